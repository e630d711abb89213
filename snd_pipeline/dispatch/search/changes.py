"""Random changes to a route. Importing this module loads Numba.

A route is rows of STATION and OFFSET. `dice` is the state of a xorshift generator: NumPy's would
need Numba's runtime.
"""

import numpy as np
from numpy.typing import NDArray

from snd_pipeline.compilation import inlined, variable
from snd_pipeline.dispatch.search.pricing import (
    FILL_TO,
    NONE,
    OFFSET,
    SLOT,
    STATION,
    Outlook,
    Routes,
)
from snd_pipeline.dispatch.search.revisits import VISIT_MINUTES
from snd_pipeline.dispatch.trucks import Trucks

Dice = NDArray[np.uint64]

_INSERT, _REPLACE, _REMOVE, _REFILL, _REVERSE = 0.25, 0.5, 0.57, 0.75, 0.81
"""A draw below each of these makes that change. One above them all moves stops along the route."""
_PAIR_SHARE = 0.4
_MOST_DRAWS = 20
_NEAR = 50


@inlined
def uniform(dice: Dice) -> float:
    bits = dice[0]
    bits ^= bits << np.uint64(13)
    bits ^= bits >> np.uint64(7)
    bits ^= bits << np.uint64(17)
    dice[0] = bits
    return np.int64(bits >> np.uint64(11)) / 2.0**53


@inlined
def _any_below(dice: Dice, count: int) -> int:
    return int(uniform(dice) * count)


@inlined
def _small_below(dice: Dice, count: int) -> int:
    return int(uniform(dice) ** 2 * count)


@inlined
def copy_stops(routes: Routes, first: int, stop: int, wanted: NDArray[np.int64], count: int) -> int:
    """Put the rows from `first` up to `stop` after `count` wanted ones. Return the new count."""
    for row in range(first, stop):
        wanted[count, STATION] = routes.whole[row, STATION]
        wanted[count, OFFSET] = routes.whole[row, OFFSET]
        count += 1
    return count


@inlined
def propose(
    outlook: Outlook,
    trucks: Trucks,
    routes: Routes,
    truck: int,
    wanted: NDArray[np.int64],
    dice: Dice,
) -> tuple[int, int, int]:
    """Write the changed end of a route to `wanted`.

    Return how many stops come before it, its length, and how many of its first rows are new.
    """
    base, size, fixed = truck * routes.width, routes.length[truck], routes.fixed[truck]
    kind = uniform(dice) * (1.0 if size > fixed else _INSERT)
    kept = fixed + _any_below(dice, size - fixed + (kind < _INSERT))
    row, end, left = base + 1 + kept, base + 1 + size, size - kept
    count = added = removed = variable(0)
    if kind < _REPLACE:
        removed = 0 if kind < _INSERT else min(1 + _small_below(dice, 3), left)
        near = routes.whole[
            row - 1 if uniform(dice) < 0.6 else min(row + removed, end - 1), STATION
        ]
        for _ in range(min(1 + (uniform(dice) < _PAIR_SHARE), routes.width - 1 - size + removed)):
            near = _needy_station(outlook, trucks, truck, near, routes.whole[row - 1, SLOT], dice)
            if near == NONE:
                break
            place = _any_below(dice, added + 1)
            wanted[added, STATION], wanted[added, OFFSET] = wanted[0, STATION], wanted[0, OFFSET]
            side = uniform(dice) - 0.5
            wanted[place, STATION] = near
            wanted[place, OFFSET] = int(2 * side * abs(side) * outlook.racks[near])
            added += 1
        count = added
    elif kind < _REMOVE:
        removed = min(1 + _any_below(dice, 2), left)
    elif kind >= _REFILL and left > 1:
        removed = 2 + _small_below(dice, left - 1)
        turn = 1 + _small_below(dice, min(removed - 1, 3))
        turn = turn if uniform(dice) < 0.5 else removed - turn
        for place in range(removed):
            source = row + (removed - 1 - place if kind < _REVERSE else (place + turn) % removed)
            count = copy_stops(routes, source, source + 1, wanted, count)
    count = copy_stops(routes, row + removed, end, wanted, count)
    if kind >= _REMOVE and not removed:
        step = (1 + _small_below(dice, 5)) * (2 * _any_below(dice, 2) - 1)
        slot = outlook.first_slot + routes.whole[row, SLOT]
        best = outlook.values.best[wanted[0, STATION], slot]
        wanted[0, OFFSET] = routes.whole[row, FILL_TO] - best + step
        if uniform(dice) < _PAIR_SHARE:
            wanted[1, OFFSET] -= step
    return kept, count, added


@inlined
def _needy_station(
    outlook: Outlook, trucks: Trucks, truck: int, near: int, slot: int, dice: Dice
) -> int:
    """Draw a few stations, mostly near ones, and return that with the most to gain per minute."""
    need, places = outlook.futures.need[slot], outlook.nearest.shape[1]
    chosen, most = NONE, -1.0
    for _ in range(1 + _any_below(dice, _MOST_DRAWS)):
        draw = uniform(dice)
        # Most ranks are below _NEAR in a city of any size, and yet any rank can come up.
        rank = int(_NEAR * draw / (1 - draw + _NEAR / places))
        station = outlook.nearest[near, min(rank, places - 1)]
        if trucks.may_serve[truck, station]:
            rate = uniform(dice) * need[station] / (VISIT_MINUTES + outlook.minutes[near, station])
            if rate > most:
                chosen, most = station, rate
    return chosen
