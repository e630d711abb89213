"""From a season's source files to the trips and stations that are planned on."""

from collections.abc import Iterator

import polars as pl
from pydantic import TypeAdapter

from snd_pipeline import ingest
from snd_pipeline.forecast.days import daily_trips
from snd_pipeline.indexing import day_of
from snd_pipeline.ingest import MatchedTrips, Note, StationFile, TripFile
from snd_pipeline.ingest.notes import Notes, some
from snd_pipeline.ingest.stations.selection import select_stations
from snd_pipeline.ingest.tables import (
    DATA_NOTES,
    POOLED_SEASONS,
    RAW_TRIPS,
    SOURCE_FILES,
    STATIONS,
    TRIPS,
)
from snd_pipeline.ingest.times.seasons import season_name
from snd_pipeline.ingest.trips.selection import IS_PLAUSIBLE, PLANNED_ON, count_rows, select_rows
from snd_pipeline.lake.lake import Lake
from snd_pipeline.lake.table import Table
from snd_pipeline.lives.closures import close_stations, stand_ins
from snd_pipeline.lives.dates import station_dates
from snd_pipeline.pipeline.step import SeasonSkipped
from snd_pipeline.settings import OFFSEASON
from snd_pipeline.settings.reading import Matching
from snd_pipeline.settings.selection import Selection

BATCH_ROWS = 2_000_000

_NOTES = TypeAdapter(list[Note])


