"""A good plan at any size: fix the services that the relaxation is surest of, and repeat."""

from collections.abc import Iterator

import numpy as np

from snd_pipeline.clock import HOURS
from snd_pipeline.design import candidates as offers
from snd_pipeline.design.backends import Backend
from snd_pipeline.design.bounds import generate_columns, untimed_relaxation
from snd_pipeline.design.construction import route_strictly
from snd_pipeline.design.cuts import Fractional
from snd_pipeline.design.incumbent import Incumbent
from snd_pipeline.design.instance import Ints, cell_keys, merged
from snd_pipeline.design.networks import Pooled
from snd_pipeline.design.problem import NO_ROWS, Problem, renumbered

_SHARE_PER_STEP = 0.4
_SURE = 0.95
_PARTNERS = 16


def dive(best: Incumbent, backend: Backend, point: Fractional, pooled: Pooled) -> Ints:
    """Return services that do most of the work, from a solution of the untimed relaxation."""
    problem = rest = best.problem
    fixed, stations = NO_ROWS, np.arange(problem.size)
    while len(chosen := _surest(rest, point, pooled.picked[stations], pooled.delivered[stations])):
        fixed = np.vstack([fixed, renumbered(chosen, stations)])
        stations = _unfinished(problem, fixed)
        if len(stations) < 2:
            break
        rest = problem.part(stations, fixed, problem.fleet)
        relaxation = untimed_relaxation(rest, backend, best.seconds_left)
        point, _ = generate_columns(relaxation, tolerance=1e-3)
    return fixed


def completions(problem: Problem, fixed: Ints, plan: Ints) -> Iterator[Ints]:
    """Yield plans that keep most of `fixed`, by slope scaling. Any other `plan` is the way out."""
    stations = _unfinished(problem, fixed)
    among = problem.transport_cost[np.ix_(stations, stations)]
    nearest = np.argsort(problem.transport_cost[stations], axis=1)[:, :_PARTNERS]
    outward = np.column_stack([stations.repeat(nearest.shape[1]), nearest.ravel()])
    pairs = (
        stations[np.argwhere(offers.best_in_line(among, _PARTNERS))],
        outward,
        outward[:, ::-1],
    )
    fixed = merged(fixed)
    fixed[:, 3] = fixed[:, 3].clip(max=problem.lot_size)
    candidates = offers.united(fixed, plan, offers.in_every_hour(problem, np.vstack(pairs)))
    origin, destination, hour, _ = candidates.T
    keys = cell_keys(candidates)
    # A new service is guessed to carry a few bikes. Noise keeps a load from splitting over hours.
    load = np.random.default_rng(0).uniform(2, 2.2, len(candidates))
    load[np.isin(keys, cell_keys(fixed))] = np.inf
    transport = problem.transport_cost[origin, destination]
    while found := route_strictly(
        problem, candidates, problem.handling_cost[hour] + transport / load
    ):
        yield (services := found[0])
        load[np.searchsorted(keys, cell_keys(services))] = services[:, 3]


def _unfinished(problem: Problem, fixed: Ints) -> Ints:
    """Return the stations that must still give or take bikes."""
    rest = problem.part(np.arange(problem.size), fixed, problem.fleet)
    return np.flatnonzero(np.add(*rest.least_moves()))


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
