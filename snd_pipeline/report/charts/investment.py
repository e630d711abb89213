"""What more racks and bikes buy, and how proposed sites would be used."""

import altair as alt
import polars as pl

from snd_pipeline.ingest.notes import counted
from snd_pipeline.report.charts.figure import (
    PANEL,
    Figure,
    colour_by,
    hour_axis,
    tooltip,
    top_of,
    whole_numbers,
)
from snd_pipeline.report.charts.outcome import FAILURES, HEIGHT
from snd_pipeline.report.investment.words import fleet_advice
from snd_pipeline.report.names import station_names
from snd_pipeline.report.palette import ACCENT, INK, SERVICE, SOFT

_SITES_DRAWN = 6


def failures_by_racks(rack_curve: pl.DataFrame) -> Figure:
    """The curve of diminishing returns: the model's as lines, and what was driven as dots."""
    bought = max(rack_curve["racks_bought"], default=0)
    moved, with_new = "Moves alone", f"With {counted(bought, 'new rack')} as well"
    key = {moved: ACCENT} | ({with_new: SERVICE} if bought else {})
    curve = rack_curve.sort("with_new", "budget")
    rows = curve.select(
        *("racks_moved", "model_ratio", "failures"),
        driven="ratio_to_current",
        low="ratio_to_current_low",
        high="ratio_to_current_high",
        series=pl.when("with_new").then(pl.lit(with_new)).otherwise(pl.lit(moved)),
    ).filter(pl.col("series").is_in(key))
    top = top_of(*(rows[name].drop_nulls() for name in ("model_ratio", "driven", "high")))
    span = top_of(rows["racks_moved"])
    x = alt.X(
        "racks_moved:Q",
        title="Racks moved",
        scale={"domain": [0, span], "padding": 12, "nice": False},
        axis=whole_numbers(str(span)) | {"grid": False},
    )
    y = alt.Y(
        "model_ratio:Q",
        title="Failures, as a share of today’s",
        scale={"domain": [0, 1.05 * max(top, 1)], "nice": False},
        axis={"format": "%", "tickCount": 5},
    )
    line = alt.Chart().encode(x, color=colour_by("series", key))
    dot = line.transform_filter("isValid(datum.driven)")
    caption = "Dashed lines are the model’s estimate, which knows no crews."
    if rows["driven"].count():
        days = counted(curve["days"].drop_nulls()[0], "unseen day")
        whiskers = ", with 95% intervals" * (rows["high"].count() > 0)
        caption += f" Dots are driven on {days}{whiskers}."
    return Figure(
        "What moving more racks buys",
        caption,
        rows,
        [
            line.mark_line(strokeDash=[5, 4], strokeWidth=1.5, opacity=0.45).encode(y),
            dot.mark_line(strokeWidth=2).encode(y="driven:Q"),
            line.mark_circle(opacity=0, size=200).encode(
                y, tooltip=tooltip(racks_moved=("Racks moved", ",d"), model_ratio=("Model", ".0%"))
            ),
            dot.transform_filter("isValid(datum.high)").mark_rule().encode(y="low:Q", y2="high:Q"),
            dot.mark_circle(opacity=1, size=130, stroke="white", strokeWidth=1.5).encode(
                y="driven:Q",
                tooltip=tooltip(
                    racks_moved=("Racks moved", ",d"),
                    driven=("As driven", ".0%"),
                    failures=("Failures a day", ",.1f"),
                    model_ratio=("Model", ".0%"),
                ),
            ),
        ],
        height=HEIGHT,
        key=key,
    )


def failures_by_fleet(fleet_options: pl.DataFrame) -> Figure:
    """Failures against the number of bikes, for a table that has rows."""
    colours = {"Today": SERVICE, "Best": ACCENT, "Other sizes": SOFT}
    today, best, other = map(pl.lit, colours)
    rows = fleet_options.sort("bikes").select(
        *("bikes", "share_of_racks", "failures", "failures_low", "failures_high"),
        kind=pl.when("current").then(today).when("best").then(best).otherwise(other),
        marked=pl.col("current") | pl.col("best"),
    )
    key = {kind: colour for kind, colour in colours.items() if kind in rows["kind"]}
    top = top_of(rows["failures"], rows["failures_high"].drop_nulls())
    sizes = rows["bikes"].to_list()
    size = alt.Chart().encode(
        alt.X(
            "bikes:Q",
            title="Bikes",
            scale={"domain": [sizes[0], sizes[-1]], "padding": 32, "nice": False, "zero": False},
            axis={"values": sizes, "format": ",d", "grid": False},
        )
    )
    point = size.encode(
        alt.Y(
            "failures:Q",
            title=FAILURES,
            scale={"domain": [0, 1.15 * top], "nice": False},
            axis={"tickCount": 5},
        )
    )
    days = counted(fleet_options["days"][0], "unseen day")
    whiskers = ", with 95% intervals" * (rows["failures_high"].count() > 0)
    return Figure(
        "How many bikes, for today’s racks and crews",
        f"{fleet_advice(fleet_options)} Driven on {days}{whiskers}.",
        rows,
        [
            point.mark_line(color=SOFT, strokeWidth=2),
            size.transform_filter("isValid(datum.failures_high)")
            .mark_rule()
            .encode(y="failures_low:Q", y2="failures_high:Q", color=colour_by("kind", key)),
            point.mark_circle(opacity=1, size=130, stroke="white", strokeWidth=1.5).encode(
                color=colour_by("kind", key),
                tooltip=tooltip(
                    bikes=("Bikes", ",d"),
                    share_of_racks=("Of the racks", ".0%"),
                    failures=("Failures a day", ",.1f"),
                ),
            ),
            point.transform_filter("datum.marked")
            .mark_text(align="left", dx=7, dy=-9, color=INK, fontSize=11)
            .encode(text=alt.Text("failures:Q", format=",.1f")),
        ],
        height=HEIGHT,
        key=key,
    )


def site_profiles(proposed_activity: pl.DataFrame, sites: pl.DataFrame) -> Figure:
    """Rentals and returns through the day at the first few of `sites`."""
    shown = sites.select("station_id", station_names("station_id", sites).alias(PANEL))
    rows = (
        shown.head(_SITES_DRAWN)
        .join(proposed_activity.sort("hour"), on="station_id", maintain_order="left_right")
        .drop("station_id")
    )
    y = alt.Y(
        "rentals:Q",
        title="Trips an hour",
        axis={"tickCount": 4},
        scale={"domain": [0, top_of(rows["rentals"], rows["returns"])], "nice": True},
    )
    day = alt.Chart().encode(
        hour_axis(),
        tooltip=tooltip(hour=("Hour", "d"), rentals=("Rentals", ".1f"), returns=("Returns", ".1f")),
    )
    which = f"the {_SITES_DRAWN} busiest sites" if len(sites) > _SITES_DRAWN else "each site"
    return Figure(
        f"The estimated day at {which}",
        "The area is rentals, and the dark line returns.",
        rows,
        [
            day.mark_area(color=SOFT).encode(y),
            day.mark_line(color=INK, strokeWidth=1.5).encode(y="returns:Q"),
            day.mark_rule(strokeWidth=10, opacity=0),
        ],
        height=110,
    )
