"""The model as a flow of bikes through stations and hours, which drops the cost per service.

Bikes move between stations either on given candidate services, or through a pool that takes any
pickup to any delivery. The pool needs no station pairs, and it admits every plan of the model.
"""

import math
import time
from dataclasses import dataclass

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

from snd_pipeline.clock import HOURS
from snd_pipeline.design.backends.interface import Clock, endless
from snd_pipeline.design.model.problem import NO_ROWS, Problem
from snd_pipeline.design.solver.circulation import FlowNetwork, circulate
from snd_pipeline.indexing import Floats, Ints

_AT_MIDNIGHT = np.arange(HOURS) == 0
# Costs become whole numbers of this many digits; fewer where a steep penalty multiplies them.
_DIGITS, _DIGITS_BESIDE_PENALTY, _DIGITS_OF_A_GUESS = 6, 3, 4


@dataclass(frozen=True, eq=False)
class Pooled:
    """The least handling: its moves per station and hour, and a bound on its cost."""

    picked: Ints
    delivered: Ints
    fill_levels: Ints
    unserved: Ints
    bound: float
    seconds: float
    bike_value: float
    """The handling that one more bike would save. It is negative where racks are scarce."""


def pool(
    problem: Problem,
    *,
    refusable: Ints | None = None,
    wanted: tuple[Ints, Ints] | None = None,
    handling_cost: Floats | None = None,
) -> Pooled | None:
    """Return the least handling through the pool, or None if even that is infeasible.

    Before handling it minimises the `refusable` trips left unserved, or else the shortfall from a
    `wanted` floor and ceiling. `bound` is then meaningless.
    """
    began = time.monotonic()
    handling_cost = problem.handling_cost if handling_cost is None else handling_cost
    is_plain = refusable is None and wanted is None
    scale = _scale(handling_cost, _DIGITS if is_plain else _DIGITS_BESIDE_PENALTY)
    cost = np.floor(handling_cost * scale + 1e-9)  # Rounding down keeps the bound valid.
    # Free moves would wander aimlessly, so they cost one unit, which the bound takes off again.
    overcharge = problem.fleet[1] * int((cost[1:] == 0).sum())
    cost = cost.clip(min=1)
    day = _Day(problem, refusable, wanted, dearest=int(cost.max()))

    hub = len(day.network.supply) - HOURS + np.arange(1, HOURS)
    most = np.minimum(problem.ceiling - problem.floor, problem.lot_size * (problem.size - 1))
    pickups = day.network.add(day.node[:, 1:], hub, 0, most[:, 1:], cost[1:])
    deliveries = day.network.add(hub, day.node[:, 1:], 0, most[:, 1:], 0)
    if problem.delay.any():
        day.network.add(hub[:-1], hub[1:], 0, problem.fleet[1], 0)
    if (found := circulate(day.network)) is None:
        return None
    picked, delivered = (np.pad(found.flow[a], ((0, 0), (1, 0))) for a in (pickups, deliveries))
    both = np.minimum(picked, delivered)
    return Pooled(
        picked - both,
        delivered - both,
        sum(found.flow[arcs] for arcs in day.levels),  # type: ignore[arg-type]
        day.unserved(found.flow),
        max(found.bound - overcharge, 0) / scale,
        time.monotonic() - began,
        found.price / scale,
    )


def route(
    problem: Problem,
    candidates: Ints,
    cost_per_bike: Floats,
    refusable: Ints | None = None,
    seconds_left: Clock = endless,
) -> tuple[Ints, Ints] | None:
    """Return the cheapest load for each candidate and the unserved trips, or None if infeasible.

    The flow may pass bikes through a station within one hour, further than (4) and (5) allow.
    """
    digits = _DIGITS if refusable is None else _DIGITS_BESIDE_PENALTY
    cost = np.ceil(cost_per_bike * _scale(cost_per_bike, digits)).clip(min=1)
    day = _Day(problem, refusable, None, dearest=int(cost.max(initial=0)))
    origin, destination, hour, most = candidates.T
    head = day.node[destination, problem.delivery_hour(candidates)]
    loads = day.network.add(day.node[origin, hour], head, 0, most, cost)
    found = circulate(day.network, seconds_left)
    return None if found is None else (found.flow[loads], day.unserved(found.flow))


