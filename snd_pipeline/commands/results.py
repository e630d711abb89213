"""The results that `snd run` prints: as driven, and then with the paper's nightly reset."""

import textwrap
from collections.abc import Iterable
from typing import Any

import polars as pl

from snd_pipeline.commands.solve import more_time, wants_more_time
from snd_pipeline.commands.terminal import aligned
from snd_pipeline.ingest.notes import counted
from snd_pipeline.recommend.tables import FALLBACK
from snd_pipeline.replay.network import RECOMMENDED
from snd_pipeline.report.driven.headline import UNTESTED, headline, trial_in_words
from snd_pipeline.report.driven.options import crew_advice
from snd_pipeline.report.driven.policies import policy_rows
from snd_pipeline.report.names import reset_in_words
from snd_pipeline.settings.design import Solver

_WIDTH = 100
_DRIVEN = {"bikes_moved": "bikes", "stops": "stops", "km": "km", "cost": "cost (EUR)"}
_RESET = {
    "bikes_moved": "bikes",
    "cost": "cost (EUR)",
    "bikes_reset": "reset: bikes",
    "stations_reset": "stations",
    "reset_cost": "EUR",
}
_KEPT = ("pairs_kept", "services_kept")
_NO_CLEAR_GAIN = (
    "On these days its services gain little or nothing over the best start levels. A lower "
    "recommendation.failure_cost plans fewer of them."
)


def wrapped(*paragraphs: str, indent: str = "") -> list[str]:
    """Break sentences into lines that fit a terminal."""
    return [
        line
        for paragraph in paragraphs
        for line in textwrap.wrap(
            paragraph, _WIDTH, initial_indent=indent, subsequent_indent=indent
        )
    ]


def driven_lines(
    driven_summary: pl.DataFrame, crew_shifts: pl.DataFrame, crew_options: pl.DataFrame
) -> list[str]:
    """Return the headline, the main policies, and what other crews would do."""
    starts = crew_shifts["starts"].value_counts().sort("starts").rows()
    hours = ", ".join(at if count == 1 else f"{count} × {at}" for at, count in starts)
    default = " These are defaults: set yours as [[crews]]." if crew_shifts["chosen"].any() else ""
    crews = f"Shifts start at {hours}.{default}"
    if driven_summary.is_empty():
        return wrapped(f"{UNTESTED} {crews}")
    rows = [row for row in policy_rows(driven_summary) if not row["plan"]]
    return [
        *wrapped(
            f"{''.join(headline(driven_summary, crew_shifts))} {trial_in_words(driven_summary)}"
        ),
        *_table(((row["label"].lower(), row) for row in rows), _DRIVEN),
        *wrapped(rows[0]["caveat"] or "", crews, *crew_advice(crew_options), indent="  "),
    ]


def reset_lines(
    plan_summary: pl.DataFrame, replay_summary: pl.DataFrame, tradeoff_curve: pl.DataFrame
) -> list[str]:
    """Return the recommended plan, and every plan's replay with the reset that it rests on."""
    plan = plan_summary.row(by_predicate=pl.col("plan") == RECOMMENDED, named=True)
    order = pl.col("role").cast(pl.Enum([RECOMMENDED, "baseline", "paper"]))
    results = replay_summary.sort(order, "plan").rows(named=True)
    test = results[0]
    if plan["relocation_services"]:
        services = counted(plan["relocation_services"], "service")
        services += f" a day ({counted(plan['relocated_bikes'], 'bike')}, {plan['cost']:,.0f} EUR)"
    elif FALLBACK in tradeoff_curve["verdict"]:
        services = "no services, as none showed a gain worth its cost"
    else:
        services = "no services"
    kind = "held-out days" if test["held_out"] else "days that it was fitted to"
    is_tied = plan["relocation_services"] and (test["ratio_to_best_start_levels"] or 0) > 0.9
    named = ((row["plan"] + ("*" if row["refitted"] else ""), row) for row in results)
    return [
        *wrapped(
            f"With unlimited trucks and a nightly reset, the plan `{RECOMMENDED}` resets "
            f"{reset_in_words(test)} a night, and runs {services}. Replayed on {test['days']} "
            f"{kind}, with the reset included:"
        ),
        *_table(named, _RESET),
        *wrapped(
            "* fitted again without the held-out days" * any(row["refitted"] for row in results),
            test["caveat"] or "",
            _NO_CLEAR_GAIN if is_tied else "",
            indent="  ",
        ),
    ]


def solve_lines(plan_summary: pl.DataFrame, solver: Solver, stations: int) -> list[str]:
    """Say how much the plans differ from those before, and for which more time would help."""
    plans, lines = plan_summary.rows(named=True), []
    if renewed := [plan for plan in plans if plan.get("level_change") is not None]:
        header = ["plan", "fill levels (mean, bikes)", "services kept", "in their hour"]
        rows = [
            [
                plan["plan"],
                f"{plan['level_change']:.2f}",
                *("-" if plan[x] is None else f"{plan[x]:.0%}" for x in _KEPT),
            ]
            for plan in renewed
        ]
        lines += ["Change from the plans before:", *aligned([header, *rows]), ""]
    if short := [plan for plan in plans if wants_more_time(plan["stop_reason"], plan["gap"])]:
        gaps = ", ".join(f"{plan['plan']} {plan['gap']:.1%}" for plan in short)
        lines += wrapped(
            f"The time limit ended the search, and plans may be this far from the optimum: {gaps}."
        )
        lines += [more_time(solver, stations), ""]
    return lines


def _table(named_rows: Iterable[tuple[str, dict[str, Any]]], columns: dict[str, str]) -> list[str]:
    cells = [
        [name, f"{row['failures']:,.1f}", _interval(row), *(f"{row[c]:,.0f}" for c in columns)]
        for name, row in named_rows
    ]
    return aligned([["per day", "failures", "95% interval", *columns.values()], *cells])


def _interval(row: dict[str, Any]) -> str:
    low, high = row["failures_low"], row["failures_high"]
    return "-" if low is None else f"{low:,.1f} to {high:,.1f}"
