"""Driving times and distances between places: the listed stations, and then any depots."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.geo import Place, distance_km, distance_matrix_km, place_id
from snd_pipeline.indexing import station_row
from snd_pipeline.settings.dispatch import Crew, Roads


@dataclass(frozen=True, eq=False)
class RoadMap:
    """All places, each known by its row."""

    roads: Roads
    places: tuple[Place, ...]
    lat: NDArray[np.float64]
    lon: NDArray[np.float64]
    minutes: NDArray[np.float64]
    km: NDArray[np.float64]
    timed: NDArray[np.bool_]
    """The stations that the table of travel times knows."""
    position_legs: dict[tuple[str, str], tuple[float, float]]
    """The minutes and kilometres of its drives to and from positions, by `place_id`."""
    without_positions: "RoadMap | None" = None
    """The map of the stations alone, if positions have been added to it."""

    @classmethod
    def of(cls, stations: pl.DataFrame, roads: Roads, travel_times: pl.DataFrame) -> Self:
        """Take a pair from the table, or else from its reverse, or else from speed and detour."""
        ids, lat, lon = stations["station_id"], *stations["lat", "lon"].to_numpy().T
        km = distance_matrix_km(lat, lon) * roads.detour
        minutes = km / roads.speed_kmh * 60
        ends = station_row(pl.col("origin", "destination"), ids, strict=False)
        rows = travel_times.with_columns(ends)
        known = rows.drop_nulls(["origin", "destination"])
        others = travel_times.filter(rows["origin"].is_null() | rows["destination"].is_null())
        legs = others["origin", "destination", "minutes", "km"].drop_nulls().rows()
        for matrix, column in (minutes, "minutes"), (km, "km"):
            origin, destination, value = known["origin", "destination", column].drop_nulls()
            matrix[destination, origin] = value
            matrix[origin, destination] = value
            np.fill_diagonal(matrix, 0)
        timed = np.zeros(len(ids), dtype=np.bool_)
        timed[known["origin"]] = timed[known["destination"]] = True
        return cls(roads, tuple(ids), lat, lon, minutes, km, timed, {x[:2]: x[2:] for x in legs})

    @cached_property
    def row(self) -> dict[Place, int]:
        return {place: row for row, place in enumerate(self.places)}

    @cached_property
    def nearest(self) -> NDArray[np.int32]:
        """Per place, all stations from the quickest to reach to the slowest."""
        if (stations := self.without_positions) is None:
            return _ranked(self.minutes)
        count = len(stations.places)
        return np.concatenate([stations.nearest, _ranked(self.minutes[count:, :count])])

    def leg(self, origin: Place, destination: Place) -> tuple[float, float]:
        """Return the minutes and the kilometres of a drive. A position need not be on the map."""
        start, end = self.row.get(origin), self.row.get(destination)
        if start is not None and end is not None:
            return float(self.minutes[start, end]), float(self.km[start, end])
        if known := self.position_legs.get((place_id(origin), place_id(destination))):
            return known
        minutes = km = 0.0
        if end is not None and self.timed[end]:
            destination = self.places[gate := self._gate(origin)]
            minutes, km = self.minutes[gate, end], self.km[gate, end]
        elif start is not None and self.timed[start]:
            origin = self.places[gate := self._gate(destination)]
            minutes, km = self.minutes[start, gate], self.km[start, gate]
        direct = distance_km(*self._position(origin), *self._position(destination))
        direct *= self.roads.detour
        return float(minutes + direct / self.roads.speed_kmh * 60), float(km + direct)

    def depot_of(self, crew: Crew) -> int:
        if crew.depot is None:
            raise ValueError(f"{crew.name} has not been given a depot")
        return self.row[crew.depot]

    def by_place(self, values: NDArray[Any]) -> NDArray[Any]:
        """Fill the last axis up with zeros, for the places that were added."""
        padded = np.zeros((*values.shape[:-1], len(self.places)), values.dtype)
        padded[..., : values.shape[-1]] = values
        return padded

    def including(self, places: Iterable[Place]) -> Self:
        """Add the positions among `places`.

        Those that the table of travel times lacks are reached by way of the nearest station that
        it knows. That keeps a depot on its own side of a river.
        """
        new = [p for p in dict.fromkeys(places) if not isinstance(p, str) and p not in self.row]
        if not new:
            return self
        size = len(self.places)
        lat, lon = np.concatenate([[self.lat, self.lon], np.transpose(new)], axis=1)
        direct_km = distance_km(lat[size:, None], lon[size:, None], lat, lon) * self.roads.detour
        timed = np.flatnonzero(self.timed)
        gates = [self._gate(place) for place in new] if timed.size else []

        def extended(old: NDArray[np.float64], direct: NDArray[np.float64]) -> NDArray[np.float64]:
            matrix = np.pad(old, (0, len(new)))
            matrix[size:], matrix[:, size:] = direct, direct.T
            for added, gate in enumerate(gates):
                matrix[size + added, timed] = direct[added, gate] + old[gate, timed]
                matrix[timed, size + added] = direct[added, gate] + old[timed, gate]
            return matrix

        minutes = extended(self.minutes, direct_km / self.roads.speed_kmh * 60)
        km = extended(self.km, direct_km)
        row = {place_id(place): row for row, place in enumerate([*self.places, *new])}
        for (origin, destination), leg in self.position_legs.items():
            if origin in row and destination in row:
                pair = row[origin], row[destination]
                minutes[pair], km[pair] = leg
        return replace(
            self,
            places=(*self.places, *new),
            lat=lat,
            lon=lon,
            minutes=minutes,
            km=km,
            timed=np.pad(self.timed, (0, len(new))),
            without_positions=self.without_positions or self,
        )

    def _position(self, place: Place) -> tuple[float, float]:
        if isinstance(place, str):
            return self.lat[self.row[place]], self.lon[self.row[place]]
        return place

    def _gate(self, place: Place) -> int:
        """Return the nearest station that the table of travel times knows."""
        km = distance_km(*self._position(place), self.lat, self.lon)
        return int(np.where(self.timed, km, np.inf).argmin())


def _ranked(minutes: NDArray[np.float64]) -> NDArray[np.int32]:
    return np.argsort(minutes.astype(np.float32), axis=1, kind="stable").astype(np.int32)