def pair_off(supply: Ints, pairs: Ints, most: Ints, cost_per_bike: Floats) -> Ints:
    """Return the cheapest load for each pair that moves as much of the supply as can be moved."""
    solver = SimpleMinCostFlow()
    cost = np.rint(cost_per_bike * _scale(cost_per_bike, _DIGITS_OF_A_GUESS)).astype(np.int64)
    arcs = solver.add_arcs_with_capacity_and_unit_cost(pairs[:, 0], pairs[:, 1], most, cost)
    solver.set_nodes_supplies(np.arange(len(supply)), supply)
    solver.solve_max_flow_with_min_cost()
    return solver.flows(arcs)


class _Day:
    """The stations' side of a network. Services attach to `node`; the last 24 nodes are spare."""

    def __init__(
        self,
        problem: Problem,
        refusable: Ints | None,
        wanted: tuple[Ints, Ints] | None,
        dearest: int,
    ) -> None:
        cells = problem.net.size
        riders = np.arange(cells).reshape(problem.net.shape)
        # Where the riders' effect is known and the limits are hard, one node an hour is enough.
        is_plain = refusable is None and wanted is None
        self.node = riders if is_plain else riders + cells
        supply = np.zeros(self.node.max() + 1 + HOURS, dtype=np.int64)
        supply[:cells] = problem.net.ravel()
        self.network = FlowNetwork(supply, problem.fleet[0], nearly_will_do=is_plain)
        self._refusable = NO_ROWS if refusable is None else refusable
        self._refusals = np.empty(0, dtype=np.int64)

        before = np.roll(self.node, 1, axis=1)
        if is_plain:
            ring = self.network.add(before, riders, *problem.corridor, 0, overnight=_AT_MIDNIGHT)
            self.levels, self.network.rings = [ring], ring
            return
        # More than any plan pays for its services, so that this objective comes first.
        self._penalty = (dearest + 1) * (problem.fleet[1] + 1) * HOURS
        limits = (problem.floor, problem.ceiling, *(wanted or ()))
        floor, ceiling, *carried = (np.roll(limit, 1, axis=1) for limit in limits)
        starts = (*problem.pinned(floor, ceiling), *carried)
        self.levels = self._hold(before, riders, starts, _AT_MIDNIGHT)
        after_riders = self._hold(riders, self.node, limits, 0 * _AT_MIDNIGHT)
        self.network.rings = np.hstack([self.levels[0], after_riders[0]])
        origin, destination, hour, trips = self._refusable.T
        self._refusals = self.network.add(
            riders[destination, hour], riders[origin, hour], 0, trips, self._penalty
        )

    def _hold(self, tail: Ints, head: Ints, limits: tuple[Ints, ...], night: Ints) -> list[Ints]:
        """Add arcs that hold a station's bikes. The first family costs nothing."""
        lower, upper, *wanted = limits
        if not wanted:
            return [self.network.add(tail, head, lower, upper, 0, overnight=night)]
        low, high = (limit.clip(lower, upper) for limit in wanted)
        half_low, half_high = (lower + low + 1) // 2, (high + upper) // 2
        # The inner half of a buffer counts double, which spreads a shortfall over the stations.
        steps = (
            (0, high - low, 0),
            (lower, half_low, -2),
            (0, low - half_low, -1),
            (0, half_high - high, 1),
            (0, upper - half_high, 2),
        )
        return [
            self.network.add(tail, head, least, most, weight * self._penalty, overnight=night)
            for least, most, weight in steps
        ]

    def unserved(self, flow: Ints) -> Ints:
        """Read the unserved trips from a flow."""
        trips = flow[self._refusals]
        return np.column_stack([self._refusable[:, :3], trips])[trips > 0]


def _scale(cost: Floats, digits: int) -> float:
    dearest = cost.max(initial=0)
    return 10.0 ** min(digits - math.ceil(math.log10(dearest)), 12) if dearest > 0 else 1.0
