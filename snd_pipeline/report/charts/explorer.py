"""Charts whose rows the page supplies as the reader picks a plan, a station and an hour."""

import altair as alt
import polars as pl

from snd_pipeline.clock import HOURS
from snd_pipeline.report.charts.figure import Figure, hour_axis, tooltip, whole_numbers
from snd_pipeline.report.palette import ACCENT, INK, MUTED, SERVICE, SOFT

_WHOLE_BIKES = whole_numbers("top")
_TOP = alt.param(name="top", value=1)
"""The end of the y axis, which the page sets with the rows."""
_UP_TO_TOP = {"domain": [0, {"expr": "top"}], "nice": False}


def station_day() -> Figure:
    """One station's targets, band, racks and services."""
    day = alt.Chart().encode(hour_axis(last=HOURS, step=3))
    y = alt.Y("target:Q", title="Bikes", axis=_WHOLE_BIKES, scale=_UP_TO_TOP)
    visit = day.transform_filter("datum.visit").encode(y)
    # The line comes down to a pickup, so its label goes below where there is room.
    clear = alt.ExprRef("indexof(datum.visit, '+') < 0 && datum.target > 0.15 * top ? 13 : -12")
    label = visit.encode(text="visit:N")
    return Figure(
        "A station’s day",
        "",
        pl.DataFrame(),
        [
            day.transform_filter("isValid(datum.low)")
            .mark_area(color=SOFT, opacity=0.55)
            .encode(y="low:Q", y2="high:Q"),
            day.mark_line(color=MUTED, strokeDash=[4, 3], strokeWidth=1).encode(y="racks:Q"),
            day.transform_filter("datum.now").mark_rule(color=INK, opacity=0.5),
            day.transform_filter(f"datum.hour < {HOURS}")
            .mark_line(color=ACCENT, strokeWidth=2.5)
            .encode(y),
            day.mark_line(color=ACCENT, strokeWidth=1.5, strokeDash=[2, 3])
            .encode(y)
            .add_params(_TOP),
            visit.mark_circle(color=SERVICE, size=70, opacity=1),
            label.mark_text(
                stroke="white", strokeWidth=3, strokeJoin="round", dy=clear, fontWeight="bold"
            ),
            label.mark_text(color=SERVICE, dy=clear, fontWeight="bold"),
            day.mark_rule(strokeWidth=12, opacity=0).encode(
                tooltip=tooltip(time="At", words="Target")
            ),
        ],
        height=170,
        key={"Target": ACCENT, "Target band": SOFT, "Delivery (+) or pickup (−)": SERVICE},
    )


def services_by_hour() -> Figure:
    """The bikes that one plan's services carry in each hour."""
    return Figure(
        "Bikes moved by services, by hour",
        "Select a bar to see that hour on the map.",
        pl.DataFrame(),
        [
            alt.Chart()
            .transform_calculate(left="datum.hour + 0.08", right="datum.hour + 0.92")
            .add_params(_TOP)
            .mark_rect(color=SERVICE, cursor="pointer")
            .encode(
                hour_axis("left", last=HOURS, step=3),
                alt.Y("bikes:Q", title="Bikes", axis=_WHOLE_BIKES, scale=_UP_TO_TOP),
                x2="right:Q",
                y2=alt.datum(0),
                opacity=alt.condition("datum.now", alt.value(1), alt.value(0.45)),
                tooltip=tooltip(time="Hour", services=("Services", ",d"), bikes=("Bikes", ",d")),
            )
        ],
        height=250,
    )
