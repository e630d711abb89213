"""Loading the dispatcher from a lake."""

from typing import TYPE_CHECKING

import polars as pl

from snd_pipeline.dispatch.operation import Operation
from snd_pipeline.dispatch.tables import CREW_SHIFTS
from snd_pipeline.errors import InputError
from snd_pipeline.ingest.tables import DATES, LISTED_STATIONS
from snd_pipeline.lake.lake import Lake, table_file
from snd_pipeline.lives.closures import with_set_dates
from snd_pipeline.lives.tables import STATION_DATES
from snd_pipeline.pipeline.sources import streets
from snd_pipeline.pipeline.sources.archive import Catalog
from snd_pipeline.report.sheets.streets import SheetStreets
from snd_pipeline.settings.dispatch import Roads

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
    if changed := _changed_road_setting(lake, season, settings.roads, times):
        raise InputError(
            f"setting roads.{changed}",
            f"it has changed since {season} was last run",
            "Use `snd run` first, which reads the travel times.",
        )
    operation = Operation(stations, times, forecasts[season], settings.crews, settings.roads)
    operation.require_work()
    router = operation.router(operation.forecast, settings.selection, settings.dispatch)
    return Dispatcher(operation, router, settings.timezone, season)


def load_streets(lake: Lake) -> SheetStreets | None:
    """Return the streets for the sheets' maps, from the lake's copy of the extract."""
    from snd_pipeline.streets.search import StreetGraph

    catalog = Catalog.load(lake)
    if not (catalog.streets and catalog.drives):
        return None
    shapes = lake.read_file(catalog.streets.pieces[streets.MAP_PIECE].file)
    links, junctions = (
        lake.read_file(catalog.drives.pieces[piece].file)
        for piece in (streets.LINK_PIECE, streets.JUNCTION_PIECE)
    )
    by_position = {(lat, lon): junction for lat, lon, junction in junctions.rows()}
    return SheetStreets(shapes, StreetGraph(links), by_position)


def _changed_road_setting(lake: Lake, season: str, roads: Roads, times: pl.DataFrame) -> str | None:
    """Name a setting that the stored travel times no longer follow."""
    stamp = lake.stamp(CREW_SHIFTS.name, season)
    used = stamp.recipe.settings["roads"] if stamp else roads.model_dump()
    if bool(used.get("streets")) != bool(roads.streets):
        return "streets"
    if not roads.streets:
        return "travel_times" if bool(roads.travel_times) == times.is_empty() else None
    if bool(used["travel_times"]) != bool(roads.travel_times):
        return "travel_times"
    return "speed_kmh" if used["speed_kmh"] != roads.speed_kmh else None
