"""What `snd run` prints about a season: the plan to follow, the paper's Table 1, and the data."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import polars as pl

from snd_pipeline.commands.terminal import aligned
from snd_pipeline.evaluate.network import RECOMMENDED
from snd_pipeline.ingest import Note
from snd_pipeline.ingest.selection import PLANNED_ON
from snd_pipeline.lake.lake import Lake
from snd_pipeline.settings import Settings

LISTED = 5
_NO_CLEAR_GAIN = [
    "  Its services gain little over the best start levels, as they cannot counter chance.",
    "  A lower recommendation.failure_cost plans fewer of them.",
]


def season_summary(lake: Lake, season: str, settings: Settings) -> list[str]:
    """Return the lines for a season whose tables are up to date."""

    def table(name: str) -> pl.DataFrame:
        return lake.read(name, season)

    stations, pooled, plans = table("stations"), table("pooled_seasons"), table("plan_summary")
    synthetic = " of the synthetic city" if lake.is_synthetic() else ""
    years = f" of {', '.join(pooled['of_season'])}" if pooled.height > 1 else ""
    return [
        f"{season}{synthetic}: {stations.height:,} stations, {stations['racks'].sum():,} racks, "
        f"{plans['bikes'][0]:,} bikes; {pooled['trips'].sum():,} trips on "
        f"{pooled['days'].sum():,} {settings.selection.days} days{years}",
        "",
        *_recommendation(plans, table("replay_summary")),
        "",
        *_table_one(plans.filter(pl.col("plan") != RECOMMENDED)),
        *_unserved(table("bottlenecks")),
        *_data_quality(table("row_counts"), table("data_notes")),
        "",
        f"Tables: {lake.location}",
        f"Report: {lake.where(f'reports/{season}.html')}",
    ]


def _recommendation(plans: pl.DataFrame, replayed: pl.DataFrame) -> list[str]:
    plan = plans.row(by_predicate=pl.col("plan") == RECOMMENDED, named=True)
    order = pl.col("role").cast(pl.Enum([RECOMMENDED, "baseline", "paper"]))
    results = replayed.sort(order, "plan").rows(named=True)
    test = results[0]
    kind = "held-out days" if test["held_out"] else "days that it was fitted to"
    rows = [
        [
            row["plan"] + ("*" if row["refitted"] else ""),
            f"{row['failures']:,.1f}",
            _interval(row),
            f"{row['bikes_moved']:,.0f}",
            f"{row['cost']:,.0f}",
        ]
        for row in results
    ]
    twins = any(row["refitted"] for row in results)
    return [
        f"Follow the plan `{RECOMMENDED}`: {plan['relocation_services']:,} services move "
        f"{plan['relocated_bikes']:,} bikes a day for {plan['cost']:,.0f} EUR.",
        f"Replayed on {test['days']} {kind}, per day and with the overnight reset:",
        *aligned([["plan", "failures", "95% interval", "bikes moved", "cost (EUR)"], *rows]),
        *(["  * fitted again without the held-out days"] if twins else []),
        *([f"  {test['caveat']}"] if test["caveat"] else []),
        *(_NO_CLEAR_GAIN if plan["relocation_services"] and _is_tied(test) else []),
    ]


def _is_tied(result: dict[str, Any]) -> bool:
    ratio = result["ratio_to_best_start_levels"]
    return ratio is not None and ratio > 0.9


def _interval(row: dict[str, Any]) -> str:
    low, high = row["failures_low"], row["failures_high"]
    return "-" if low is None else f"{low:,.1f} to {high:,.1f}"


def _table_one(plans: pl.DataFrame) -> list[str]:
    if plans.is_empty():
        return []
    columns = {
        "plan": "{plan}",
        "trips": "{trips:,}",
        "relocated": "{relocated_bikes:,}",
        "services": "{relocation_services:,}",
        "bikes/service": "{bikes_per_service:.2f}",
        "cost (EUR)": "{cost:,.2f}",
        "EUR/trip": "{cost_per_trip:.2f}",
        "gap": "{gap:.1%}",
        "unserved": "{unserved_trips:,}",
    }
    rows = [[cell.format(**row) for cell in columns.values()] for row in plans.rows(named=True)]
    solvers = plans.select("solver", "solver_reason").unique("solver", maintain_order=True)
    return [
        "The paper's plans (its Table 1), per day:",
        *aligned([list(columns), *rows]),
        *(f"  Solved with {solver}: {reason}" for solver, reason in solvers.iter_rows()),
        "",
    ]


def _unserved(bottlenecks: pl.DataFrame) -> list[str]:
    if bottlenecks.is_empty():
        return []
    worst = bottlenecks.sort("trips", descending=True, maintain_order=True).unique(
        ["station_id", "hour"], keep="first", maintain_order=True
    )
    more = worst.height - LISTED
    return [
        "No plan can serve every trip at these stations and hours:",
        *(
            "  {name}, {hour:02}:00: {cause} for {trips:,} of the trips in {plan}".format(**row)
            for row in worst.head(LISTED).rows(named=True)
        ),
        *([f"  and {more:,} more in the table bottlenecks"] if more > 0 else []),
        "",
    ]


def _data_quality(row_counts: pl.DataFrame, notes: pl.DataFrame) -> list[str]:
    outcomes = (
        row_counts.group_by("outcome")
        .agg(pl.sum("rows"))
        .sort(pl.col("outcome") == PLANNED_ON, "rows", "outcome", descending=True)
    )
    warnings = warning_lines(Note(**row) for row in notes.rows(named=True))
    return [
        f"Rows read for this season: {row_counts['rows'].sum():,}",
        *aligned([[outcome, f"{rows:,}"] for outcome, rows in outcomes.iter_rows()]),
        *(f"warning: {line}" for line in warnings),
    ]


def warning_lines(notes: Iterable[Note]) -> list[str]:
    """Show each kind of warning once, since a folder's files tend to share their faults."""
    kinds: defaultdict[str, list[Note]] = defaultdict(list)
    for note in notes:
        if note.level == "warning":
            kinds[re.sub(r" and [\d,]+ more|[\d\W]|s\b", "", note.message)].append(note)
    return [
        f"{first.source}: {first.message}" + (f" ({len(rest)} more like it)" if rest else "")
        for first, *rest in kinds.values()
    ]
