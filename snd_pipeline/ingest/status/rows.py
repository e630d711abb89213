"""The rows of status files: snapshots of a feed, and logs of any length."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path

import polars as pl

from snd_pipeline.errors import InputError
from snd_pipeline.ingest.columns.counts import says_closed
from snd_pipeline.ingest.columns.status import StatusColumns
from snd_pipeline.ingest.columns.vocabulary import Sense, meaning_of, words_of
from snd_pipeline.ingest.files.gbfs import feed_file
from snd_pipeline.ingest.files.sheet import FAULT, LINE
from snd_pipeline.ingest.files.unpacking import source_of
from snd_pipeline.ingest.notes import Note, Notes, some
from snd_pipeline.ingest.status.cells import FILE, SKIPPED, CellFinder, Cells
from snd_pipeline.ingest.status.labels import station_labels
from snd_pipeline.ingest.status.series import TAKEN
from snd_pipeline.ingest.status.times import INSTANT, distance_s, log_times, read_moment
from snd_pipeline.ingest.times.timestamps import Order, joined_timestamps, read_timestamp
from snd_pipeline.ingest.values import clean, numbers
from snd_pipeline.settings.reading import Reading, StatusLog

REMEDY = "Give a GBFS station_status.json, or a CSV with the columns station and bikes."
NO_COUNT = "no whole number of bikes"
NEGATIVE = "negative count"
UNCLEAR_FLAG = "neither open nor closed"

SEEN = pl.coalesce("polled_at", "at")
"""The last moment at which a row is known to have held."""
REPORTED = pl.coalesce("at", "polled_at")
"""The station's own report time, else the snapshot's."""

_MOST_BIKES = 100_000
_PARSED_ROWS, _MOST_HELD_ROWS = 300_000, 10_000_000
_NAMES_AGREE_S = 1500
"""Names that are further from the reports may be in the collector's zone, or be no times."""
_PROBED_ROWS, _MOST_STATIONS = 50_000, 10_000


@dataclass(frozen=True)
class StatusRows:
    """Some rows of one layout."""

    rows: pl.DataFrame
    """In file order: file, line, label, bikes, free_racks, disabled_bikes, disabled_racks,
    is_renting, is_returning, a fault, and in UTC at and polled_at."""
    columns: StatusColumns
    has_offsets: bool
    """Whether the times say which clock they keep."""


@dataclass(frozen=True)
class StatusFile:
    """What a status file says of one moment, before it is joined to the stations."""

    rows: pl.DataFrame
    """In file order: line, label, bikes, free_racks, disabled, closed, at (UTC), and a fault."""
    updated_at: datetime | None
    """The feed's own time, where it has one apart from its stations'."""
    saved_at: datetime
    notes: Notes


