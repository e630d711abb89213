"""Today's plan from the one before, so that one more day of trips changes little of it.

Many plans cost about the least. The earlier services are repaired for today's trips, and the search
then says what a plan may cost. If the repaired one costs more, it takes over just enough of the
search's changes. docs/nightly.md has the method and its figures.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from snd_pipeline.clock import HOURS
from snd_pipeline.design.backends import highs
from snd_pipeline.design.backends.interface import Clock, MipLimits
from snd_pipeline.design.model.equations import formulate
from snd_pipeline.design.model.instance import Instance, Plan, cell_keys, merged, stated_bound
from snd_pipeline.design.model.problem import Problem, renumbered
from snd_pipeline.design.solver import candidates as offers
from snd_pipeline.design.solver.construction import Start, route_strictly
from snd_pipeline.design.solver.incumbent import PROVEN_EUR
from snd_pipeline.design.solver.search import solve, starting_point
from snd_pipeline.indexing import Floats, Ints
from snd_pipeline.settings.design import Solver
from snd_pipeline.whole_numbers import apportion

AS_GOOD_AS_BEFORE = "as good as before"
"""The `stop_reason` of a solve that did without a full search."""

_LONG_SEARCH_S = 30.0
_WIDEST_GAP_CARRIED = 0.05
_BRIEF_S, _OVERRUN = 3.0, 0.1
_NODES, _ROUNDS_OF_HOURS = 200, 30
_QUICK_STATIONS = 120
_NOISE_EUR = 1e-6


@dataclass(frozen=True, eq=False)
class EarlierPlan:
    """What a stored plan says of today's stations. It need be no plan for today, or for any day."""

    services: Ints
    fill_levels: Floats
    """NaN where it has none."""
    full_search_gap: float | None = None
    """The gap that the last full search reached, if that had today's settings."""


def solve_again(
    instance: Instance, solver: Solver, start: Plan | None, earlier: EarlierPlan
) -> Plan:
    """Like `solve`, but of the plans that are good enough, return one that is like `earlier`."""
    began, seconds = time.monotonic(), solver.seconds_for(len(instance.station_ids))
    seconds_left, first = _countdown(seconds), starting_point(instance, start)
    problem = first.problem
    repaired = _repaired(first, earlier.services, max(seconds, _BRIEF_S))

    def search(services: Ints, gap: float, at_most_s: float) -> Plan:
        left = max(min(seconds_left(), at_most_s), 1e-3)
        limits = solver.model_copy(update={"gap": gap, "time_limit_s": left})
        return solve(instance, limits, replace(first, services=services))

    gap = _enough(solver, seconds, earlier.full_search_gap)
    found = search(min(repaired, first.services, key=problem.cost), gap, np.inf)
    bound, is_proven = found.lower_bound, found.gap <= gap
    if is_proven and problem.cost(repaired) * (1 - gap) > bound and problem.size <= _QUICK_STATIONS:
        # The search stopped at the very edge of the gap, which leaves nothing to keep services for.
        found = search(found.services, gap / 2, _BRIEF_S)
        bound = max(bound, found.lower_bound)

    # Where the bound proves nothing, half the gap is left for what a fresh search might find.
    most = max(found.cost, bound / (1 - gap)) if is_proven else found.cost * (1 + solver.gap / 2)
    if start and start.unserved[:, 3].sum() == found.unserved[:, 3].sum():
        most = min(most, start.cost)
    trading_s = max(min(seconds_left(), _BRIEF_S), _OVERRUN * seconds)
    services = _traded(problem, repaired, found.services, earlier.services, most, trading_s)
    cost = problem.cost(services)
    return replace(
        found,
        services=services,
        fill_levels=_nearest_levels(problem, services, earlier.fill_levels),
        cost=cost,
        lower_bound=stated_bound(cost, bound),
        seconds=time.monotonic() - began,
        stop_reason=_stop_reason(cost, bound, solver.gap, gap) or found.stop_reason,
    )


def _stop_reason(cost: float, bound: float, asked_for: float, enough: float) -> str | None:
    gaps = {"optimal": 0.0, "gap": asked_for, AS_GOOD_AS_BEFORE: enough}
    return next((why for why, gap in gaps.items() if cost * (1 - gap) <= bound + PROVEN_EUR), None)


def _enough(solver: Solver, seconds: float, full_search_gap: float | None) -> float:
    """Return the gap to stop at. Unless asked for, a long search is not repeated for as little."""
    is_asked_for = solver.time_limit_s is not None or solver.gap < Solver().gap
    if is_asked_for or seconds < _LONG_SEARCH_S or full_search_gap is None:
        return solver.gap
    return max(min(full_search_gap + Solver().gap, _WIDEST_GAP_CARRIED), solver.gap)


