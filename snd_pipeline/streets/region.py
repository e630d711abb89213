"""The part of the world that a system's drives and maps need."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from snd_pipeline.geo import EARTH_RADIUS_KM, distance_km

KM_PER_DEGREE = math.radians(EARTH_RADIUS_KM)

Box = tuple[float, float, float, float]
"""South, west, north and east."""

_CELL_DEGREES = 0.02
_LOCAL_KM = 3.0
_MARGIN_KM = 15.0
"""Room for the way round by a far bridge."""
_STRAY_KM = 300.0


@dataclass(frozen=True)
class Region:
    """A box for main roads and water, and the cells within it whose side streets count too.

    Both follow a coarse grid, so that most new stations do not have the extract read again.
    """

    south: float
    west: float
    north: float
    east: float
    cells: tuple[tuple[int, int], ...]

    @classmethod
    def around(cls, places: pl.DataFrame) -> Self:
        """A place far from the others, as one with its lat and lon swapped, is ignored."""
        lat, lon = places["lat", "lon"].to_numpy().T
        middle = distance_km(lat, lon, np.median(lat), np.median(lon)).argmin()
        near = distance_km(lat, lon, lat[middle], lon[middle]) < _STRAY_KM
        own = {cell_of(*position) for position in zip(lat[near], lon[near], strict=True)}
        height = _CELL_DEGREES * KM_PER_DEGREE
        width = height * max(math.cos(math.radians(round(lat[middle]))), 0.1)
        up, across = math.ceil(_LOCAL_KM / height), math.ceil(_LOCAL_KM / width)
        cells = {
            (row + north, column + east)
            for row, column in own
            for north in range(-up, up + 1)
            for east in range(-across, across + 1)
        }
        margin = np.ceil([_MARGIN_KM / height, _MARGIN_KM / width])
        least = np.maximum((np.min(list(own), axis=0) - margin) * _CELL_DEGREES, [-90, -180])
        most = np.minimum((np.max(list(own), axis=0) + 1 + margin) * _CELL_DEGREES, [90, 180])
        south, west, north, east = map(float, [*least, *most])
        return cls(south, west, north, east, tuple(sorted(cells)))

    def holds(self, lat: float, lon: float) -> bool:
        return self.south <= lat <= self.north and self.west <= lon <= self.east

    def meets(self, box: Box) -> bool:
        south, west, north, east = box
        is_level = south <= self.north and north >= self.south
        return bool(is_level and west <= self.east and east >= self.west)


def box_around(positions: list[tuple[float, float]]) -> Box:
    lat, lon = zip(*positions, strict=True)
    return min(lat), min(lon), max(lat), max(lon)


def cells_in(box: Box) -> Iterator[tuple[int, int]]:
    (bottom, left), (top, right) = cell_of(*box[:2]), cell_of(*box[2:])
    return product(range(bottom, top + 1), range(left, right + 1))


def cell_of(lat: float, lon: float) -> tuple[int, int]:
    return math.floor(lat / _CELL_DEGREES), math.floor(lon / _CELL_DEGREES)


def on_plane(lat: ArrayLike, lon: ArrayLike, true_at: float) -> NDArray[np.float64]:
    """Return rows of kilometres east and north, whose shapes are true near one latitude."""
    east = np.multiply(lon, math.cos(math.radians(true_at)))
    return np.column_stack([east, np.asarray(lat)]) * KM_PER_DEGREE
