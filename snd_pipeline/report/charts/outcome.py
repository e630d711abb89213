"""How plans do on replayed days."""

from collections.abc import Mapping

import altair as alt
import polars as pl

from snd_pipeline.ingest.notes import counted
from snd_pipeline.report.charts.figure import Figure, colour_by, rank, tooltip, top_of
from snd_pipeline.report.names import euro_signs, in_order, plan_label, reset_in_words
from snd_pipeline.report.palette import ACCENT, BASELINE, INK, MUTED, PALE, SOFT

_ROLES = {"recommended": "Recommended", "baseline": "Baseline", "paper": "The paper’s model"}
_ROLE_COLOURS = dict(zip(_ROLES.values(), (ACCENT, BASELINE, PALE), strict=True))
FAILURES = "Failed rentals and returns a day"
_TOOLTIP = tooltip(plan="Plan", failures=("Failures a day", ",.1f"), cost=("Euros a day", ",.0f"))
HEIGHT = 210
_LEAST_BAR_STEP = 24

# The room that a label takes, as a share of an axis on a narrow screen.
_NAME_SHARE, _NUMBER_SHARE, _LINE_SHARE = 0.45, 0.1, 0.06


def replayed_failures(replay_summary: pl.DataFrame) -> Figure:
    """Each plan's failures, with their interval and the plan's cost."""
    plans = in_order(replay_summary["plan"])
    test = replay_summary.row(0, named=True)
    rows = replay_summary.sort(rank("plan", plans))
    days = "held-out day" if test["held_out"] else "training day"
    reset = euro_signs(reset_in_words(rows.row(0, named=True)))
    return failure_bars(
        f"Failures and cost on {counted(test['days'], days)}",
        f"Cost is per day, with the overnight reset: for the first bar {reset}.",
        rows.with_columns(
            plan=pl.Series(map(plan_label, plans)), role=pl.col("role").replace_strict(_ROLES)
        ),
        _ROLE_COLOURS,
    )


def failure_bars(
    title: str, caption: str, results: pl.DataFrame, colours: Mapping[str, str]
) -> Figure:
    """A bar for each row, named by its `plan` and coloured by its `role`."""
    rows = results.select(
        pl.col("failures", "failures_low", "failures_high", "cost").cast(pl.Float64),
        "plan",
        "role",
        end=pl.max_horizontal("failures", "failures_high"),
        label=pl.Series(
            f"{failures:,.1f}  ·  €{cost:,.0f}"
            for failures, cost in results["failures", "cost"].rows()
        ),
    )
    # The right-hand part of the axis is kept clear for the longest bar's label.
    room = {"domain": [0, top_of(rows["end"])], "range": [0, {"expr": "width - 96"}], "nice": False}
    x = alt.X("failures:Q", title=FAILURES, scale=room, axis={"tickCount": 4})
    # A long name takes two lines, so that a phone has room for the bars.
    lines = "length(datum.value) > 20 ? split(replace(datum.value, ', ', ',|'), '|') : datum.value"
    names = {"labelFontSize": 12, "labelExpr": lines}
    plan = alt.Chart().encode(
        y=alt.Y("plan:N", sort=rows["plan"].to_list(), title=None, axis=names),
        tooltip=_TOOLTIP,
    )
    whiskers = "" if rows["failures_low"].has_nulls() else " Lines are 95% intervals."
    return Figure(
        title,
        caption + whiskers,
        rows,
        [
            plan.mark_bar(size=18, cornerRadiusEnd=2).encode(x, color=colour_by("role", colours)),
            plan.transform_filter("isValid(datum.failures_low)")
            .mark_rule(color=INK, strokeWidth=1.5)
            .encode(x="failures_low:Q", x2="failures_high:Q"),
            plan.mark_text(align="left", dx=6).encode(x="end:Q", text="label:N"),
        ],
        height=max(_LEAST_BAR_STEP * len(rows), HEIGHT),
    )


