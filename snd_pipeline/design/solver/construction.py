"""The first plan, which settles how many trips can be served."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from snd_pipeline.clock import HOURS
from snd_pipeline.design.backends import highs
from snd_pipeline.design.backends.interface import Clock, MipLimits, endless
from snd_pipeline.design.model.equations import formulate
from snd_pipeline.design.model.problem import NO_ROWS, Problem
from snd_pipeline.design.solver import candidates as offers
from snd_pipeline.design.solver.networks import Pooled, pair_off, pool, route
from snd_pipeline.indexing import Floats, Ints

log = logging.getLogger(__name__)

_MOST_STATIONS_IN_ALL_PAIRS = 200


class NoPlanError(ValueError):
    """The buffers, fixed fill levels and fleet contradict each other, whoever is served."""


@dataclass(frozen=True, eq=False)
class Start:
    """A feasible plan, the problem of the trips that it serves, and a bound on that problem."""

    problem: Problem
    unserved: Ints
    services: Ints
    least_handling: Pooled
    is_given: bool = False
    """The services are not the first plan's, so they may be worth keeping."""

    def with_cheaper(self, services: Ints) -> "Start":
        """Take these services for the same trips, if they cost less."""
        if self.problem.cost(services) >= self.problem.cost(self.services):
            return self
        return replace(self, services=services, is_given=True)


def first_plan(problem: Problem, flows: Ints) -> Start:
    """Return a plan with the fewest unserved trips, however long that takes."""
    refusable = flows[flows[:, 0] != flows[:, 1]]
    unserved, pooled = NO_ROWS, pool(problem)
    if pooled is None:
        if (refusing := pool(problem, refusable=refusable)) is None:
            raise NoPlanError
        unserved = refusing.unserved
        pooled = least_handling(problem.without(unserved))
    served = problem.without(unserved)

    # The pool admits every plan, so pairs that serve as many trips as it does serve the most.
    if (services := paired(served, pooled)) is not None:
        return Start(served, unserved, services, pooled)
    candidates = _likely(served, pooled)
    services, unserved = _widen(problem, refusable, candidates, int(unserved[:, 3].sum()))
    served = problem.without(unserved)
    return Start(served, unserved, services, least_handling(served))


def least_handling(problem: Problem) -> Pooled:
    """Return the least handling of a problem that is known to have a plan."""
    pooled = pool(problem)
    assert pooled is not None
    return pooled


def paired(problem: Problem, pooled: Pooled, seconds_left: Clock = endless) -> Ints | None:
    """Return a plan made of the pool's moves, or None if the likely pairs cannot carry them."""
    if problem.is_feasible(services := _paired_by_hour(problem, pooled)):
        return services
    candidates = _likely(problem, pooled)
    cost_per_bike = _spread_cost(problem, candidates)
    found = route_strictly(problem, candidates, cost_per_bike, seconds_left=seconds_left)
    return found[0] if found else None


def _likely(problem: Problem, pooled: Pooled) -> Ints:
    moves = pooled.picked, pooled.delivered
    in_line = offers.matching_services(problem, *moves)
    return offers.united(in_line, offers.likely_services(problem, *moves, partners=4))


def _paired_by_hour(problem: Problem, pooled: Pooled) -> Ints:
    """Return services that pair off each hour's moves over short drives, lot size permitting."""
    services = [NO_ROWS]
    in_line = offers.matching_services(problem, pooled.picked, pooled.delivered)
    for hour in range(1, HOURS):
        gives, takes = pooled.picked[:, hour], pooled.delivered[:, hour]
        pairs = offers.likely_pairs(problem, gives, takes, partners=6)
        pairs = np.unique(np.vstack([pairs, in_line[in_line[:, 2] == hour, :2]]), axis=0)
        most = np.minimum(gives[pairs[:, 0]], takes[pairs[:, 1]]).clip(1, problem.lot_size)
        cost_per_bike = problem.transport_cost[pairs[:, 0], pairs[:, 1]] / most
        loads = pair_off(gives - takes, pairs, most, cost_per_bike)
        services.append(np.column_stack([pairs, np.full(len(pairs), hour), loads]))
    return problem.allowed(np.vstack(services))


def _spread_cost(problem: Problem, candidates: Ints) -> Floats:
    origin, destination, hour, most = candidates.T
    return problem.handling_cost[hour] + problem.transport_cost[origin, destination] / most


def route_strictly(
    problem: Problem,
    candidates: Ints,
    cost_per_bike: Floats,
    refusable: Ints | None = None,
    seconds_left: Clock = endless,
) -> tuple[Ints, Ints] | None:
    """Return services and unserved trips that keep (4) and (5), by closing relays that do not."""
    while found := route(problem, candidates, cost_per_bike, refusable, seconds_left):
        loads, unserved = found
        served = problem.without(unserved)
        services = np.column_stack([candidates[:, :3], loads])[loads > 0]
        if served.is_feasible(services):
            return services, unserved
        picked, delivered = served.moves(services)
        is_relay = (picked > 0) & (delivered > 0)
        no_pickup, no_delivery = is_relay & (picked <= delivered), is_relay & (picked > delivered)
        is_open = ~(
            no_pickup[candidates[:, 0], candidates[:, 2]]
            | no_delivery[candidates[:, 1], problem.delivery_hour(candidates)]
        )
        candidates, cost_per_bike = candidates[is_open], cost_per_bike[is_open]
    return None


def _widen(problem: Problem, refusable: Ints, candidates: Ints, fewest: int) -> tuple[Ints, Ints]:
    """Offer more and more pairs, where the lot size or the trucks' speed is in the way."""
    pairs = np.unique(candidates[:, :2], axis=0)
    is_small = problem.size <= _MOST_STATIONS_IN_ALL_PAIRS
    for partners in (3, 12, problem.size if is_small else 40):
        nearby = offers.nearby_services(problem, partners)
        candidates = offers.united(offers.in_every_hour(problem, pairs), nearby)
        found = route_strictly(problem, candidates, _spread_cost(problem, candidates), refusable)
        if found and found[1][:, 3].sum() == fewest:
            return found
    if not is_small:
        if not found:
            raise NoPlanError
        log.warning(
            "%d trips are unserved; the lot size or truck speed leaves open whether %d would do",
            *(found[1][:, 3].sum(), fewest),
        )
        return found
    # With every pair on offer, the flow that allows relays admits every plan too.
    relaxed = route(problem, candidates, np.zeros(len(candidates)), refusable)
    if relaxed is None:
        raise NoPlanError
    if found and found[1][:, 3].sum() == relaxed[1][:, 3].sum():
        return found
    log.warning(
        "The lot size or truck speed leaves %d or more trips unserved; "
        "finding the exact count may take longer than the time limit",
        relaxed[1][:, 3].sum(),
    )
    builder, variables = formulate(problem, candidates, whole_bikes=True, refusable=refusable)
    if (values := highs.solve_mip(builder.build(), MipLimits()).values) is None:
        raise NoPlanError
    trips = np.rint(values[: len(refusable)]).astype(np.int64)
    return variables.services(values), np.column_stack([refusable[:, :3], trips])[trips > 0]
