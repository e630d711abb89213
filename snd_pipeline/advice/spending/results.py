"""The curve of racks and the choice of fleet, from the tables and settings that they rest on."""

from concurrent.futures import Executor, Future
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from snd_pipeline.advice.spending.sizing import Sizing
from snd_pipeline.advice.spending.tables import FLEET_OPTIONS, RACK_CURVE
from snd_pipeline.corrections import FOR_DRIVING, NO_CORRECTIONS, corrected
from snd_pipeline.dispatch.operation import Operation
from snd_pipeline.driven.weeks import LastWeeks
from snd_pipeline.indexing import Ints
from snd_pipeline.settings import Dispatch, Driven, Model, Selection, Spending

if TYPE_CHECKING:
    from snd_pipeline.advice.spending.trials import Variants

_Point = tuple[bool, float]
"""A row of the curve: whether racks are bought, and the budget."""


def spending_results(
    rack_advice: pl.DataFrame,
    recent_trips: pl.LazyFrame,
    driven_days: pl.DataFrame,
    operation: Operation,
    selection: Selection,
    model: Model,
    dispatch: Dispatch,
    driven: Driven,
    spending: Spending,
    demand_corrections: pl.DataFrame = NO_CORRECTIONS,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return `rack_curve` and `fleet_options`."""
    # These load Numba, which loading the asset definitions must not.
    from snd_pipeline.advice.spending.trials import Variants, run_threads
    from snd_pipeline.driven.trial import Trial

    curve = _modelled_curve(rack_advice, spending)
    listed = operation.listed_stations
    if not spending.drive or (weeks := LastWeeks.of(recent_trips, listed, driven)) is None:
        return curve, FLEET_OPTIONS.empty()
    trial = Trial.of(weeks, operation, selection, dispatch, model, demand_corrections)
    variants = Variants.of(trial)
    with run_threads() as threads:
        today = threads.submit(variants.today, driven_days)

        def start_racks() -> dict[_Point, tuple[int, Future[pl.DataFrame]]]:
            changes = _refitted(variants, selection, spending, demand_corrections)
            runs = {}
            for change in changes.values():
                if change.tobytes() not in runs:  # A larger budget may go unused.
                    runs[change.tobytes()] = threads.submit(variants.with_racks, change)
            return {(False, 0.0): (0, today)} | {
                point: (int(change.clip(0).sum()), runs[change.tobytes()])
                for point, change in changes.items()
            }

        racks = threads.submit(start_racks)
        fleets = _fleet_options(variants, today.result(), threads)
        rows = pl.DataFrame(
            {"with_new": with_new, "budget": budget, "racks_driven": count}
            | variants.measured(run.result(), today.result())
            for (with_new, budget), (count, run) in racks.result().items()
        )
    curve = curve.update(rows.fill_nan(None), on=RACK_CURVE.key)
    return RACK_CURVE.conform(curve).sort(RACK_CURVE.key), fleets


def _modelled_curve(rack_advice: pl.DataFrame, spending: Spending) -> pl.DataFrame:
    """Return `rack_curve` with nothing driven."""
    change = pl.col("change")
    bought = rack_advice.with_columns(
        change=change + pl.col("racks_with_new") - pl.col("racks"),
        model_failures="model_failures_with_new",
    )
    both = [rack_advice.with_columns(with_new=False), bought.with_columns(with_new=True)]
    totals = (
        pl.concat(both)
        .group_by(RACK_CURVE.key)
        .agg(
            pl.sum("model_failures").round(2),
            racks_moved=(-change).clip(0).sum(),
            racks_bought=change.sum(),
            stations_changed=(change != 0).sum(),
        )
        .sort(RACK_CURVE.key)
        .with_columns(
            chosen=pl.col("budget") == spending.budget,
            model_ratio=(pl.col("model_failures") / pl.first("model_failures")).fill_nan(None),
        )
    )
    return RACK_CURVE.conform(pl.concat([RACK_CURVE.empty(), totals], how="diagonal_relaxed"))


def _refitted(
    variants: "Variants", selection: Selection, spending: Spending, corrections: pl.DataFrame
) -> dict[_Point, Ints]:
    """Return the racks that each place gains at the points to drive, from earlier days alone.

    A point at which those days change nothing is left out, as it would test no advice.
    """
    weeks, road_map = variants.trial.weeks, variants.trial.course.road_map
    stations = weeks.stations.filter(pl.col("reason").is_null())
    earlier = corrected(weeks.earlier_trips, corrections, stations["station_id"], FOR_DRIVING)
    sizing = Sizing.of(earlier, stations, variants.fleet, selection, spending)
    places = [road_map.row[station] for station in sizing.stations["station_id"]]
    chosen, around = spending.budgets.index(spending.budget), 0 if variants.is_large else 1
    moved = spending.budgets[max(chosen - around, 0) : chosen + around + 1]
    changes = {}
    for with_new, budgets in (False, moved), (True, [0.0]):
        allocations = sizing.allocations(budgets, with_new=with_new)
        for budget, allocation in zip(budgets, allocations, strict=True):
            changes[with_new, budget] = by_place = np.zeros(len(road_map.places), np.int64)
            by_place[places] = sizing.changes(allocation)
    return {point: change for point, change in changes.items() if change.any()}


def _fleet_options(variants: "Variants", today: pl.DataFrame, threads: Executor) -> pl.DataFrame:
    from snd_pipeline.advice.spending import trials

    fleet, racks = variants.fleet, int(variants.trial.course.racks.sum())
    most = trials.MOST_LARGE_FLEETS if variants.is_large else trials.MOST_FLEETS
    rows = {fleet: variants.measured(today, today)}
    while True:
        failures = {bikes: row["failures"] for bikes, row in rows.items()}
        if not (fleets := trials.next_fleets(failures, fleet, racks)[: most + 1 - len(rows)]):
            break
        for bikes, days in zip(fleets, threads.map(variants.with_fleet, fleets), strict=True):
            rows[bikes] = variants.measured(days, today)
    current = pl.col("bikes") == fleet
    is_proven = current | (pl.col("failures_saved_low") > 0)
    options = (
        pl.DataFrame({"bikes": bikes} | row for bikes, row in sorted(rows.items()))
        .fill_nan(None)
        .with_columns(
            share_of_racks=pl.col("bikes") / racks,
            current=current,
            best=pl.when(is_proven).then("failures").rank("ordinal").eq_missing(1),
        )
    )
    return FLEET_OPTIONS.conform(options)
