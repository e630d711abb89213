"""A good plan at any size: fix the services that the relaxation is surest of, and repeat."""

from collections.abc import Iterator

import numpy as np

from snd_pipeline.clock import HOURS
from snd_pipeline.design.backends.interface import Backend
from snd_pipeline.design.model.instance import cell_keys, merged
from snd_pipeline.design.model.problem import NO_ROWS, Problem, renumbered
from snd_pipeline.design.solver import candidates as offers
from snd_pipeline.design.solver.bounds.model_rows import Fractional
from snd_pipeline.design.solver.bounds.relaxation import OutOfTimeError
from snd_pipeline.design.solver.bounds.tightening import generate_columns, untimed_relaxation
from snd_pipeline.design.solver.construction import route_strictly
from snd_pipeline.design.solver.incumbent import Incumbent
from snd_pipeline.design.solver.networks import Pooled
from snd_pipeline.indexing import Ints

_SHARE_PER_STEP, _SHARE_WHEN_STUCK = 0.4, 0.1
_SURE = 0.95


def dive(best: Incumbent, backend: Backend, point: Fractional, pooled: Pooled) -> Ints:
    """Return services that do most of the work, from a solution of the untimed relaxation."""
    if pooled.fleet_binds:  # Daily totals do not see the moves that the fleet forces.
        return NO_ROWS
    problem = rest = best.problem
    fixed, stations = NO_ROWS, np.arange(problem.size)
    until_s = best.elapsed_s() + best.seconds_left() / 2

    def seconds_left() -> float:
        return min(best.seconds_left(), max(until_s - best.elapsed_s(), 0))

    while True:
        chosen = _surest(rest, point, pooled.picked[stations], pooled.delivered[stations])
        fixed = merged(np.vstack([fixed, renumbered(chosen, stations)]))
        stations = np.flatnonzero(np.add(*_least_left(problem, fixed)))
        if len(stations) < 2 or len(chosen) <= _SHARE_WHEN_STUCK * point.weights.sum():
            return fixed
        rest = problem.part(stations, fixed, problem.fleet)
        try:
            relaxation = untimed_relaxation(rest, backend, seconds_left)
            point, _ = generate_columns(relaxation, tolerance=1e-3)
        except OutOfTimeError:
            return fixed


def completions(best: Incumbent, fixed: Ints, pooled: Pooled) -> Iterator[Ints]:
    """Yield plans that keep most of `fixed`, by slope scaling. The best plan is the way out.

    Each is a flow in which a service's cost is spread over the load that it carried last.
    """
    problem = best.problem
    offered = offers.in_every_hour(problem, _open_pairs(problem, fixed, pooled))
    if pooled.fleet_binds:
        hourly = offers.hourly_services(problem, pooled.picked, pooled.delivered, partners=5)
        offered = np.vstack([offered, hourly])
    candidates = offers.united(fixed, best.services, offered)
    candidates[:, 3] = candidates[:, 3].clip(max=problem.lot_size)
    origin, destination, hour, _ = candidates.T
    keys = cell_keys(candidates)
    handling, transport = problem.handling_cost[hour], problem.transport_cost[origin, destination]
    # A new service is guessed to carry two bikes. Noise keeps a load from splitting over hours.
    load = np.random.default_rng(0).uniform(2, 2.2, len(candidates))
    load[np.isin(keys, cell_keys(fixed))] = np.inf
    while found := route_strictly(
        problem, candidates, handling + transport / load, seconds_left=best.seconds_left
    ):
        yield (services := found[0])
        load[np.searchsorted(keys, cell_keys(services))] = services[:, 3]


def _open_pairs(problem: Problem, fixed: Ints, pooled: Pooled) -> Ints:
    """Return pairs for the work that is left: likely partners, and neighbours to fall back on."""
    undone = np.subtract((pooled.picked, pooled.delivered), problem.moves(fixed)).sum(axis=2)
    gives, takes = np.maximum(undone, _least_left(problem, fixed))
    stations = np.flatnonzero(gives + takes)
    partners = int(np.clip(max(600, problem.size) // (len(stations) + 1), 2, 16))
    nearest = np.argsort(problem.transport_cost[stations], axis=1)[:, : partners + 1]
    outward = np.column_stack([stations.repeat(nearest.shape[1]), nearest.ravel()])
    likely = offers.likely_pairs(problem, gives, takes, partners + 2)
    return np.vstack([likely, outward, outward[:, ::-1]])


def _least_left(problem: Problem, fixed: Ints) -> tuple[Ints, Ints]:
    """Return the bikes that each station must still give, and take."""
    return problem.part(np.arange(problem.size), fixed, problem.fleet).least_moves()


def _surest(problem: Problem, point: Fractional, picked: Ints, delivered: Ints) -> Ints:
    """Return services of the point that fit together, each in an hour that suits both ends."""
    order = np.argsort(-point.weights, kind="stable")
    waiting = point.services[order.repeat(np.maximum(point.weights[order] + 1e-6, 1).astype(int))]
    count = max(int(_SHARE_PER_STEP * point.weights.sum()), (point.weights > _SURE).sum(), 1)
    gives, takes = (np.rint(moved.sum(axis=1)).astype(np.int64) for moved in point.moves(problem))
    is_cheapest = problem.handling_cost <= problem.handling_cost[1:].min()
    random = np.random.default_rng(0)
    chosen = NO_ROWS
    while len(waiting) and len(chosen) < count:
        origin, destination, _, load = waiting.T
        # A dearer hour is for stations that even the least handling serves then.
        is_due = is_cheapest | (np.maximum(picked[origin], delivered[destination]) >= load[:, None])
        fits = is_due & (_room(problem, chosen, waiting, gives, takes) >= load[:, None])
        price = np.where(fits, problem.handling_cost + 1e-3 * random.random(fits.shape), np.inf)
        waiting = np.column_stack([origin, destination, price.argmin(axis=1), load])
        waiting = waiting[fits.any(axis=1)]
        now = _disjoint(waiting[: count - len(chosen)], problem.size)
        chosen, waiting = np.vstack([chosen, waiting[now]]), np.delete(waiting, now, axis=0)
    return chosen


def _room(problem: Problem, chosen: Ints, waiting: Ints, gives: Ints, takes: Ints) -> Ints:
    """Return waiting services x hours: what each could carry, were it the only one added."""
    picked, delivered = problem.moves(chosen)
    rest = problem.part(np.arange(problem.size), chosen, problem.fleet)
    rooms = rest.hourly_room(gives - picked.sum(axis=1), takes - delivered.sum(axis=1))
    out_room, in_room = np.minimum(rooms, rest.largest_loads)
    origin, destination = waiting[:, 0], waiting[:, 1]
    arrival = np.arange(HOURS) + problem.delay[origin, destination][:, None]
    in_room = np.pad(in_room, ((0, 0), (0, HOURS)))
    return np.minimum(out_room[origin], in_room[destination[:, None], arrival])


def _disjoint(services: Ints, size: int) -> Ints:
    """Return the places of the services that come first at both of their stations."""
    place = np.arange(len(services))[:, None]
    first = np.full(size, len(services))
    np.minimum.at(first, services[:, :2], place)
    return np.flatnonzero((first[services[:, :2]] == place).all(axis=1))
