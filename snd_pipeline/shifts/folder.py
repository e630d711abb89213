"""Replacing the sheets of an earlier dispatch, and no file that someone else wrote or changed."""

import hashlib
import json
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from snd_pipeline.errors import InputError
from snd_pipeline.lake.storage import Folder, Storage, open_storage, read_bytes, write_bytes

RECORD = ".snd-dispatch.json"
"""The name and the digest of each file that a dispatch wrote to the folder."""

_REMEDY = "Give --out a folder that you may write to."


def replace_sheets(location: str, files: Mapping[str, bytes]) -> tuple[str, list[str]]:
    """Return the folder's full name, and the earlier sheets that stay as they have been edited."""
    if "://" in location and not location.startswith("s3://"):
        raise InputError(location, "sheets cannot be written there", _REMEDY)
    storage = open_storage(location)
    try:
        return storage.location, _replace(storage, files)
    except (PermissionError, NotADirectoryError, IsADirectoryError, FileExistsError) as error:
        cause = f"sheets cannot be written there ({error.strerror})"
        remedy = f"Close any that are open in another program. {_REMEDY}"
        raise InputError(error.filename or location, cause, remedy) from error


def _replace(storage: Storage, files: Mapping[str, bytes]) -> list[str]:
    recorded = _recorded(storage)
    new = {(name, _digest(content)) for name, content in files.items()}
    names = {name for name, _ in recorded | new}.intersection(storage.children(""))
    present = {(name, _digest(read_bytes(storage, name) or b"")) for name in names}
    foreign = sorted(name for name, _ in present - recorded - new)
    if clashing := [name for name in foreign if name in files]:
        raise InputError(
            f"{storage.location}/{clashing[0]}",
            "it would be overwritten, and it is not as `snd dispatch` left it",
            "Move it away, or give --out another folder.",
        )
    with _scratch(storage) as scratch:
        # A run that is killed must leave no file off the record.
        write_bytes(storage, scratch, RECORD, json.dumps(sorted(recorded | new)).encode())
        for name in names - files.keys() - set(foreign):
            storage.remove(name)
        for name, content in files.items():
            write_bytes(storage, scratch, name, content)
        kept = {entry for entry in recorded if entry[0] in foreign}
        write_bytes(storage, scratch, RECORD, json.dumps(sorted(new | kept)).encode())
    return foreign


def _recorded(storage: Storage) -> set[tuple[str, str]]:
    try:
        entries = json.loads(read_bytes(storage, RECORD) or b"[]")
        return {(str(name), str(digest)) for name, digest in entries}
    except (ValueError, TypeError):
        return set()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@contextmanager
def _scratch(storage: Storage) -> Iterator[Path]:
    """A lake's own workspace would leave its locks among the sheets."""
    root = storage.root if isinstance(storage, Folder) else None
    if root:
        root.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".snd-", dir=root) as scratch:
        yield Path(scratch)
