"""Fill levels and services across plans (paper 4.2.3 and 4.2.4)."""

import altair as alt
import polars as pl

from snd_pipeline.report.charts.figure import (
    PANEL,
    Figure,
    cluster_colour,
    rank,
    tooltip,
    top_of,
    whole_numbers,
)
from snd_pipeline.report.maps.network import peak_hours
from snd_pipeline.report.names import clock, one_per_scenario, plan_label, station_names
from snd_pipeline.report.palette import INK, MUTED, cluster_colours

_QUANTILES = {"least": 0.0, "lower": 0.25, "median": 0.5, "upper": 0.75, "most": 1.0}


def peak_fill_levels(
    fill_levels: pl.DataFrame,
    stations: pl.DataFrame,
    cluster_assignments: pl.DataFrame,
    hourly_activity: pl.DataFrame,
) -> Figure:
    """Box plots of fill ratios by cluster at the morning and afternoon peaks."""
    plans, peaks = one_per_scenario(fill_levels["plan"].unique()), peak_hours(hourly_activity)
    clusters = cluster_assignments["cluster"]
    colours = cluster_colours(clusters)
    ratio = pl.col("bikes") / pl.col("racks")
    boxes = (
        fill_levels.filter(pl.col("plan").is_in(plans), pl.col("hour").is_in(peaks))
        .join(stations, on="station_id", validate="m:1")
        .join(cluster_assignments, on="station_id", validate="m:1")
        .group_by("hour", "plan", "cluster")
        .agg(**{name: ratio.quantile(share, "linear") for name, share in _QUANTILES.items()})
        .sort("hour", rank("plan", plans), rank("cluster", colours))
    )
    titles = [f"{plan_label(plan)} at {clock(hour)}" for plan, hour in boxes["plan", "hour"].rows()]
    box = alt.Chart().encode(
        y=alt.Y("cluster:N", title=None, scale={"domain": list(colours)}),
        tooltip=tooltip(cluster="Cluster", **{name: (name.title(), ".0%") for name in _QUANTILES}),
    )
    x = alt.X(
        "least:Q",
        title="Bikes as a share of racks",
        scale={"domain": [0, 1]},
        axis={"format": "%", "tickCount": 5},
    )
    return Figure(
        "Target fill levels by cluster at the morning and afternoon peaks",
        "A box holds the middle half of a cluster’s stations, and its line all of them. The dark "
        "mark is the median.",
        boxes.drop("plan", "hour").with_columns(pl.Series(PANEL, titles)),
        [
            box.mark_rule(color=MUTED).encode(x, x2="most:Q"),
            box.mark_bar(size=14, cornerRadius=2).encode(
                x="lower:Q", x2="upper:Q", color=cluster_colour("cluster", clusters).legend(None)
            ),
            box.mark_tick(color=INK, stroke="white", size=20, thickness=3.5, opacity=1).encode(
                x="median:Q"
            ),
        ],
        height=24 * len(colours),
    )


def pickups_and_deliveries(
    station_relocation: pl.DataFrame, stations: pl.DataFrame, cluster_assignments: pl.DataFrame
) -> Figure:
    """Bikes brought to and taken from each station, in one order of stations for all plans."""
    served = set(station_relocation.filter(pl.col("pickups") > 0)["plan"])
    compared = one_per_scenario(station_relocation["plan"].unique())
    plans = [plan for plan in compared if plan in served]
    idle = "; ".join(plan_label(plan) for plan in compared if plan not in served)
    clusters = cluster_assignments["cluster"]
    colours = cluster_colours(clusters)
    moves = station_relocation.filter(pl.col("plan").is_in(plans))
    order = (
        moves.group_by("station_id")
        .agg(net=pl.sum("pickups") - pl.sum("deliveries"))
        .join(cluster_assignments, on="station_id", validate="1:1")
        .sort(rank("cluster", colours), "net", "station_id")
        .with_row_index("place")
    )
    rows = (
        moves.join(order, on="station_id", validate="m:1")
        .sort(rank("plan", plans), "place")
        .select(
            pl.col("plan").replace_strict(compared, [*map(plan_label, compared)]).alias(PANEL),
            "place",
            "cluster",
            "pickups",
            "deliveries",
            station=station_names("station_id", stations),
        )
    )
    low, high = -top_of(rows["pickups"]), top_of(rows["deliveries"])
    reading = (
        "Deliveries point up and pickups down. A station has the same place in every row, and one "
        "with both is likely too small."
    )
    return Figure(
        "Deliveries and pickups at each station, by scenario",
        reading + (f" Not drawn, for lack of services: {idle}." if idle else ""),
        rows,
        [
            alt.Chart()
            .transform_calculate(
                taken="-datum.pickups", left="datum.place + 0.08", right="datum.place + 0.92"
            )
            .mark_rect()
            .encode(
                alt.X(
                    "left:Q",
                    title="Stations, by cluster",
                    scale={"domain": [0, len(order)], "nice": False},
                    axis={"labels": False, "ticks": False, "domain": False, "grid": False},
                ),
                alt.Y(
                    "deliveries:Q",
                    title="Bikes a day",
                    scale={"domain": [low, high], "nice": True},
                    axis=whole_numbers(str(high - low)),
                ),
                x2="right:Q",
                y2="taken:Q",
                color=cluster_colour("cluster", clusters),
                tooltip=tooltip(
                    station="Station",
                    cluster="Cluster",
                    deliveries=("Delivered", ",d"),
                    pickups=("Picked up", ",d"),
                ),
            ),
            alt.Chart()
            .transform_aggregate(stations="count()")
            .mark_rule(color=MUTED)
            .encode(y=alt.datum(0)),
        ],
        height=150,
        key=colours,
    )
