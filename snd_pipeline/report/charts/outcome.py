"""How plans do on replayed days."""

import altair as alt
import polars as pl

from snd_pipeline.report.charts.figure import Figure, colour_by, rank, tooltip, top_of
from snd_pipeline.report.names import counted, in_order, plan_label
from snd_pipeline.report.palette import ACCENT, BASELINE, INK, MUTED, PALE, SOFT

_ROLES = {"recommended": "Recommended", "baseline": "Baseline", "paper": "The paper’s model"}
_ROLE_COLOURS = dict(zip(_ROLES.values(), (ACCENT, BASELINE, PALE), strict=True))
_FAILURES = "Failed rentals and returns a day"
_BAR_STEP = 32


def replayed_failures(replay_summary: pl.DataFrame) -> Figure:
    """Each plan's failures, with their interval and the plan's cost."""
    plans = in_order(replay_summary["plan"])
    test = replay_summary.row(0, named=True)
    rows = replay_summary.sort(rank("plan", plans))
    rows = rows.select(
        "failures",
        "failures_low",
        "failures_high",
        "cost",
        plan=pl.Series(map(plan_label, plans)),
        role=pl.col("role").replace_strict(_ROLES),
        end=pl.max_horizontal("failures", "failures_high"),
        label=pl.Series(
            f"{failures:,.1f}  ·  €{cost:,.0f}"
            for failures, cost in rows["failures", "cost"].rows()
        ),
    )
    # The right-hand part of the axis is kept clear for the longest bar's label.
    room = {"domain": [0, top_of(rows["end"])], "range": [0, {"expr": "width - 96"}], "nice": False}
    x = alt.X("failures:Q", title=_FAILURES, scale=room, axis={"tickCount": 4})
    plan = alt.Chart().encode(
        y=alt.Y("plan:N", sort=rows["plan"].to_list(), title=None, axis={"labelFontSize": 12}),
        tooltip=tooltip(
            plan="Plan", failures=("Failures a day", ",.1f"), cost=("Euros a day", ",.0f")
        ),
    )
    days = "held-out day" if test["held_out"] else "training day"
    whiskers = "" if test["failures_low"] is None else " Lines are 95% intervals."
    return Figure(
        f"Failures and cost on {counted(test['days'], days)}",
        f"Cost is per day, with the overnight reset.{whiskers}",
        rows,
        [
            plan.mark_bar(size=18, cornerRadiusEnd=2).encode(
                x, color=colour_by("role", _ROLE_COLOURS)
            ),
            plan.transform_filter("isValid(datum.failures_low)")
            .mark_rule(color=INK, strokeWidth=1.5)
            .encode(x="failures_low:Q", x2="failures_high:Q"),
            plan.mark_text(align="left", dx=6).encode(x="end:Q", text="label:N"),
        ],
        height=_BAR_STEP * max(len(plans), 7),
    )


def tradeoff(tradeoff_curve: pl.DataFrame, replay_summary: pl.DataFrame | None = None) -> Figure:
    """Cost against failures for each candidate, and for the baselines if they are given."""
    rows = tradeoff_curve.sort("failure_cost").select(
        "cost",
        "failure_cost",
        failures=pl.coalesce("held_out_failures", "training_failures"),
        kind=pl.when("chosen").then(pl.lit("Recommended")).otherwise(pl.lit("Other settings")),
        label=pl.when("chosen").then(pl.lit("Recommended")),
        plan=pl.Series(
            f"failure_cost = {cost:g}" for cost in tradeoff_curve["failure_cost"].sort()
        ),
    )
    key = {"Recommended": ACCENT, "Other settings": SOFT}
    if replay_summary is not None:
        baselines = replay_summary.filter(role="baseline").sort("plan")
        names = pl.Series(map(plan_label, baselines["plan"]), dtype=pl.String)
        marks = baselines.select(
            "cost", "failures", kind=pl.lit("Baseline"), label=names, plan=names
        )
        rows, key = pl.concat([rows, marks], how="diagonal"), key | {"Baseline": BASELINE}
    point = alt.Chart().encode(
        alt.X(
            "cost:Q",
            title="Cost with the overnight reset (euros a day)",
            scale={"zero": False, "padding": 24, "nice": False},
        ),
        alt.Y("failures:Q", title=_FAILURES, scale={"domain": [0, top_of(rows["failures"]) * 1.1]}),
    )
    side = "scale('x', datum.cost) > width - 110"
    days = "training" if tradeoff_curve["held_out_failures"].has_nulls() else "held-out"
    return Figure(
        "What more relocation buys",
        f"On {days} days. The setting recommendation.failure_cost moves the plan along the curve.",
        rows,
        [
            point.transform_filter("isValid(datum.failure_cost)")
            .mark_line(color=SOFT, strokeWidth=2)
            .encode(order="failure_cost:Q"),
            point.mark_circle(opacity=1, stroke="white", strokeWidth=1.5).encode(
                color=colour_by("kind", key),
                size=alt.condition("datum.kind == 'Recommended'", alt.value(220), alt.value(120)),
                tooltip=tooltip(
                    plan="Plan", failures=("Failures a day", ",.1f"), cost=("Euros a day", ",.0f")
                ),
            ),
            point.transform_filter("isValid(datum.label)")
            .mark_text(
                align=alt.ExprRef(f"{side} ? 'right' : 'left'"),
                dx=alt.ExprRef(f"{side} ? -6 : 6"),
                dy=-12,
                fontWeight="bold",
            )
            .encode(text="label:N"),
            point.transform_filter("isValid(datum.failure_cost)")
            .mark_text(dy=15, fontSize=10.5, color=MUTED)
            .encode(text=alt.Text("failure_cost:Q", format=",.3~r")),
        ],
        height=_BAR_STEP * 7,
    )
