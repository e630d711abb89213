"""The advice on racks, once the stations that its settings name are known to exist."""

import polars as pl

from snd_pipeline.advice.spending.racks import advise_racks
from snd_pipeline.errors import InputError
from snd_pipeline.ingest.tables import LISTED_STATIONS
from snd_pipeline.lake.lake import Lake, table_file
from snd_pipeline.settings import Model, Selection, Spending


def rack_results(
    recent_trips: pl.LazyFrame,
    stations: pl.DataFrame,
    listed_stations: pl.DataFrame,
    demand_corrections: pl.DataFrame,
    lake: Lake,
    selection: Selection,
    model: Model,
    spending: Spending,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return `rack_advice` and `rack_moves`."""
    for setting in "fixed", "least_by_station", "most_by_station":
        unknown = set(getattr(spending, setting)).difference(listed_stations["station_id"])
        # An earlier season does not list the stations that were built after it.
        for season in lake.seasons(LISTED_STATIONS.name) if unknown else ():
            if lake.storage.exists(file := table_file(LISTED_STATIONS.name, season)):
                unknown.difference_update(lake.read_file(file)["station_id"])
        if unknown:
            raise InputError(
                f"setting spending.{setting}",
                f"no listed station has the id {', '.join(map(repr, sorted(unknown)))}",
                "Correct or remove it. `snd read --stations FILE` lists the stations.",
            )
    return advise_racks(recent_trips, stations, selection, model, spending, demand_corrections)
