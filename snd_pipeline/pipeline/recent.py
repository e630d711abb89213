"""From a season's source files to the stations, trips and roads that crews are dispatched on."""

import logging
from collections.abc import Iterator
from datetime import timedelta

import polars as pl

from snd_pipeline.errors import InputError
from snd_pipeline.forecast.days import RECENT_DAYS, daily_trips
from snd_pipeline.ingest.stations.selection import placed_stations
from snd_pipeline.ingest.tables import RECENT_TRIPS, TRAVEL_TIMES
from snd_pipeline.ingest.trips.selection import IS_PLAUSIBLE, select_rows
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.recorded import batches, matched_rows, screened_stations
from snd_pipeline.settings.reading import Matching
from snd_pipeline.settings.selection import Selection

log = logging.getLogger(__name__)


def stations_and_roads(
    source_files: pl.DataFrame, lake: Lake, matching: Matching
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return `listed_stations` and `travel_times`."""
    listed = placed_stations(screened_stations(source_files, lake, matching).stations)
    pieces = source_files.filter(kind="travel_times")["piece"]
    times = lake.read_file(pieces.item()) if len(pieces) else TRAVEL_TIMES.empty()
    # The lake's copy of a file that is gone may be older than the station file.
    known = pl.col("origin", "destination").is_in(listed["station_id"].implode())
    return listed, times.filter(pl.all_horizontal(known))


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
        wanted = IS_PLAUSIBLE & pl.col("started_at").dt.date().is_between(first, last)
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
