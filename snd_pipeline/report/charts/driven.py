"""How policies and sets of shifts do when they are driven."""

import altair as alt
import polars as pl

from snd_pipeline.driven.tables import DISPATCHER, NO_TRUCKS, RULE_OF_THUMB
from snd_pipeline.ingest.notes import counted
from snd_pipeline.report.charts.figure import Figure, colour_by, tooltip, top_of
from snd_pipeline.report.charts.outcome import FAILURES, HEIGHT, failure_bars
from snd_pipeline.report.driven.headline import UNTESTED
from snd_pipeline.report.driven.policies import policy_rows
from snd_pipeline.report.palette import ACCENT, BASELINE, INK, PALE, SERVICE, SOFT

_KINDS = {DISPATCHER: "Dispatcher", RULE_OF_THUMB: "Rule of thumb", NO_TRUCKS: "No trucks"}
_KIND_COLOURS = dict(zip(_KINDS.values(), (ACCENT, BASELINE, PALE), strict=True))
_OPTION_COLOURS = {"These crews": SERVICE, "Best hours": ACCENT, "Other hours": SOFT}


def driven_failures(driven_summary: pl.DataFrame) -> Figure:
    """The failures of the dispatcher, the plain rule of thumb and no trucks."""
    rows = [
        row | {"plan": row["label"], "role": _KINDS[row["policy"]]}
        for row in policy_rows(driven_summary)
        if row["policy"] in _KINDS
    ]
    if not rows:
        return _nothing("No days were driven", UNTESTED)
    return failure_bars(
        f"Failures and cost on {counted(driven_summary['days'][0], 'unseen day')}, as driven",
        "Per day. Routes are hourly unless marked.",
        pl.DataFrame(rows),
        _KIND_COLOURS,
    )


def failures_by_shifts(options: pl.DataFrame) -> Figure:
    """Failures against the number of shifts, at each choice of hours."""
    if options.is_empty():
        why = "The season is too short to test, or driven.compare_crews is false."
        return _nothing("No other crews were driven", why)
    current, best, other = map(pl.lit, _OPTION_COLOURS)
    rows = options.sort("current", "best_hours", "shifts", "starts").select(
        *("shifts", "failures", "cost", "best_hours"),
        starts=pl.col("starts").replace("", "none"),
        kind=pl.when("current").then(current).when("best_hours").then(best).otherwise(other),
    )
    counts = rows["shifts"].unique().sort().to_list()
    point = alt.Chart().encode(
        alt.X(
            "shifts:Q",
            title="Shifts a day",
            scale={"padding": 32, "nice": False, "zero": False},
            axis={"values": counts, "format": "d", "grid": False},
        ),
        alt.Y(
            "failures:Q",
            title=FAILURES,
            scale={"domain": [0, 1.15 * top_of(rows["failures"])], "nice": False},
            axis={"tickCount": 5},
        ),
    )
    chosen = point.transform_filter("datum.best_hours")
    key = {kind: colour for kind, colour in _OPTION_COLOURS.items() if kind in rows["kind"]}
    return Figure(
        "What each shift buys",
        f"Under the dispatcher, on {counted(options['days'][0], 'unseen day')}.",
        rows,
        [
            chosen.mark_line(color=ACCENT, strokeWidth=1.5),
            point.mark_circle(opacity=1, size=130, stroke="white", strokeWidth=1.5).encode(
                color=colour_by("kind", key),
                tooltip=tooltip(
                    starts="Shifts start",
                    failures=("Failures a day", ",.1f"),
                    cost=("Euros a day", ",.0f"),
                ),
            ),
            chosen.mark_text(align="left", dx=7, dy=-9, color=INK, fontSize=11).encode(
                text=alt.Text("failures:Q", format=",.1f")
            ),
        ],
        height=HEIGHT - 24,
        key=key,
    )


def _nothing(title: str, why: str) -> Figure:
    return Figure(title, why, pl.DataFrame(), [alt.Chart().mark_point()], height=HEIGHT // 2)
