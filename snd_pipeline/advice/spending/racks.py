"""The advice on racks as tables: every station's size, and the work that leads there."""

import heapq
from collections.abc import Iterator

import numpy as np
import polars as pl

from snd_pipeline.advice.spending.allocation import Allocation
from snd_pipeline.advice.spending.sizing import Sizing
from snd_pipeline.advice.spending.tables import BUY, MOVE, RACK_ADVICE, RACK_MOVES
from snd_pipeline.corrections import NO_CORRECTIONS, corrected
from snd_pipeline.indexing import Floats, Ints
from snd_pipeline.settings import Model, Selection, Spending
from snd_pipeline.whole_numbers import apportion

_DECIMALS = 4

_Job = tuple[int | None, int, int]
"""The station that gives racks, if any, the one that gets them, and how many."""


def advise_racks(
    recent_trips: pl.LazyFrame,
    stations: pl.DataFrame,
    selection: Selection,
    model: Model,
    spending: Spending,
    demand_corrections: pl.DataFrame = NO_CORRECTIONS,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return `rack_advice` and `rack_moves`."""
    wanted = corrected(recent_trips, demand_corrections, stations["station_id"])
    fleet = model.fleet(int(stations["racks"].sum()))
    sizing, budgets = Sizing.of(wanted, stations, fleet, selection, spending), spending.budgets
    moved, bought = (list(sizing.allocations(budgets, with_new=each)) for each in (False, True))
    advice = pl.concat(
        _sizes(sizing, *allocations).with_columns(budget=budget)
        for budget, *allocations in zip(budgets, moved, bought, strict=True)
    )
    work = {MOVE: moved[budgets.index(spending.budget)], BUY: bought[0]}
    ids = sizing.stations["station_id"]
    rows = [
        (kind, rank, None if giver is None else ids[giver], ids[taker], racks, saved)
        for kind, allocation in work.items()
        for rank, ((giver, taker, racks), saved) in enumerate(_ranked(sizing, allocation), 1)
    ]
    return (
        RACK_ADVICE.conform(advice).sort(RACK_ADVICE.key),
        pl.DataFrame(rows, RACK_MOVES.empty().schema, orient="row").sort(RACK_MOVES.key),
    )


def _sizes(sizing: Sizing, moved: Allocation, bought: Allocation) -> pl.DataFrame:
    """Stations that act as one share their bikes by size, and their failures by use."""
    today, numbers = sizing.stations["racks"].to_numpy(), sizing.group_numbers()
    change = sizing.changes(moved)
    bikes = moved.bikes[numbers]
    for number, group in enumerate(sizing.groups):
        if group.members[1:]:
            bikes[group.members] = apportion(moved.bikes[number], (today + change)[group.members])

    def failures(allocation: Allocation) -> Floats:
        share = (sizing.uses + 1) / np.bincount(numbers, sizing.uses + 1)[numbers]
        return (allocation.failures[numbers] * share).round(_DECIMALS)

    return sizing.stations.select("station_id").with_columns(
        racks=today + change,
        change=change,
        racks_with_new=today + sizing.changes(bought),
        bikes=bikes,
        model_failures=failures(moved),
        model_failures_with_new=failures(bought),
    )


def _jobs(changes: Ints) -> Iterator[_Job]:
    """Pair the stations in few jobs: each draws on the smallest stock that covers its need."""
    stock = np.maximum(-changes, 0)
    for taker in np.argsort(-changes, kind="stable")[: np.count_nonzero(changes > 0)].tolist():
        need = int(changes[taker])
        while need and stock.any():
            enough = np.flatnonzero(stock >= need)
            giver = int(enough[stock[enough].argmin()] if len(enough) else stock.argmax())
            racks = min(need, int(stock[giver]))
            stock[giver] -= racks
            need -= racks
            yield giver, taker, racks
        if need:
            yield None, taker, need


def _ranked(sizing: Sizing, target: Allocation) -> Iterator[tuple[_Job, float]]:
    """Yield the jobs that lead to `target` and what each saves, the most useful first.

    A job only loses by those done before it, so it is measured again just when it is on top.
    """
    allocation, numbers = sizing.today, sizing.group_numbers()
    queue = [(-np.inf, place, job) for place, job in enumerate(_jobs(sizing.changes(target)))]
    while queue:
        _, place, job = heapq.heappop(queue)
        (giver, taker, racks), after = job, allocation.copied()
        saved = after.shift(None if giver is None else numbers[giver], numbers[taker], racks)
        if queue and -saved > queue[0][0]:
            heapq.heappush(queue, (-saved, place, job))
        else:
            allocation = after
            yield job, round(saved, _DECIMALS)
