"""From a season's source files to the stations, trips and roads that crews are dispatched on."""

import logging
from collections.abc import Iterator
from datetime import timedelta

import polars as pl

from snd_pipeline.errors import InputError
from snd_pipeline.forecast.days import RECENT_DAYS, daily_trips
from snd_pipeline.forecast.tables import FORECAST
from snd_pipeline.geo import place_id
from snd_pipeline.indexing import day_of
from snd_pipeline.ingest.stations.screening import is_named
from snd_pipeline.ingest.stations.selection import placed_stations
from snd_pipeline.ingest.tables import LISTED_STATIONS, RECENT_TRIPS, TRAVEL_TIMES
from snd_pipeline.ingest.times.seasons import in_time_order
from snd_pipeline.ingest.trips.selection import IS_PLAUSIBLE, select_rows
from snd_pipeline.lake.lake import Lake, table_file
from snd_pipeline.lake.table import Table
from snd_pipeline.lives.closures import seasons_dates, with_dates
from snd_pipeline.lives.silences import station_uses
from snd_pipeline.pipeline.recorded import batches, matched_rows, screened_stations
from snd_pipeline.settings.dispatch import Crew
from snd_pipeline.settings.reading import Matching
from snd_pipeline.settings.selection import Selection
from snd_pipeline.streets.tables import STREET_MAP

log = logging.getLogger(__name__)

_PAIR = ["origin", "destination"]


def stations_and_roads(
    source_files: pl.DataFrame,
    stations: pl.DataFrame,
    station_dates: pl.DataFrame,
    recent_trips: pl.LazyFrame,
    lake: Lake,
    season: str,
    matching: Matching,
    crews: tuple[Crew, ...],
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """Return `listed_stations`, `travel_times` and `street_map`.

    Once routes come from a later season, this one gains only the stations that it has a use
    for. Any other would have its weeks driven again.
    """
    screened = screened_stations(source_files, lake, matching).stations
    listed = placed_stations(with_dates(screened, seasons_dates(station_dates)))
    ends = recent_trips.select(pl.col("origin").append(pl.col("destination")).unique())
    ridden, planned = set(ends.collect().to_series()), set(stations["station_id"])
    listed = _closed_if_silent(listed, ridden - planned - set(matching.station_dates), recent_trips)
    if (had := _stations_when_superseded(lake, season)) is not None:
        wanted = {*had, *planned, *ridden}
        wanted.update(crew.depot for crew in crews if isinstance(crew.depot, str))
        patterns = {pattern for crew in crews for pattern in crew.stations or ()}
        labels = listed["station_id", "name"].rows()
        listed = listed.filter([x[0] in wanted or is_named(patterns, *x) for x in labels])

    def archived(kind: str, table: Table) -> pl.DataFrame:
        pieces = source_files.filter(kind=kind)["piece"]
        return lake.read_file(pieces.item()) if len(pieces) else table.empty()

    # The lake's copy of a file that is gone may be older than the station file.
    depots = (crew.depot for crew in crews)
    places = [*listed["station_id"], *(place_id(x) for x in depots if isinstance(x, tuple))]
    known = pl.all_horizontal(pl.col(_PAIR).is_in(pl.Series(places, dtype=pl.String).implode()))
    own, drives = (archived(x, TRAVEL_TIMES).filter(known) for x in ("travel_times", "drives"))
    return listed, _completed(own, drives), archived("streets", STREET_MAP)


def _completed(own: pl.DataFrame, drives: pl.DataFrame) -> pl.DataFrame:
    """The user's times win. The streets give the pairs that they have in neither direction."""
    if own.is_empty() or drives.is_empty():
        return pl.concat([own, drives])
    rest = drives.join(own, _PAIR, "anti", maintain_order="left")
    rest = rest.join(own, left_on=_PAIR, right_on=_PAIR[::-1], how="anti", maintain_order="left")
    if own["km"].is_null().all():
        own = own.update(drives.drop("minutes"), _PAIR)
    return pl.concat([own, rest])


def _closed_if_silent(listed: pl.DataFrame, idle: set[str], trips: pl.LazyFrame) -> pl.DataFrame:
    """Close the stations that fell silent before the season began, which its own trips miss."""
    undated = idle - set(listed.drop_nulls("closed_on")["station_id"])
    if not undated:
        return listed
    uses = station_uses(listed, trips, list(daily_trips(trips)))
    stopped = {station: uses[station].stopped for station in undated & uses.keys()}
    return listed.with_columns(
        closed_on=pl.col("station_id").replace_strict(
            stopped, default=pl.col("closed_on"), return_dtype=pl.Date
        )
    )


def _stations_when_superseded(lake: Lake, season: str) -> pl.Series | None:
    """Return the stations that a season has listed so far, if a later one has a forecast."""
    order = in_time_order({season, *lake.seasons(FORECAST.name)}, lake.settings().seasons)
    if order[-1] == season or not lake.stamp(LISTED_STATIONS.name, season):
        return None
    return lake.read_file(table_file(LISTED_STATIONS.name, season))["station_id"]


def recent_trips(
    raw_trips: pl.LazyFrame,
    pooled_seasons: pl.DataFrame,
    source_files: pl.DataFrame,
    lake: Lake,
    season: str,
    matching: Matching,
    selection: Selection,
) -> Iterator[pl.DataFrame]:
    """Return `recent_trips`.

    Earlier months are screened again from the archive, so seasons can be run in any order.
    """
    del pooled_seasons  # A season that is skipped has none, and so is skipped here too.
    last = max(daily_trips(raw_trips.filter(IS_PLAUSIBLE)))
    first = last - timedelta(RECENT_DAYS - 1)
    listed = screened_stations(source_files, lake, matching).stations
    ends = (
        pl.col("origin", "destination").cast(pl.String).cast(pl.Enum(listed["station_id"].sort()))
    )

    def recent(rows: pl.LazyFrame) -> pl.DataFrame:
        wanted = IS_PLAUSIBLE & day_of("started_at").is_between(first, last)
        return rows.filter(wanted).select("started_at", "ended_at", ends).collect()

    parts = [recent(raw_trips)]
    for (earlier,), files in source_files.filter(kind="earlier_trips").group_by("of_season"):
        try:
            rows = matched_rows(files, listed, lake, matching).rows
        except InputError as error:
            log.warning("%s: the forecast does without %s: %s", season, earlier, error.cause)
        else:
            parts.append(recent(select_rows(rows, season, selection).lazy()))
    return batches(RECENT_TRIPS, pl.concat(parts).sort(list(RECENT_TRIPS.columns)))
