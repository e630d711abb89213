"""Recorded demand and the information model (paper 4.1.1 and 4.1.2)."""

import altair as alt
import polars as pl

from snd_pipeline.clock import HOURS
from snd_pipeline.ingest.notes import counted
from snd_pipeline.report.charts.figure import (
    PANEL,
    Figure,
    cluster_colour,
    colour_by,
    hour_axis,
    rank,
    tooltip,
    top_of,
)
from snd_pipeline.report.palette import ACCENT, INK, SOFT, cluster_colours

_SHOWN_SHARE = 0.98
_DAY_NAMES = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def durations(trips: pl.LazyFrame) -> Figure:
    """Trip durations in buckets of a minute (Fig. 3a)."""
    minute = (pl.col("ended_at") - pl.col("started_at")).dt.total_minutes().alias("minute")
    counts = trips.group_by(minute).agg(trips=pl.len().cast(pl.Int64)).sort("minute").collect()
    shares = counts.with_columns(
        share=pl.col("trips") / pl.sum("trips"), so_far=pl.col("trips").cum_sum() / pl.sum("trips")
    )
    median, end = (shares.filter(pl.col("so_far") >= s)["minute"][0] for s in (0.5, _SHOWN_SHARE))
    end = max(end + 1, 30)
    rows = shares.filter(pl.col("minute") < end).with_columns(until=pl.col("minute") + 1)
    longer = 1 - rows["so_far"][-1]
    return Figure(
        "Trip durations",
        f"Half of all trips take less than {counted(median + 1, 'minute')}."
        + (f" Not drawn: the {longer:.1%} that take {end} or more." if longer else ""),
        rows.drop("so_far"),
        [
            alt.Chart()
            .mark_rect(color=ACCENT)
            .encode(
                alt.X(
                    "minute:Q",
                    title="Duration (minutes)",
                    scale={"domain": [0, end], "nice": False},
                    axis={"grid": False},
                ),
                alt.Y("share:Q", title="Share of trips", axis={"format": "~%", "tickCount": 5}),
                x2="until:Q",
                y2=alt.datum(0),
                tooltip=tooltip(minute=("Minutes", "d"), trips=("Trips", ",d")),
            )
        ],
        height=200,
    )


def week(weekly_pattern: pl.DataFrame, weekend: tuple[int, ...]) -> Figure:
    """Mean rentals in each hour of the week (Fig. 3b). In `weekend`, Monday is 0."""
    key = {"Working day": ACCENT, "Weekend": SOFT}
    weekday = pl.col("weekday")
    start = (weekday - 1) * HOURS + pl.col("hour")
    rows = weekly_pattern.select(
        "hour",
        "rentals",
        start=start,
        until=start + 1,
        day=weekday.replace_strict(dict(enumerate(_DAY_NAMES, 1))),
        kind=(weekday - 1)
        .is_in(weekend)
        .replace_strict(dict(zip((False, True), key, strict=True))),
    )
    axis = {
        "values": [(day + 0.5) * HOURS for day in range(7)],
        "labelExpr": f"{list(_DAY_NAMES)}[floor(datum.value / {HOURS})]",
        "tickCount": 7 * HOURS,
        "grid": False,
    }
    return Figure(
        "Rentals through the week",
        "Means over every day of the season, planned for or not.",
        rows,
        [
            alt.Chart()
            .mark_rect()
            .encode(
                alt.X(
                    "start:Q",
                    title="Day and hour",
                    scale={"domain": [0, 7 * HOURS], "nice": False},
                    axis=axis,
                ),
                alt.Y("rentals:Q", title="Rentals an hour"),
                x2="until:Q",
                y2=alt.datum(0),
                color=colour_by("kind", key),
                tooltip=tooltip(day="Day", hour=("Hour", "d"), rentals=("Rentals", ",.1f")),
            )
        ],
        height=200,
    )


def profiles(cluster_profiles: pl.DataFrame, cluster_assignments: pl.DataFrame) -> Figure:
    """β: each cluster's rentals and returns through the day (Fig. 4a)."""
    clusters = cluster_assignments["cluster"]
    titles = {
        cluster: f"{cluster.capitalize()} ({counted(size, 'station')})"
        for cluster, size in clusters.value_counts().iter_rows()
    }
    rows = (
        cluster_profiles.pivot("side", index=["cluster", "hour"], values="share")
        .rename({"rental": "rentals", "return": "returns"})
        .sort(rank("cluster", cluster_colours(clusters)), "hour")
        .with_columns(pl.col("cluster").replace_strict(titles).alias(PANEL))
    )
    y = alt.Y(
        "rentals:Q",
        title="Share of the day",
        axis={"format": "~%", "tickCount": 4},
        scale={"domain": [0, top_of(rows["rentals"], rows["returns"])], "nice": True},
    )
    day = alt.Chart().encode(
        hour_axis(),
        tooltip=tooltip(hour=("Hour", "d"), rentals=("Rentals", ".1%"), returns=("Returns", ".1%")),
    )
    colour = cluster_colour("cluster", clusters).legend(None)
    return Figure(
        "When each cluster’s bikes are rented and returned (β)",
        "The coloured area is rentals, and the dark line returns.",
        rows,
        [
            day.mark_area(opacity=0.85).encode(y, color=colour),
            day.mark_line(color="white", strokeWidth=3, opacity=0.7).encode(y="returns:Q"),
            day.mark_line(color=INK, strokeWidth=1.5).encode(y="returns:Q"),
            day.mark_rule(strokeWidth=10, opacity=0),
        ],
        height=130,
    )


def destinations(inter_cluster_kappa: pl.DataFrame) -> Figure:
    """κ on the rental side: where each cluster's trips end, by hour (Fig. 5)."""
    clusters = inter_cluster_kappa["cluster"]
    colours = cluster_colours(clusters)
    upper = pl.col("share").cum_sum().over("cluster", "hour")
    rows = (
        inter_cluster_kappa.filter(side="rental")
        .sort(rank("cluster", colours), "hour", rank("other_cluster", colours))
        .select(
            pl.format("From {}", "cluster").alias(PANEL),
            "other_cluster",
            "hour",
            "share",
            until=pl.col("hour") + 1,
            lower=(upper - pl.col("share")).clip(0),
            upper=upper,
        )
    )
    return Figure(
        "Where each cluster’s trips end, by hour (κ)",
        "Colours are the cluster of the return.",
        rows,
        [
            alt.Chart()
            .mark_rect(stroke="white", strokeWidth=0.4)
            .encode(
                hour_axis(last=HOURS),
                alt.Y(
                    "upper:Q",
                    title="Share of rentals",
                    axis={"format": "%", "tickCount": 2},
                    scale={"domain": [0, 1]},
                ),
                x2="until:Q",
                y2="lower:Q",
                color=cluster_colour("other_cluster", clusters),
                tooltip=tooltip(other_cluster="To", hour=("Hour", "d"), share=("Share", ".0%")),
            )
        ],
        height=130,
        key=colours,
    )
