"""What `snd run` prints about a season: its results, the paper's Table 1, and the data."""

import re
import shlex
from collections import defaultdict
from collections.abc import Iterable

import polars as pl

from snd_pipeline.commands.results import driven_lines, reset_lines, solve_lines, wrapped
from snd_pipeline.commands.terminal import aligned
from snd_pipeline.feeds.status import status_feed
from snd_pipeline.ingest import Note
from snd_pipeline.ingest.status.tables import USED
from snd_pipeline.ingest.times.seasons import season_title
from snd_pipeline.ingest.trips.selection import PLANNED_ON
from snd_pipeline.lake.lake import Lake
from snd_pipeline.observed.fleet import with_fleet
from snd_pipeline.replay.holdout import waiting_in_words
from snd_pipeline.replay.network import RECOMMENDED
from snd_pipeline.report.assumptions import assumptions
from snd_pipeline.report.investment.words import sites_in_words, spending_in_words
from snd_pipeline.report.observed.words import (
    coverage_in_words,
    fleet_in_words,
    observed_in_words,
    rivalry_in_words,
)
from snd_pipeline.settings import Selection, Settings

LISTED = 5


def season_summary(lake: Lake, season: str, settings: Settings) -> list[str]:
    """Return the lines for a season whose tables are up to date."""

    def table(name: str) -> pl.DataFrame:
        return lake.read(name, season)

    stations, pooled, plans = table("stations"), table("pooled_seasons"), table("plan_summary")
    crews = table("crew_shifts")
    fleet, seen = table("fleet"), table("observed_summary")
    model = with_fleet(settings.model, fleet)
    observed = wrapped(
        f"{observed_in_words(seen)} "
        f"{fleet_in_words(model, fleet, seen, int(stations['racks'].sum()))}".strip(),
        coverage_in_words(table("station_availability"), stations),
        rivalry_in_words(table("operator_comparison")),
    )
    assumed = assumptions(settings.selection, model, settings.roads, crews)
    invested = investment_lines(
        table("spending_options"), table("proposed_stations"), settings.selection
    )
    synthetic = " of the synthetic city" if lake.is_synthetic() else ""
    titles = [season_title(key, settings.seasons) for key in pooled["of_season"]]
    years = f" of {', '.join(titles)}"
    return [
        f"{season}{synthetic}: {stations.height:,} stations, {stations['racks'].sum():,} racks, "
        f"{plans['bikes'][0]:,} bikes; {pooled['trips'].sum():,} trips on "
        f"{pooled['days'].sum():,} {settings.selection.days} days{years}",
        *(wrapped(waiting) if (waiting := waiting_in_words(table("planning_days"))) else []),
        "",
        *driven_lines(table("driven_summary"), crews, table("crew_options")),
        "",
        *([*invested, ""] if invested else []),
        *([*observed, ""] if observed else []),
        *reset_lines(plans, table("replay_summary"), table("tradeoff_curve")),
        "",
        *_table_one(plans.filter(pl.col("plan") != RECOMMENDED)),
        *solve_lines(plans, settings.solver, stations.height),
        *_unserved(table("bottlenecks")),
        *(
            [*wrapped(f"Assumed until you set your own: {'; '.join(assumed)}."), ""]
            if assumed
            else []
        ),
        *_data_quality(table("row_counts"), table("data_notes")),
        *_status_quality(table("status_counts"), table("status_notes")),
        "",
        f"Tables: {lake.location}",
        f"Report: {lake.where(f'reports/{season}.html')}",
        f"Today's routes: snd dispatch --lake {shlex.quote(lake.location)}"
        + ("" if status_feed(lake, settings) else " --status FILE"),
    ]


def investment_lines(
    spending_options: pl.DataFrame, proposed_stations: pl.DataFrame, selection: Selection
) -> list[str]:
    """Return the best ways to spend and the totals of the proposed sites, where there are any."""
    spending = spending_in_words(spending_options)
    lines = wrapped(*spending[:1]) + wrapped(*spending[1:], indent="  ")
    if len(proposed_stations):
        lines += wrapped(sites_in_words(proposed_stations, selection))
    return lines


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
        "The paper's plans (its Table 1), as planned for one mean day with unlimited trucks:",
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


def _data_quality(
    row_counts: pl.DataFrame, notes: pl.DataFrame, what: str = "Rows", used: str = PLANNED_ON
) -> list[str]:
    outcomes = (
        row_counts.group_by("outcome")
        .agg(pl.sum("rows"))
        .sort(pl.col("outcome") == used, "rows", "outcome", descending=True)
    )
    warnings = warning_lines(Note(**row) for row in notes.rows(named=True))
    return [
        f"{what} read for this season: {row_counts['rows'].sum():,}",
        *aligned([[outcome, f"{rows:,}"] for outcome, rows in outcomes.iter_rows()]),
        *(f"warning: {line}" for line in warnings),
    ]


def _status_quality(counts: pl.DataFrame, notes: pl.DataFrame) -> list[str]:
    return _data_quality(counts, notes, "Status rows", USED) if len(counts) else []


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
