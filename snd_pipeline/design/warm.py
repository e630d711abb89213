"""Today's plan from the one before, so that one more day of trips changes little of it.

Many plans cost about the least. The earlier services are repaired for today's trips, and the search
then says what a plan may cost. If the repaired one costs more, it gives up just enough of the
earlier services. docs/nightly.md has the method and its figures.
"""

import time
from dataclasses import dataclass, replace

import numpy as np

from snd_pipeline.clock import HOURS
from snd_pipeline.design.backends import highs
from snd_pipeline.design.backends.interface import Clock, MipLimits
from snd_pipeline.design.model.equations import formulate
from snd_pipeline.design.model.instance import Instance, Plan, cell_keys, merged, stated_bound
from snd_pipeline.design.model.problem import Problem
from snd_pipeline.design.solver import candidates as offers
from snd_pipeline.design.solver.annealing import WARM, Annealer, short_drive
from snd_pipeline.design.solver.construction import Start, route_strictly
from snd_pipeline.design.solver.incumbent import PROVEN_EUR
from snd_pipeline.design.solver.search import solve, starting_point
from snd_pipeline.indexing import Floats, Ints
from snd_pipeline.settings.design import Solver
from snd_pipeline.whole_numbers import apportion

AS_GOOD_AS_BEFORE = "as good as before"
"""The `stop_reason` of a solve that did without a full search."""

_LONG_SEARCH_S = 30.0
_CEILINGS = (0.02, 0.05)
"""A warm solve's gap stays under the first of these that the last full search was under."""
_BRIEF_S, _TRADING_SHARE = 3.0, 0.1
_NODES, _ROUNDS_OF_HOURS = 200, 30
_MOST_STATIONS_MIXED = 120
_SWEEPS, _FULL_LOYALTY, _LOYALTIES = 64, 8.0, (4.0, 2.0, 1.0, 0.5, 0.25, 0.1)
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
    repaired = _repaired(first, earlier.services, seconds_left)
    if problem.size > _MOST_STATIONS_MIXED:
        # Good new services leave the search nothing to do but prove the bound, night after night.
        third = _countdown(seconds_left() / 3)
        repaired = _annealed(problem, repaired, earlier.services, _FULL_LOYALTY, third)

    def search(services: Ints, gap: float, at_most_s: float) -> Plan:
        left = max(min(seconds_left() - _TRADING_SHARE * seconds, at_most_s), 1e-3)
        limits = solver.model_copy(update={"gap": gap, "time_limit_s": left})
        return solve(instance, limits, first.with_cheaper(services))

    gap = _enough(solver, seconds, earlier.full_search_gap)
    found = search(repaired, gap, np.inf)
    bound, is_proven = found.lower_bound, _is_within(gap, found.cost, found.lower_bound)
    if (
        is_proven
        and not _is_within(gap / 2, found.cost, bound)
        and problem.cost(repaired) * (1 - gap) > bound
        and problem.size <= _MOST_STATIONS_MIXED
    ):
        # The search stopped at the very edge of the gap, which leaves nothing to keep services for.
        found = search(found.services, gap / 2, _BRIEF_S)
        bound = max(bound, found.lower_bound)

    # Where the bound proves nothing, half the gap is left for what a fresh search might find.
    most = max(found.cost, bound / (1 - gap)) if is_proven else found.cost * (1 + solver.gap / 2)
    if start and start.unserved[:, 3].sum() == found.unserved[:, 3].sum():
        most = min(most, start.cost)
    trading_s = max(min(seconds_left(), _BRIEF_S), _TRADING_SHARE * seconds)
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
    return next((why for why, gap in gaps.items() if _is_within(gap, cost, bound)), None)


def _is_within(gap: float, cost: float, bound: float) -> bool:
    return cost * (1 - gap) <= bound + PROVEN_EUR


def _enough(solver: Solver, seconds: float, full_search_gap: float | None) -> float:
    """Return the gap to stop at. Unless asked for, a long search is not repeated for as little."""
    is_asked_for = solver.time_limit_s is not None or solver.gap < Solver().gap
    if is_asked_for or seconds < _LONG_SEARCH_S or full_search_gap is None:
        return solver.gap
    ceiling = next((each for each in _CEILINGS if full_search_gap <= each), _CEILINGS[-1])
    return max(min(full_search_gap + Solver().gap, ceiling), solver.gap)


def _repaired(first: Start, earlier: Ints, seconds_left: Clock) -> Ints:
    """Return services for today from one flow, in which the earlier ones' drives are free."""
    problem, pooled = first.problem, first.least_handling
    old = problem.allowed(earlier)
    if not len(old) or not seconds_left():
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


def _annealed(
    problem: Problem, services: Ints, earlier: Ints, loyalty: float, clock: Clock
) -> Ints:
    """Anneal as if each new pair cost `loyalty` short drives more. Return the better plan."""
    if not len(earlier) or not len(services):
        return services
    drive, transport = short_drive(problem), problem.transport_cost
    is_new = ~np.eye(problem.size, dtype=bool)
    is_new[earlier[:, 0], earlier[:, 1]] = False
    loyal = replace(problem, transport_cost=transport + loyalty * drive * is_new)
    annealed = Annealer(loyal, drive).anneal(services, _SWEEPS, WARM, clock)
    is_better = loyal.cost(annealed) < loyal.cost(services) - PROVEN_EUR
    if not (is_better and problem.is_feasible(annealed)):
        return services
    return _in_earlier_hours(problem, annealed, earlier)


def _traded(
    problem: Problem, services: Ints, cheaper: Ints, earlier: Ints, most: float, seconds: float
) -> Ints:
    """Return a plan that costs at most `most`, as `cheaper` does, with many earlier services."""
    seconds_left, most = _countdown(seconds), most + _NOISE_EUR
    if problem.cost(services) <= most:
        return services
    cheaper = _in_earlier_hours(problem, cheaper, earlier)
    if problem.size <= _MOST_STATIONS_MIXED:
        return _mixed(problem, services, cheaper, earlier, most, seconds)
    for loyalty in _LOYALTIES:
        services = _annealed(problem, services, earlier, loyalty, seconds_left)
        if problem.cost(services) <= most:
            return services
    return cheaper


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


def _mixed(
    problem: Problem, services: Ints, cheaper: Ints, earlier: Ints, most: float, seconds: float
) -> Ints:
    """Choose among two plans' services by an integer programme that counts the changes."""
    candidates = _crossed(problem, services, cheaper)
    builder, variables = formulate(problem, candidates, whole_bikes=True)
    cost, row = builder.build().cost, np.arange(len(candidates))
    builder.constraints(-np.inf, most, (0, np.arange(len(cost)), cost))
    # A service that runs counts as kept, so it must carry a bike.
    builder.constraints(0 * row, np.inf, (row, variables.load, 1), (row, variables.runs, -1))
    has_pair, has_hour = _is_among(candidates, earlier)
    changes, start = np.zeros((2, len(cost)))
    changes[variables.runs] = np.select([has_hour, has_pair], [-2, 0], 1)
    used = np.searchsorted(cell_keys(candidates), cell_keys(cheaper))
    start[variables.fill] = problem.fill_levels(cheaper)
    start[variables.load[used]], start[variables.runs[used]] = cheaper[:, 3], 1
    program = replace(builder.build(), cost=changes)
    values = highs.solve_mip(program, MipLimits(seconds, start, _NODES)).values
    mixed = cheaper if values is None else variables.services(values)
    return mixed if problem.is_feasible(mixed) and problem.cost(mixed) <= most else cheaper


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
