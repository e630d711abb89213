"""Recorded against generated flows (paper 4.1.3)."""

import altair as alt
import polars as pl

from snd_pipeline.clock import HOURS
from snd_pipeline.demand.tables import REAL_FLOWS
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
from snd_pipeline.report.inputs import ReportInputs
from snd_pipeline.report.maps.network import peak_hours, station_activity
from snd_pipeline.report.names import clock, station_names
from snd_pipeline.report.palette import INK, MUTED, PALE, RAMP, cluster_colours

_MATRIX_STATIONS = 70
"""More rows and columns than this could not be told apart."""


def flows_by_pair(inputs: ReportInputs) -> Figure:
    """Afternoon OD matrices, recorded and generated (Fig. 6)."""
    _, peak = peak_hours(inputs.hourly_activity)
    first, last = peak - 1, min(peak + 1, HOURS - 1)
    colours = cluster_colours(inputs.cluster_assignments["cluster"])
    shown = (
        station_activity(inputs.hourly_activity, inputs.cluster_assignments)
        .head(_MATRIX_STATIONS)
        .sort(rank("cluster", colours), maintain_order=True)
    )
    ids = shown["station_id"].to_list()
    among_them = pl.col("origin").is_in(ids) & pl.col("destination").is_in(ids)
    cells = pl.concat(
        [
            _recorded_pairs(inputs.trips.filter(among_them), shown, first, last),
            _generated_pairs(
                inputs.od_flows_integer.filter(among_them, pl.col("hour").is_between(first, last)),
                inputs.scenario_summary,
            ),
        ]
    ).with_columns(
        station_names("origin", inputs.stations),
        station_names("destination", inputs.stations),
        row=rank("origin", ids),
        column=rank("destination", ids),
    )
    margins = shown.select("cluster", row=pl.int_range(pl.len()), column=pl.int_range(pl.len()))
    panels = pl.DataFrame(
        {PANEL: ["Recorded", *map(_flows_label, inputs.scenario_summary["scenario"])]}
    )
    breaks = _shade_breaks(top_of(cells["trips"]))
    which = "Stations" if len(ids) == len(inputs.stations) else f"The {len(ids)} busiest stations"
    margins = panels.join(margins, how="cross", maintain_order="left_right")
    return Figure(
        f"Trips a day between pairs of stations, {clock(first)} to {clock(last + 1)}",
        f"{which} are ordered by cluster (the coloured edges), then by use. "
        "Scenarios are scaled to recorded demand.",
        pl.concat([margins, cells], how="diagonal"),
        _matrix_layers(len(ids), breaks, shown["cluster"]),
        height=220,
        key={f"under {breaks[0]:g}": RAMP[0]}
        | {f"from {step:g}": colour for step, colour in zip(breaks, RAMP[1:], strict=True)},
    )


def _shade_breaks(top: float) -> list[float]:
    """Return the steps of 1, 3, 10, 30 and so on that lead up to `top`."""
    steps = [round(lead * 10.0**power, 9) for power in range(-9, 9) for lead in (1, 3)]
    return [step for step in steps if step <= top][1 - len(RAMP) :]


def _recorded_pairs(
    trips: pl.LazyFrame, shown: pl.DataFrame, first: int, last: int
) -> pl.DataFrame:
    """Return mean trips a day, over the days of whichever station was open for fewer."""
    days = [
        pl.col(end).replace_strict(shown["station_id"], shown["days"])
        for end in ("origin", "destination")
    ]
    return (
        trips.filter(pl.col("started_at").dt.hour().is_between(first, last))
        .group_by("origin", "destination")
        .len("trips")
        .sort("origin", "destination")
        .collect()
        .select(
            pl.lit("Recorded").alias(PANEL),
            "origin",
            "destination",
            pl.col("trips") / pl.min_horizontal(days),
        )
    )


def _generated_pairs(flows: pl.DataFrame, scenario_summary: pl.DataFrame) -> pl.DataFrame:
    scenarios, scenario = scenario_summary["scenario"], pl.col("scenario")
    return (
        flows.group_by("scenario", "origin", "destination")
        .agg(pl.sum("trips"))
        .sort("scenario", "origin", "destination")
        .select(
            scenario.replace_strict(scenarios, [*map(_flows_label, scenarios)]).alias(PANEL),
            "origin",
            "destination",
            pl.col("trips") / scenario.replace_strict(scenarios, scenario_summary["multiplier"]),
        )
    )


