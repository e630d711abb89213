"""`snd read`: show how files are understood, without a lake and without Dagster."""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path

import polars as pl

from snd_pipeline.commands.options import changed_settings
from snd_pipeline.commands.terminal import printable
from snd_pipeline.corrections import END_COLUMNS
from snd_pipeline.errors import InputError
from snd_pipeline.feeds.gbfs import STATION_FEED, STATUS_FEED, fetched_file
from snd_pipeline.ingest import Note, find_files, read_stations, read_trip_file, screen_stations
from snd_pipeline.ingest.files.gbfs import feed_file
from snd_pipeline.ingest.notes import Notes, counted, some
from snd_pipeline.ingest.stations.keys import StationIndex
from snd_pipeline.ingest.status.history import NO_TIME
from snd_pipeline.ingest.status.labels import NO_STATION, find_stations, first_id
from snd_pipeline.ingest.status.rows import NO_COUNT, REPORTED, StatusReader, StatusRows, no_status
from snd_pipeline.ingest.trips.matching import Coverage, as_written, resolve_ends, station_notes
from snd_pipeline.ingest.trips.reading import TripFile
from snd_pipeline.settings import Settings
from snd_pipeline.settings.addresses import is_address
from snd_pipeline.settings.files import validate

_ROWS_PER_WRITE = 500_000


def read(
    files: Sequence[Path],
    stations: str | None,
    timezone: str | None,
    config: Path | None,
    status: Sequence[str] | None = None,
) -> None:
    """Write the trips, the status or else the stations as CSV. Notes go to standard error."""
    settings = validate(changed_settings(config, timezone=timezone), config or "the command line")
    timezone = settings.timezone
    if not files and not stations and not status:
        remedy = "Give trip files, --status or --stations."
        raise InputError("snd read", "there is nothing to read", remedy)
    if files and status:
        raise InputError("snd read", "it shows trips or status", "Give one of them at a time.")
    listed = _read_stations(stations, timezone, settings) if stations else None
    if not files and not status and listed is not None:
        _write(listed.select("station_id", "name", "lat", "lon", "racks"), with_header=True)
        return
    index = None if listed is None else StationIndex(listed, settings.matching)
    if status:
        _read_status(status, index, settings)
    else:
        _read_trips(files, index, settings)
    if not timezone:
        _tell([Note("snd read", "warning", "Give --timezone to see local times with offsets.")])


def _read_trips(files: Sequence[Path], index: StationIndex | None, settings: Settings) -> None:
    sources: list[str] = []
    coverage = Coverage()
    for path in dict.fromkeys(path for given in files for path in find_files([given])):
        for file in read_trip_file(path, settings.timezone, settings.reading):
            _tell(file.notes)
            if len(file.rows):
                _write(_complete_trips(file, index, coverage), with_header=not sources)
                sources.append(file.source)
    _tell(station_notes(coverage, sources))
    if not sources:
        remedy = "Give files of trips, and a station file with --stations."
        raise InputError(", ".join(map(str, files)), "no trips were found", remedy)


def _read_status(given: Sequence[str], index: StationIndex | None, settings: Settings) -> None:
    reader = StatusReader(settings.timezone, settings.reading, settings.status_log)
    notes, faults = Notes(", ".join(given)), Counter[str | None]()
    for part in chain(_status_parts(given, reader, settings), reader.finish()):
        rows = _shown_status(part, index, settings.timezone, notes)
        _write(rows.filter(pl.col("fault").is_null()).drop("fault"), with_header=not faults)
        faults.update(dict(rows["fault"].value_counts().rows()))
    if not faults:
        raise no_status(notes.source, reader.tally.notes())
    notes.info(f"{faults[None]:,} of {counted(faults.total(), 'row')} are shown.")
    for fault, count in faults.items():
        if fault:
            notes.warn(f"Set aside: {counted(count, 'row')} ({fault}).")
    _tell([*reader.tally.notes(), *notes])


def _status_parts(
    given: Sequence[str], reader: StatusReader, settings: Settings
) -> Iterator[StatusRows]:
    roots = [feed_file(Path(place), STATUS_FEED) for place in given if not is_address(place)]
    for path in dict.fromkeys(path for root in roots for path in find_files([root])):
        yield from reader.read(path)
    for address in filter(is_address, given):
        with fetched_file(address, STATUS_FEED, settings.feed) as path:
            yield from reader.read(path, name=address)


