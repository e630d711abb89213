"""Simulated annealing of the routes of crews that work at one time. This module loads Numba."""

import math

import numpy as np
from numpy.typing import NDArray

from snd_pipeline.compilation import compiled, inlined, variable
from snd_pipeline.dispatch.search.changes import Dice, copy_stops, propose, uniform
from snd_pipeline.dispatch.search.lanes import load_row, store_row
from snd_pipeline.dispatch.search.pricing import (
    NONE,
    STATION,
    WORTH,
    Outlook,
    Routes,
    price,
    route_worth,
)
from snd_pipeline.dispatch.trucks import Trucks

FIRST_HEAT, LAST_HEAT = 0.22, 0.012
"""Temperatures, as shares of the mean worth of the route's stops."""


def improve_routes(
    outlook: Outlook, trucks: Trucks, routes: Routes, turns: NDArray[np.int64], tries: int
) -> None:
    """Try changes to the stops that are not fixed, taking the trucks in `turns` in turn."""
    wanted = np.zeros((2, routes.width + 1, 2), np.int64)
    dice = np.array([0x9E3779B97F4A7C15], np.uint64)
    _anneal(outlook, trucks, routes, turns, tries, (FIRST_HEAT, LAST_HEAT), wanted, dice)


@compiled
def _anneal(
    outlook: Outlook,
    trucks: Trucks,
    routes: Routes,
    turns: NDArray[np.int64],
    tries: int,
    heats: tuple[float, float],
    wanted: NDArray[np.int64],
    dice: Dice,
) -> None:
    """Price each route anew, then anneal, and then try each route without each of its stops.

    They share a loop because each call of `_try` is inlined, and takes seconds to compile.
    """
    count, width = len(routes.length), routes.width
    heat, cooling = heats[0], (heats[1] / heats[0]) ** (1 / max(tries, 1))
    for attempt in range(-count, tries + count * width):
        added, allowance = variable(0), 0.0
        if 0 <= attempt < tries:
            truck = turns[attempt % len(turns)]
            size = routes.length[truck]
            worth = routes.real[truck * width + size, WORTH] / max(size - routes.fixed[truck], 1)
            allowance = -heat * max(worth, 0.0) * math.log(1 - uniform(dice))
            kept, stops, added = propose(outlook, trucks, routes, truck, wanted[0], dice)
            heat *= cooling
        else:
            if attempt < 0:
                truck, dropped, allowance = attempt + count, 0, np.inf
                kept = routes.fixed[truck]
                routes.real[truck * width + kept, WORTH] = 0
            else:
                truck, dropped = (attempt - tries) // width, 1
                kept = width - 1 - (attempt - tries) % width
                if not routes.fixed[truck] <= kept < routes.length[truck]:
                    continue
            first = truck * width + 1
            end = first + routes.length[truck]
            stops = copy_stops(routes, first + kept + dropped, end, wanted[0], variable(0))
        _try(outlook, trucks, routes, truck, kept, wanted, stops, added, allowance)


@inlined
def _try(
    outlook: Outlook,
    trucks: Trucks,
    routes: Routes,
    truck: int,
    kept: int,
    wanted: NDArray[np.int64],
    count: int,
    added: int,
    allowance: float,
) -> None:
    """Give a route the new end `wanted[0]`, unless that loses `allowance` or more.

    If another truck serves one of the `added` stations, it gives that station up.
    """
    mine, theirs = wanted[0], wanted[1]
    rival = variable(NONE)
    for place in range(added):
        owner = routes.owner[mine[place, STATION]]
        if owner != NONE and owner != truck:
            if rival != NONE and rival != owner:
                return
            rival = owner
    trial = len(routes.length) * routes.width
    made, worth = price(outlook, trucks, routes, truck, kept, mine, count, trial)
    gain = worth - _worth(outlook, trucks, routes, truck) + allowance
    if gain <= 0:
        return
    if rival != NONE:
        base, untouched, count = rival * routes.width, variable(NONE), variable(0)
        for place in range(routes.length[rival]):
            station = routes.whole[base + 1 + place, STATION]
            if station == mine[0, STATION] or station == mine[added - 1, STATION]:
                untouched = place if untouched == NONE else untouched
            elif untouched != NONE:
                count = copy_stops(routes, base + 1 + place, base + 2 + place, theirs, count)
        if untouched < routes.fixed[rival]:
            return
        second = trial + routes.width
        left, worth = price(outlook, trucks, routes, rival, untouched, theirs, count, second)
        if gain + worth - _worth(outlook, trucks, routes, rival) <= 0:
            return
        _adopt(routes, rival, untouched, second, left)
    _adopt(routes, truck, kept, trial, made)


@inlined
def _worth(outlook: Outlook, trucks: Trucks, routes: Routes, truck: int) -> float:
    last = truck * routes.width + routes.length[truck]
    return route_worth(outlook, trucks, routes, truck, last)


@inlined
def _adopt(routes: Routes, truck: int, kept: int, source: int, count: int) -> None:
    """Replace all but a route's first `kept` stops with `count` rows from `source` on."""
    first = truck * routes.width + 1
    for row in range(first + kept, first + routes.length[truck]):
        routes.owner[routes.whole[row, STATION]] = NONE
    for place in range(count):
        row = first + kept + place
        for column in range(routes.whole.shape[1]):
            routes.whole[row, column] = routes.whole[source + place, column]
        for column in range(routes.real.shape[1]):
            routes.real[row, column] = routes.real[source + place, column]
        store_row(routes.load, row, load_row(routes.load, source + place))
        store_row(routes.level, row, load_row(routes.level, source + place))
    routes.length[truck] = kept + count
    for row in range(first, first + kept + count):
        routes.owner[routes.whole[row, STATION]] = truck