def screen_rows(
    source_files: pl.DataFrame, lake: Lake, season: str, matching: Matching, selection: Selection
) -> tuple[Iterator[pl.DataFrame], pl.DataFrame, pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """Return `raw_trips`, `stations`, `row_counts`, `data_notes` and `station_dates`."""
    listed = screened_stations(source_files, lake, matching)
    own = source_files.filter(kind="trips", of_season=season)
    matched = matched_rows(own, listed.stations, lake, matching)
    rows = select_rows(matched.rows, season, selection)
    station_file = SOURCE_FILES.conform(source_files).filter(kind="stations").row(0, named=True)
    found = Notes(station_file["source"])
    ridden = rows.lazy().filter(IS_PLAUSIBLE).select(list(TRIPS.columns))
    dates = station_dates(
        listed.stations.filter(pl.col("reason").is_null()),
        ridden,
        list(daily_trips(ridden)),
        matching,
        found,
        looks_ahead=bool(station_file["looks_ahead"]),
    )
    stations, idle = select_stations(listed.stations, rows, selection)
    stations, rows = close_stations(stations, rows, dates, found)
    if idle:
        found.info(
            f"Not planned for, as no trip of this season touches them: {len(idle):,} of the "
            f"listed stations ({some(idle)}). `selection.keep_idle_stations` keeps the open ones."
        )
    read = source_files.filter(of_season=season)["notes"].unique(maintain_order=True)
    notes = [note for text in read for note in _NOTES.validate_json(text)]
    notes += [*listed.notes, *matched.notes, *found]
    frame = pl.DataFrame(
        [(note.level, note.source, note.message) for note in dict.fromkeys(notes)],
        schema=DATA_NOTES.empty().schema,
        orient="row",
    ).sort("level", descending=True, maintain_order=True)
    counts = count_rows(rows, matched.duplicates)
    return batches(RAW_TRIPS, rows), STATIONS.conform(stations), counts, frame, dates


def planned_trips(
    raw_trips: pl.LazyFrame,
    stations: pl.DataFrame,
    row_counts: pl.DataFrame,
    source_files: pl.DataFrame,
    lake: Lake,
    season: str,
    matching: Matching,
    selection: Selection,
) -> tuple[Iterator[pl.DataFrame], pl.DataFrame]:
    """Return `trips` and `pooled_seasons`.

    Earlier years are screened again from the archive, so seasons can be run in any order. A trip
    at a station that is not planned for counts at the one that stands in for it, if any does.
    """
    years = {season: raw_trips}
    trip_files = source_files.filter(kind="trips")
    listed = screened_stations(source_files, lake, matching)
    for earlier in sorted(set(trip_files["of_season"]) - {season}):
        matched = matched_rows(
            trip_files.filter(of_season=earlier), listed.stations, lake, matching
        )
        years[earlier] = select_rows(matched.rows, earlier, selection).lazy()
    planned = pl.Enum(stations["station_id"])
    others = listed.stations.filter(pl.col("reason").is_null()).join(stations, "station_id", "anti")
    written = pl.col("origin", "destination").cast(pl.String)
    near = stand_ins(others, stations)
    ends = (written.replace(near) if near else written).cast(planned, strict=False)
    kept, counts = [], []
    for of_season, rows in sorted(years.items()):
        usable = rows.filter(pl.col("reason").is_null()).select("started_at", "ended_at", ends)
        trips = usable.collect()
        kept.append(open_now := trips.drop_nulls())
        days = open_now.select(day_of("started_at").n_unique()).item()
        counts.append((of_season, days, open_now.height, trips.height - open_now.height))
    pooled = pl.DataFrame(counts, schema=POOLED_SEASONS.empty().schema, orient="row")
    _require_days(pooled, row_counts, season, selection)
    return batches(TRIPS, pl.concat(kept).sort(list(TRIPS.columns))), pooled


def unaccounted_rows(
    source_files: pl.DataFrame, row_counts: pl.DataFrame, season: str
) -> list[str]:
    """Check that every row read is in `raw_trips` or counted as a duplicate."""
    read = source_files.filter(kind="trips", of_season=season)["rows"].sum()
    counted = row_counts["rows"].sum()
    return [] if read == counted else [f"{read:,} rows were read, and {counted:,} are counted"]


def screened_stations(source_files: pl.DataFrame, lake: Lake, matching: Matching) -> StationFile:
    """Return the station file's rows, each with the reason why it cannot be planned for."""
    source, piece = source_files.filter(kind="stations").select("source", "piece").row(0)
    return ingest.screen_stations(lake.read_file(piece), matching, source)


def matched_rows(
    months: pl.DataFrame, stations: pl.DataFrame, lake: Lake, matching: Matching
) -> MatchedTrips:
    """Read some rows of `source_files` from the archive, and join their trips to the stations."""
    sources = months.group_by("source").agg("piece").sort("source")

    def read(piece: str) -> pl.DataFrame:
        """An earlier release kept no bike ids, and the file may be gone."""
        rows = lake.read_file(piece)
        return (
            rows if "bike_id" in rows else rows.with_columns(bike_id=pl.lit(None, pl.Categorical))
        )

    def in_order(pieces: list[str]) -> pl.DataFrame:
        rows = pl.concat(map(read, pieces))
        return rows if rows["line"].is_sorted() else rows.sort("line")

    files = (TripFile(source, in_order(pieces), ()) for source, pieces in sources.iter_rows())
    return ingest.match_trips(files, stations, matching)


def _require_days(
    pooled: pl.DataFrame, row_counts: pl.DataFrame, season: str, selection: Selection
) -> None:
    if season_name(season) == OFFSEASON:
        raise SeasonSkipped("its months are in none of the seasons that the settings name")
    days = pooled["days"].sum() if pooled.filter(of_season=season)["days"].item() else 0
    if days >= selection.min_days:
        return
    left_out = (
        row_counts.filter(pl.col("outcome") != PLANNED_ON)
        .group_by("outcome")
        .agg(pl.sum("rows"))
        .sort("rows", "outcome", descending=True)
    )
    reasons = "; ".join(f"{outcome}: {rows:,}" for outcome, rows in left_out.head(3).iter_rows())
    raise SeasonSkipped(
        f"too few days to plan on ({days}, and selection.min_days is {selection.min_days})"
        + (f". Rows left out, by reason: {reasons}" if reasons else "")
    )


def batches(table: Table, frame: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Cut a table into batches. Its text stays coded, as the lake spells it out on reading."""
    for start in range(0, max(frame.height, 1), BATCH_ROWS):
        yield table.conform(frame.slice(start, BATCH_ROWS), coded=True)