def _shown_status(
    part: StatusRows, index: StationIndex | None, timezone: str | None, notes: Notes
) -> pl.DataFrame:
    labels = part.rows["label"].cast(pl.String)
    ids = {label: first_id(label) for label in labels.unique(maintain_order=True)}
    if index:
        found = find_stations(ids, index, notes)
        ids |= {label: each.station for label, each in found.items() if each.how}
        if unknown := [each.label for each in found.values() if each.station and not each.how]:
            notes.warn(f"Not in the station file, and shown as written: {some(unknown)}.")
    station = labels.replace_strict(ids, return_dtype=pl.String)
    at = REPORTED.dt.truncate("1s").dt.convert_time_zone(timezone or "UTC")
    return part.rows.select(
        station_id=station,
        at=at if timezone or part.has_offsets else at.dt.replace_time_zone(None),
        bikes="bikes",
        free_racks="free_racks",
        fault=pl.coalesce(
            pl.col("fault").cast(pl.String),
            pl.when(REPORTED.is_null() & REPORTED.is_not_null().any()).then(pl.lit(NO_TIME)),
            pl.when(station.is_null()).then(pl.lit(NO_STATION)),
            pl.when(pl.col("bikes").is_null()).then(pl.lit(NO_COUNT)),
        ),
    )


def _read_stations(place: str, timezone: str | None, settings: Settings) -> pl.DataFrame:
    """What would stop a run is only a warning here, as the point is to see the file."""
    if is_address(place):
        with fetched_file(place, STATION_FEED, settings.feed) as path:
            file = read_stations(path, timezone, settings.reading)
        _tell(Note(place, note.level, note.message) for note in file.notes)
    else:
        file = read_stations(Path(place), timezone, settings.reading)
        _tell(file.notes)
    try:
        screened = screen_stations(file.stations, settings.matching, place)
    except InputError as error:
        _tell([Note(error.source, "warning", f"For a run, {error.cause}. {error.remedy}")])
        return file.stations
    _tell(screened.notes)
    return screened.stations


def _complete_trips(file: TripFile, index: StationIndex | None, coverage: Coverage) -> pl.DataFrame:
    notes = Notes(file.source)
    rows = file.rows.filter(pl.col("fault").is_null())
    if index:
        rows, found = resolve_ends(rows, index, notes)
        coverage.update(found)
    else:
        ends = {end: as_written(pl.col(f"{end}_id"), pl.col(f"{end}_name")) for end in END_COLUMNS}
        rows = rows.with_columns(**ends)
        labels = pl.concat([rows[end].unique().cast(pl.String) for end in END_COLUMNS])
        if labels.str.contains(r"^\d+\.0$").any():
            notes.warn("Some ids end in .0, as when saved from floats. --stations repairs them.")
    trips = rows.select("started_at", "ended_at", *END_COLUMNS).drop_nulls()
    summary = f"{counted(len(trips), 'trip')} in {counted(len(file.rows), 'row')}"
    if dockless := len(rows) - len(trips):
        summary += f"; {dockless:,} set aside with no station at one end"
    notes.info(f"{summary}.")
    _tell(notes)
    return trips


def _write(table: pl.DataFrame, *, with_header: bool) -> None:
    """Write UTF-8 whatever the locale."""
    has_zone = any(isinstance(t, pl.Datetime) and t.time_zone for t in table.dtypes)
    stamp = "%Y-%m-%dT%H:%M:%S%.f" + "%:z" * has_zone
    for start in range(0, max(1, len(table)), _ROWS_PER_WRITE):
        part = table.slice(start, _ROWS_PER_WRITE)
        text = part.write_csv(include_header=with_header and not start, datetime_format=stamp)
        sys.stdout.buffer.write(text.encode())
    sys.stdout.buffer.flush()


def _tell(notes: Iterable[Note]) -> None:
    for note in notes:
        print(printable(f"{note.level}: {note.source}: {note.message}"), file=sys.stderr)
