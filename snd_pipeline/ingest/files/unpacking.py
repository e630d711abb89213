"""Finding files and unpacking archives, within limits. A file's kind is told by its content."""

import bz2
import fnmatch
import io
import lzma
import os
import re
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any, Literal

import numpy as np

from snd_pipeline.errors import InputError
from snd_pipeline.ingest.files.gunzip import Gunzip
from snd_pipeline.ingest.notes import Note
from snd_pipeline.settings.reading import Reading

SKIP_REMEDY = "If it holds no trips, move it away or list it in `reading.skip_files`."

_MAX_MEMBERS = 50_000
_MAX_RATIO = 300
"""Trip tables pack about 10 to 1. Only a bomb grows far more, and to a size that matters."""
_SERIES_FACTOR = 40
"""A series of snapshots has that many more files, and as they are all alike, packs that tighter."""
_HARMLESS_BYTES = 200_000_000
_MAX_WORKBOOK_BYTES = 4_000_000_000

_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": Gunzip,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_UNSUPPORTED_ARCHIVES = (b"Rar!", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_LITTER = (
    "*/__macosx/*",
    "*/._*",
    "*/.ds_store",
    "*/thumbs.db",
    "*/desktop.ini",
    "*/~$*",
    "*/.~lock.*",
    "*:zone.identifier",
)
_DOCUMENTS = {".doc", ".docx", ".jpeg", ".jpg", ".md", ".odt", ".pdf", ".png", ".pptx", ".rtf"}
_UNFINISHED = {".crdownload", ".download", ".part", ".partial"}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)


@dataclass(frozen=True)
class Member:
    """A file with all its packing taken off. The stream is valid until the next is asked for."""

    source: str
    form: Literal["text", "workbook", "parquet"]
    stream: IO[bytes]


def find_files(paths: Sequence[Path], leave: Collection[Path] = ()) -> list[Path]:
    """Return the files under the paths, sorted, each once.

    Hidden folders, lakes and the folders in `leave` are not looked into.
    """
    found: dict[Path, Path] = {}
    for path in paths:
        if not path.exists():
            raise InputError(path, "there is no such file or folder", "Check the path.")
        for file in _walk(path, set(leave)) if path.is_dir() else [path]:
            found.setdefault(file.resolve(), file)
    return sorted(found.values())


def _walk(folder: Path, visited: set[Path]) -> Iterator[Path]:
    visited.add(folder.resolve())
    try:
        entries = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(folder, str(error.strerror), "Make the folder readable.") from error
    for entry in entries:
        if not entry.is_dir():
            # A dead link is kept, so that it is reported. A pipe would block for ever.
            if entry.is_file() or not entry.exists():
                yield entry
        elif not (
            entry.name.startswith(".")
            or entry.resolve() in visited
            or os.access(entry / "snd.toml", os.F_OK)
        ):
            yield from _walk(entry, visited)


def skipped_by_setting(source: str, reading: Reading) -> Note | None:
    """Return a note if `reading.skip_files` names the source."""
    note = Note(source, "info", "Skipped: listed in `reading.skip_files`.")
    return note if fits_pattern(source, reading.skip_files) else None


def fits_pattern(source: str, patterns: tuple[str, ...]) -> bool:
    """Tell whether any pattern names the source, or its last parts."""
    return any(
        f"/{source}".endswith(f"/{pattern}") or fnmatch.fnmatch(f"/{source}", f"*/{pattern}")
        for pattern in patterns
    )


def source_of(path: Path) -> str:
    """Return what notes and tables call a file. The names of its members begin with this."""
    return os.fsencode(path).decode(errors="replace")


def unpack(path: Path, reading: Reading, *, is_series: bool = False) -> Iterator[Member | Note]:
    """Yield each file inside a path, or a note on why it is skipped."""
    source = source_of(path)
    if skipped := _skipped_by_name(source, reading):
        yield skipped
        return
    try:
        file = path.open("rb")
    except OSError as error:
        cause = f"cannot be opened ({error.strerror})"
        raise InputError(source, cause, "Give a file that you can read.") from error
    with file:
        unpacker = _Unpacker(source, path.stat().st_size, reading, is_series)
        yield from unpacker.members(source, file, 0)


def is_cut_short(error: InputError) -> bool:
    """Tell packed data that only ends too soon, and so is sound up to there, from other faults."""
    cause = error.__cause__
    is_tar = isinstance(cause, tarfile.ReadError) and "unexpected end" in str(cause)
    return is_tar or isinstance(cause, EOFError)


def _skipped_by_name(source: str, reading: Reading) -> Note | None:
    suffix = PurePosixPath(source).suffix.lower()
    if listed := skipped_by_setting(source, reading):
        return listed
    if any(fnmatch.fnmatchcase(f"/{source.lower()}", pattern) for pattern in _LITTER):
        return Note(source, "info", "Skipped: litter from an operating system or office program.")
    if suffix in _DOCUMENTS or re.search(r"(^|/)(read_?me|licen[cs]e)[^/]*$", source, re.I):
        return Note(source, "info", "Skipped: a document or picture, not a table.")
    if suffix in _UNFINISHED:
        return Note(source, "warning", "Skipped: an unfinished download.")
    return None


