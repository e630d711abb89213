"""Which few of the stations x stations x hours services are worth a look."""

import numpy as np

from snd_pipeline.clock import HOURS
from snd_pipeline.design.model.instance import cell_keys
from snd_pipeline.design.model.problem import NO_ROWS, Problem
from snd_pipeline.indexing import Floats, Ints


def likely_services(problem: Problem, picked: Ints, delivered: Ints, partners: int) -> Ints:
    """Return services that share out the given daily moves in other pairs and hours.

    Each giver and each taker gets this many partners. A service may carry what both of its
    stations can do in its hour without handling more bikes.
    """
    pairs = likely_pairs(problem, picked.sum(axis=1), delivered.sum(axis=1), partners)
    return _in_suitable_hours(problem, pairs[:, 0], pairs[:, 1], picked, delivered)


def likely_pairs(problem: Problem, gives: Ints, takes: Ints, partners: int) -> Ints:
    """Return the best few partners of each station that gives bikes, and of each that takes."""
    givers, takers = np.flatnonzero(gives), np.flatnonzero(takes)
    if not len(givers) or not len(takers):
        return NO_ROWS[:, :2]
    load = np.minimum.outer(gives[givers], takes[takers]).clip(max=problem.lot_size)
    cost_per_bike = problem.transport_cost[np.ix_(givers, takers)] / load
    regret = _regret(cost_per_bike, gives[givers], takes[takers]) * np.sqrt(load)
    regret[givers[:, None] == takers] = np.inf
    giver, taker = np.nonzero(best_in_line(regret, partners))
    return np.column_stack([givers[giver], takers[taker]])[givers[giver] != takers[taker]]


def _in_suitable_hours(
    problem: Problem, origin: Ints, destination: Ints, picked: Ints, delivered: Ints
) -> Ints:
    """Offer each pair in the hours that suit both stations and cost no more than those in use."""
    out_room, in_room = problem.hourly_room(picked.sum(axis=1), delivered.sum(axis=1))
    dearest = ((picked + delivered > 0) * problem.handling_cost).max(axis=1)
    affordable = np.maximum(dearest[origin], dearest[destination]).clip(
        min=problem.handling_cost[1:].min()
    )
    pair, hour = np.nonzero(problem.handling_cost <= affordable[:, None])
    services = np.column_stack(
        [origin[pair], destination[pair], hour, out_room[origin[pair], hour]]
    )
    services = problem.allowed(services)
    room = in_room[services[:, 1], problem.delivery_hour(services)]
    services[:, 3] = np.minimum(services[:, 3], room).clip(max=problem.lot_size)
    return services[services[:, 3] > 0]


def matching_services(problem: Problem, picked: Ints, delivered: Ints) -> Ints:
    """Return services that pair off the given moves as they come, lot size permitting."""
    # Ordered by distance from an outlying station, partners tend to lie near each other.
    order = np.argsort(problem.transport_cost[problem.transport_cost[0].argmax()], kind="stable")
    given, taken = picked[order].T.cumsum(), delivered[order].T.cumsum()
    ends = np.setdiff1d(np.union1d(given, taken), [0])
    hour, giver = np.divmod(np.searchsorted(given, ends), problem.size)
    taker = np.searchsorted(taken, ends) % problem.size
    load = np.diff(ends, prepend=0).clip(max=problem.lot_size)
    return problem.allowed(np.column_stack([order[giver], order[taker], hour, load]))


def nearby_services(problem: Problem, partners: int) -> Ints:
    """Return full loads in every hour between each station and its nearest ones, both ways."""
    pairs = np.argwhere(best_in_line(problem.transport_cost, partners + 1))
    return in_every_hour(problem, pairs)


def in_every_hour(problem: Problem, pairs: Ints) -> Ints:
    """Return a full load for each pair in each hour."""
    hours = np.tile(np.arange(HOURS), len(pairs))
    full = np.full(len(hours), problem.lot_size)
    return problem.allowed(np.column_stack([pairs.repeat(HOURS, axis=0), hours, full]))


def united(*candidates: Ints) -> Ints:
    """Return each service once, with the largest load that any list gives it, sorted."""
    rows = np.vstack(candidates)
    rows = rows[np.argsort(-rows[:, 3], kind="stable")]
    return rows[np.unique(cell_keys(rows), return_index=True)[1]]


def best_in_line(score: Floats, count: int) -> np.ndarray:
    """Mark the `count` lowest entries of each row and of each column."""
    chosen = np.zeros(score.shape, dtype=bool)
    for axis, length in enumerate(score.shape):
        if not length:
            break
        best = np.argpartition(score, min(count, length) - 1, axis=axis)
        np.put_along_axis(chosen, best.take(range(min(count, length)), axis), True, axis)
    return chosen


def _regret(cost: Floats, supply: Ints, demand: Ints) -> Floats:
    """Return near enough the reduced costs of a transport problem, by Sinkhorn's scaling.

    Distance alone would miss the long hauls from a district that fills to one that drains.
    """
    regret = cost - cost.min(axis=1, keepdims=True)
    regret -= regret.min(axis=0)
    temperature = max(float(regret.mean()), 1e-9)
    for _ in range(5):
        kernel = np.exp(-np.minimum(regret / temperature, 60.0))
        across = np.ones(len(demand))
        for _ in range(20):
            down = supply / np.einsum("ij,j", kernel, across)
            across = demand / np.einsum("i,ij", down, kernel)
        regret -= temperature * np.add.outer(np.log(down), np.log(across))
        regret -= regret.min()
        temperature /= 3
    return regret - regret.min(axis=1, keepdims=True)
