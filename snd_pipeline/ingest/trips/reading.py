"""Trip files, read into one schema."""

import logging
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import polars as pl

from snd_pipeline.corrections import END_COLUMNS
from snd_pipeline.errors import InputError
from snd_pipeline.ingest.columns.counts import count_columns
from snd_pipeline.ingest.columns.stations import find_station_columns
from snd_pipeline.ingest.columns.trips import Roles, find_trip_columns
from snd_pipeline.ingest.columns.vocabulary import Sense, meaning_of, names_both_ends, word_list
from snd_pipeline.ingest.files.forms import read_sheets
from snd_pipeline.ingest.files.sheet import FAULT, LINE, Sheet
from snd_pipeline.ingest.files.unpacking import SKIP_REMEDY, fits_pattern
from snd_pipeline.ingest.notes import ROUTINE_SHARE, Note, Notes, at_lines, counted, some
from snd_pipeline.ingest.times.clocks import ClockColumns, clock_columns
from snd_pipeline.ingest.times.date_order import settle_date_order
from snd_pipeline.ingest.times.durations import DurationColumn, duration_column
from snd_pipeline.ingest.times.local_time import localise, warn_of_night_demand
from snd_pipeline.ingest.times.rounding import clock_step_s, longest_s
from snd_pipeline.ingest.times.split_dates import with_joined_dates
from snd_pipeline.ingest.times.timestamps import Order, joined_timestamps, parse_timestamps
from snd_pipeline.ingest.times.zone_labels import with_labelled_offsets
from snd_pipeline.ingest.values import clean, fold, map_labels, numbers
from snd_pipeline.settings.reading import Reading

logger = logging.getLogger(__name__)

UNREADABLE_TIME, NO_TIME = "unreadable time", "no start or end time"
SYNTHETIC_COLUMN = "synthetic"
"""Marks the files of `snd generate`, whatever they are renamed to."""

_LABELS = [f"{end}_{part}" for end in END_COLUMNS for part in ("id", "name")]
_COORDINATES = [f"{end}_{part}" for end in END_COLUMNS for part in ("lat", "lon")]
_TIMES = {"started_at": "start_clock", "ended_at": "end_clock"}
_FEW_ROWS = 20
_DAY_US = 86_400_000_000


@dataclass(frozen=True)
class TripFile:
    """One table of trips. What is no such table has no rows, and a note that says why."""

    source: str
    rows: pl.DataFrame
    """Every data row, in file order, in `trip_schema`."""
    notes: tuple[Note, ...]


@dataclass(frozen=True)
class _Layout:
    roles: Roles
    clocks: dict[str, ClockColumns]
    """For `started_at` and `ended_at`, if their columns hold only the date."""
    duration: DurationColumn | None


def trip_schema(timezone: str | None) -> pl.Schema:
    """The columns of `TripFile.rows`.

    `identity` is a hash of the trip's or the bike's id. `longest_s` is the most that a trip can
    have lasted if its times are rounded, and otherwise null.
    """
    return pl.Schema(
        {
            "line": pl.UInt32(),
            **dict.fromkeys(_TIMES, pl.Datetime("us", timezone)),
            **dict.fromkeys(_LABELS, pl.Categorical()),
            **dict.fromkeys(_COORDINATES, pl.Float32()),
            "identity": pl.UInt32(),
            "longest_s": pl.Float32(),
            "fault": pl.Categorical(),
            "bike_id": pl.Categorical(),
        }
    )


def read_trip_file(path: Path, timezone: str | None, reading: Reading) -> Iterator[TripFile]:
    """Yield the tables in a file, archive or workbook, one at a time.

    With no time zone, times have none either, or are in UTC if the file gives offsets.
    """
    nothing = pl.DataFrame(schema=trip_schema(timezone))
    for sheet in read_sheets(path, timezone, reading):
        if isinstance(sheet, Note):
            yield TripFile(sheet.source, nothing, (sheet,))
        elif any(sheet.sample.values()) and (found := _find_columns(sheet, timezone, reading)):
            logger.debug("Reading %s", sheet.source)
            rows = _read_rows(*found, timezone, reading)
            yield TripFile(sheet.source, rows, tuple(sheet.notes))
        else:
            yield TripFile(sheet.source, nothing, (_why_skipped(sheet),))


