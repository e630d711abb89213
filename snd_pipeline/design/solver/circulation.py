"""Minimum-cost flow with one more constraint: the bikes that cross midnight are the fleet (8).

That constraint is no part of a network. Most often, raising or lowering some stations for the
whole day meets it for nothing. Otherwise a price on it is found by Newton's method.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

from snd_pipeline.design.backends import highs
from snd_pipeline.design.backends.interface import Clock, MipLimits, endless
from snd_pipeline.design.model.program import Builder
from snd_pipeline.indexing import Ints
from snd_pipeline.whole_numbers import apportion


@dataclass(eq=False)
class FlowNetwork:
    """Nodes with supplies, and arcs with whole limits and costs."""

    supply: Ints
    fleet: int
    arcs: Ints = field(default_factory=lambda: np.empty((6, 0), dtype=np.int64))
    """Rows: tail, head, lower limit, upper limit, cost, and 1 where it crosses midnight."""
    rings: Ints = field(default_factory=lambda: np.empty((0, 1), dtype=np.int64))
    """Per station, a cycle of arcs that costs nothing and crosses midnight once."""
    nearly_will_do: bool = False
    """Whether the fleet's last few bikes may be placed at more than the least cost."""

    def add(self, *values: ArrayLike, overnight: ArrayLike = 0) -> Ints:
        """Add arcs from tails, heads, limits and costs that broadcast. Return their numbers."""
        family = np.array(np.broadcast_arrays(*values, overnight), dtype=np.int64)
        first = self.arcs.shape[1]
        self.arcs = np.hstack([self.arcs, family.reshape(6, -1)])
        return first + np.arange(family[0].size).reshape(family[0].shape)


@dataclass(frozen=True, eq=False)
class Circulation:
    """The cheapest flow on each arc, and a proven bound on its cost."""

    flow: Ints
    bound: int
    price: int = 0
    """What one more bike in the fleet would save."""


def circulate(network: FlowNetwork, seconds_left: Clock = endless) -> Circulation | None:
    """Return the cheapest flow in whole bikes, or None if there is none or time runs out."""
    *_, cost, overnight = network.arcs

    def surplus(flow: Ints) -> int:
        return int(flow @ overnight) - network.fleet

    def value(flow: Ints, price: int) -> int:
        return int(flow @ cost) + price * surplus(flow)

    near = _cheapest(network, cost) if seconds_left() else None
    if near is None:
        return None
    bound = value(near, 0)
    if surplus(near) == 0:
        return Circulation(near, bound)
    far = _cheapest(network, np.sign(surplus(near)) * overnight)
    if far is None or surplus(far) * surplus(near) > 0:
        return None
    while True:
        if not seconds_left():
            return None
        price = round((value(far, 0) - value(near, 0)) / (surplus(near) - surplus(far)))
        flow = _cheapest(network, cost + price * overnight)
        assert flow is not None
        bound = max(bound, value(flow, price))
        if surplus(flow) == 0:
            return Circulation(flow, bound, price)
        if value(flow, price) >= min(value(near, price), value(far, price)):
            break
        near, far = (flow, far) if surplus(flow) * surplus(near) > 0 else (near, flow)
    # Both flows are cheapest at this price, and so is every flow that lies between them.
    for start, goal in ((near, far), (far, near)):
        flow = _between(network, start, goal)
        if network.nearly_will_do:
            _fill_rings(network, flow)
        if surplus(flow) == 0:
            return Circulation(flow, bound, price)
    flow = _exact(network, seconds_left())
    return None if flow is None else Circulation(flow, bound, price)


def _cheapest(network: FlowNetwork, cost: Ints) -> Ints | None:
    """Return the cheapest flow for any fleet, brought as near to the true one as rings allow."""
    tail, head, lower, upper, *_ = network.arcs
    if (lower > upper).any():
        return None
    nodes = len(network.supply)
    forced = np.bincount(head, lower, nodes) - np.bincount(tail, lower, nodes)
    solver = SimpleMinCostFlow()
    arcs = solver.add_arcs_with_capacity_and_unit_cost(
        tail, head, upper - lower, cost // max(np.gcd.reduce(cost), 1)
    )
    solver.set_nodes_supplies(np.arange(nodes), network.supply + forced.astype(np.int64))
    status = solver.solve()
    if status == solver.INFEASIBLE:
        return None
    if status != solver.OPTIMAL:
        raise ArithmeticError(f"the minimum-cost flow ended with {status.name}")
    flow = lower + solver.flows(arcs)
    if not cost[network.rings].any():
        _fill_rings(network, flow)
    return flow


def _fill_rings(network: FlowNetwork, flow: Ints) -> None:
    """Raise or lower stations for the whole day, as far toward the fleet as they have room."""
    _, _, lower, upper, _, overnight = network.arcs
    missing = network.fleet - int(flow @ overnight)
    room = (upper - flow if missing > 0 else flow - lower)[network.rings].min(axis=1)
    shift = apportion(min(abs(missing), int(room.sum())), room)
    flow[network.rings] += np.sign(missing) * shift[:, None]


def _between(network: FlowNetwork, start: Ints, goal: Ints) -> Ints:
    """Go from one flow toward another, a cycle at a time, until it has the fleet.

    It can fall short only if some cycle crosses midnight more than once.
    """
    tail, head, *_, overnight = network.arcs
    sign, flow = np.sign(goal - start), start.copy()
    missing = network.fleet - int(start @ overnight)
    ends = np.where(sign > 0, (tail, head), (head, tail))
    for cycle, amount in _cycles(ends[0].tolist(), ends[1].tolist(), abs(goal - start).tolist()):
        if (nights := int(sign[cycle] @ overnight[cycle])) * missing > 0:
            bikes = min(amount, missing // nights)
            flow[cycle] += sign[cycle] * bikes
            missing -= bikes * nights
        if not missing:
            break
    return flow


def _cycles(tail: list[int], head: list[int], left: list[int]) -> Iterator[tuple[list[int], int]]:
    """Split a circulation into cycles. Yield the arcs of each, and the amount on it."""
    leaving = defaultdict(list)
    for arc, amount in enumerate(left):
        if amount:
            leaving[tail[arc]].append(arc)
    for first in range(len(left)):
        while left[first]:
            path, place, node = [first], {tail[first]: 0}, head[first]
            while node not in place:
                place[node] = len(path)
                while not left[leaving[node][-1]]:
                    leaving[node].pop()
                path.append(leaving[node][-1])
                node = head[path[-1]]
            cycle = path[place[node] :]
            amount = min(left[arc] for arc in cycle)
            for arc in cycle:
                left[arc] -= amount
            yield cycle, amount


def _exact(network: FlowNetwork, seconds: float) -> Ints | None:
    """Solve as an integer programme: always on HiGHS, so that back ends serve the same trips."""
    tail, head, lower, upper, cost, overnight = network.arcs
    builder = Builder()
    flow = builder.variables(cost, lower, upper, whole=True)
    builder.constraints(network.supply, network.supply, (tail, flow, 1), (head, flow, -1))
    builder.constraints(network.fleet, network.fleet, (0, flow, overnight))
    values = highs.solve_mip(builder.build(), MipLimits(seconds, brief=True)).values
    return None if values is None else np.rint(values).astype(np.int64)
