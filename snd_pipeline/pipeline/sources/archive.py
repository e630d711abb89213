"""The lake's own copy of every source file, parsed once and cut into months.

Pieces are named by their content and never changed or deleted. A corrected file therefore
changes only the months that differ, and a deleted file takes no history with it.
"""

import hashlib
import os
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from datetime import date
from pathlib import Path

import polars as pl
from pydantic import BaseModel, ValidationError

from snd_pipeline import ingest
from snd_pipeline.errors import InputError
from snd_pipeline.indexing import day_of
from snd_pipeline.ingest import Note
from snd_pipeline.ingest.files.unpacking import source_of
from snd_pipeline.ingest.times.seasons import season_of
from snd_pipeline.lake.lake import Lake
from snd_pipeline.lake.storage import read_bytes, write_bytes
from snd_pipeline.pipeline.sources.remote import SourceFile, fingerprint, on_disk
from snd_pipeline.pipeline.sources.status.batches import StatusCatalog
from snd_pipeline.settings import Settings
from snd_pipeline.versions import code_version, digest

CATALOG_FILE = "sources/catalog.json"


class Piece(BaseModel, frozen=True):
    """The rows of one table in a file that start in one month, or all of another file."""

    member: str
    """The table's place inside the file. Empty where the file is the table."""
    days: tuple[date, date] | None
    """The first and last day on which a row starts."""
    rows: int
    version: str
    """A digest that ignores line numbers, which shift when another month is corrected."""
    file: str

    def season(self, settings: Settings) -> str | None:
        first = self.days[0] if self.days else None
        return season_of(first.year, first.month, settings.seasons) if first else None


Parsed = tuple[list[Piece], list[Note]]


class Source(BaseModel, frozen=True):
    """A file as it was when it was parsed."""

    path: str
    name: str
    """What tables and messages call it."""
    size: int
    modified_ns: int
    etag: str = ""
    """What S3 calls its content, if it is there."""
    sha256: str
    reader: str
    """A digest of the settings and code that parsed it."""
    timezone: str
    pieces: tuple[Piece, ...]
    notes: tuple[Note, ...]
    """Each note's source is a member, as in a piece."""
    superseded: bool = False
    """Whether these are only the rows that a later file of the same name lacked."""
    correction: Note | None = None
    """What to say of the rows that it replaced, for as long as its content is the same."""

    @property
    def rows(self) -> int:
        return sum(piece.rows for piece in self.pieces)

    @property
    def days(self) -> list[date]:
        return [day for piece in self.pieces for day in piece.days or ()]

    def seasons(self, settings: Settings) -> set[str]:
        return {season for piece in self.pieces if (season := piece.season(settings))}

    def named_notes(self) -> list[Note]:
        """Return the notes under the name that users know the file by."""
        return [Note(self.name + note.source, note.level, note.message) for note in self.notes]


class Catalog(BaseModel):
    """The files that the lake draws on."""

    stations: Source | None = None
    former_stations: list[Source] = []
    """Earlier station files that may have stations which today's lacks, the latest first."""
    travel_times: Source | None = None
    streets: Source | None = None
    drives: Source | None = None
    """What follows from `streets` for today's stations and depots."""
    proposed: Source | None = None
    station_cells: Source | None = None
    """The station file's other numbers, kept while there are proposed sites."""
    trips: list[Source] = []
    history: list[Source] = []
    """Trip files that are gone or have moved on, whose rows still count."""
    status: StatusCatalog = StatusCatalog()

    @classmethod
    def load(cls, lake: Lake) -> "Catalog":
        content = read_bytes(lake.storage, CATALOG_FILE)
        try:
            return cls() if content is None else cls.model_validate_json(content)
        except ValidationError as error:
            raise InputError(
                lake.where(CATALOG_FILE),
                "it is damaged",
                "Restore it from a backup. Or delete it, which forgets the files that are gone.",
            ) from error

    def store(self, lake: Lake, scratch: Path) -> None:
        write_bytes(lake.storage, scratch, CATALOG_FILE, self.model_dump_json().encode())


