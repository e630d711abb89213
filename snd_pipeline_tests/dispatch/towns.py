"""Small towns with a made-up forecast, and dispatchers for them that need no lake."""

from datetime import date, datetime, timedelta

import numpy as np
import polars as pl

from snd_pipeline.dispatch.check import check_routes
from snd_pipeline.dispatch.dispatcher import Dispatcher
from snd_pipeline.dispatch.operation import Operation
from snd_pipeline.forecast.days import DAY_KINDS
from snd_pipeline.geo import EARTH_RADIUS_KM
from snd_pipeline.ingest.tables import LISTED_STATIONS, TRAVEL_TIMES
from snd_pipeline.settings import Dispatch, Selection
from snd_pipeline.settings.dispatch import Roads

ZONE = "America/New_York"
MONDAY = datetime(2024, 4, 1)
DEGREES_PER_KM = 180 / np.pi / EARTH_RADIUS_KM
NO_TABLE = TRAVEL_TIMES.empty()
ROADS = Roads()
KM_A_MINUTE = Roads(speed_kmh=60, detour=1)


def position(km):
    """Return the point so far north along the one street of a `street` town."""
    return 40 + km * DEGREES_PER_KM, -80.0


def listed(ids, lat, lon, racks, **columns):
    given = {"station_id": ids, "name": [f"Stop {id_}" for id_ in ids], "lat": lat, "lon": lon}
    return LISTED_STATIONS.conform(pl.DataFrame(given | {"racks": racks, "reason": None} | columns))


def street(*km, racks=20, **columns):
    """Return stations A, B, and so on, at these distances along one street."""
    ids = list("ABCDEFGH"[: len(km)])
    return listed(ids, [position(each)[0] for each in km], -80.0, racks, **columns)


def scattered(rng, count, racks=(4, 25)):
    lat, lon = rng.uniform(0, 0.04, (2, count))
    ids = [f"{number:02}" for number in range(count)]
    return listed(ids, 40 + lat, lon - 80, rng.integers(*racks, count))


def table(*rows):
    """Rows are origin, destination, minutes and kilometres."""
    return pl.DataFrame(rows, schema=NO_TABLE.schema, orient="row")


def forecast_of(stations, rates):
    """`rates` are by rentals or returns, kind of day, hour and station, or broadcast to that."""
    shape = (len(DAY_KINDS), 24, stations.height)
    kind, hour, station = np.indices(shape).reshape(3, -1)
    rentals, returns = np.broadcast_to(rates, (2, *shape)).reshape(2, -1).astype(float)
    columns = {
        "station_id": stations["station_id"].gather(station),
        "day": pl.Series(DAY_KINDS).gather(kind),
        "hour": hour,
        "rentals": rentals,
        "returns": returns,
    }
    return pl.DataFrame(columns).with_columns(fitted_until=date(2024, 3, 31))


def rush(stations, hour, trips=15, kinds=slice(None)):
    """Return rates by which so many ride from the first station to the second in one hour."""
    rates = np.zeros((2, len(DAY_KINDS), 24, stations.height))
    rates[0, kinds, hour, 0] = rates[1, kinds, hour, 1] = trips
    return rates


def operation_of(stations, rates=1.0, crews=(), roads=ROADS, times=NO_TABLE):
    return Operation(stations, times, forecast_of(stations, rates), tuple(crews), roads)


def dispatcher_of(stations, rates=1.0, *, country=None, failure_cost=30, effort=1, **more):
    operation = operation_of(stations, rates, **more)
    settings = Selection(country=country), Dispatch(effort=effort, failure_cost=failure_cost)
    return Dispatcher(operation, operation.router(operation.forecast, *settings), ZONE, "a season")


def at(hour, day=0):
    return MONDAY + timedelta(day, hours=hour)


def truck(free_at, hours=4, **changes):
    return {
        "name": "van",
        "capacity": 20,
        "load": 0,
        "station": "A",
        "depot": "A",
        "free_at": free_at,
        "ends_at": free_at + timedelta(hours=hours),
        **changes,
    }


def checked(dispatcher, now, bikes, trucks, usable_racks=None):
    """Return the routes, once the independent check has found no fault in them."""
    if usable_racks:
        dispatcher = dispatcher.with_racks(usable_racks)
    routes = dispatcher(now, bikes, trucks)
    faults = check_routes(
        *(routes, now, bikes, trucks),
        stations=dispatcher.stations,
        crews=dispatcher.crews,
        roads=dispatcher.roads,
        timezone=dispatcher.timezone,
        travel_times=dispatcher.travel_times,
        usable_racks=usable_racks,
    )
    assert faults == []
    assert list(routes) == [each["name"] for each in trucks]
    return routes


def dropped(route, station):
    """Return the bikes that a route leaves at a station, less those that it takes."""
    return sum(stop["bikes"] for stop in route if stop["station_id"] == station)
