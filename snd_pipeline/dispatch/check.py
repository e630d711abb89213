"""An independent check of routes against the rules that crews drive by.

It shares no code with the search, not even the distance formula, and it is written in plain loops.
It takes what a dispatcher takes and returns, so it can judge any other dispatcher too.
"""

import fnmatch
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from itertools import combinations
from typing import Any

import numpy as np
import polars as pl

from snd_pipeline.geo import EARTH_RADIUS_KM, Place, place_id
from snd_pipeline.settings.dispatch import Crew, Roads
from snd_pipeline.zone_rules import callers_zone

_TOLERANCE_MINUTES = 2 / 60
"""Times are given in whole seconds."""

_Record = Mapping[str, Any]
_Window = tuple[float, float]


def check_routes(
    routes: Mapping[str, Sequence[_Record]],
    now: datetime,
    bikes: Mapping[str, int],
    trucks: Sequence[_Record],
    *,
    stations: pl.DataFrame,
    crews: Sequence[Crew],
    roads: Roads,
    timezone: str,
    travel_times: pl.DataFrame | None = None,
    usable_racks: Mapping[str, int] | None = None,
) -> list[str]:
    """Return a sentence for each way in which the routes break the rules. None means sound.

    `stations` has station_id, name, lat, lon, racks and, optionally, a reason not to serve it.
    A station that `bikes` lacks is closed. `travel_times` has origin, destination and minutes.
    """
    table = _TimeTable(travel_times)
    city = _City(
        stations={row["station_id"]: row for row in stations.rows(named=True)},
        open_stations={str(station) for station in bikes},
        usable_racks=usable_racks or {},
        roads=roads,
        table=table,
        timed=sorted(table.rows.keys() & set(stations["station_id"])),
        zone=callers_zone(timezone, now),
        now=now,
    )
    names = {truck["name"] for truck in trucks}
    faults = [f"{name}: it has a route, but is no truck" for name in routes if name not in names]
    for truck in trucks:
        name = truck["name"]
        crew = next((crew for crew in crews if crew.name == name), None)
        stops = routes.get(name, [])
        found = [*_station_faults(city, crew, stops), *_load_faults(truck, stops)]
        if all(city.is_placed(stop["station_id"]) for stop in stops):
            found += _time_faults(city, crew, truck, stops)
        faults += [f"{name}: {fault}" for fault in found]
    return [*faults, *_sharing_faults(city, trucks, routes)]


class _TimeTable:
    """The table of travel times as a matrix, since it may have millions of rows."""

    def __init__(self, times: pl.DataFrame | None) -> None:
        self.rows: dict[str, int] = {}
        if times is not None:
            places = pl.concat([times["origin"].unique(), times["destination"].unique()]).unique()
            self.rows = {place: row for row, place in enumerate(places)}
            ends = times.select(pl.col("origin", "destination").cast(pl.Enum(places)).to_physical())
            self.matrix = np.full((len(places), len(places)), np.nan)
            self.matrix[ends["origin"], ends["destination"]] = times["minutes"]

    def minutes(self, origin: Place, destination: Place) -> float | None:
        """Return the time of a pair, or else that of its reverse."""
        a, b = self.rows.get(place_id(origin)), self.rows.get(place_id(destination))
        known = [] if a is None or b is None else [self.matrix[a, b], self.matrix[b, a]]
        return next((float(minutes) for minutes in known if not math.isnan(minutes)), None)


@dataclass(frozen=True)
class _City:
    stations: Mapping[str, _Record]
    open_stations: set[str]
    usable_racks: Mapping[str, int]
    roads: Roads
    table: _TimeTable
    timed: Sequence[str]
    zone: tzinfo
    now: datetime

    def local(self, at: datetime) -> datetime:
        return at.astimezone(self.zone) if at.tzinfo else at.replace(tzinfo=self.zone)

    def minute(self, at: datetime) -> float:
        """Return the minutes that pass from now until then."""
        return (self.local(at).timestamp() - self.local(self.now).timestamp()) / 60

    def shift(self, truck: _Record) -> _Window:
        return max(self.minute(truck["free_at"]), 0), self.minute(truck["ends_at"])

    def is_placed(self, station_id: str) -> bool:
        return self.stations.get(station_id, {}).get("lat") is not None

    def drive_minutes(self, origin: Any, destination: Any) -> float:
        a, b = (
            tuple(place) if isinstance(place, list | tuple) else str(place)
            for place in (origin, destination)
        )
        if a == b:
            return 0.0
        if (minutes := self.table.minutes(a, b)) is not None:
            return minutes
        # A position joins the table's roads at the nearest station that the table knows.
        if isinstance(a, tuple) and b in self.timed:
            gate = min(self.timed, key=lambda station: self._direct_minutes(a, station))
            return self._direct_minutes(a, gate) + self.drive_minutes(gate, b)
        if isinstance(b, tuple) and a in self.timed:
            gate = min(self.timed, key=lambda station: self._direct_minutes(station, b))
            return self.drive_minutes(a, gate) + self._direct_minutes(gate, b)
        return self._direct_minutes(a, b)

    def _direct_minutes(self, a: Any, b: Any) -> float:
        chord = math.dist(self._on_unit_sphere(a), self._on_unit_sphere(b))
        km = 2 * EARTH_RADIUS_KM * math.asin(min(chord / 2, 1))
        return km * self.roads.detour / self.roads.speed_kmh * 60

    def _on_unit_sphere(self, place: Any) -> tuple[float, float, float]:
        if isinstance(place, str):
            place = self.stations[place]["lat"], self.stations[place]["lon"]
        lat, lon = map(math.radians, place)
        return math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)


