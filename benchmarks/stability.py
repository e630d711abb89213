"""How much one more day of trips changes the flows and the plans, with a warm start and without.

python -m benchmarks.stability LAKE SEASON [LAKE SEASON]... [--nights N] [--scenario NAME]
"""

import argparse
from collections.abc import Iterator
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from benchmarks.demand import print_table
from snd_pipeline import demand
from snd_pipeline.design import PlanTables, plan_scenario
from snd_pipeline.design.frames import earlier_plan, plan_changes
from snd_pipeline.lake.lake import Lake
from snd_pipeline.recommend.recommendation import recommend, recommended_plan
from snd_pipeline.replay.holdout import planning_days, training_days
from snd_pipeline.settings import Settings

DAY = pl.col("started_at").dt.date()
Row = dict[str, Any]
COLUMNS = {
    "Night": ("night", "{}"),
    "Plans": ("plans", "{}"),
    "Trips moved": ("moved", "{:.1%}"),
    "Fill levels, bikes": ("level_change", "{:.2f}"),
    "Pairs kept": ("pairs_kept", "{:.0%}"),
    "With their hour": ("services_kept", "{:.0%}"),
    "Cost over fresh": ("excess", "{:+.2%}"),
    "At worst": ("worst", "{:+.2%}"),
    "Seconds a plan": ("seconds", "{:.1f}"),
}


def papers_plans(
    trips: pl.DataFrame, stations: pl.DataFrame, settings: Settings, name: str, nights: int
) -> Iterator[Row]:
    """Plan each of the last nights afresh, and in one chain from the first of them."""
    scenario = settings.scenarios[name]

    def planned(day: date, before: PlanTables | None = None) -> PlanTables:
        names = before.plan_summary["plan"] if before else []
        earlier = {plan: earlier_plan(plan, before, stations, None) for plan in names if before}
        buffers = demand.safety_buffers(trips.filter(day >= DAY), stations, settings.buffers)
        given = name, scenario, stations, flows[day], buffers, settings.model, settings.solver
        return plan_scenario(*given, earlier=earlier)

    days = trips.select(DAY.unique().sort()).to_series()[-nights - 1 :].to_list()
    flows = {
        day: demand.scenario_flows(
            trips.filter(day >= DAY), stations, settings.clustering, {name: scenario}
        )
        for day in days
    }
    cold = warm = planned(days[0])
    yield from _compared(cold, planned(days[0]), night="The same trips", plans="fresh", moved=0.0)
    for before, day in pairwise(days):
        ends_month = np.busday_offset(day, 1, roll="backward").item().month != day.month
        night = "A month's last day" if ends_month else "One more day"
        labels = {"night": night, "moved": _moved(flows[before], flows[day])}
        fresh, repaired = planned(day), planned(day, warm)
        yield from _compared(cold, fresh, plans="fresh", **labels)
        excess = repaired.plan_summary["cost"] / fresh.plan_summary["cost"] - 1
        yield from _compared(warm, repaired, plans="warm", excess=excess, **labels)
        cold, warm = fresh, repaired


def recommended(trips: pl.DataFrame, stations: pl.DataFrame, settings: Settings) -> Iterator[Row]:
    """Fit the plan before and after the last night that gives it more days to fit to."""

    def fitted(day: date) -> PlanTables:
        so_far = trips.filter(day >= DAY)
        given = stations, planning_days(so_far, settings.replay), settings.clustering
        candidates = recommend(so_far, *given, settings.model, settings.recommendation)
        return recommended_plan(*candidates, stations, settings.model)

    def size(day: date) -> int:
        return training_days(planning_days(trips.filter(day >= DAY), settings.replay)).height

    days = trips.select(DAY.unique().sort(descending=True)).to_series().to_list()
    for day, before in pairwise(days):
        if size(day) > size(before):
            labels = {"night": "A week becomes whole", "plans": "`recommended`"}
            yield from _compared(fitted(before), fitted(day), **labels)
            return


def _compared(before: PlanTables, after: PlanTables, **columns: Any) -> list[Row]:
    values = {name: pl.lit(value) for name, value in columns.items()}
    changes = plan_changes(before, after)
    return changes.with_columns(after.plan_summary["seconds"], **values).rows(named=True)


def _moved(before: pl.DataFrame, after: pl.DataFrame) -> float:
    """Return the share of the trips that have another origin, destination or hour."""
    same = before.join(after, on=["origin", "destination", "hour"])
    return 1 - same.select(pl.min_horizontal("trips", "trips_right").sum()).item() / int(
        after["trips"].sum()
    )


def measure(location: str, season: str, scenario: str, nights: int) -> None:
    """Print the means over a scenario's plans and the nights of each kind."""
    lake = Lake.open_existing(location)
    given = lake.read("trips", season), lake.read("stations", season), lake.settings()
    rows = [*papers_plans(*given, scenario, nights), *recommended(*given)]
    means = (
        pl.DataFrame(rows, infer_schema_length=None)
        .group_by("night", "plans", maintain_order=True)
        .agg(pl.col(pl.Float64).mean(), worst=pl.max("excess"))
    )
    print(f"{location}, {season}", end="\n\n")
    print_table(
        list(COLUMNS),
        [
            ["" if row[name] is None else form.format(row[name]) for name, form in COLUMNS.values()]
            for row in means.rows(named=True)
        ],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="How plans change from night to night.")
    parser.add_argument("places", nargs="+", metavar="LAKE SEASON")
    parser.add_argument("--nights", type=int, default=6)
    parser.add_argument("--scenario", default="basic")
    arguments = parser.parse_args()
    for location, season in zip(arguments.places[::2], arguments.places[1::2], strict=True):
        measure(location, season, arguments.scenario, arguments.nights)


if __name__ == "__main__":
    main()
