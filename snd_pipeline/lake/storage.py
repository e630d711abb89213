"""Atomic files, in a local folder or on S3-compatible storage.

A file is finished in a local scratch folder and then published in one operation: a rename on
a disk, an upload on S3. A reader sees the old file or the new one, never a part.
"""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Protocol

from filelock import FileLock
from upath import UPath

from snd_pipeline.errors import InputError


class Storage(Protocol):
    """Files under one root, named by relative paths with forward slashes."""

    location: str

    def exists(self, name: str) -> bool: ...

    def children(self, folder: str) -> list[str]:
        """Return the names directly under a folder, or none if it is absent."""

    def open(self, name: str) -> IO[bytes]:
        """Open a file for reading, or raise FileNotFoundError."""

    def fetch(self, name: str, target: Path) -> None:
        """Make a local copy that a later publication leaves alone."""

    def publish(self, finished: Path, name: str) -> None:
        """Move a file from a workspace into place."""

    def remove(self, name: str) -> None:
        """Delete a file, if it is there."""

    @contextmanager
    def workspace(self, topic: str) -> Iterator[Path]:
        """Lend an empty scratch folder. On a disk, one process at a time has a topic's."""


class Folder:
    """Storage on a disk."""

    def __init__(self, location: str) -> None:
        self.root = Path(os.path.expanduser(location)).resolve()  # noqa: PTH111  `~name` may be a folder.
        self.location = str(self.root)

    def exists(self, name: str) -> bool:
        return (self.root / name).exists()

    def children(self, folder: str) -> list[str]:
        return sorted(path.name for path in (self.root / folder).glob("*"))

    def open(self, name: str) -> IO[bytes]:
        return (self.root / name).open("rb")

    def fetch(self, name: str, target: Path) -> None:
        try:
            target.hardlink_to(self.root / name)
        except OSError:  # Not every file system has links.
            shutil.copyfile(self.root / name, target)

    def publish(self, finished: Path, name: str) -> None:
        target = self.root / name
        target.parent.mkdir(parents=True, exist_ok=True)
        # Without this, a power cut can leave the new name on an empty file.
        with finished.open("rb+") as file:
            os.fsync(file.fileno())
        finished.replace(target)

    def remove(self, name: str) -> None:
        (self.root / name).unlink(missing_ok=True)
        with suppress(OSError):  # Its folders go too, unless they hold more or are shared.
            for folder in Path(name).parents[:-2]:
                (self.root / folder).rmdir()

    @contextmanager
    def workspace(self, topic: str) -> Iterator[Path]:
        scratch = self.root / ".work" / topic
        scratch.parent.mkdir(parents=True, exist_ok=True)
        # The system releases the lock of a process that dies, and the next one clears up.
        with FileLock(scratch.with_name(f"{topic}.lock")):
            shutil.rmtree(scratch, ignore_errors=True)
            scratch.mkdir()
            try:
                yield scratch
            finally:
                shutil.rmtree(scratch, ignore_errors=True)


class Bucket:
    """Storage on S3. The endpoint and credentials come from the usual AWS_ variables.

    It asks for nothing outside its prefix. The folder functions of s3fs do, and so are not used.
    """

    def __init__(self, location: str) -> None:
        self.location = location.rstrip("/")
        # Other machines write here too, so a cached listing may be out of date.
        self.root = UPath(self.location, use_listings_cache=False)
        try:
            next(self._listed(self._key("")), None)
        except ImportError as error:
            raise InputError(
                location, "a lake on S3 needs s3fs", 'Install it with: pip install ".[s3]"'
            ) from error
        except Exception as error:  # Botocore's errors share no base with s3fs's.
            raise InputError(
                location,
                f"the bucket cannot be listed ({error})",
                "Create it, allow s3:ListBucket on this prefix, and check AWS_ENDPOINT_URL and "
                "the AWS credentials.",
            ) from error

    def _key(self, name: str) -> str:
        return f"{self.location}/{name}".split("/", 3)[3]

    def _listed(self, prefix: str) -> Iterator[str]:
        """Yield the keys that begin so, cut after the next slash."""
        query = {"Bucket": self.root.drive, "Prefix": prefix, "Delimiter": "/"}
        while True:
            page = self.root.fs.call_s3("list_objects_v2", **query)
            yield from (entry["Key"] for entry in page.get("Contents", []))
            yield from (entry["Prefix"] for entry in page.get("CommonPrefixes", []))
            if not page["IsTruncated"]:
                return
            query["ContinuationToken"] = page["NextContinuationToken"]

    def exists(self, name: str) -> bool:
        return self._key(name) in self._listed(self._key(name))

    def children(self, folder: str) -> list[str]:
        prefix = self._key(folder and f"{folder}/")
        return sorted({key.removeprefix(prefix).rstrip("/") for key in self._listed(prefix)} - {""})

    def open(self, name: str) -> IO[bytes]:
        try:
            return self.root.fs.open((self.root / name).path, "rb", block_size=1 << 18)
        except PermissionError:
            # Under a policy limited to a prefix, some stores say this of a key that is missing.
            if self.exists(name):
                raise
            raise FileNotFoundError(name) from None

    def fetch(self, name: str, target: Path) -> None:
        self.root.fs.get_file((self.root / name).path, str(target))

    def publish(self, finished: Path, name: str) -> None:
        self.root.fs.put_file(str(finished), (self.root / name).path)

    def remove(self, name: str) -> None:
        self.root.fs.call_s3("delete_object", Bucket=self.root.drive, Key=self._key(name))

    @contextmanager
    def workspace(self, topic: str) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(prefix=f"snd-{topic}-") as scratch:
            yield Path(scratch)


def open_storage(location: str) -> Storage:
    """Return the storage that a path or an s3:// URL names."""
    if location.startswith("s3://"):
        return Bucket(location)
    if "://" in location:
        raise InputError(location, "a lake cannot be kept there", "Name a folder or an s3:// URL.")
    return Folder(location)


def read_bytes(storage: Storage, name: str) -> bytes | None:
    """Return a small file's content, or None if it is absent."""
    try:
        with storage.open(name) as file:
            return file.read()
    except (FileNotFoundError, NotADirectoryError):
        return None


def write_bytes(storage: Storage, scratch: Path, name: str, content: bytes) -> None:
    """Publish a small file by way of a workspace."""
    finished = scratch / "content.part"
    finished.write_bytes(content)
    storage.publish(finished, name)