def _find_columns(
    sheet: Sheet, timezone: str | None, reading: Reading
) -> tuple[Sheet, Roles] | None:
    """Beside a whole date, columns of years, months and days are only derived from it."""
    with suppress(InputError):
        if roles := find_trip_columns(sheet, reading):
            return sheet, roles
    sheet = with_joined_dates(sheet, timezone)
    return (sheet, roles) if (roles := find_trip_columns(sheet, reading)) else None


def _why_skipped(sheet: Sheet) -> Note:
    if not any(sheet.sample.values()):
        rows = sum(len(chunk) for chunk in sheet.chunks(list(sheet.sample)[:1]))
        if rows > 2 and names_both_ends(sheet.sample):
            cause = f"none of its {rows:,} rows has as many fields as the header"
            raise InputError(sheet.source, cause, f"Check its separators and quotes. {SKIP_REMEDY}")
        what = "no row has as many fields as the header" if rows else "it has no rows"
        return Note(sheet.source, "warning", f"Skipped: {what}. Is it truncated?")
    roles = find_station_columns(sheet, Reading())
    has_racks = any(count.part == "racks" for count in count_columns(sheet))
    if (
        has_racks
        or {"lat", "point", "racks"} & set(roles)
        or (not sheet.has_header and "name" in roles)
    ):
        return Note(sheet.source, "info", "Skipped: a table of stations, not of trips.")
    if sheet.source.lower().endswith(".txt") and not sheet.has_header:
        return Note(sheet.source, "info", "Skipped: it holds no table of trips.")
    message = (
        f"Skipped: its columns ({some(sheet.sample)}) are not those of trips. "
        "If they are, name them in `reading.trip_columns`."
    )
    return Note(sheet.source, "warning", message)


def _read_rows(sheet: Sheet, roles: Roles, timezone: str | None, reading: Reading) -> pl.DataFrame:
    clocks = {
        role: clock_columns(roles[clock], sheet.sample)
        for role, clock in _TIMES.items()
        if role in roles and clock in roles
    }
    duration = None
    if header := roles.get("duration"):
        duration = duration_column(header, sheet.sample[header], reading)
    layout = _Layout(roles, clocks, duration)
    _describe_columns(layout, sheet.notes)
    if "yes" in sheet.sample.get(SYNTHETIC_COLUMN, ()):
        sheet.notes.warn("These trips are synthetic. Keep them out of a lake of recorded trips.")
    # The thread that reads ahead writes to the sheet's notes, so these are kept apart till the end.
    notes = Notes(sheet.source)
    dated = roles.get("started_at") or roles["ended_at"]
    _require_whole_epochs(sheet.sample[dated], sheet.source)
    headers = [dated, *roles.values(), *(h for clock in clocks.values() for h in clock.headers)]
    chunks = _read_ahead(sheet.chunks(list(dict.fromkeys(headers))))
    rows = pl.concat(_parse_chunk(chunk, layout, timezone, notes) for chunk in chunks)
    start, end = (rows[role].struct.unnest() for role in _TIMES)
    _require_time_of_day(start["time"], end["time"], sheet.source)
    start, end = settle_date_order([start, end], sheet.sample[dated], timezone, reading, notes)
    if roles.get("ended_at") == roles.get("started_at"):
        end = _over_midnight(start, end)
    start, end = (_as_set(stamps, dated, reading, notes) for stamps in (start, end))
    started_at, ended_at = localise(start, end, timezone, notes)
    lacks_one = start["order"].is_null() != end["order"].is_null()
    if duration and rows["duration"].filter(lacks_one).count():
        duration.report_guess(notes)
        ended_at = ended_at.fill_null(started_at + rows["duration"])
        started_at = started_at.fill_null(ended_at - rows["duration"])
    faults = {
        UNREADABLE_TIME: (start["order"] == Order.UNREADABLE) | (end["order"] == Order.UNREADABLE),
        NO_TIME: started_at.is_null() | ended_at.is_null(),
    }
    found = (pl.when(at).then(pl.lit(f, pl.Categorical)) for f, at in faults.items() if at.any())
    rows = rows.with_columns(
        *(labels for end in END_COLUMNS for labels in _clean_labels(rows, end, notes)),
        started_at=started_at,
        ended_at=ended_at,
        fault=pl.coalesce("fault", *found),
        bike_id=map_labels(rows["bike_id"], clean),
    )
    rows = rows.with_columns(longest_s=longest_s(start["time"], end["time"], rows, notes))
    has_offsets = bool(start["offset_min"].count() or end["offset_min"].count())
    if timezone or not has_offsets:
        warn_of_night_demand(started_at, has_offsets, notes)
    _report_faults(rows, notes)
    _require_plausible(rows, sheet.source)
    sheet.notes.extend(notes)
    return rows.select(trip_schema(timezone).names())