def _station_faults(city: _City, crew: Crew | None, stops: Sequence[_Record]) -> Iterator[str]:
    for number, stop in enumerate(stops, 1):
        station_id = stop["station_id"]
        where = f"stop {number} at station {station_id}"
        station = city.stations.get(station_id)
        if station is None or station.get("reason"):
            yield f"{where} is at a station that is not served"
            continue
        if station_id not in city.open_stations:
            yield f"{where} is at a station that is closed or has no status"
        if crew and crew.stations and not _is_among(station, crew.stations):
            yield f"{where} is not among the crew's stations"
        racks = city.usable_racks.get(station_id, station["racks"])
        if not 0 <= stop["fill_to"] <= racks:
            yield f"{where} fills to {stop['fill_to']}, and there are {racks} usable racks"
        if abs(stop["bikes"]) > racks:
            yield f"{where} moves {abs(stop['bikes'])} bikes, and there are {racks} usable racks"
        if stop["fill_to"] % 1 or stop["bikes"] % 1:
            yield f"{where} has part of a bike"


def _is_among(station: _Record, patterns: Sequence[str]) -> bool:
    labels = station["station_id"], station["name"] or ""
    return any(label == p or fnmatch.fnmatchcase(label, p) for label in labels for p in patterns)


def _load_faults(truck: _Record, stops: Sequence[_Record]) -> Iterator[str]:
    load = truck["load"]
    for number, stop in enumerate(stops, 1):
        load -= stop["bikes"]
        if not 0 <= load <= truck["capacity"]:
            yield f"stop {number} leaves a load of {load} on a truck for {truck['capacity']}"


def _time_faults(
    city: _City, crew: Crew | None, truck: _Record, stops: Sequence[_Record]
) -> Iterator[str]:
    breaks = _breaks(city, crew, truck)
    (free, ends), here = city.shift(truck), truck["station"]
    for number, stop in enumerate(stops, 1):
        begins = city.minute(stop["arrives_at"])
        earliest = _arrival(free, city.drive_minutes(here, stop["station_id"]), breaks)
        if begins < earliest - _TOLERANCE_MINUTES:
            yield f"stop {number} begins {earliest - begins:.1f} min before the truck can be there"
        free = begins + city.roads.stop_minutes + city.roads.minutes_per_bike * abs(stop["bikes"])
        here = stop["station_id"]
        if any(min(free, end) - max(begins, start) > _TOLERANCE_MINUTES for start, end in breaks):
            yield f"stop {number} falls into the break"
    late = _arrival(free, city.drive_minutes(here, truck["depot"]), breaks) - ends
    if stops and late > _TOLERANCE_MINUTES:
        yield f"the truck is back at its depot {late:.1f} min after the shift ends"


def _breaks(city: _City, crew: Crew | None, truck: _Record) -> list[_Window]:
    """Return the crew's break on each day that the route may touch, in order."""
    if not crew or not crew.break_minutes:
        return []
    first, last = city.local(city.now).date(), city.local(truck["ends_at"]).date()
    breaks = []
    for day in range(-1, (last - first).days + 1):
        leaves = datetime.combine(first + timedelta(days=day), crew.starts)
        start = city.minute(leaves + timedelta(minutes=crew.break_offset))
        breaks.append((start, start + crew.break_minutes))
    return breaks


def _arrival(leaves: float, minutes: float, breaks: Sequence[_Window]) -> float:
    """A drive pauses for a break."""
    arrives = leaves + minutes
    for start, end in breaks:
        if minutes and leaves < end and arrives > start + _TOLERANCE_MINUTES:
            arrives += end - max(start, leaves)
    return arrives


def _sharing_faults(
    city: _City, trucks: Sequence[_Record], routes: Mapping[str, Sequence[_Record]]
) -> Iterator[str]:
    """Two crews may serve a station only if one is home before the other sets off."""
    shifts = {truck["name"]: city.shift(truck) for truck in trucks}
    visitors = defaultdict(list)
    for name in shifts:
        for station_id in dict.fromkeys(stop["station_id"] for stop in routes.get(name, [])):
            visitors[station_id].append(name)
    for station_id, names in visitors.items():
        for one, other in combinations(names, 2):
            starts, ends = zip(shifts[one], shifts[other], strict=True)
            if min(ends) - max(starts) > _TOLERANCE_MINUTES:
                yield f"{one} and {other} work at the same time and share station {station_id}"