def _matrix_layers(size: int, breaks: list[float], clusters: pl.Series) -> list[alt.Chart]:
    """Return the cells, and a strip of cluster colours along each axis."""
    scale = {"domain": list(range(size))}
    bare = {"labels": False, "ticks": False, "domain": False, "titlePadding": 12}
    x = alt.X("column:O", title="Station of the return", scale=scale, axis=bare)
    y = alt.Y("row:O", title="Station of the rental", scale=scale, axis=bare)
    shade = {"type": "threshold", "domain": breaks, "range": list(RAMP)}
    strip = (
        alt.Chart()
        .transform_filter("isValid(datum.cluster)")
        .encode(color=cluster_colour("cluster", clusters), tooltip=tooltip(cluster="Cluster"))
    )
    return [
        alt.Chart()
        .transform_filter("isValid(datum.trips)")
        .mark_rect()
        .encode(
            x,
            y,
            fill=alt.Fill("trips:Q", scale=shade),
            tooltip=tooltip(origin="From", destination="To", trips=("Trips a day", ".2f")),
        ),
        strip.mark_rect(x=-7, x2=-2).encode(y),
        strip.mark_rect(y=alt.ExprRef("height + 2"), y2=alt.ExprRef("height + 7")).encode(x),
    ]


def flows_by_hour(flow_fit: pl.DataFrame) -> Figure:
    """Each hour's share of the day's rentals, recorded and generated (Fig. 7)."""
    rows = _rentals_by(flow_fit, "hour").with_columns(
        pl.col(name) / pl.sum(name).over(PANEL) for name in ("recorded", "generated")
    )
    key = {"Recorded": PALE, "Generated": INK}
    y = alt.Y(
        "recorded:Q",
        title="Share of daily rentals",
        axis={"format": "~%"},
        scale={"domain": [0, top_of(rows["recorded"], rows["generated"])], "nice": True},
    )
    day = alt.Chart().encode(
        hour_axis(),
        tooltip=tooltip(
            hour=("Hour", "d"), recorded=("Recorded", ".1%"), generated=("Generated", ".1%")
        ),
    )
    colour = colour_by("series", key)
    return Figure(
        "Recorded and generated rentals by hour",
        "Where the line leaves the area, rounding has moved trips between hours.",
        rows,
        [
            day.transform_calculate(series="'Recorded'").mark_area().encode(y, color=colour),
            day.transform_calculate(series="'Generated'")
            .mark_line(strokeWidth=1.5)
            .encode(y="generated:Q", color=colour),
            day.mark_rule(strokeWidth=10, opacity=0),
        ],
        height=150,
        key=key,
    )


def flows_by_station(
    flow_fit: pl.DataFrame, stations: pl.DataFrame, cluster_assignments: pl.DataFrame
) -> Figure:
    """Each station's daily rentals, recorded against generated (Fig. 8)."""
    clusters = cluster_assignments["cluster"]
    rows = _rentals_by(flow_fit, "station_id").select(
        PANEL,
        "recorded",
        "generated",
        station=station_names("station_id", stations),
        cluster=pl.col("station_id").replace_strict(cluster_assignments["station_id"], clusters),
        top=pl.max_horizontal("recorded", "generated").max().over(PANEL),
    )
    axis = {"tickCount": 4}
    return Figure(
        "Recorded and generated rentals by station",
        "A station on the diagonal is reproduced exactly. Recorded rentals are scaled to each "
        "scenario’s demand.",
        rows,
        [
            alt.Chart()
            .transform_aggregate(top="max(top)")
            .transform_calculate(zero="0")
            .mark_rule(color=PALE)
            .encode(x="zero:Q", y="zero:Q", x2="top:Q", y2="top:Q"),
            alt.Chart()
            .mark_circle(
                size=45 if len(stations) < 300 else 10, opacity=0.85, stroke=MUTED, strokeWidth=0.4
            )
            .encode(
                alt.X("recorded:Q", title="Recorded rentals a day", axis=axis),
                alt.Y("generated:Q", title="Generated rentals a day", axis=axis),
                color=cluster_colour("cluster", clusters),
                tooltip=tooltip(
                    station="Station",
                    cluster="Cluster",
                    recorded=("Recorded", ",.1f"),
                    generated=("Generated", ",.1f"),
                ),
            ),
        ],
        height=190,
        key=cluster_colours(clusters),
    )


def _rentals_by(flow_fit: pl.DataFrame, column: str) -> pl.DataFrame:
    """Sum each cube's rentals, with the real-valued cube first."""
    labels = {flows: _flows_label(flows) for flows in flow_fit["flows"].unique()}
    # Whole millionths add up to the same sum in any order.
    millionths = (pl.col("observed_rentals", "generated_rentals") * 1e6).round().cast(pl.Int64)
    return (
        flow_fit.group_by("flows", column)
        .agg(millionths.sum() / 1e6)
        .sort(pl.col("flows") != REAL_FLOWS, "flows", column)
        .select(
            pl.col("flows").replace_strict(labels).alias(PANEL),
            column,
            recorded="observed_rentals",
            generated="generated_rentals",
        )
    )


def _flows_label(flows: str) -> str:
    return "Before rounding" if flows == REAL_FLOWS else f"Scenario {flows}"