def _repaired(first: Start, earlier: Ints, seconds: float) -> Ints:
    """Return services for today from one flow, in which the earlier ones' drives are free."""
    problem, pooled, seconds_left = first.problem, first.least_handling, _countdown(seconds)
    old = problem.allowed(earlier)
    if not len(old):
        return first.services
    gives, takes = _unmet(problem, old, pooled.picked.sum(axis=1), pooled.delivered.sum(axis=1))
    pairs = np.vstack([old[:, :2], offers.likely_pairs(problem, gives, takes, partners=4)])
    least_handling = offers.matching_services(problem, pooled.picked, pooled.delivered)
    # The first plan's services make sure that there is a flow.
    candidates = offers.united(offers.in_every_hour(problem, pairs), least_handling, first.services)
    origin, destination, hour, _ = candidates.T
    has_pair, has_hour = _is_among(candidates, old)
    upset = np.where(has_pair, 0.2, 1) * problem.transport_cost[old[:, 0], old[:, 1]].mean()
    # Noise keeps a load from splitting over hours.
    noise = np.random.default_rng(0).uniform(1, 1.1, len(candidates))
    load = np.minimum(gives[origin], takes[destination]).clip(1, 3) * noise
    drive = np.where(
        has_hour, 0, (problem.transport_cost[origin, destination] + upset + 0.01) / load
    )
    cost_per_bike = problem.handling_cost[hour] + drive
    found = route_strictly(problem, candidates, cost_per_bike, seconds_left=seconds_left)
    return found[0] if found else first.services


def _countdown(seconds: float) -> Clock:
    until = time.monotonic() + seconds
    return lambda: max(until - time.monotonic(), 0.0)


def _unmet(problem: Problem, old: Ints, gives: Ints, takes: Ints) -> tuple[Ints, Ints]:
    """Return what is left of stations' daily moves once the old loads are cut to fit them."""
    gave, took = (moved.sum(axis=1).clip(min=1) for moved in problem.moves(old))
    fits = np.minimum((gives / gave)[old[:, 0]], (takes / took)[old[:, 1]]).clip(max=1)
    picked, delivered = problem.moves(np.column_stack([old[:, :3], old[:, 3] * fits]).astype(int))
    return gives - picked.sum(axis=1), takes - delivered.sum(axis=1)


