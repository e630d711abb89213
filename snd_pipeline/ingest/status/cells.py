"""The status tables in files of any form, as columns of text."""

import io
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import IO, NamedTuple, cast

import polars as pl

from snd_pipeline.errors import InputError
from snd_pipeline.ingest.columns.layouts import published_layout
from snd_pipeline.ingest.columns.status import StatusColumns, find_status_columns
from snd_pipeline.ingest.files.decoding import BLOCK_BYTES, utf8_blocks
from snd_pipeline.ingest.files.forms import member_sheets, text_sheets
from snd_pipeline.ingest.files.sheet import FAULT, Sheet
from snd_pipeline.ingest.files.unpacking import Member, is_cut_short, source_of, unpack
from snd_pipeline.ingest.notes import Note, Notes, some
from snd_pipeline.ingest.status.series import (
    DOCUMENT,
    TAKEN,
    SnapshotShape,
    fields_of,
    is_one_report,
    snapshot_cells,
    snapshot_shape,
    snapshot_texts,
    stated_time,
)
from snd_pipeline.ingest.status.times import ClockSetting, time_in_name
from snd_pipeline.settings.reading import Reading, StatusLog

FILE = "\0file"
SKIPPED = "Skipped: "

_SITES = "GBFS station_information"
_AHEAD_BYTES = 1 << 20


class Tally:
    """Notes on many files. Those that differ only in their numbers are kept once, and counted."""

    def __init__(self) -> None:
        self._kinds: dict[str, tuple[Note, set[str]]] = {}

    def add(self, notes: Iterable[Note]) -> None:
        for note in notes:
            kind = re.sub(r"\d+", "", note.message)
            self._kinds.setdefault(kind, (note, set()))[1].add(note.source)

    def notes(self) -> list[Note]:
        """Return the first note of each kind."""
        return [
            Note(
                note.source + f" and {len(sources) - 1:,} more" * (len(sources) > 1),
                note.level,
                note.message,
            )
            for note, sources in self._kinds.values()
        ]


@dataclass(frozen=True)
class Cells:
    """Some rows of tables that are read alike."""

    source: str
    columns: StatusColumns
    clock: ClockSetting
    frame: pl.DataFrame
    """The columns' headers, LINE, FAULT, FILE and TAKEN."""
    is_named: bool = False
    """Whether TAKEN is only what the files' names say."""


class _Waiting(NamedTuple):
    source: str
    file: int
    text: bytes
    is_alone: bool


class _SoundPart(io.BufferedIOBase):
    """The whole lines of a packed log whose collector was stopped while it wrote."""

    def __init__(self, stream: IO[bytes], notes: Notes) -> None:
        self._stream, self._notes = cast(io.BufferedIOBase, stream), notes
        self._ahead, self._has_ended = bytearray(), False

    def read(self, size: int | None = -1) -> bytes:
        """Stay ahead of the reader, so that a last line can still be held back."""
        size = size if size and size > 0 else BLOCK_BYTES
        while not self._has_ended and len(self._ahead) < size + _AHEAD_BYTES:
            try:
                more = self._stream.read1(_AHEAD_BYTES)
            except InputError as error:
                if not is_cut_short(error):
                    raise
                self._notes.warn(f"{SKIPPED}its end, as it {error.cause}.")
                del self._ahead[self._ahead.rfind(b"\n") + 1 :]
                more = b""
            self._ahead += more
            self._has_ended = not more
        part = bytes(memoryview(self._ahead)[:size])
        del self._ahead[:size]
        return part


