"""The numbers and rows that the page's templates put into words and tables."""

from functools import partial
from typing import Any

import polars as pl

from snd_pipeline.indexing import station_row
from snd_pipeline.ingest.status.tables import USED
from snd_pipeline.ingest.times.seasons import season_title
from snd_pipeline.ingest.trips.selection import PLANNED_ON
from snd_pipeline.replay.holdout import waiting_in_words
from snd_pipeline.replay.network import RECOMMENDED
from snd_pipeline.replay.tables import BASELINES
from snd_pipeline.report.assumptions import assumptions
from snd_pipeline.report.driven.facts import driven_facts
from snd_pipeline.report.driven.headline import FEWEST_FAILURES_FOR_A_SHARE
from snd_pipeline.report.exports.season import advice_by_priority
from snd_pipeline.report.hidden import hidden_facts
from snd_pipeline.report.inputs import ReportInputs
from snd_pipeline.report.investment.facts import investment_facts
from snd_pipeline.report.names import in_order, long_date, station_names
from snd_pipeline.report.observed.facts import observed_facts

_WARNINGS_ON_FIRST_SCREEN = 2
_BOTTLENECKS_LISTED = 200


def season_facts(inputs: ReportInputs) -> dict[str, Any]:
    """Return the templates' variables."""
    plans, replays = _by_plan(inputs.plan_summary), _by_plan(inputs.replay_summary)
    driven = inputs.as_driven
    return {
        "season": season_title(inputs.season, inputs.seasons),
        "title_of": partial(season_title, seasons=inputs.seasons),
        "synthetic": inputs.synthetic,
        "day": f"{inputs.selection.days} day",
        "naive_hour": inputs.model.naive_hour,
        "system": _system(inputs),
        "plans": plans,
        "replays": replays,
        "recommended": plans[RECOMMENDED],
        "result": replays[RECOMMENDED],
        "baselines": [replays[baseline] for baseline in BASELINES],
        "failure_counts": _failure_counts(replays),
        "candidates": inputs.tradeoff_curve.sort("failure_cost").to_dicts(),
        "scenarios": inputs.scenario_summary.to_dicts(),
        "choice": inputs.tradeoff_curve.row(by_predicate=pl.col("chosen"), named=True),
        "assumptions": assumptions(
            inputs.selection, inputs.model, driven.roads, driven.crew_shifts
        ),
        "hidden": hidden_facts(inputs),
        "observed": observed_facts(inputs),
        **driven_facts(driven),
        **investment_facts(inputs),
        **_bottlenecks(inputs),
        **_advice(inputs),
        **_data_quality(inputs),
    }


def _by_plan(table: pl.DataFrame) -> dict[str, dict[str, Any]]:
    rows = {row["plan"]: row for row in table.to_dicts()}
    return {plan: rows[plan] for plan in in_order(rows)}


def _failure_counts(replays: dict[str, dict[str, Any]]) -> dict[str, int] | None:
    """Return the failures of the whole test, where they say more than a percentage would.

    A share of a handful of failures overstates a gain, and "100% fewer" hides how many are left.
    """
    counts = {
        plan: round(replays[plan]["failures"] * replays[plan]["days"])
        for plan in (RECOMMENDED, *BASELINES)
    }
    own, *others = counts.values()
    few = min(others) < FEWEST_FAILURES_FOR_A_SHARE
    return counts if few or own / max(others) <= 0.005 else None


def _system(inputs: ReportInputs) -> dict[str, Any]:
    start = pl.col("started_at")
    first, last = inputs.trips.select(first=start.min(), last=start.max()).collect().row(0)
    return {
        "stations": len(inputs.stations),
        "racks": inputs.stations["racks"].sum(),
        "trips": inputs.pooled_seasons["trips"].sum(),
        "days": inputs.pooled_seasons["days"].sum(),
        "first_day": long_date(first),
        "last_day": long_date(last),
        "waiting": waiting_in_words(inputs.planning_days),
    }


def _bottlenecks(inputs: ReportInputs) -> dict[str, Any]:
    rows = inputs.bottlenecks.with_columns(name=station_names("station_id", inputs.stations))
    worst = rows.sort(-pl.col("trips"), "plan", "name", "hour").head(_BOTTLENECKS_LISTED)
    return {"bottlenecks": worst.to_dicts(), "more_bottlenecks": len(rows) - len(worst)}


def _advice(inputs: ReportInputs) -> dict[str, Any]:
    advice = advice_by_priority(inputs.station_advice).with_columns(
        name=station_names("station_id", inputs.stations),
        number=station_row("station_id", inputs.stations["station_id"]),
    )
    return {
        "visit_daily": advice.filter(priority="daily").to_dicts(),
        "visit_some_days": len(advice.filter(priority="some days")),
    }


def _data_quality(inputs: ReportInputs) -> dict[str, Any]:
    said = pl.concat([inputs.data_notes, inputs.status_notes], how="diagonal")
    warnings = said.filter(level="warning")
    # Monthly files tend to repeat one warning with other numbers, which would crowd out the rest.
    kinds = warnings.filter(pl.col("message").str.replace_all(r"[\d,. ]+", "").is_first_distinct())
    notes = said.filter(level="info").group_by("message", maintain_order=True)
    trips, status = _outcomes(inputs.row_counts, PLANNED_ON), _outcomes(inputs.status_counts, USED)
    return trips | {
        "status_rows": status,
        "sources": trips["sources"] + status["sources"],
        "warnings": warnings.to_dicts(),
        "first_warnings": kinds.head(_WARNINGS_ON_FIRST_SCREEN).to_dicts(),
        "notes": notes.agg(pl.col("source").str.join(", ")).to_dicts(),
        "pooled": inputs.pooled_seasons.to_dicts(),
    }


def _outcomes(counts: pl.DataFrame, good: str) -> dict[str, Any]:
    used = pl.col("outcome") == good
    outcomes = counts.group_by("outcome").agg(pl.sum("rows")).with_columns(used=used)
    sources = counts.group_by("source").agg(
        read=pl.sum("rows"), used=pl.col("rows").filter(used).sum()
    )
    return {
        "rows_read": counts["rows"].sum(),
        "rows_used": sources["used"].sum(),
        "outcomes": outcomes.sort("used", "rows", "outcome", descending=True).to_dicts(),
        "sources": sources.sort("source").to_dicts(),
    }