class StatusReader:
    """Parses a large file a part at a time, and small files many at once.

    With `near`, what a time leaves open lies closest to that. Without, the file must tell.
    """

    def __init__(
        self, timezone: str | None, reading: Reading, log: StatusLog, near: datetime | None = None
    ) -> None:
        self._finder = CellFinder(timezone, reading, log)
        self._timezone, self._reading, self._near = timezone, reading, near
        self._held: list[Cells] = []
        self._held_rows = 0
        self._proven: dict[StatusColumns, Reading] = {}
        self.tally = self._finder.tally

    def read(self, path: Path, file: int = 0, name: str | None = None) -> Iterator[StatusRows]:
        """Yield rows that are marked as of `file`. The last come with later ones, or `finish`."""
        return self._gathered(self._finder.read(path, file, name or source_of(path)))

    def finish(self) -> Iterator[StatusRows]:
        """Yield the rows that are still held."""
        yield from self._gathered(self._finder.finish())
        yield from self._parsed()

    def _gathered(self, found: Iterable[Cells]) -> Iterator[StatusRows]:
        for cells in found:
            if self._held and _layout(cells) != _layout(self._held[0]):
                yield from self._parsed()
            self._held.append(cells)
            self._held_rows += len(cells.frame)
            if self._held_rows > (_PARSED_ROWS if self._is_dated(cells) else _MOST_HELD_ROWS):
                yield from self._parsed()

    def _is_dated(self, cells: Cells) -> bool:
        """Rows of 03/04/2024 wait for a day above 12, which then decides for the rest too."""
        texts = cells.frame[cells.columns.time or cells.columns.polled or TAKEN]
        if texts.dtype != pl.String or cells.columns in self._proven:
            return True
        stamp = read_timestamp(str(texts.last(ignore_nulls=True)))
        if not stamp or stamp.order == Order.CERTAIN:
            return True
        if stamp.time.day > 12:
            order = "day-first" if stamp.order == Order.DAY_FIRST else "month-first"
            self._proven[cells.columns] = self._reading.model_copy(update={"date_order": order})
        return stamp.time.day > 12

    def _parsed(self) -> Iterator[StatusRows]:
        held, rows, self._held, self._held_rows = self._held, self._held_rows, [], 0
        if not rows:
            return
        frame = pl.concat([each.frame for each in held], how="diagonal_relaxed", rechunk=True)
        cells, notes = replace(held[0], frame=frame), Notes(held[0].source)
        parsed = _states(frame, cells.columns, notes)
        times, has_offsets = self._times(cells, parsed["label"], notes)
        parsed = parsed.with_columns(
            **{role: times.get(role, pl.lit(None, INSTANT)) for role in ("at", "polled_at")}
        )
        if len(times) == 2 and _is_export_time(parsed.head(_PROBED_ROWS)):
            parsed = parsed.with_columns(polled_at=pl.lit(None, INSTANT))
        self.tally.add(notes)
        yield StatusRows(parsed, cells.columns, has_offsets)

    def _times(
        self, cells: Cells, labels: pl.Series, notes: Notes
    ) -> tuple[dict[str, pl.Series], bool]:
        frame, columns, texts = cells.frame, cells.columns, {}
        if own := list(filter(None, [columns.time, columns.clock])):
            texts["at"] = joined_timestamps(*frame[own]) if own[1:] else frame[own[0]]
        if columns.time_parts:
            texts["at"] = _from_parts(frame[list(columns.time_parts)])
        if columns.polled or frame[TAKEN].count():
            texts["polled_at"] = frame[columns.polled or TAKEN].alias(columns.polled or "snapshot")
        if near := self._near:
            times, has_offsets = {role: _moments(x, near) for role, x in texts.items()}, True
        else:
            reading = self._proven.get(columns, self._reading)
            times, has_offsets = log_times(
                texts, labels, self._timezone, reading, cells.clock, notes
            )
        is_guess = cells.is_named and not columns.polled and len(times) == 2
        if is_guess and (self._near or distance_s(*times.values()) > _NAMES_AGREE_S):
            del times["polled_at"], texts["polled_at"]
        for role, text in texts.items():
            if len(odd := text.filter(times[role].is_null()).drop_nulls()):
                notes.info(f"In {text.name!r}, these are no times and were ignored: {_shown(odd)}.")
        return times, has_offsets


def read_status(path: Path, near: datetime, reading: Reading) -> StatusFile:
    """Read a file for the status at about `near`. Times with no offset are in its zone."""
    if path.is_dir():
        raise InputError(path, "is a folder", "Give the status file itself.")
    path = feed_file(path, "station_status")
    reader = StatusReader(str(near.tzinfo), reading, StatusLog(), near)
    parts = [part.rows for part in chain(reader.read(path), reader.finish())]
    if not parts:
        raise no_status(source_of(path), reader.tally.notes())
    rows, notes = pl.concat(parts), Notes(source_of(path))
    notes += (note for note in reader.tally.notes() if _matters(note))
    polls = rows["polled_at"].drop_nulls().unique()
    return StatusFile(
        rows.select(
            "line",
            "label",
            "bikes",
            "free_racks",
            disabled=pl.sum_horizontal("disabled_bikes", "disabled_racks"),
            closed=~(pl.col("is_renting") & pl.col("is_returning")),
            at=REPORTED,
            fault=pl.col("fault").cast(pl.String),
        ),
        min(polls, key=lambda time: abs(time - near), default=None),
        datetime.fromtimestamp(path.stat().st_mtime, UTC),
        notes,
    )


def _matters(note: Note) -> bool:
    return note.level == "warning" or not note.message.startswith(SKIPPED)


def no_status(source: str, notes: Iterable[Note], remedy: str = REMEDY) -> InputError:
    """Return the error for files of which all was skipped."""
    skips = (note.message for note in notes if note.message.startswith(SKIPPED))
    reasons = [skip.removeprefix(SKIPPED).split(". ")[0].rstrip(".") for skip in skips]
    why = "; ".join(reasons[:3]) or "there are no rows"
    return InputError(source, f"holds no station status: {why}", remedy)


def _layout(cells: Cells) -> object:
    return (
        cells.columns,
        cells.clock,
        cells.is_named,
        [cells.frame[h].dtype for h in cells.columns.headers],
    )


def _is_export_time(rows: pl.DataFrame) -> bool:
    """A poll has one report of a station. A time with many is when a whole log was saved."""
    polls, reports = (rows.select("label", time).n_unique() for time in ("polled_at", "at"))
    return 2 * polls <= reports


