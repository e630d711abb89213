"""How often stations were really empty and full."""

import altair as alt
import polars as pl

from snd_pipeline.observed.availability import pooled_shares
from snd_pipeline.report.charts.figure import Figure, colour_by, hour_axis, tooltip, top_of
from snd_pipeline.report.palette import ACCENT, SERVICE

_KEY = {"Empty": SERVICE, "Full": ACCENT}


def availability_by_hour(station_availability: pl.DataFrame) -> Figure:
    """The shares of open stations that were empty and full, through the day."""
    rows = (
        station_availability.group_by("hour")
        .agg(pooled_shares())
        .rename({"empty_share": "Empty", "full_share": "Full"})
        .unpivot(index="hour", variable_name="state", value_name="share")
        .drop_nulls()
        .sort("state", "hour")
    )
    share = alt.Y(
        "share:Q",
        title="Share of the time",
        scale={"domain": [0, top_of(rows["share"])]},
        axis={"format": "~%", "tickCount": 5},
    )
    line = alt.Chart().encode(hour_axis(), share, color=colour_by("state", _KEY))
    return Figure(
        "Empty and full stations by hour",
        "Of the time that stations were open and observed, on every kind of day.",
        rows,
        [
            line.mark_line(),
            line.mark_circle(opacity=1, size=40).encode(
                tooltip=tooltip(state="State", hour=("Hour", "d"), share=("Share", ".1%"))
            ),
        ],
        height=180,
        key=_KEY,
    )