def _is_among(services: Ints, others: Ints) -> tuple[np.ndarray, np.ndarray]:
    """Tell whether the others have each service's pair, and whether in the same hour."""
    keys, other_keys = cell_keys(services), cell_keys(others)
    return np.isin(keys // HOURS, other_keys // HOURS), np.isin(keys, other_keys)


def _traded(
    problem: Problem, services: Ints, cheaper: Ints, earlier: Ints, most: float, seconds: float
) -> Ints:
    """Return a plan between the two that costs at most `most`, with many earlier services."""
    if problem.cost(services) <= most + _NOISE_EUR:
        return services
    seconds_left, cheaper = _countdown(seconds), _in_earlier_hours(problem, cheaper, earlier)
    for stations, saving in _differences(problem, services, cheaper):
        excess, left = problem.cost(services) - most, seconds_left()
        if excess <= _NOISE_EUR or not left:
            break
        services = _mixed(problem, services, cheaper, earlier, stations, min(saving, excess), left)
    return services if problem.cost(services) <= most + _NOISE_EUR else cheaper


def _in_earlier_hours(problem: Problem, services: Ints, earlier: Ints) -> Ints:
    """Move services back to their pairs' earlier hours, wherever that fits and costs no more."""
    random, earlier = np.random.default_rng(0), problem.allowed(earlier)
    for _ in range(_ROUNDS_OF_HOURS):
        missed = random.permutation(earlier[~_is_among(earlier, services)[1]])
        has_pair, has_hour = _is_among(services, missed)[0], _is_among(services, earlier)[1]
        rows = random.permutation(np.flatnonzero(has_pair & ~has_hour))
        if not len(rows):
            break
        # Moves that share no station can be tried all at once.
        _, firsts = np.unique(services[rows, :2], return_index=True)
        rows = rows[np.bincount(firsts // 2, minlength=len(rows)) == 2]
        hours = {(origin, destination): hour for origin, destination, hour, _ in missed.tolist()}
        moved = services.copy()
        moved[rows, 2] = [hours[origin, to] for origin, to in services[rows, :2].tolist()]
        lowest, highest = problem.start_range(moved)
        fits = (lowest <= highest)[services[:, :2]].all(axis=1)
        fits &= problem.costs(moved) <= problem.costs(services)
        if problem.is_feasible(moved := np.where(fits[:, None], moved, services)):
            services = moved
    return merged(services)


def _differences(problem: Problem, services: Ints, cheaper: Ints) -> Iterator[tuple[Ints, float]]:
    """Yield groups of stations that the cheaper plan pairs otherwise, and what that saves.

    The most saved per station comes first. Last come all stations, as hours can tie groups up.
    """
    both = np.vstack([services, cheaper * [1, 1, 1, -1]])
    origin, destination, *_ = merged(both * [1, 1, 0, 1]).T
    links = sparse.coo_array((np.ones(len(origin)), (origin, destination)), (problem.size,) * 2)
    count, group = connected_components(links, directed=False)
    saved = np.concatenate([problem.costs(services), -problem.costs(cheaper)])
    is_inside = group[both[:, 0]] == group[both[:, 1]]
    savings = np.bincount(group[both[is_inside, 0]], saved[is_inside], count)
    for number in np.argsort(-savings / np.bincount(group), kind="stable"):
        if savings[number] > _NOISE_EUR:
            yield np.flatnonzero(group == number), savings[number]
    yield np.arange(problem.size), np.inf


def _mixed(
    problem: Problem,
    services: Ints,
    cheaper: Ints,
    earlier: Ints,
    stations: Ints,
    saving: float,
    seconds: float,
) -> Ints:
    """Save this much among some stations with the fewest changes, or else change nothing."""
    is_freed = np.isin(services[:, :2], stations).all(axis=1)
    kept = services[~is_freed]
    lowest, highest = (np.delete(end, stations).sum() for end in problem.start_range(services))
    part = problem.part(stations, kept, (problem.fleet[0] - highest, problem.fleet[1] - lowest))
    old, new = (
        np.column_stack([np.searchsorted(stations, rows[:, :2]), rows[:, 2:]])
        for rows in (services[is_freed], cheaper[np.isin(cheaper[:, :2], stations).all(axis=1)])
    )
    candidates = _crossed(part, old, new)
    builder, variables = formulate(part, candidates, whole_bikes=True)
    cost = builder.build().cost
    budget = part.cost(old) - saving + _NOISE_EUR / 2
    builder.constraints(-np.inf, budget, (0, np.arange(len(cost)), cost))
    # A service that runs counts as kept, so it must carry a bike.
    row = np.arange(len(candidates))
    builder.constraints(0 * row, np.inf, (row, variables.load, 1), (row, variables.runs, -1))
    has_pair, has_hour = _is_among(renumbered(candidates, stations), earlier)
    changes = np.zeros(len(cost))
    changes[variables.runs] = np.select([has_hour, has_pair], [-2, 0], 1)
    program = replace(builder.build(), cost=changes)
    values = highs.solve_mip(program, MipLimits(seconds, nodes=_NODES)).values
    if values is None:
        return services
    mixed = merged(np.vstack([kept, renumbered(variables.services(values), stations)]))
    return mixed if problem.is_feasible(mixed) else services


def _crossed(problem: Problem, old: Ints, new: Ints) -> Ints:
    """Return both plans' services, and the new pairs in the hours of their stations' old ones."""
    picked, delivered = problem.moves(old)
    moved = offers.in_every_hour(problem, new[~_is_among(new, old)[0], :2])
    origin, destination, hour, _ = moved.T
    moved = moved[picked[origin, hour] + delivered[destination, problem.delivery_hour(moved)] > 0]
    candidates = offers.united(old, new, moved)
    gives, takes = np.maximum(*(np.sum(problem.moves(each), axis=2) for each in (old, new)))
    most = np.minimum(gives[candidates[:, 0]], takes[candidates[:, 1]]).clip(max=problem.lot_size)
    return np.column_stack([candidates[:, :3], most])


def _nearest_levels(problem: Problem, services: Ints, earlier: Floats) -> Ints:
    """Return the fill levels for these services that differ by the fewest bikes from the earlier.

    Services fix a station's day up to a constant. Raising it by a bike comes closer in the hours
    that are still too low, so the fleet goes first where most hours are.
    """
    levels = problem.fill_levels(services)
    drift = levels - levels[:, :1]
    lowest, highest = (end[:, None] for end in problem.start_range(services))
    wanted = np.where(np.isnan(earlier), levels, earlier).astype(np.int64) - drift
    steps = np.diff(np.sort(wanted).clip(lowest, highest), prepend=lowest, append=highest)
    start = lowest[:, 0].copy()
    for room in steps.T:
        start += apportion(min(levels[:, 0].sum() - start.sum(), room.sum()), room)
    return start[:, None] + drift