def _mapped(cells: pl.Series, read: Callable[[str], object], kind: pl.DataType) -> pl.Series:
    """Read each distinct cell once, since a log repeats them."""
    distinct = cells.unique().drop_nulls()
    texts = map(clean, distinct.cast(pl.String))
    values = pl.Series([text and read(text) for text in texts], dtype=kind)
    return cells.replace_strict(distinct, values, default=None, return_dtype=kind).cast(kind)


def _moments(cells: pl.Series, near: datetime) -> pl.Series:
    is_utc = meaning_of(cells.name).has(Sense.UTC)
    return _mapped(cells, lambda text: read_moment(text, near, is_utc=is_utc), INSTANT)


def _from_parts(parts: pl.DataFrame) -> pl.Series:
    """Write a time that is given as a date or its three numbers, and those of a clock, as text."""
    has_date = parts.columns[0].lower() == "date"
    digits = [
        _numbers(part).cast(pl.Int32, strict=False).cast(pl.String).str.zfill(2)
        for part in parts.get_columns()[has_date:]
    ]
    date = parts.to_series() if has_date else digits[0] + "-" + digits[1] + "-" + digits[2]
    hour, minute, second, *_ = *digits[0 if has_date else 3 :], "00", "00"
    return joined_timestamps(date, pl.Series(hour + ":" + minute + ":" + second))


def _numbers(cells: pl.Series) -> pl.Series:
    whole = cells.cast(pl.Int32, strict=False)
    if not cells.dtype.is_float() and whole.null_count() == cells.null_count():
        return whole
    return numbers(_mapped(cells, str, pl.String()))


def _states(cells: pl.DataFrame, columns: StatusColumns, notes: Notes) -> pl.DataFrame:
    def count(values: pl.Series) -> pl.Expr:
        is_sound = values.is_between(0, _MOST_BIKES) & (values % 1 == 0)
        return pl.when(is_sound).then(values).cast(pl.Int32)

    def optional(header: str | None) -> pl.Expr:
        if not header:
            return pl.lit(None, pl.Int32)
        values = pl.select(count(_numbers(cells[header]))).to_series()
        if len(
            odd := _mapped(cells[header].filter(values.is_null()), str, pl.String()).drop_nulls()
        ):
            notes.warn(f"In {header!r}, these are no counts and were ignored: {_shown(odd)}.")
        return pl.lit(values)

    def is_open(but: str) -> pl.Expr:
        closing = [flag == 1 for header, flag in flags.items() if but not in words_of(header)]
        return ~pl.any_horizontal(False, *closing).fill_null(False)

    flags = {header: _closing(cells[header]) for header in columns.flags}
    is_unclear = pl.any_horizontal(False, *(flag == -1 for flag in flags.values()))
    written = _numbers(cells[columns.bikes or ""])
    faults = {
        NEGATIVE: pl.lit(written) < 0,
        NO_COUNT: count(written).is_null(),
        UNCLEAR_FLAG: is_unclear,
    }
    return cells.select(
        file=FILE,
        line=LINE,
        label=station_labels(_station_ids(cells, columns.ids), columns.name),
        bikes=count(written),
        free_racks=optional(columns.free_racks),
        disabled_bikes=optional(columns.disabled_bikes),
        disabled_racks=optional(columns.disabled_racks),
        is_renting=is_open(but="returning"),
        is_returning=is_open(but="renting"),
        fault=pl.coalesce(
            FAULT,
            *(
                pl.when(is_open(but="") & is_faulty).then(pl.lit(fault, pl.Categorical))
                for fault, is_faulty in faults.items()
            ),
        ),
    )


def _station_ids(cells: pl.DataFrame, ids: tuple[str, ...]) -> list[str]:
    """Leave out a column that numbers the rows of a log, as a database's does."""
    top = cells.head(_PROBED_ROWS)
    numbering = [header for header in ids if ids[1:] and top[header].n_unique() == len(top)]
    likely = {*ids[:1], *(header for header in ids if meaning_of(header).has(Sense.STATION))}
    is_log = len(top) > _MOST_STATIONS or likely.difference(numbering)
    return [header for header in ids if not (is_log and header in numbering)] or list(ids)


def _closing(cells: pl.Series) -> pl.Series:
    """Return 1 where a flag closes the station, and -1 where it cannot be understood."""
    codes = {True: 1, False: 0, None: -1}
    return _mapped(cells, lambda cell: codes[says_closed(cells.name, cell)], pl.Int8())


def _shown(cells: pl.Series) -> str:
    return some(map(repr, cells.unique(maintain_order=True).head(1000).cast(pl.String)))
