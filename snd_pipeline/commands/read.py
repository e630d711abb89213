"""`snd read`: show how files are understood, without a lake and without Dagster."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import polars as pl

from snd_pipeline.commands.options import changed_settings
from snd_pipeline.commands.terminal import printable
from snd_pipeline.errors import InputError
from snd_pipeline.ingest import Note, find_files, read_stations, read_trip_file, screen_stations
from snd_pipeline.ingest.notes import Notes, counted
from snd_pipeline.ingest.stations.keys import StationIndex
from snd_pipeline.ingest.trips.matching import Coverage, as_written, resolve_ends, station_notes
from snd_pipeline.ingest.trips.reading import ENDS, TripFile
from snd_pipeline.settings import Settings
from snd_pipeline.settings.files import validate

_ROWS_PER_WRITE = 500_000


def read(
    files: Sequence[Path], stations: Path | None, timezone: str | None, config: Path | None
) -> None:
    """Write the trips, or with no files the stations, as CSV. Notes go to standard error."""
    settings = validate(changed_settings(config, timezone=timezone), config or "the command line")
    timezone = settings.timezone
    if not files and not stations:
        raise InputError("snd read", "there is nothing to read", "Give trip files or --stations.")
    listed = _read_stations(stations, timezone, settings) if stations else None
    if not files and listed is not None:
        _write(listed.select("station_id", "name", "lat", "lon", "racks"), with_header=True)
        return
    index = None if listed is None else StationIndex(listed, settings.matching)
    sources: list[str] = []
    coverage = Coverage()
    for path in dict.fromkeys(path for given in files for path in find_files([given])):
        for file in read_trip_file(path, timezone, settings.reading):
            _tell(file.notes)
            if len(file.rows):
                _write(_complete_trips(file, index, coverage), with_header=not sources)
                sources.append(file.source)
    _tell(station_notes(coverage, sources))
    if not sources:
        remedy = "Give files of trips, and a station file with --stations."
        raise InputError(", ".join(map(str, files)), "no trips were found", remedy)
    if not timezone:
        _tell([Note("snd read", "warning", "Give --timezone to see local times with offsets.")])


def _read_stations(path: Path, timezone: str | None, settings: Settings) -> pl.DataFrame:
    """What would stop a run is only a warning here, as the point is to see the file."""
    file = read_stations(path, timezone, settings.reading)
    _tell(file.notes)
    try:
        screened = screen_stations(file.stations, settings.matching, str(path))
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
        ends = {end: as_written(pl.col(f"{end}_id"), pl.col(f"{end}_name")) for end in ENDS}
        rows = rows.with_columns(**ends)
        labels = pl.concat([rows[end].unique().cast(pl.String) for end in ENDS])
        if labels.str.contains(r"^\d+\.0$").any():
            notes.warn("Some ids end in .0, as when saved from floats. --stations repairs them.")
    trips = rows.select("started_at", "ended_at", *ENDS).drop_nulls()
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