def _read_ahead(chunks: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Unpack and split the next chunk, which takes one core, while this one is parsed."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, chunks, None)
        while (chunk := coming.result()) is not None:
            coming = pool.submit(next, chunks, None)
            yield chunk


def _over_midnight(start: pl.DataFrame, end: pl.DataFrame) -> pl.DataFrame:
    """With one date for both clocks, an end before the start is on the next day.

    Up to an hour before, it is rather in the hour that autumn repeats.
    """
    is_overnight = pl.col("time") < start["time"] - timedelta(hours=1)
    next_day = pl.col("time") + timedelta(days=1)
    return end.with_columns(pl.when(is_overnight).then(next_day).otherwise("time"))


def _describe_columns(layout: _Layout, notes: Notes) -> None:
    roles = layout.roles
    told = (*_TIMES, *_TIMES.values(), "duration", *_LABELS, "bike_id")
    shown = {role: repr(roles[role]) for role in told if role in roles}
    for role, clock in layout.clocks.items():
        spelling = f" (as {clock.digits})" if clock.digits and not clock.minute else ""
        shown[_TIMES[role]] = " with ".join(map(repr, clock.headers)) + spelling
    notes.info(f"Columns: {', '.join(f'{role} = {text}' for role, text in shown.items())}.")


def _parse_chunk(
    chunk: pl.DataFrame, layout: _Layout, timezone: str | None, notes: Notes
) -> pl.DataFrame:
    """Reduce text to lean columns at once, so that a large file's text is never all in memory."""
    roles = layout.roles

    def cells(role: str) -> pl.Expr:
        return pl.col(roles[role]) if role in roles else pl.lit(None, pl.String)

    times = {role: _parse_times(chunk, layout, role, timezone, notes) for role in _TIMES}
    start, end = times.values()
    durations: pl.Series | pl.Expr = pl.lit(None, pl.Duration("us"))
    if layout.duration:
        is_needed = start["order"].is_null() | end["order"].is_null()
        if clock_step_s(start["time"], end["time"]):
            durations = layout.duration.parse(chunk[roles["duration"]])
        elif is_needed.any():
            wanted = chunk.select(pl.when(is_needed).then(cells("duration"))).to_series()
            durations = layout.duration.parse(wanted)
    identity = cells("identity").cast(pl.String)
    return chunk.select(
        pl.col(LINE).alias("line"),
        pl.col(FAULT).alias("fault"),
        *(stamps.to_struct(role) for role, stamps in times.items()),
        *(cells(role).cast(pl.String).cast(pl.Categorical).alias(role) for role in _LABELS),
        *(
            (numbers(chunk[roles[role]]) if role in roles else pl.lit(None))
            .cast(pl.Float32)
            .alias(role)
            for role in _COORDINATES
        ),
        bike_id=cells("bike_id").cast(pl.String).cast(pl.Categorical),
        duration=durations,
        identity=pl.when(identity.is_not_null()).then((identity.hash() // 2**32).cast(pl.UInt32)),
    )


def _parse_times(
    chunk: pl.DataFrame, layout: _Layout, role: str, timezone: str | None, notes: Notes
) -> pl.DataFrame:
    roles = layout.roles
    if role not in roles:
        return parse_timestamps(pl.Series(dtype=pl.String).clear(len(chunk)))
    cells = chunk[roles[role]]
    if clock := layout.clocks.get(role):
        cells = joined_timestamps(cells, clock.written(chunk))
    zones = chunk[roles["zone"]] if "zone" in roles else None
    return with_labelled_offsets(parse_timestamps(cells, timezone), cells, zones, timezone, notes)


def _as_set(stamps: pl.DataFrame, header: str, reading: Reading, notes: Notes) -> pl.DataFrame:
    """Apply the settings that say which clock a file keeps."""
    if fits_pattern(notes.source, reading.local_time_files):
        notes.info("Times count as local whatever their mark, by `reading.local_time_files`.")
        return stamps.with_columns(offset_min=pl.lit(None, pl.Int16))
    if fits_pattern(notes.source, reading.utc_files):
        notes.info("Times with no offset count as UTC, by `reading.utc_files`.")
        return stamps.with_columns(pl.col("offset_min").fill_null(0))
    is_unmarked = stamps["time"].count() and not stamps["offset_min"].count()
    if is_unmarked and meaning_of(header).has(Sense.UTC):
        notes.warn(
            f"{header!r} says UTC but its times carry no offset. They count as local, unless "
            "`reading.utc_files` lists the file."
        )
    return stamps


def _require_whole_epochs(sample: list[str], source: str) -> None:
    """A spreadsheet saves 1715623500000 as 1.71562E+12, which is good to three hours."""
    if sample and all(re.fullmatch(r"\d[.,]\d{1,5}[eE]\+?\d+", cell) for cell in sample):
        cause = f"its times have lost their last digits, as in {sample[0]}"
        raise InputError(source, cause, "Give the file as it was before a spreadsheet saved it.")


def _require_time_of_day(starts: pl.Series, ends: pl.Series, source: str) -> None:
    """Dates alone would put every trip at midnight."""
    midnights = [
        times.drop_nulls().n_unique()
        for times in (starts, ends)
        if all((part.to_physical() % _DAY_US == 0).all() for part in (times.head(100), times))
    ]
    if max(midnights, default=0) > 2 or (len(midnights) == 2 and min(midnights) > 0):
        remedy = f"Name `start_clock` and `end_clock` in `reading.trip_columns`. {SKIP_REMEDY}"
        raise InputError(source, "its trips have dates but no time of day", remedy)


def _clean_labels(rows: pl.DataFrame, end: str, notes: Notes) -> list[pl.Series]:
    """An end that is named after its bike (BIKE 70707) was at no station, whatever its id."""
    off_dock = []

    def clean_name(cell: str) -> str | None:
        name = clean(cell)
        text = fold(name or "").replace("-", " ")
        numbered = re.fullmatch(r"(?:e ?)?(\D+?)[ _#]*\d{3,}", text)
        if text in word_list("off_dock") or (numbered and numbered[1] in word_list("bike_labels")):
            off_dock.append(cell)
            return None
        return name

    ids, names = map_labels(rows[f"{end}_id"], clean), map_labels(rows[f"{end}_name"], clean_name)
    if off_dock:
        notes.info(
            "Trip ends that are named after their bike, or as off a dock, count as no station."
        )
        is_docked = ~rows[f"{end}_name"].is_in(off_dock).fill_null(False)
        ids = pl.select(pl.when(is_docked).then(ids)).to_series()
    return [ids.alias(f"{end}_id"), names.alias(f"{end}_name")]


def _report_faults(rows: pl.DataFrame, notes: Notes) -> None:
    faulty = rows.select("line", "fault").drop_nulls("fault")
    reports = [
        f"{fault} in {at_lines(part['line'].head(5), len(part))}"
        for (fault,), part in faulty.group_by("fault", maintain_order=True)
    ]
    if len(faulty) > max(2, len(rows) / 2):
        cause = (
            f"{len(faulty):,} of {counted(len(rows), 'row')} cannot be read: {'; '.join(reports)}"
        )
        remedy = f"Check those lines, and `reading.trip_columns`. {SKIP_REMEDY}"
        if UNREADABLE_TIME in faulty["fault"]:
            remedy = f"Give `timezone`, or write times as 2024-05-13 20:05. {remedy}"
        raise InputError(notes.source, cause, remedy)
    if reports:
        # A bike that never came back is routine. A broken line is damage to the file.
        is_routine = faulty["fault"].is_in([NO_TIME, UNREADABLE_TIME]).all()
        report = (
            notes.info if is_routine and len(faulty) < ROUTINE_SHARE * len(rows) else notes.warn
        )
        report(f"{counted(len(faulty), 'row')} set aside: {'; '.join(reports)}.")


def _require_plausible(rows: pl.DataFrame, source: str) -> None:
    """The rows as a whole must confirm that the right columns were taken."""
    remedy = f"Check the file, and `reading.trip_columns`. {SKIP_REMEDY}"
    backwards = rows["line"].filter(rows["ended_at"] < rows["started_at"])
    if len(backwards) > max(2, len(rows) / 2):
        lines = at_lines(backwards.head(5), len(backwards))
        raise InputError(source, f"most trips end before they start, as in {lines}", remedy)
    for end in END_COLUMNS:
        if len(rows) > _FEW_ROWS and not (rows[f"{end}_id"].count() or rows[f"{end}_name"].count()):
            raise InputError(source, f"no trip has a station at its {end}", remedy)
