"""Source files on S3, which are downloaded only while they are parsed.

A file counts as gone only if its bucket has answered and does not list it.
"""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import fsspec

from snd_pipeline.errors import InputError
from snd_pipeline.lake.lake import SETTINGS_FILE
from snd_pipeline.settings.files import is_s3


@dataclass(frozen=True)
class S3Object:
    """An object, as its bucket lists it."""

    url: str
    size: int
    etag: str
    client: Any = field(compare=False, repr=False)

    def __str__(self) -> str:
        return self.url

    @property
    def name(self) -> str:
        return self.url.rpartition("/")[2]


SourceFile = Path | S3Object


def objects_at(url: str) -> list[S3Object]:
    """Return the object at a URL, or those under it. Hidden folders and other lakes are left."""
    with _reaching(url):
        try:
            return _objects(url, fsspec.filesystem("s3"))
        except Exception as error:
            if type(error).__name__ != "NoCredentialsError":
                raise
        return _objects(url, fsspec.filesystem("s3", anon=True))  # Operators' buckets are public.


def one_file(place: str) -> SourceFile | None:
    """Return the file at a path or URL, or None if there is none."""
    if is_s3(place):
        return next((found for found in objects_at(place) if found.url == place), None)
    return Path(place) if Path(place).exists() else None


def fingerprint(file: SourceFile) -> dict[str, Any]:
    """Return what tells, without reading a file, that it has not changed."""
    if isinstance(file, S3Object):
        return {"size": file.size, "modified_ns": 0, "etag": file.etag}
    status = file.stat()
    return {"size": status.st_size, "modified_ns": status.st_mtime_ns, "etag": ""}


@contextmanager
def on_disk(file: SourceFile, scratch: Path) -> Iterator[Path]:
    """Lend a file's content as a local path. Errors about that path name the file itself."""
    if isinstance(file, Path):
        yield file
        return
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        copy = Path(folder, file.name.replace("\\", "_").strip(".") or "file")
        with _reaching(file.url):
            file.client.get_file(file.url, str(copy))
        try:
            yield copy
        except InputError as error:
            raise InputError(*(part.replace(str(copy), file.url) for part in error.args)) from error


@contextmanager
def _reaching(url: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        raise InputError(
            url, "files on S3 need s3fs", 'Install it with: pip install ".[s3]"'
        ) from error
    except Exception as error:  # Botocore's errors share no base with s3fs's.
        raise InputError(
            url,
            f"it cannot be read ({error})",
            "Check the bucket's name, AWS_ENDPOINT_URL and the AWS credentials.",
        ) from error


def _objects(url: str, client: Any) -> list[S3Object]:
    """Ask S3 itself, since s3fs's listings show a missing bucket as a missing file."""
    bucket, _, key = url.removeprefix("s3://").partition("/")
    refusal = None
    if key and not key.endswith("/"):
        try:
            with suppress(FileNotFoundError):
                head = client.call_s3("head_object", Bucket=bucket, Key=key)
                return [S3Object(url, head["ContentLength"], head["ETag"], client)]
        except PermissionError as error:  # A policy for `key/*` does not cover `key`.
            refusal = error
        key += "/"
    entries: dict[str, Any] = {}
    more: dict[str, str] = {}
    while True:
        page = client.call_s3("list_objects_v2", Bucket=bucket, Prefix=key, **more)
        entries |= {entry["Key"].removeprefix(key): entry for entry in page.get("Contents", [])}
        if not page.get("IsTruncated"):
            break
        more = {"ContinuationToken": page["NextContinuationToken"]}
    if refusal and not entries:
        raise refusal
    marks = [name for name in entries if name.endswith(f"/{SETTINGS_FILE}")]
    lakes = tuple(name.removesuffix(SETTINGS_FILE) for name in marks)
    return [
        S3Object(f"s3://{bucket}/{entry['Key']}", entry["Size"], entry["ETag"], client)
        for name, entry in entries.items()
        if name.rpartition("/")[2]
        and not name.startswith(lakes)
        and not any(folder.startswith(".") for folder in name.split("/")[:-1])
    ]
