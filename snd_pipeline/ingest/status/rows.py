"""A status file: GBFS station_status of any version, or a table of stations and their bikes."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import polars as pl

from snd_pipeline.errors import InputError
from snd_pipeline.ingest.columns.counts import says_closed
from snd_pipeline.ingest.columns.status import StatusColumns, find_status_columns
from snd_pipeline.ingest.columns.vocabulary import Sense, meaning_of
from snd_pipeline.ingest.files.forms import read_sheets
from snd_pipeline.ingest.files.gbfs import feed_file
from snd_pipeline.ingest.files.sheet import FAULT, LINE, Sheet
from snd_pipeline.ingest.notes import Note, Notes, some
from snd_pipeline.ingest.status.times import feed_time, read_moment
from snd_pipeline.ingest.times.timestamps import joined_timestamps
from snd_pipeline.ingest.values import clean, numbers
from snd_pipeline.settings.reading import Reading

REMEDY = "Give a GBFS station_status.json, or a CSV with the columns station and bikes."
NO_COUNT = "no whole number of bikes"
UNCLEAR_FLAG = "neither open nor closed"

_MOST_BIKES = 100_000
_UTC = pl.Datetime("us", "UTC")


@dataclass(frozen=True)
class StatusFile:
    """What a status file says, before it is joined to the stations."""

    rows: pl.DataFrame
    """In file order: line, name, bikes, free_racks, disabled, closed, at (UTC), and a fault."""
    ids: pl.DataFrame
    """For the same rows, each column that may hold the stations' ids."""
    updated_at: datetime | None
    """The feed's own time, where it has one apart from its stations'."""
    saved_at: datetime
    notes: Notes


def read_status(path: Path, near: datetime, reading: Reading) -> StatusFile:
    """Read the first status table in a file. Times with no offset are in the zone of `near`."""
    if path.is_dir():
        raise InputError(path, "is a folder", "Give the status file itself.")
    path, passed_over = feed_file(path, "station_status"), []
    for sheet in read_sheets(path, str(near.tzinfo), reading):
        if isinstance(sheet, Note):
            passed_over.append(sheet.message.removeprefix("Skipped: ").split(". ")[0].rstrip("."))
            continue
        columns = find_status_columns(sheet)
        if lack := _lack(sheet, columns):
            passed_over.append(lack)
            continue
        cells = _read_cells(sheet, columns)
        return StatusFile(
            _parsed(cells, columns, near, sheet.notes),
            cells.select(columns.ids),
            feed_time(path, reading, near) if path.is_file() else None,
            datetime.fromtimestamp(path.stat().st_mtime, UTC),
            sheet.notes,
        )
    cause = f"holds no station status: {'; '.join(list(dict.fromkeys(passed_over))[:3])}"
    raise InputError(path, cause, REMEDY)


def _lack(sheet: Sheet, columns: StatusColumns) -> str | None:
    if not any(sheet.sample.values()):
        return "it has no rows"
    if not columns.bikes and not sheet.has_header:
        return "it has no header, and more columns than a station and its bikes"
    if not columns.bikes:
        return f"none of {some(sheet.sample)} reads as a number of bikes"
    if not columns.ids and not columns.name:
        return f"none of {some(sheet.sample)} reads as a station's id or name"
    return None


def _read_cells(sheet: Sheet, columns: StatusColumns) -> pl.DataFrame:
    named = columns.named()
    if not sheet.has_header:
        sheet.notes.warn("The status has no header, and was read as a station and then its bikes.")
    sheet.notes.info(f"Columns: {', '.join(f'{role} = {header!r}' for role, header in named)}.")
    headers = list(dict.fromkeys(header for _, header in named))
    cells = pl.concat(sheet.chunks(headers), how="vertical_relaxed")
    return cells.with_columns(
        _mapped(cells[h].cast(pl.String), clean, pl.String()) for h in headers
    )


def _mapped(cells: pl.Series, read: Callable[[str], object], kind: pl.DataType) -> pl.Series:
    """Read each distinct cell once, since a log repeats them."""
    distinct = cells.unique().drop_nulls()
    values = pl.Series([read(cell) for cell in distinct], dtype=kind)
    return cells.replace_strict(distinct, values, default=None, return_dtype=kind).cast(kind)


def _parsed(
    cells: pl.DataFrame, columns: StatusColumns, near: datetime, notes: Notes
) -> pl.DataFrame:
    def count(header: str | None, *, is_optional: bool = True) -> pl.Expr:
        if not header:
            return pl.lit(None, pl.Int32)
        values = numbers(cells[header])
        is_sound = (values.is_between(0, _MOST_BIKES) & (values % 1 == 0)).fill_null(False)
        if is_optional and len(odd := cells[header].filter(~is_sound).drop_nulls()):
            notes.warn(f"In {header!r}, these are no counts and were ignored: {_shown(odd)}.")
        return pl.when(is_sound).then(values).cast(pl.Int32)

    flags = {header: _closing(cells[header]) for header in columns.flags}
    unclear = [flag.is_null() & cells[header].is_not_null() for header, flag in flags.items()]
    closed = pl.any_horizontal(False, *flags.values()).fill_null(False)
    bikes = count(columns.bikes, is_optional=False)
    return cells.select(
        line=LINE,
        name=columns.name or pl.lit(None, pl.String),
        bikes=bikes,
        free_racks=count(columns.free_racks),
        disabled=pl.sum_horizontal(count(columns.disabled_bikes), count(columns.disabled_racks)),
        closed=closed,
        at=_times(cells, columns, near, notes),
        fault=pl.coalesce(
            pl.col(FAULT).cast(pl.String),
            pl.when(~closed & bikes.is_null()).then(pl.lit(NO_COUNT)),
            pl.when(~closed & pl.any_horizontal(False, *unclear)).then(pl.lit(UNCLEAR_FLAG)),
        ),
    )


def _closing(cells: pl.Series) -> pl.Series:
    return _mapped(cells, lambda cell: says_closed(cells.name, cell), pl.Boolean())


def _times(
    cells: pl.DataFrame, columns: StatusColumns, near: datetime, notes: Notes
) -> pl.Series | pl.Expr:
    headers = list(filter(None, [columns.time, columns.clock]))
    if not headers:
        return pl.lit(None, _UTC)
    texts = joined_timestamps(*cells[headers]) if len(headers) > 1 else cells[headers[0]]
    is_utc = any(meaning_of(header).has(Sense.UTC) for header in headers)
    times = _mapped(texts, lambda text: read_moment(text, near, is_utc=is_utc), _UTC)
    if len(odd := texts.filter(times.is_null()).drop_nulls()):
        notes.info(f"In {headers[0]!r}, these are no times and were ignored: {_shown(odd)}.")
    return times


def _shown(cells: pl.Series) -> str:
    return some(map(repr, cells.unique(maintain_order=True)))
