"""What a route is worth: it is driven through all futures at once. This module loads Numba."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from snd_pipeline.compilation import inlined
from snd_pipeline.dispatch.search import lanes
from snd_pipeline.dispatch.search.futures import Futures
from snd_pipeline.dispatch.search.lanes import (
    LANES,
    clip,
    load_row,
    look_up,
    minus,
    plus,
    total,
    where_below,
)
from snd_pipeline.dispatch.search.values import SLOT_MINUTES, UNIT, Values
from snd_pipeline.dispatch.trucks import Trucks, compiled_after_drive, compiled_start_of_work

NONE = -1

STATION, OFFSET, SLOT, FILL_TO, LOAD = range(5)
ARRIVES, LEAVES, WORTH = range(3)


class Outlook(NamedTuple):
    """All that routes are priced on. Slots count from `now`, which is `first_slot` in `values`."""

    now: float
    until: float
    """No stop is made later than this."""
    first_slot: int
    stop_minutes: float
    minutes_per_bike: float
    failure_cost: float
    minutes: NDArray[np.float64]
    km: NDArray[np.float64]
    nearest: NDArray[np.int32]
    racks: NDArray[np.int64]
    weight: NDArray[np.float64]
    """By slot: how much a stop counts, since a later one is less sure to be made."""
    values: Values
    futures: Futures


class Routes(NamedTuple):
    """A row per stop. Each truck has `width` rows, of which the first is where it sets off.

    Two more sets of rows follow, for the routes that are being tried.
    """

    width: int
    length: NDArray[np.int64]
    fixed: NDArray[np.int64]
    """By truck, how many of its first stops can no longer change."""
    whole: NDArray[np.int64]
    """STATION, the OFFSET from its best level, SLOT, FILL_TO, and the mean LOAD afterwards."""
    real: NDArray[np.float64]
    """ARRIVES, LEAVES, and the WORTH in failures of the stops that are not fixed, so far."""
    load: NDArray[np.int32]
    level: NDArray[np.int32]
    """By future, the truck's load and the station's level afterwards."""
    owner: NDArray[np.int64]
    """By station, the one truck that serves it."""
    last_visit: NDArray[np.int64]
    """Working space by station, which is NONE between uses."""

    @classmethod
    def empty(cls, trucks: Trucks, now: float, most_stops: int, places: int) -> Self:
        count, width = len(trucks.load), most_stops + 1
        rows = (count + 2) * width
        length, fixed = np.zeros((2, count), np.int64)
        load, level = np.zeros((2, rows, LANES), np.int32)
        owner, last_visit = np.full((2, places), NONE, np.int64)
        whole, real = np.zeros((rows, 5), np.int64), np.zeros((rows, 3))
        first = np.arange(count) * width
        whole[first, STATION], real[first, LEAVES] = trucks.place, trucks.free_at
        whole[first, SLOT] = (trucks.free_at - now) // SLOT_MINUTES
        whole[first, LOAD], load[first] = trucks.load, trucks.load[:, None]
        return cls(width, length, fixed, whole, real, load, level, owner, last_visit)


MINUTE_EUROS = 0.05
"""Crews are paid in any case, but a minute of work counts a little, so that none is for nothing."""
OFFSET_FAILURES = 0.001
"""What it counts for each bike by which a stop's level differs from the station's best. Of levels
that do the same in every future, that is the safest in a future that was not sampled."""


@inlined
def price(
    outlook: Outlook,
    trucks: Trucks,
    routes: Routes,
    truck: int,
    kept: int,
    wanted: NDArray[np.int64],
    count: int,
    first_row: int,
) -> tuple[int, float]:
    """Follow a truck's first `kept` stops with `count` rows of STATION and OFFSET.

    A stop is passed over if there is no time for it, or if it would move under one bike. The rest
    are written from `first_row` on. Return their number, and the route's worth.
    """
    whole, real, last_visit = routes.whole, routes.real, routes.last_visit
    failures, first_state, best = outlook.values
    depot, capacity, ends_at = trucks.depot[truck], trucks.capacity[truck], trucks.ends_at[truck]
    rest_from, rest_to = trucks.rest[truck, 0], trucks.rest[truck, 1]
    km_price = trucks.cost_per_km[truck] / outlook.failure_cost
    minute_price = MINUTE_EUROS / outlook.failure_cost
    base = truck * routes.width
    for each in range(base + 1, base + kept + 1):
        last_visit[whole[each, STATION]] = each
    before, row = base + kept, first_row
    for place in range(count):
        here, station = whole[before, STATION], wanted[place, STATION]
        drive, home = outlook.minutes[here, station], outlook.minutes[station, depot]
        arrives = compiled_after_drive(real[before, LEAVES], drive, rest_from, rest_to)
        if arrives > outlook.until:
            break
        if arrives + home > ends_at or (station == here and before != base):
            continue
        slot = int((arrives - outlook.now) / SLOT_MINUTES + 0.5)
        racks = outlook.racks[station]
        fill_to = best[station, outlook.first_slot + slot] + wanted[place, OFFSET]
        fill_to = min(max(fill_to, 0), racks)

        found = _level_found(outlook.futures, routes, station, slot, racks)
        load = load_row(routes.load, before)
        moved = clip(minus(fill_to, found), minus(load, capacity), load)
        filled, load = plus(found, moved), minus(load, moved)
        handled = total(where_below(moved, 0, minus(0, moved), moved)) / LANES
        mean_load = (total(load) + LANES // 2) // LANES
        bikes = max(handled, abs(mean_load - whole[before, LOAD]))
        takes = outlook.stop_minutes + outlook.minutes_per_bike * bikes
        arrives = compiled_start_of_work(arrives, takes, rest_from, rest_to)
        if handled < 1 or compiled_after_drive(arrives + takes, home, rest_from, rest_to) > ends_at:
            continue

        state = (outlook.first_slot + slot) * failures.shape[1] + first_state[station]
        saved = total(minus(look_up(failures, state, found), look_up(failures, state, filled)))
        cost = km_price * outlook.km[here, station] + minute_price * (drive + takes)
        cost += OFFSET_FAILURES * abs(wanted[place, OFFSET])
        worth = outlook.weight[slot] * (saved / (UNIT * LANES) - cost)
        lanes.store_row(routes.level, row, filled)
        lanes.store_row(routes.load, row, load)
        whole[row, STATION], whole[row, OFFSET] = station, wanted[place, OFFSET]
        whole[row, SLOT], whole[row, FILL_TO], whole[row, LOAD] = slot, fill_to, mean_load
        real[row, ARRIVES], real[row, LEAVES] = arrives, arrives + takes
        real[row, WORTH] = real[before, WORTH] + worth
        last_visit[station] = row
        before, row = row, row + 1
    for each in range(base + 1, base + kept + 1):
        last_visit[whole[each, STATION]] = NONE
    for each in range(first_row, row):
        last_visit[whole[each, STATION]] = NONE
    return row - first_row, route_worth(outlook, trucks, routes, truck, before)


@inlined
def route_worth(outlook: Outlook, trucks: Trucks, routes: Routes, truck: int, last: int) -> float:
    """Return the worth of a route that ends with the row `last`, less any longer drive home."""
    depot, first = trucks.depot[truck], truck * routes.width + routes.fixed[truck]
    km = outlook.km[routes.whole[last, STATION], depot]
    further = max(km - outlook.km[routes.whole[first, STATION], depot], 0.0)
    cost = further * trucks.cost_per_km[truck] / outlook.failure_cost
    return routes.real[last, WORTH] - outlook.weight[routes.whole[last, SLOT]] * cost


@inlined
def _level_found(futures: Futures, routes: Routes, station: int, slot: int, racks: int) -> object:
    """Return a station's level in each future, given the route's earlier visit, if any.

    A level that the visit raised stays above the one that no truck touched, and the reverse. So
    the flow since then, clipped to that, follows it without stepping through the slots between.
    """
    flow, level, _ = futures
    first, earlier = station * flow.shape[1], routes.last_visit[station]
    untouched = load_row(level, first + slot)
    if earlier == NONE:
        return untouched
    then = first + routes.whole[earlier, SLOT]
    left_at, untouched_then = load_row(routes.level, earlier), load_row(level, then)
    low = where_below(left_at, untouched_then, 0, untouched)
    high = where_below(left_at, untouched_then, untouched, racks)
    return clip(plus(left_at, minus(load_row(flow, first + slot), load_row(flow, then))), low, high)
