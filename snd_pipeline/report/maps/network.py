"""The stations and plans in the compact form that the page's maps read.

A station is its row number in `stations`, so that each name is stored once.
"""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.clock import HOURS
from snd_pipeline.geo import EARTH_RADIUS_KM, distance_matrix_km
from snd_pipeline.indexing import station_row
from snd_pipeline.ingest.notes import counted
from snd_pipeline.report.exports.services import timetable
from snd_pipeline.report.inputs import ReportInputs
from snd_pipeline.report.names import in_order, station_names

_EARTH_GIRTH_KM = 2 * np.pi * EARTH_RADIUS_KM
_TOWN_GAP_KM = 5.0
_TOWN_GAP_SPACINGS = 4
_SMALLEST_TOWN = 3
_ROUTES_PER_STATION = 3
_NEIGHBOURS = 7
_TRIPS_FOR_LINKS = 2_000_000
"""The latest trips suffice for a backdrop. Counting all of a large city's takes seconds."""
_MORNING = (6, 9)
_AFTERNOON = (12, 23)


def peak_hours(hourly_activity: pl.DataFrame) -> list[int]:
    """Return the morning hour and the later hour with the most rentals."""
    hours = hourly_activity.group_by("hour").agg(pl.sum("rentals").round(6))
    busiest_first = hours.sort("rentals", "hour", descending=[True, False])["hour"]
    return [
        busiest_first.filter(busiest_first.is_between(*span))[0] for span in (_MORNING, _AFTERNOON)
    ]


def station_activity(
    hourly_activity: pl.DataFrame, cluster_assignments: pl.DataFrame
) -> pl.DataFrame:
    """Return each station's cluster, days open, and rentals plus returns a day, busiest first."""
    return (
        hourly_activity.group_by("station_id")
        .agg(pl.first("days"), activity=(pl.col("rentals") + pl.col("returns")).sum().round(6))
        .join(cluster_assignments, on="station_id", validate="1:1")
        .sort("activity", "station_id", descending=[True, False])
    )


def network_data(inputs: ReportInputs) -> dict[str, Any]:
    """Return the stations, the towns that they form, their main routes, and every plan."""
    activity = station_activity(inputs.hourly_activity, inputs.cluster_assignments)
    stations = inputs.stations.join(
        activity, on="station_id", validate="1:1", maintain_order="left"
    ).with_columns(name=station_names("station_id", inputs.stations))
    east_km, north_km = project_km(stations, stations)
    distances = distance_matrix_km(stations["lat"], stations["lon"])
    np.fill_diagonal(distances, _EARTH_GIRTH_KM)
    stations = stations.with_columns(spacing=distances.min(axis=1).round(3))
    services = timetable(inputs)
    return {
        "stations": stations.select(
            "name",
            "racks",
            "cluster",
            "spacing",
            pl.col("activity").round(1),
            east=east_km.round(3),
            north=north_km.round(3),
        ),
        "towns": _towns(stations, distances),
        "routes": _main_routes(inputs.trips, stations, distances),
        "plans": [_plan(inputs, services, plan) for plan in in_order(inputs.plan_summary["plan"])],
    }


def project_km(places: pl.DataFrame, stations: pl.DataFrame) -> tuple[NDArray, NDArray]:
    """Return kilometres east and north of the first station. Within a region, shapes are true."""
    lat, lon = places["lat"].to_numpy(), places["lon"].to_numpy()
    east_degrees = (lon - stations["lon"][0] + 180) % 360 - 180
    km_per_degree = np.radians(EARTH_RADIUS_KM)
    east_km = east_degrees * km_per_degree * np.cos(np.radians(stations["lat"].to_numpy().mean()))
    return east_km, (lat - stations["lat"][0]) * km_per_degree


def _towns(stations: pl.DataFrame, distances: NDArray) -> list[dict[str, Any]]:
    """Return the groups of stations that lie far from all others, largest first.

    A map of several towns shows each as a blot, so the page offers them one at a time.
    """
    spacing_km = np.median(stations["spacing"].to_numpy())
    near = distances <= max(_TOWN_GAP_KM, _TOWN_GAP_SPACINGS * spacing_km)
    groups, unplaced = [], np.ones(len(stations), dtype=bool)
    while unplaced.any():
        members, reached = [], np.flatnonzero(unplaced)[:1]
        while reached.size:
            members += reached.tolist()
            unplaced[reached] = False
            reached = np.flatnonzero(near[reached].any(axis=0) & unplaced)
        groups.append(sorted(members))
    return [
        {"label": _town_label(stations[members]), "members": members}
        for members in sorted(groups, key=len, reverse=True)
        if _SMALLEST_TOWN <= len(members) < len(stations)
    ]


def _town_label(members: pl.DataFrame) -> str:
    busiest = members.sort("activity", descending=True, maintain_order=True)["name"][0]
    return f"{counted(len(members), 'station')} around {busiest}"


def _main_routes(
    trips: pl.LazyFrame, stations: pl.DataFrame, distances: NDArray
) -> list[tuple[int, int]]:
    """Return each station's most ridden links to its neighbours. They stand in for streets."""
    ends = ("origin", "destination")
    links = trips.tail(_TRIPS_FOR_LINKS).group_by(ends).len().collect()
    links = links.with_columns(station_row(end, stations["station_id"]) for end in ends)
    origin, destination = (links[end].to_numpy() for end in ends)
    reach_km = np.sort(distances)[:, :_NEIGHBOURS].max(axis=1)
    return (
        links.filter((distances[origin, destination] <= reach_km[origin]) & (origin != destination))
        .sort("len", "destination", descending=True)
        .group_by("origin")
        .head(_ROUTES_PER_STATION)
        .select(a=pl.min_horizontal(ends), b=pl.max_horizontal(ends))
        .unique()
        .sort("a", "b")
        .rows()
    )


def _plan(inputs: ReportInputs, services: pl.DataFrame, plan: str) -> dict[str, Any]:
    stations = inputs.stations
    levels = inputs.fill_levels.filter(plan=plan).sort(
        station_row("station_id", stations["station_id"]), "hour"
    )
    services = services.filter(plan=plan).select(
        station_row("origin", stations["station_id"]),
        station_row("destination", stations["station_id"]),
        "hour",
        "bikes",
        until="delivery_hour",
    )

    def by_station(column: str) -> list[list[int]] | None:
        values = levels[column]
        return None if values.has_nulls() else values.to_numpy().reshape(-1, HOURS).tolist()

    return {
        "name": plan,
        "targets": by_station("bikes"),
        "low": by_station("low"),
        "high": by_station("high"),
        "services": services,
    }
