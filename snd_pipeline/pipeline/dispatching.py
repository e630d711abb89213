"""Loading the dispatcher from a lake."""

from typing import TYPE_CHECKING

from snd_pipeline.dispatch.operation import Operation
from snd_pipeline.errors import InputError
from snd_pipeline.ingest.tables import DATES, LISTED_STATIONS
from snd_pipeline.lake.lake import Lake, table_file
from snd_pipeline.lives.closures import with_set_dates
from snd_pipeline.lives.tables import STATION_DATES

if TYPE_CHECKING:
    from snd_pipeline.dispatch.dispatcher import Dispatcher


def load_dispatcher(lake: Lake) -> "Dispatcher":
    """Use the season whose forecast is the latest, and the settings as they are now.

    A forecast that cannot be read is an error, since it may be the latest.
    """
    from snd_pipeline.dispatch.dispatcher import Dispatcher

    settings = lake.settings()
    forecasts = {
        season: lake.read("forecast", season)
        for season in lake.seasons("forecast")
        if lake.storage.exists(table_file("forecast", season))
    }
    if not forecasts or not settings.timezone:
        raise InputError(
            lake.location,
            "the lake has no forecast to make routes from",
            "Use `snd run` first, with at least a week of trips.",
        )
    season = max(forecasts, key=lambda season: (forecasts[season]["fitted_until"][0], season))
    stations, times = lake.read("listed_stations", season), lake.read("travel_times", season)
    stations = LISTED_STATIONS.conform(stations)
    # These go on after the season's end. A lake of an earlier release has none until it is run.
    if lake.storage.exists(table_file(STATION_DATES.name, season)):
        dates = lake.read(STATION_DATES.name, season).select("station_id", *DATES)
        stations = stations.update(dates, on="station_id")
    stations = with_set_dates(stations, settings.matching)
    if bool(settings.roads.travel_times) == times.is_empty():
        raise InputError(
            "setting roads.travel_times",
            f"it has changed since {season} was last run",
            "Use `snd run` first, which reads the travel times.",
        )
    operation = Operation(stations, times, forecasts[season], settings.crews, settings.roads)
    operation.require_work()
    router = operation.router(operation.forecast, settings.selection, settings.dispatch)
    return Dispatcher(operation, router, settings.timezone, season)
