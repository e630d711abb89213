"""The streets and water of a sheet's maps, and the course of each drive."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.settings.dispatch import Position
from snd_pipeline.streets.region import KM_PER_DEGREE
from snd_pipeline.streets.tables import LANE, LAYERS, STREET, WATER

if TYPE_CHECKING:
    from snd_pipeline.streets.search import StreetGraph

_LEAST_SCALE = {LANE: 120, STREET: 25}
"""Units of the map to a kilometre. At fewer, the layer would be a grey blur."""
_MOST_POINTS = 6_000
"""Of the streets on one map. The layers that do not fit are left out, from the least."""

_Points = NDArray[np.float64]


class SheetStreets:
    """The table `street_map`, and the network with the junction of each place that is on it."""

    def __init__(
        self, street_map: pl.DataFrame, graph: "StreetGraph", junctions: Mapping[Position, int]
    ) -> None:
        self.graph, self.junctions = graph, junctions
        self.layers = {name: _Layer(street_map.filter(layer=name)) for name in LAYERS}

    def course(self, origin: Position, destination: Position) -> list[Position]:
        """Return the quickest drive, or the straight line if an end is off the network."""
        start, end = self.junctions.get(origin), self.junctions.get(destination)
        between = [] if start is None or end is None else self.graph.course(start, end)
        return [origin, *between, destination]

    def paths(
        self, anchor: Position, at: tuple[float, float], per_km: float, size: tuple[int, int]
    ) -> dict[str, str]:
        """Return an SVG path for each layer of a map that shows `anchor` at the point `at`."""
        scale = np.array([math.cos(math.radians(anchor[0])), -1]) * KM_PER_DEGREE * per_km
        shift = at - scale * anchor[::-1]
        corners = (np.array([(0, 0), size]) - shift) / scale
        paths, room = {}, _MOST_POINTS
        for name in reversed(LAYERS):
            if per_km < _LEAST_SCALE.get(name, 0):
                continue
            points, line = self.layers[name].within(corners.min(axis=0), corners.max(axis=0))
            points = points * scale + shift
            if name == WATER:
                rings = np.split(points, np.flatnonzero(np.diff(line)) + 1)
                rings = [_clipped(ring, size) for ring in rings]
                points = np.concatenate(rings)
                line = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])
            else:
                points, line = _visible(points, line, size)
            room -= len(points)
            if room >= 0 or name not in _LEAST_SCALE:
                paths[name] = _path(points, line)
        return {name: paths[name] for name in LAYERS if paths.get(name)}


class _Layer:
    def __init__(self, rows: pl.DataFrame) -> None:
        self.points = rows["lon", "lat"].to_numpy(order="c")
        self.starts = np.flatnonzero(np.diff(rows["shape"].to_numpy(), prepend=-1))
        self.sizes = np.diff(self.starts, append=rows.height)
        self.least = np.minimum.reduceat(self.points, self.starts).T.copy()
        self.most = np.maximum.reduceat(self.points, self.starts).T.copy()

    def within(self, least: _Points, most: _Points) -> tuple[_Points, NDArray[np.int64]]:
        """Return the points of the lines that may touch a box, and the line of each."""
        touches = ((self.least <= most[:, None]) & (self.most >= least[:, None])).all(axis=0)
        starts, sizes = self.starts[touches], self.sizes[touches]
        line = np.repeat(np.arange(len(sizes)), sizes)
        return self.points[np.arange(len(line)) + (starts - sizes.cumsum() + sizes)[line]], line


def _visible(
    points: _Points, line: NDArray[np.int64], size: tuple[int, int]
) -> tuple[_Points, NDArray[np.int64]]:
    """Keep the steps that may show. A line that leaves the map and comes back becomes two."""
    a, b = points[:-1], points[1:]
    shows = ((np.maximum(a, b) >= 0) & (np.minimum(a, b) <= size)).all(axis=1)
    shows &= line[:-1] == line[1:]
    arrives, leaves = np.r_[False, shows][: len(line)], np.r_[shows, False][: len(line)]
    return points[arrives | leaves], (~arrives).cumsum()[arrives | leaves]


def _clipped(ring: _Points, size: tuple[int, int]) -> _Points:
    """Cut a ring along each edge of the map in turn (Sutherland and Hodgman)."""
    for axis, edge, side in (0, 0, 1), (0, size[0], -1), (1, 0, 1), (1, size[1], -1):
        depth = (ring[:, axis] - edge) * side
        if (inside := depth >= 0).all():
            continue
        ahead, crosses = np.roll(ring, -1, axis=0), inside != np.roll(inside, -1)
        share = depth / np.where(crosses, depth - np.roll(depth, -1), 1)
        crossings = ring + (ahead - ring) * share[:, None]
        ring = np.stack([ring, crossings], axis=1)[np.column_stack([inside, crosses])]
    return ring


def _path(points: _Points, line: NDArray[np.int64]) -> str:
    """Write steps of half a unit. Those that round to nothing are dropped."""
    steps = np.diff((points * 2).round() / 2, axis=0, prepend=0) + 0.0
    begins = np.diff(line, prepend=-1) != 0
    kept = begins | steps.any(axis=1)
    marks = zip(begins[kept].tolist(), steps[kept].tolist(), strict=True)
    return "".join(f"{'m' if first else ' '}{x:g} {y:g}" for first, (x, y) in marks).replace(
        " -", "-"
    )