def tradeoff(tradeoff_curve: pl.DataFrame, replay_summary: pl.DataFrame | None = None) -> Figure:
    """Cost against failures for each candidate, and for the baselines if they are given."""
    rows = _candidates(tradeoff_curve)
    if replay_summary is not None:
        rows = pl.concat([_baselines(replay_summary), rows], how="diagonal_relaxed")
    top = top_of(rows["failures"]) * 1.2
    # An axis that spanned only a few euros would make like costs look far apart.
    middle = (min(rows["cost"]) + top_of(rows["cost"])) / 2
    left, right = min(*rows["cost"], 0.85 * middle), max(*rows["cost"], 1.15 * middle)
    # There is room below zero for the number of a candidate that never fails.
    up = {"domain": [-0.13 * top, top], "nice": False}
    key = {"Recommended": ACCENT, "Other settings": SOFT, "Baseline": BASELINE}
    point = alt.Chart().encode(
        alt.X(
            "cost:Q",
            title="Cost with the overnight reset (euros a day)",
            scale={"domain": [left, right], "zero": False, "padding": 24, "nice": False},
            axis={"tickCount": 5},
        ),
        alt.Y("failures:Q", title=FAILURES, scale=up, axis={"tickCount": 5}),
    )
    reset = euro_signs(reset_in_words(tradeoff_curve.filter("chosen").row(0, named=True)))
    at_right = "scale('x', datum.cost) > width - 110"
    days = "training" if tradeoff_curve["held_out_failures"].has_nulls() else "held-out"
    return Figure(
        f"What more relocation buys, on {days} days",
        "Numbers are the setting recommendation.failure_cost: euros to avoid one failure. "
        f"The chosen plan’s reset is {reset}.",
        _with_labels(rows, right - left, top),
        [
            point.transform_filter("isValid(datum.failure_cost)")
            .mark_line(color=SOFT, strokeWidth=2)
            .encode(order="failure_cost:Q"),
            point.mark_circle(opacity=1, stroke="white", strokeWidth=1.5).encode(
                color=colour_by("kind", {kind: key[kind] for kind in key if kind in rows["kind"]}),
                size=alt.condition("datum.kind == 'Other settings'", alt.value(90), alt.value(200)),
                tooltip=_TOOLTIP,
            ),
            point.transform_filter("datum.kind != 'Other settings'")
            .mark_text(
                align=alt.ExprRef(f"{at_right} ? 'right' : 'left'"),
                dx=alt.ExprRef(f"{at_right} ? 4 : -4"),
                dy=alt.ExprRef("-4 - 14 * datum.line"),
                fontWeight="bold",
            )
            .encode(text="label:N"),
            point.transform_filter("datum.numbered")
            .mark_text(dy=16, fontSize=10.5, color=MUTED)
            .encode(text=alt.Text("failure_cost:Q", format=",.3~r")),
        ],
        height=HEIGHT,
    )


def _candidates(tradeoff_curve: pl.DataFrame) -> pl.DataFrame:
    """List the chosen one last, so that it is drawn over any that came out the same."""
    curve = tradeoff_curve.sort("chosen", "failure_cost")
    kind = pl.when("chosen").then(pl.lit("Recommended")).otherwise(pl.lit("Other settings"))
    return curve.select(
        "cost",
        "failure_cost",
        failures=pl.coalesce("held_out_failures", "training_failures"),
        kind=kind,
        label=kind,
        plan=pl.Series(f"failure_cost = {cost:g}" for cost in curve["failure_cost"]),
    )


def _baselines(replay_summary: pl.DataFrame) -> pl.DataFrame:
    baselines = replay_summary.filter(role="baseline").sort("plan")
    names = pl.Series(map(plan_label, baselines["plan"]))
    return baselines.select("cost", "failures", kind=pl.lit("Baseline"), label=names, plan=names)


def _with_labels(rows: pl.DataFrame, span: float, top: float) -> pl.DataFrame:
    """Keep labels apart: names that are near each other stack, and crowded numbers are left out."""
    across, up = rows["cost"] / span, rows["failures"] / top

    def near(row: int, others: list[int], width: float) -> list[int]:
        return [
            other
            for other in others
            if abs(across[row] - across[other]) < width and abs(up[row] - up[other]) < _LINE_SHARE
        ]

    named = up.arg_sort().filter(rows["kind"][up.arg_sort()] != "Other settings").to_list()
    lines = {row: 1 + len(near(row, named[:place], _NAME_SHARE)) for place, row in enumerate(named)}
    numbered: list[int] = []
    for row in reversed(rows["failure_cost"].is_not_null().arg_true().to_list()):
        below = (up[row] - up).is_between(_LINE_SHARE / 2, 2 * _LINE_SHARE)
        covered = (below & ((across - across[row]).abs() < _NUMBER_SHARE / 2)).any()
        if not covered and not near(row, numbered, _NUMBER_SHARE):
            numbered.append(row)
    numbers = range(len(rows))
    return rows.with_columns(
        line=pl.Series(lines.get(row, 0) for row in numbers),
        numbered=pl.Series(row in numbered for row in numbers),
    )
