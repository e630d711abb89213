"""Which stations a season plans for."""

import polars as pl

from snd_pipeline.ingest.stations.coordinates import ON_EARTH
from snd_pipeline.ingest.tables import LISTED_STATIONS, STATIONS
from snd_pipeline.settings.selection import Selection


def placed_stations(listed: pl.DataFrame) -> pl.DataFrame:
    """Return every screened station that has coordinates, whether or not it is planned for."""
    named = listed.filter(ON_EARTH).with_columns(pl.col("name").fill_null(pl.col("station_id")))
    return LISTED_STATIONS.conform(named.sort("station_id"))


def select_stations(
    listed: pl.DataFrame, rows: pl.DataFrame, selection: Selection
) -> tuple[pl.DataFrame, list[str]]:
    """Return the stations to plan for, and the names of those left out as idle.

    A station file lists today's stations. One that no row of a season touches was most likely
    not open then, and a plan would park bikes there.
    """
    usable = STATIONS.conform(placed_stations(listed).filter(pl.col("reason").is_null()))
    if selection.keep_idle_stations:
        return usable, []
    ends = pl.concat([rows[end].unique().cast(pl.String) for end in ("origin", "destination")])
    used = pl.col("station_id").is_in(ends.drop_nulls().implode())
    return usable.filter(used), usable.filter(~used)["name"].to_list()
