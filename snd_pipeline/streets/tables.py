"""The table of what maps show, and the form in which the lake keeps an extract's roads."""

import polars as pl

from snd_pipeline.lake.table import Column, Table

WATER, RIVER = "water", "river"
LANE, STREET, MAIN_ROAD = "lane", "street", "main"
LAYERS = (WATER, RIVER, LANE, STREET, MAIN_ROAD)
"""From the bottom of a map to its top."""

STREET_MAP = Table(
    "street_map",
    "One row per point of each street and shore around the stations, in order along it. It has "
    "no rows unless `roads.streets` is set. The data is © OpenStreetMap contributors (ODbL).",
    key=(),
    columns={
        "shape": Column(pl.Int32, "The number of the line that the point is on.", minimum=0),
        "layer": Column(
            pl.String,
            "What the line is. Those of `water` are rings, and one inside another is an island.",
            allowed=LAYERS,
        ),
        "lat": Column(pl.Float64, "Degrees north.", minimum=-90, maximum=90),
        "lon": Column(pl.Float64, "Degrees east.", minimum=-180, maximum=180),
    },
)

ROAD_POINTS = pl.Schema(
    {
        "way": pl.Int32,
        "node": pl.Int64,
        "lat": pl.Float64,
        "lon": pl.Float64,
        "blocked": pl.Boolean,
        "kind": pl.String,
        "limit_on": pl.Float32,
        "limit_back": pl.Float32,
        "may_stop": pl.Boolean,
    }
)
"""One row per node of each usable way, in order. The last four are those of `rules.Passage`.

An extract that is gone cannot be read again, so later releases must read this form.
"""