class Parser:
    """Parses files into the archive, unless it knows their content already."""

    def __init__(self, lake: Lake, scratch: Path, settings: Settings, timezone: str) -> None:
        self.lake, self.scratch = lake, scratch
        self.reading, self.matching, self.timezone = settings.reading, settings.matching, timezone
        self.reader = digest(self.reading, timezone, code_version("ingest"))
        self.parsed: list[Source] = []

    def trips(self, path: SourceFile, name: str, known: list[Source]) -> Source:
        """Return a trip file's entry."""
        return self._source(path, name, known, self.reader, self._trips)

    def stations(self, path: SourceFile, known: list[Source]) -> Source:
        """Return the station file's entry."""
        return self._source(path, path.name, known, self.reader, self._stations)

    def with_rows(self, source: Source, stations: pl.DataFrame) -> Source:
        """Return the station file's entry with other rows."""
        return source.model_copy(update={"pieces": (self._store(stations, "", None),)})

    def travel_times(
        self, path: SourceFile, known: list[Source], stations: Source, known_piece: str
    ) -> Source:
        """Return the entry of the travel times, which are read anew for other stations."""

        def parse(path: Path) -> Parsed:
            listed = self.lake.read_file(known_piece)
            screened = ingest.screen_stations(listed, self.matching, stations.name).stations
            # A router's matrix may be in the order of the station file, which has no former ones.
            screened = screened.head(stations.rows)
            times, notes = ingest.read_travel_times(
                path, screened, self.timezone, self.reading, self.matching
            )
            return [self._store(times, "", None)], notes

        reader = digest(self.reader, stations.pieces[0].file, known_piece, self.matching)
        return self._source(path, path.name, known, reader, parse)

    def tables(
        self,
        path: SourceFile,
        known: list[Source],
        reader: str,
        read: Callable[[Path], tuple[list[pl.DataFrame], list[Note]]],
    ) -> Source:
        """Return the entry of a file that `read` turns into whole tables."""

        def parse(path: Path) -> Parsed:
            frames, notes = read(path)
            return self.pieces(frames), notes

        return self._source(path, path.name, known, reader, parse)

    def pieces(self, frames: list[pl.DataFrame]) -> list[Piece]:
        """Keep whole tables in the archive."""
        return [self._store(frame, "", None) for frame in frames]

    def _source(
        self,
        origin: SourceFile,
        name: str,
        known: list[Source],
        reader: str,
        parse: Callable[[Path], Parsed],
    ) -> Source:
        """Return a file's entry. Size and time tell most files apart, and content the rest."""
        with ExitStack() as loan:
            try:
                seen = {"path": _spelled(str(origin)), "name": _spelled(name)} | fingerprint(origin)
                known = [each for each in known if each.reader == reader and not each.superseded]
                for source in known:
                    same = all(getattr(source, key) == value for key, value in seen.items())
                    if same and self._is_whole(source):
                        return source
                path = loan.enter_context(on_disk(origin, self.scratch))
                with path.open("rb") as file:
                    sha256 = hashlib.file_digest(file, "sha256").hexdigest()
            except OSError as error:
                remedy = "Name a file that can be read."
                raise InputError(origin, str(error.strerror), remedy) from error
            for source in known:
                if source.sha256 == sha256 and self._is_whole(source):
                    return source.model_copy(update=seen)
            pieces, notes = parse(path)
        source = Source.model_validate(
            seen
            | {"sha256": sha256, "reader": reader, "timezone": self.timezone}
            | {
                "pieces": pieces,
                "notes": [Note(_member(path, n.source), n.level, n.message) for n in notes],
            }
        )
        self.parsed.append(source)
        return source

    def daily_rows(self, source: Source) -> Counter[date]:
        """Count a trip file's rows by the day on which they start."""
        counts: Counter[date] = Counter()
        for piece in source.pieces:
            days = self.lake.read_file(piece.file).select(day_of("started_at")).drop_nulls()
            counts.update(dict(days.to_series().value_counts().iter_rows()))
        return counts

    def remainder(self, old: Source, new: Source) -> Source:
        """Return the rows that only `old` has, so that a rolling export does not pile up."""

        def trips(rows: pl.DataFrame) -> pl.Series:
            """An earlier release kept no bike ids."""
            return _row_hashes(rows.drop("bike_id", strict=False))

        repeated = pl.concat(trips(self.lake.read_file(each.file)) for each in new.pieces)
        pieces = []
        for piece in old.pieces:
            rows = self.lake.read_file(piece.file)
            rest = rows.filter(~trips(rows).is_in(repeated.implode()))
            if days := _span(rest["started_at"].dt.date()):
                pieces.append(self._store(rest, piece.member, days))
        name = f"{new.name} (to {max(old.days)}, {old.sha256[:6]})"
        return old.model_copy(update={"name": name, "pieces": tuple(pieces), "superseded": True})

    def _is_whole(self, source: Source) -> bool:
        return all(self.lake.storage.exists(piece.file) for piece in source.pieces)

    def _stations(self, path: Path) -> Parsed:
        listed = ingest.read_stations(path, self.timezone, self.reading)
        return [self._store(listed.stations, "", None)], list(listed.notes)

    def _trips(self, path: Path) -> Parsed:
        pieces: list[Piece] = []
        notes: list[Note] = []
        for table in ingest.read_trip_file(path, self.timezone, self.reading):
            notes += table.notes
            pieces += [
                self._store(rows, _member(path, table.source), days)
                for rows, days in _months(table.rows)
            ]
        return pieces, notes

    def _store(self, rows: pl.DataFrame, member: str, days: tuple[date, date] | None) -> Piece:
        hashes = _row_hashes(rows)
        lines = rows.get_column("line", default=pl.Series([0])).cast(pl.Int64).hash()
        # A hash sees a time's instant, but not its zone.
        zones = [kind.time_zone for kind in rows.dtypes if isinstance(kind, pl.Datetime)]
        # A sum, so that the order of the rows makes no difference.
        version = digest(rows.columns, zones, rows.height, int(hashes.to_numpy().sum()))
        layout = hashlib.sha256(hashes.to_numpy().tobytes() + lines.to_numpy().tobytes())
        file = f"sources/{digest(version, layout.hexdigest())}.parquet"
        if not self.lake.storage.exists(file):
            self.lake.write_file(file, rows, self.scratch)
        return Piece(member=member, days=days, rows=rows.height, version=version, file=file)


