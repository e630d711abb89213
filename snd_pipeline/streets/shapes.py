"""From an extract's ways to the few, simple lines that a map needs."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
import shapely
from numpy.typing import NDArray

from snd_pipeline.streets.region import Region, on_plane
from snd_pipeline.streets.tables import LANE, MAIN_ROAD, RIVER, STREET, STREET_MAP, WATER

Line = NDArray[np.float64]
"""Rows of longitude and latitude."""

_ROAD_LAYERS = {
    LANE: ("service",),
    STREET: ("residential", "tertiary"),
    MAIN_ROAD: ("motorway", "ramp", "trunk", "primary", "secondary"),
}
_TOLERANCE_KM = 0.003
_LONGEST_STEP_KM = 1.0
_SHORE_POINTS = 30_000
_SMALLEST_WATER = 50
"""In squares of the tolerance."""
_PROBE_KM = 0.0005
_MOST_ROADS_AT_SEA = 0.1


@dataclass
class Waters:
    """An extract's water, as it is drawn there."""

    corners: list[tuple[float, float]]
    """The extract's south-west and north-east, if it gives them."""
    lakes: list[list[Line]] = field(default_factory=list)
    """Each one's shores, those of its islands included, in any order."""
    rivers: list[Line] = field(default_factory=list)
    coasts: list[Line] = field(default_factory=list)
    """Each has the land on its left."""


def map_shapes(roads: pl.DataFrame, waters: Waters, region: Region) -> tuple[pl.DataFrame, int]:
    """Return `street_map`, and how many waters are left out because their shores do not close."""
    scale = on_plane([1], [1], (region.south + region.north) / 2)[0]

    def lines(parts: list[Line]) -> Any:
        return shapely.MultiLineString([part * scale for part in parts])

    frame = shapely.box(
        *np.ravel([[region.west, region.south], [region.east, region.north]] * scale)
    )
    covered = frame & shapely.box(*np.ravel(waters.corners * scale)) if waters.corners else frame
    lakes = [shapely.build_area(shapely.node(lines(shores))) for shores in waters.lakes]
    sea = _sea(lines(waters.coasts), covered, roads["lon", "lat"].to_numpy() * scale)
    water = shapely.union_all(shapely.make_valid([*lakes, *sea, shapely.Polygon()])) & frame
    rivers = lines(waters.rivers if sea else waters.rivers + waters.coasts)
    layers = {WATER: _shores(water), RIVER: _simple((rivers & frame) - water)}
    for layer, kinds in _ROAD_LAYERS.items():
        chosen = roads.filter(pl.col("kind").is_in(kinds))
        if chosen.height:
            ways = chosen["way"].rle_id().to_numpy()
            drawn = shapely.linestrings(chosen["lon", "lat"].to_numpy() * scale, indices=ways)
            layers[layer] = _simple(shapely.multilinestrings(drawn))
    points, shape = shapely.get_coordinates(np.concatenate([*layers.values()]), return_index=True)
    names = pl.Series([layer for layer, shapes in layers.items() for _ in shapes], dtype=pl.String)
    lon, lat = (points / scale).round(6).T
    table = pl.DataFrame({"shape": shape, "layer": names[shape], "lat": lat, "lon": lon})
    return STREET_MAP.conform(table), sum(lake.is_empty for lake in lakes)


def _simple(lines: Any) -> NDArray[Any]:
    parts = shapely.get_parts(shapely.line_merge(lines))
    parts = shapely.simplify(parts, _TOLERANCE_KM, preserve_topology=False)
    return shapely.segmentize(parts[shapely.length(parts) > 0], _LONGEST_STEP_KM)


def _shores(water: Any) -> NDArray[Any]:
    """Return the rings of lakes and islands, as finely as a page has room for."""
    rings, tolerance = shapely.get_rings(shapely.get_parts(water)), _TOLERANCE_KM
    areas = shapely.area(shapely.polygons(rings)) if rings.size else np.zeros(0)
    while True:
        simple = shapely.simplify(rings[areas > _SMALLEST_WATER * tolerance**2], tolerance)
        if shapely.get_num_coordinates(simple).sum() <= _SHORE_POINTS:
            return simple
        tolerance *= 1.5


def _sea(coasts: Any, frame: Any, roads: NDArray[np.float64]) -> list[Any]:
    """Cut the frame along the coasts, and return the parts that lie to their right."""
    if coasts.is_empty or not frame.area:
        return []
    merged = shapely.get_parts(shapely.line_merge(coasts, directed=True))
    ends = [shapely.get_point(line, at) for line in merged if not line.is_closed for at in (0, -1)]
    # A coast that the extract cuts short runs on to the nearest edge, and a little beyond it.
    beyond = frame.buffer(_PROBE_KM, join_style="mitre").exterior
    onward = [shapely.shortest_line(end, beyond) for end in ends if frame.intersects(end)]
    cuts = shapely.union_all([frame.exterior, *merged, *onward])
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(cuts)))
    points, line = shapely.get_coordinates(merged, return_index=True)
    steps = np.diff(points, axis=0)
    real = (np.diff(line) == 0) & steps.any(axis=1)
    middles, steps = (points[:-1] + steps / 2)[real], steps[real]
    right = steps[:, ::-1] * [1, -1] / np.hypot(*steps.T)[:, None] * _PROBE_KM

    def inside(probes: NDArray[np.float64]) -> NDArray[np.int64]:
        face, _ = shapely.STRtree(shapely.points(probes)).query(faces, predicate="contains")
        return np.bincount(face, minlength=len(faces))

    # A broken coast must not flood the city, so a part that is full of roads stays land.
    sample = roads[:: len(roads) // 10_000 + 1]
    is_sea = inside(middles + right) > 4 * inside(middles - right)
    is_sea &= inside(sample) <= _MOST_ROADS_AT_SEA * len(sample)
    return [face & frame for face in faces[is_sea]]