class CellFinder:
    """Finds the status in one file after another, and works out each layout only once."""

    def __init__(self, timezone: str | None, reading: Reading, log: StatusLog) -> None:
        self.tally = Tally()
        self._timezone, self._reading, self._log = timezone, reading, log
        self._columns: dict[object, StatusColumns] = {}
        self._shapes: dict[frozenset[bytes], SnapshotShape | Note | None] = {}
        self._waiting: list[_Waiting] = []
        self._waiting_bytes = 0
        self._waiting_as: tuple[SnapshotShape, ClockSetting] | None = None

    def read(self, path: Path, file: int, name: str) -> Iterator[Cells]:
        """Yield a file's cells in order. Those of snapshots may come with a later file's."""
        try:
            yield from self._members(path, file, name)
        except InputError as error:
            if not is_cut_short(error):
                raise
            self.tally.add([Note(name, "warning", f"{SKIPPED}its end, as it {error.cause}.")])

    def _members(self, path: Path, file: int, name: str) -> Iterator[Cells]:
        for member in unpack(path, self._reading, is_series=True):
            source = name + member.source.removeprefix(source_of(path))
            if isinstance(member, Note):
                self.tally.add([Note(source, member.level, member.message)])
            elif member.form == "text":
                yield from self._text(Member(source, member.form, member.stream), file)
            else:
                renamed = Member(source, member.form, member.stream)
                yield from self.finish()
                yield from self._sheets(member_sheets(renamed, self._timezone, self._reading), file)

    def finish(self) -> Iterator[Cells]:
        """Yield the cells of the snapshots that are waiting."""
        waiting, self._waiting, self._waiting_bytes = self._waiting, [], 0
        if waiting and self._waiting_as:
            yield from self._snapshots(waiting, *self._waiting_as)

    def _text(self, member: Member, file: int) -> Iterator[Cells]:
        source, notes = member.source, Notes(member.source)
        stream = member.stream
        if not stream.seekable():  # It is being unpacked.
            stream = cast(IO[bytes], _SoundPart(stream, notes))
        blocks = utf8_blocks(stream, self._reading.encoding, self._timezone, notes)
        texts, blocks = snapshot_texts(next(blocks, b""), blocks)
        blocks = chain([first := next(blocks)], blocks)
        known = next(filter(None, (self._shape(text, source) for text in texts)), None)
        if not known:
            yield from self.finish()
            stated = stated_time(first) if texts else None
            yield from self._sheets(text_sheets(blocks, notes, self._reading), file, stated)
            self.tally.add(notes)
            return
        lines = (line for block in blocks for line in block.split(b"\n") if line.strip())
        clock = ClockSetting.of(source, self._log)
        is_alone = len(texts[0]) >= len(first.strip())
        is_one = texts == [first]
        for text in texts if is_one else lines:
            shape = known if is_one else self._shape(text, source)
            if isinstance(shape, Note):
                self.tally.add([Note(source, shape.level, shape.message)])
                continue
            if (shape, clock) != self._waiting_as or self._waiting_bytes > BLOCK_BYTES:
                yield from self.finish()
            if shape:
                self._waiting.append(_Waiting(source, file, text, is_alone))
                self._waiting_as = shape, clock
                self._waiting_bytes += len(text)
            else:
                yield from self._sheets(self._document(text, source), file, stated_time(text))
        self.tally.add(notes)

    def _document(self, text: bytes, source: str) -> Iterable[Sheet | Note]:
        return text_sheets(iter([text]), Notes(source), self._reading)

    def _shape(self, text: bytes, source: str) -> SnapshotShape | Note | None:
        """Return a snapshot's shape, or why such a file is skipped, or None if it is neither."""
        fields = fields_of(text)
        if fields in self._shapes:
            return self._shapes[fields]
        try:
            document = json.loads(text)
        except (ValueError, RecursionError):
            return None
        if is_one_report(document):
            return None
        shape: SnapshotShape | Note | None = None
        match list(self._document(text, source)):
            case [Note() as note] if "GBFS" in note.message:
                shape = note
            case [Sheet() as sheet] if any(sheet.sample.values()):
                columns = self._columns_of(sheet)
                if not isinstance(columns, Note):
                    shape = snapshot_shape(document, columns)
                elif b"last_updated" in text and (
                    _SITES in columns.message or b"avail" not in text
                ):
                    shape = columns
                else:
                    return None
            case _:
                return None  # Perhaps only this one is empty.
        self._shapes[fields] = shape
        return shape

    def _snapshots(
        self, waiting: list[_Waiting], shape: SnapshotShape, clock: ClockSetting
    ) -> Iterator[Cells]:
        frame = snapshot_cells([each.text for each in waiting], shape)
        if frame is not None:
            position = frame[DOCUMENT]
            files = pl.Series([each.file for each in waiting], dtype=pl.UInt32).gather(position)
            names = [time_in_name(each.source) if each.is_alone else None for each in waiting]
            frame = frame.drop(DOCUMENT).with_columns(
                pl.col(TAKEN).fill_null(pl.Series(names, dtype=pl.String).gather(position)),
                pl.lit(None, pl.Categorical).alias(FAULT),
                files.alias(FILE),
            )
            yield Cells(waiting[0].source, shape.columns, clock, frame, not shape.taken)
        elif half := len(waiting) // 2:
            yield from self._snapshots(waiting[:half], shape, clock)
            yield from self._snapshots(waiting[half:], shape, clock)
        else:
            source, file, text, _ = waiting[0]
            yield from self._sheets(self._document(text, source), file, stated_time(text))

    def _sheets(
        self, sheets: Iterable[Sheet | Note], file: int, stated: str | None = None
    ) -> Iterator[Cells]:
        for sheet in sheets:
            columns = sheet if isinstance(sheet, Note) else self._columns_of(sheet)
            if isinstance(columns, Note):
                self.tally.add([columns])
            elif isinstance(sheet, Sheet):
                clock = ClockSetting.of(sheet.source, self._log)
                is_timed = columns.time or columns.clock or columns.polled or columns.time_parts
                time = stated or (None if is_timed else time_in_name(sheet.source))
                taken = pl.lit(time, pl.String).alias(TAKEN)
                for chunk in sheet.chunks(columns.headers):
                    frame = chunk.with_columns(taken, pl.lit(file, pl.UInt32).alias(FILE))
                    yield Cells(sheet.source, columns, clock, frame)
                self.tally.add(sheet.notes)

    def _columns_of(self, sheet: Sheet) -> StatusColumns | Note:
        key = tuple((header, bool(cells)) for header, cells in sheet.sample.items())
        if key not in self._columns:
            columns = find_status_columns(sheet)
            if lack := _lack(sheet, columns):
                return Note(sheet.source, "info", f"{SKIPPED}{lack}.")
            notes = Notes(sheet.source)
            if not sheet.has_header:
                notes.warn("The status has no header, and was read as a station and its bikes.")
            notes.info(f"Columns: {', '.join(f'{r} = {h!r}' for r, h in columns.named())}.")
            self.tally.add(notes)
            self._columns[key] = columns
        return self._columns[key]


def _lack(sheet: Sheet, columns: StatusColumns) -> str | None:
    if not any(sheet.sample.values()):
        return "it has no rows"
    if published_layout(sheet.sample)[0] == _SITES and not (columns.free_racks or columns.time):
        return f"it is a {_SITES}"
    if not columns.bikes and not sheet.has_header:
        return "it has no header, and more columns than a station and its bikes"
    if not columns.bikes:
        return f"none of {some(sheet.sample)} reads as a number of bikes"
    if not columns.ids and not columns.name:
        return f"none of {some(sheet.sample)} reads as a station's id or name"
    return None
