"""Whole rentals and returns per station and hour that stay true to the observed means.

Rounding each number alone would invent imbalance. Here they are rounded together, as one
min-cost flow in which a trip runs from its hour along its destination's day, then back along
its origin's day to its hour. Every quantity that should survive the rounding is an arc.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from snd_pipeline.clock import HOURS
from snd_pipeline.demand.activity import daily_net_flows
from snd_pipeline.demand.arrays import ratio
from snd_pipeline.indexing import Floats, Ints
from snd_pipeline.whole_numbers import apportion

_FITTING_ROUNDS = 200
_SEED_TRIPS = 1e-9
"""Lets fitting put trips into an empty cell when the margins leave no other way."""

_COST_STEPS = 100
# What it costs to take a quantity beyond the whole numbers on either side of its target.
_RUNNING_TOTAL_PENALTY = 10 * _COST_STEPS
_HOURLY_PENALTY = 100 * _COST_STEPS
_NET_FLOW_PENALTY = 10_000 * _COST_STEPS


@dataclass(frozen=True)
class _Arcs:
    """Arcs whose whole flows should be near `target`. The arrays broadcast."""

    tails: Ints
    heads: Ints
    target: Floats
    penalty: int
    may_be_negative: bool = False


def fit_to_margins(seed: Floats, row_totals: NDArray, column_totals: NDArray) -> Floats:
    """Scale the rows and columns of `seed` to the totals (iterative proportional fitting).

    No row or column exceeds its total, even if the fitting stops short.
    """
    seed = seed + _SEED_TRIPS
    columns = (column_totals > 0).astype(np.float64)
    for _ in range(_FITTING_ROUNDS):
        rows = ratio(row_totals, seed @ columns)
        reached = rows @ seed
        if np.allclose(reached * columns, column_totals, rtol=1e-4, atol=1e-3):
            break
        columns = ratio(column_totals, reached)
    fitted = seed
    fitted *= rows[:, None]
    fitted *= columns
    fitted *= np.minimum(ratio(row_totals, fitted.sum(axis=1)), 1)[:, None]
    fitted *= np.minimum(ratio(column_totals, fitted.sum(axis=0)), 1)
    return fitted


def net_flow_targets(activity: Floats) -> Floats:
    """Return daily net flows that can each be rounded up or down to a sum of zero.

    Observed means need not sum to zero, as stations were open on different days. If rounding
    cannot absorb the excess, the stations in use share it equally.
    """
    net_flows, in_use = daily_net_flows(activity).round(6), activity.any(axis=(0, 2))
    if np.floor(net_flows).sum() <= 0 <= np.ceil(net_flows).sum():
        return net_flows
    return net_flows - in_use * net_flows.sum() / in_use.sum()


def whole_margins(activity: Floats, trips: int) -> tuple[Ints, Ints]:
    """Return rentals and returns by station and hour, `trips` of each, equal in every hour.

    `activity` is by side, station and hour, at the scenario's demand. A trip of the cube starts
    and ends in one hour, so the returns are first fitted to the hourly totals of the rentals.
    """
    net_flows = net_flow_targets(activity)
    rentals, returns = (side * trips / side.sum() for side in activity)
    returns = fit_to_margins(returns, returns.sum(axis=1), rentals.sum(axis=0))
    hourly_trips = apportion(trips, rentals.sum(axis=0))

    stations = len(rentals)
    sources, sinks = np.arange(HOURS), HOURS + np.arange(HOURS)
    balance = 2 * HOURS
    returned, rented = balance + 1 + np.arange(2 * stations * HOURS).reshape(2, stations, HOURS)
    day_ends = rented.max() + 1 + np.arange(stations)[:, None]
    supplies = np.zeros(day_ends.max() + 1, dtype=np.int64)
    supplies[sources], supplies[sinks] = hourly_trips, -hourly_trips
    returned_next, rented_next = (np.hstack([day[:, 1:], day_ends]) for day in (returned, rented))
    whole_rentals, whole_returns, *_ = _nearest_flow(
        supplies,
        _Arcs(rented, sinks, rentals, _HOURLY_PENALTY),
        _Arcs(sources, returned, returns, _HOURLY_PENALTY),
        _Arcs(rented_next, rented, rentals.cumsum(axis=1), _RUNNING_TOTAL_PENALTY),
        _Arcs(returned, returned_next, returns.cumsum(axis=1), _RUNNING_TOTAL_PENALTY),
        _Arcs(day_ends[:, 0], np.array(balance), net_flows, _NET_FLOW_PENALTY, True),
    )
    return whole_rentals, whole_returns


def _nearest_flow(supplies: Ints, *families: _Arcs) -> list[Ints]:
    """Return each family's whole flows that meet `supplies` with the least squared error.

    An arc starts at its target rounded down. One more bike rounds it up; any other change pays
    the penalty, so that a flow always exists.
    """
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    network = SimpleMinCostFlow()
    unlimited = 2 * int(np.abs(supplies).sum())
    supplies = supplies.copy()

    def add(tails: Ints, heads: Ints, capacity: NDArray | int, cost: NDArray | int) -> NDArray:
        columns = np.broadcast_arrays(tails, heads, capacity, cost)
        return network.add_arcs_with_capacity_and_unit_cost(
            *(column.ravel().astype(np.int64) for column in columns)
        )

    changes = []
    for arcs in families:
        tails, heads, target = np.broadcast_arrays(arcs.tails, arcs.heads, arcs.target.round(6))
        floor = np.floor(target).astype(np.int64)
        np.subtract.at(supplies, tails, floor)
        np.add.at(supplies, heads, floor)
        up = add(tails, heads, target > floor, np.rint(_COST_STEPS * (1 - 2 * (target - floor))))
        above = add(tails, heads, unlimited, arcs.penalty)
        below = add(heads, tails, unlimited if arcs.may_be_negative else floor, arcs.penalty)
        changes.append((floor, up, above, below))

    network.set_nodes_supplies(np.arange(len(supplies)), supplies)
    if (status := network.solve()) != network.OPTIMAL:
        raise RuntimeError(f"Rounding the margins ended with {status.name}")
    flows = network.flows
    return [
        floor + (flows(up) + flows(above) - flows(below)).reshape(floor.shape)
        for floor, up, above, below in changes
    ]
