"""The lake's own copy of the status files.

A batch is one large file, or some thousand small ones. The catalog knows only batches, and each
lists its files in a Parquet file. Like those of trips, pieces are never changed or deleted.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import NamedTuple

import polars as pl
from pydantic import BaseModel

from snd_pipeline.ingest import Note
from snd_pipeline.ingest.status.rows import SEEN, StatusRows
from snd_pipeline.ingest.times.seasons import Seasons, season_of
from snd_pipeline.lake.lake import Lake
from snd_pipeline.versions import DIGEST_LENGTH

PIECES_FOLDER = "sources/status"

_PIECE_ROWS, _MOST_HELD_ROWS = 2_000_000, 8_000_000
_KEPT = (
    "Some status files are gone or were overwritten. The lake keeps their rows and uses them. "
    "`snd forget` lists such files, and `snd forget PATH` lets a file or a folder go."
)


class StatusPiece(BaseModel, frozen=True):
    """Some rows of one layout and month."""

    month: date | None
    """Its first day, or None for rows that have no time and no neighbour with one."""
    rows: int
    checksum: int
    """The sum of the rows' hashes, so that a season's does not depend on how it is cut."""
    has_offsets: bool
    file: str


class StatusBatch(BaseModel, frozen=True):
    """Files that were parsed together."""

    name: str
    """What tables and messages call it: the file, or the folder."""
    timezone: str
    entries: str
    """The Parquet file that lists them."""
    pieces: tuple[StatusPiece, ...]
    notes: tuple[Note, ...]
    has_kept: bool = False
    """Whether some rows count although their file is gone."""

    def all_notes(self) -> list[Note]:
        return [*self.notes, *[Note(self.name, "warning", _KEPT)] * self.has_kept]


class StatusCatalog(BaseModel, frozen=True):
    """The status that the lake draws on."""

    seen: str = ""
    """A digest of the files' names, sizes and times, and of the reader's code and settings."""
    batches: tuple[StatusBatch, ...] = ()

    def by_season(self, seasons: Seasons) -> dict[str, list[tuple[StatusBatch, StatusPiece]]]:
        """Return each season's pieces, in the order in which they were read."""
        drawn = defaultdict(list)
        for batch in self.batches:
            for piece in batch.pieces:
                if month := piece.month:
                    drawn[season_of(month.year, month.month, seasons)].append((batch, piece))
        return dict(drawn)


class FileEntry(NamedTuple):
    """A file of a batch, as it was when it was parsed."""

    number: int
    """What its rows have in the column `file`."""
    place: str
    mark: str
    """Its size and time."""
    sha256: str
    reader: str
    rows: int = 0
    is_gone: bool = False
    is_replaced: bool = False
    """Whether these are only the rows that a later file in the same place lacked."""


class Shelf:
    """Stores and fetches the parts of batches."""

    def __init__(self, lake: Lake, scratch: Path) -> None:
        self.lake, self._scratch = lake, scratch

    def entries(self, batch: StatusBatch) -> list[FileEntry]:
        """Return a batch's files. If their list is lost, they pass for new ones."""
        try:
            return list(map(FileEntry._make, self.lake.read_file(batch.entries).iter_rows()))
        except FileNotFoundError:
            return []

    def store_entries(self, entries: list[FileEntry]) -> str:
        return self._store(pl.DataFrame(entries, FileEntry._fields, orient="row"))

    def store_piece(self, rows: pl.DataFrame, month: date | None, has_offsets: bool) -> StatusPiece:
        text = pl.col(pl.Categorical).cast(pl.String)
        hashes = rows.drop("file").with_columns(text).hash_rows().to_numpy()
        name = hashlib.sha256(hashes.tobytes() + rows["file"].to_numpy().tobytes()).hexdigest()
        return StatusPiece(
            month=month,
            rows=len(rows),
            checksum=int(hashes.sum()),
            has_offsets=has_offsets,
            file=self._store(rows, name),
        )

    def _store(self, frame: pl.DataFrame, name: str | None = None) -> str:
        name = name or hashlib.sha256(frame.hash_rows().to_numpy().tobytes()).hexdigest()
        file = f"{PIECES_FOLDER}/{name[:DIGEST_LENGTH]}.parquet"
        if not self.lake.storage.exists(file):
            self.lake.write_file(file, frame, self._scratch, "zstd")
        return file


class _Kind(NamedTuple):
    month: date | None
    has_offsets: bool
    layout: object


class PieceCutter:
    """Cuts a stream of rows by month, and holds only a few pieces at a time."""

    def __init__(self, shelf: Shelf, timezone: str) -> None:
        self._shelf, self._timezone = shelf, timezone
        self._held: defaultdict[_Kind, list[pl.DataFrame]] = defaultdict(list)
        self._pieces: list[StatusPiece] = []
        self.rows: defaultdict[int, int] = defaultdict(int)
        """By the number of the file."""

    def add(self, parts: Iterable[StatusRows]) -> None:
        for part in parts:
            rows = part.rows.drop("line", "disabled_racks")
            for file, count in rows["file"].value_counts().rows():
                self.rows[file] += count
            for (month,), some in rows.group_by(self._months(rows), maintain_order=True):
                self._held[_Kind(month, part.has_offsets, part.columns)].append(some)
            sizes = {kind: sum(map(len, held)) for kind, held in self._held.items()}
            for kind in sorted(sizes, key=lambda kind: -sizes[kind]):
                if sizes[kind] >= _PIECE_ROWS or sum(sizes.values()) > _MOST_HELD_ROWS:
                    self._cut(kind)
                    sizes[kind] = 0

    def finish(self) -> tuple[StatusPiece, ...]:
        for kind in list(self._held):
            self._cut(kind)
        return tuple(self._pieces)

    def _months(self, rows: pl.DataFrame) -> pl.Series:
        """A row with no time goes with its neighbours. Any zone's day begins on a quarter hour."""
        quarters = rows.select(SEEN.dt.truncate("15m").forward_fill().backward_fill()).to_series()
        distinct = quarters.unique()
        months = distinct.dt.convert_time_zone(self._timezone).dt.date().dt.month_start()
        return quarters.replace_strict(distinct, months, return_dtype=pl.Date).alias("month")

    def _cut(self, kind: _Kind) -> None:
        rows = pl.concat(self._held.pop(kind))
        self._pieces.append(self._shelf.store_piece(rows, kind.month, kind.has_offsets))
