"""Streets and water in the compact form that the page's maps read."""

from typing import Any

import numpy as np
import polars as pl
from scipy.spatial import KDTree

from snd_pipeline.report.maps.network import project_km
from snd_pipeline.streets import CREDIT
from snd_pipeline.streets.tables import LANE, LAYERS, MAIN_ROAD, RIVER, STREET, WATER

_UNIT_KM = 0.002
_MOST_POINTS = 150_000
_REMOTENESS = {WATER: 0.0, RIVER: 0.05, MAIN_ROAD: 0.05, STREET: 1.0, LANE: 8.0}
"""What a kilometre from the stations counts for, when a page has no room for every line."""


def street_data(street_map: pl.DataFrame, stations: pl.DataFrame) -> dict[str, Any]:
    """Return each layer's lines, as steps east and north from the end of the line before."""
    if street_map.is_empty():
        return {}
    spots = np.column_stack(project_km(street_map, stations))
    away_km, _ = KDTree(np.column_stack(project_km(stations, stations))).query(spots)
    east, north = (spots / _UNIT_KM).round().astype(np.int64).T
    points = street_map.with_columns(east=east, north=north, away=away_km)
    weight = pl.first("layer").replace_strict(_REMOTENESS, return_dtype=pl.Float64)
    lines = points.group_by("shape").agg(pl.len(), rank=(pl.min("away") + 0.1) * weight)
    kept = lines.sort("rank", "shape").filter(pl.col("len").cum_sum() <= _MOST_POINTS)
    points = points.filter(pl.col("shape").is_in(kept["shape"].implode()))
    layers = {}
    for layer in LAYERS:
        own = points.filter(layer=layer)
        steps = np.diff(own["east", "north"].to_numpy(), axis=0, prepend=0)
        sizes = own["shape"].rle().struct.field("len")
        layers[layer] = {"sizes": sizes.to_list(), "steps": steps.ravel().tolist()}
    return {"streets": {"unitKm": _UNIT_KM, "credit": CREDIT, "layers": layers}}