def _spelled(path: Path | str) -> str:
    """Return a path as text that JSON and Parquet can hold, whatever bytes its name has."""
    return os.fsencode(path).decode(errors="backslashreplace")


def _row_hashes(rows: pl.DataFrame) -> pl.Series:
    text = pl.col(pl.Categorical, pl.Enum).cast(pl.String)
    return rows.drop("line", strict=False).with_columns(text).hash_rows()


def _span(days: pl.Series) -> tuple[date, date] | None:
    known = days.drop_nulls().unique().sort()
    return (known[0], known[-1]) if known.len() else None


def _member(path: Path, source: str) -> str:
    return source.removeprefix(source_of(path))


def _months(rows: pl.DataFrame) -> Iterator[tuple[pl.DataFrame, tuple[date, date] | None]]:
    """Cut rows by the month of their start. One with no start goes with its neighbours."""
    days = rows.select(day_of("started_at")).to_series().forward_fill().backward_fill()
    if (span := _span(days)) and span[0].replace(day=1) == span[1].replace(day=1):
        yield rows, span  # The usual file, which need not be copied.
        return
    dated = rows.with_columns(_day=days, _month=days.dt.month_start())
    for _, month in dated.group_by("_month", maintain_order=True):
        yield month.drop("_day", "_month"), _span(month["_day"])