class _Unpacker:
    """Unpacks one file on disk, and keeps count of what comes out of it."""

    def __init__(self, source: str, packed_bytes: int, reading: Reading, is_series: bool) -> None:
        factor = _SERIES_FACTOR if is_series else 1
        self._source, self._packed_bytes, self._reading = source, packed_bytes, reading
        self._max_members, self._max_ratio = factor * _MAX_MEMBERS, factor * _MAX_RATIO
        self._unpacked_bytes: Counter[int] = Counter()
        self._members, self._is_series = 0, is_series

    def members(self, source: str, stream: IO[bytes], depth: int) -> Iterator[Member | Note]:
        if depth > self._reading.max_nesting:
            cause = f"is packed more than {self._reading.max_nesting} layers deep"
            raise InputError(source, cause, "Unpack it, or raise `reading.max_nesting`.")
        if depth:
            stream = io.BufferedReader(_Metered(source, stream, lambda n: self._spend(n, depth)))
        head = stream.peek(512)  # type: ignore[attr-defined]
        opener = next((o for magic, o in _DECOMPRESSORS.items() if head.startswith(magic)), None)
        if opener:
            yield from self.members(source, opener(stream), depth + 1)
        elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with damage_reported(source), _seekable(stream) as file:
                yield from self._zip_members(source, file, depth + 1)
        elif head[257:262] == b"ustar":
            with damage_reported(source), tarfile.open(fileobj=stream, mode="r|") as tar:
                for entry in tar:
                    if entry.isfile() and (inner := tar.extractfile(entry)):
                        yield from self._entry(f"{source}/{entry.name}", inner, depth + 1)
        elif head.startswith(_UNSUPPORTED_ARCHIVES):
            yield Note(source, "warning", "Skipped: a RAR, 7z or Zstandard archive. Unpack it.")
        elif head.startswith(b"PAR1"):
            yield Member(source, "parquet", stream)
        else:
            # Other programs than Excel use its old container too.
            is_workbook = head.startswith(_OLD_OFFICE) and ".xls" in source[-8:].lower()
            yield Member(source, "workbook" if is_workbook else "text", stream)

    def _zip_members(self, source: str, file: IO[bytes], depth: int) -> Iterator[Member | Note]:
        archive = zipfile.ZipFile(file)
        entries = sorted(archive.infolist(), key=lambda entry: entry.filename)
        declared_bytes = sum(entry.file_size for entry in entries)
        self._check_size(self._unpacked_bytes[depth] + declared_bytes)
        if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()):
            if declared_bytes > _MAX_WORKBOOK_BYTES:
                cause = f"the workbook unpacks to more than {_MAX_WORKBOOK_BYTES / 1e9:g} GB"
                raise InputError(source, cause, "Save its sheets as CSV.")
            file.seek(0)
            yield Member(source, "workbook", file)
            return
        entries = [entry for entry in entries if not entry.is_dir()]
        if not entries:
            yield Note(source, "warning", "Skipped: the archive is empty.")
        seen: Counter[str] = Counter()
        for entry in entries:
            name = f"{source}/{entry.filename}"
            seen[name] += 1
            try:
                inner = archive.open(entry)
            except RuntimeError as error:
                cause = "is encrypted, or packed by a method that Python lacks"
                raise InputError(name, cause, "Unpack the archive first.") from error
            yield from self._entry(name + f" ({seen[name]})" * (seen[name] > 1), inner, depth)

    def _entry(self, source: str, stream: IO[bytes], depth: int) -> Iterator[Member | Note]:
        self._members += 1
        if self._members > self._max_members:
            cause = f"holds more than {self._max_members:,} files"
            raise InputError(self._source, cause, "Unpack the trip files, and give those.")
        source = source.encode(errors="replace").decode()
        with stream:
            skipped = _skipped_by_name(source, self._reading)
            try:
                yield from [skipped] if skipped else self.members(source, stream, depth)
            except InputError as error:
                if not (self._is_series and is_cut_short(error)):
                    raise
                yield Note(source, "warning", f"Skipped: it {error.cause}.")

    def _spend(self, size: int, depth: int) -> None:
        """Each layer is counted apart, as its bytes pass through all the outer ones too."""
        self._unpacked_bytes[depth] += size
        self._check_size(self._unpacked_bytes[depth])

    def _check_size(self, size: int) -> None:
        if size > self._reading.max_unpacked_gb * 1e9:
            cause = f"unpacks to more than {self._reading.max_unpacked_gb:g} GB"
            raise InputError(self._source, cause, "Split it, or raise `reading.max_unpacked_gb`.")
        if size > max(_HARMLESS_BYTES, self._max_ratio * self._packed_bytes):
            cause = f"unpacks to more than {self._max_ratio} times its size, which no table does"
            raise InputError(self._source, cause, "If you trust it, unpack it first.")


class _Metered(io.RawIOBase):
    """Reports the size of what is unpacked, and turns damage into an error that says where."""

    def __init__(self, source: str, stream: Any, spend: Callable[[int], None]) -> None:
        self._source, self._stream, self._spend = source, stream, spend
        self._lines = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        with damage_reported(f"{self._source}, line {self._lines + 1:,}"):
            data = self._stream.read1(min(len(buffer), 1 << 22))
        self._lines += int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
        self._spend(len(data))
        buffer[: len(data)] = data
        return len(data)


@contextmanager
def damage_reported(source: str, *errors: type[BaseException]) -> Iterator[None]:
    """Turn a parser's errors, or else those of unpacking, into one for the user."""
    caught = errors or (*_DAMAGE, NotImplementedError, UnicodeDecodeError)
    try:
        yield
    except caught as error:
        what = "truncated, damaged or encrypted" if errors else "truncated or damaged"
        detail = str(error).partition("\n")[0]
        cause = f"is {what} ({detail})"
        raise InputError(source, cause, f"Download it again. {SKIP_REMEDY}") from error


@contextmanager
def _seekable(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    if stream.seekable():
        yield stream
        return
    with tempfile.TemporaryFile() as copy:
        shutil.copyfileobj(stream, copy, 1 << 20)
        yield copy
