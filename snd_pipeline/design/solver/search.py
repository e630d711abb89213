"""The anytime solver: one thread raises the bound while another improves the plan."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from itertools import count
from threading import TIMEOUT_MAX, Event

from snd_pipeline.compilation import is_compiled
from snd_pipeline.design.backends.choice import open_backends
from snd_pipeline.design.backends.interface import Backend
from snd_pipeline.design.model.instance import Instance, Plan, relative_gap, stated_bound
from snd_pipeline.design.model.problem import Problem
from snd_pipeline.design.solver.annealing import HOT, WARM, Annealer
from snd_pipeline.design.solver.bounds.model_rows import tight_rows
from snd_pipeline.design.solver.bounds.relaxation import OutOfTimeError, Relaxation
from snd_pipeline.design.solver.bounds.tightening import (
    flat_rate,
    least_surcharge,
    least_transport,
    tighten,
    untimed_relaxation,
)
from snd_pipeline.design.solver.bounds.tree import Tree
from snd_pipeline.design.solver.buffers import contradiction
from snd_pipeline.design.solver.construction import (
    NoPlanError,
    Start,
    first_plan,
    least_handling,
    paired,
)
from snd_pipeline.design.solver.exchanges import sweep
from snd_pipeline.design.solver.improvement import improve
from snd_pipeline.design.solver.incumbent import Incumbent
from snd_pipeline.design.solver.networks import Pooled
from snd_pipeline.indexing import Ints
from snd_pipeline.settings.design import Solver

log = logging.getLogger(__name__)

# Past these sizes a stage gains less than the same time spent on improving the plan.
_MOST_STATIONS_TIMED, _MOST_STATIONS_BRANCHED = 500, 120
_LARGEST_LOAD_PRICED = 200
_WIDE_GAP = 0.03
_FIRST_SWEEPS, _FIRST_SWEEPS_IF_SMALL = 16, 256
# Rounds grow until sweeps x services is this many, which takes several seconds.
_LONG_ROUND, _FEW_SERVICES = 600_000, 40
_COMPILING_S = 4.0
# A start is worth keeping if it handles about the least, and is this near the quickest bound.
_WASTEFUL_HANDLING, _PROMISING_GAP = 1.02, 0.08
_WAITING_SHARE = 0.75


def solve(instance: Instance, solver: Solver, start: Plan | Start | None = None) -> Plan:
    """Return the best plan found within the limits, and a bound. It serves the most trips possible.

    The first plan is made however short the time limit. If `start`, a plan that is feasible for
    this instance, serves as many trips, the result serves the same ones and costs no more.
    A good start is left alone while the bound may yet show that it is within the gap.
    Raises NoPlanError if the buffers, fixed fill levels and fleet contradict each other.
    """
    return _run(_race, 2, instance, solver, solver.seconds_for(len(instance.station_ids)), start)


def sketch(instance: Instance, solver: Solver, start: Plan | None = None) -> Plan:
    """Like `solve`, but with a few steps in place of a time limit, so that the plan never varies.

    Its handling is about the least, and its kilometres are not polished.
    """
    return _run(_few_steps, 1, instance, solver, math.inf, start)


def _run(
    method: Callable[[Incumbent, list[Backend], Pooled, bool], None],
    threads: int,
    instance: Instance,
    solver: Solver,
    seconds: float,
    start: Plan | Start | None,
) -> Plan:
    began, stations = time.monotonic(), len(instance.station_ids)
    with open_backends(solver.backend, stations, threads) as backends:
        backend = backends[0]
        log.info("Solving %d stations with %s: %s", stations, backend.name, backend.reason)
        first = start if isinstance(start, Start) else starting_point(instance, start)
        best = Incumbent(first.problem, first.services, began, seconds, solver.gap)
        best.prove(first.least_handling.bound + least_transport(first.problem))
        if best.seconds_left():
            method(best, backends, first.least_handling, first.is_given)

    plan = Plan(
        fill_levels=best.problem.fill_levels(best.services),
        services=best.services,
        unserved=first.unserved,
        cost=best.cost,
        lower_bound=stated_bound(best.cost, best.bound),
        solver=backend.name,
        solver_reason=backend.reason,
        seconds=best.elapsed_s(),
        stop_reason=best.stop_reason() or "work done",
        progress=tuple(best.progress),
    )
    log.info(
        "Stopped after %.1f s (%s): cost %.2f, bound %.2f, gap %.2f%%, %d trips unserved",
        *(plan.seconds, plan.stop_reason, plan.cost, plan.lower_bound, 100 * plan.gap),
        plan.unserved[:, 3].sum(),
    )
    return plan


def starting_point(instance: Instance, start: Plan | None) -> Start:
    """Settle which trips are served. `solve` takes the result, also with other services."""
    problem = Problem.of(instance)
    try:
        first = first_plan(problem, instance.flows)
    except NoPlanError:
        raise NoPlanError(contradiction(instance)) from None
    if start is None or start.unserved[:, 3].sum() > first.unserved[:, 3].sum():
        return first
    served = problem.without(start.unserved)
    if not served.is_feasible(start.services):
        raise ValueError("the plan to start from is no plan for this instance")
    if (served.net != first.problem.net).any():
        return Start(served, start.unserved, start.services, least_handling(served), is_given=True)
    return replace(first, problem=served, unserved=start.unserved).with_cheaper(start.services)


def _few_steps(best: Incumbent, _: list[Backend], pooled: Pooled, has_start: bool) -> None:
    services = _to_anneal(best, pooled, has_start)
    annealer = Annealer(best.problem, bike_value=pooled.bike_value)
    best.offer(annealer.anneal(services, _first_sweeps(best.problem), HOT))


def _first_sweeps(problem: Problem) -> int:
    return _FIRST_SWEEPS_IF_SMALL if problem.size <= _MOST_STATIONS_BRANCHED else _FIRST_SWEEPS


def _to_anneal(best: Incumbent, pooled: Pooled, has_start: bool) -> Ints:
    """Return a plan with about the least handling, since annealing mostly shortens drives."""
    is_wasteful = has_start and _is_wasteful(best, pooled)
    fresh = paired(best.problem, pooled, best.seconds_left) if is_wasteful else None
    return best.services if fresh is None else fresh


def _is_wasteful(best: Incumbent, pooled: Pooled) -> bool:
    *_, hour, bikes = best.services.T
    return bool(best.problem.handling_cost[hour] @ bikes > _WASTEFUL_HANDLING * pooled.bound)


def _race(best: Incumbent, backends: list[Backend], pooled: Pooled, has_start: bool) -> None:
    is_promising = has_start and relative_gap(best.cost, best.bound) <= _PROMISING_GAP
    is_kept, judged = is_promising and not _is_wasteful(best, pooled), Event()

    def bound() -> None:
        try:
            with suppress(OutOfTimeError):
                _bound(best, backends[0], pooled, judged)
        finally:
            judged.set()
        improve(best, backends[0], seed=1)

    def plan() -> None:
        if is_kept:
            judged.wait(min(_WAITING_SHARE * best.seconds_left(), TIMEOUT_MAX))
        if best.seconds_left():
            _anneal(best, backends[1], pooled, _to_anneal(best, pooled, has_start), is_kept)

    with ThreadPoolExecutor(max_workers=2, thread_name_prefix="solver") as threads:
        work = [threads.submit(_until_stopped, best, each) for each in (bound, plan)]
        _until_stopped(best, lambda: [future.result() for future in work])


def _until_stopped(best: Incumbent, work: Callable[[], object]) -> None:
    """Do the work. If it fails or the user interrupts it, stop the other threads too."""
    try:
        work()
    except BaseException:
        best.cancel()
        raise


def _anneal(
    best: Incumbent, backend: Backend, pooled: Pooled, services: Ints, is_kept: bool
) -> None:
    """Anneal for ever longer, unless there is no time to compile that."""
    problem = best.problem
    if not is_compiled(sweep):
        if problem.size <= _MOST_STATIONS_BRANCHED and best.seconds_left() < _COMPILING_S:
            best.offer(services)
            improve(best, backend, seed=0)
            return
        log.info("Compiling the search takes several seconds of this solve, but not of later ones")
    annealer, sweeps = Annealer(problem, bike_value=pooled.bike_value), _first_sweeps(problem)
    if is_kept:
        best.offer(annealer.descend(services, sweeps, best.seconds_left))
    for turn in count():
        if not best.seconds_left():
            return
        heat = WARM if turn > 2 and turn % 2 else HOT
        best.offer(annealer.anneal(services, sweeps, heat, best.seconds_left))
        services = best.services
        sweeps *= 4 if sweeps * max(len(services), _FEW_SERVICES) < _LONG_ROUND else 1


def _bound(best: Incumbent, backend: Backend, pooled: Pooled, judged: Event) -> None:
    """Go through ever stronger relaxations. Only the tree comes after the start is `judged`."""
    problem = best.problem
    if problem.lot_size > _LARGEST_LOAD_PRICED:
        return
    if problem.size > _MOST_STATIONS_BRANCHED:
        _untimed_stage(best, backend, pooled)
    is_wide = relative_gap(best.cost, best.bound) > _WIDE_GAP
    if best.seconds_left() and problem.size <= _MOST_STATIONS_TIMED * (1 + is_wide):
        _timed_stage(best, backend, pooled, judged)


def _untimed_stage(best: Incumbent, backend: Backend, pooled: Pooled) -> None:
    problem = best.problem
    # A minimum-cost flow cannot be interrupted, so it is begun only if the rest may follow.
    if best.seconds_left() < 3 * pooled.seconds:
        return
    rate = flat_rate(problem, pooled)
    surcharge = least_surcharge(problem, pooled, rate)
    rounds = tighten(untimed_relaxation(problem, rate, backend, best.seconds_left), tolerance=1e-4)
    bounds = (bound + surcharge for _, bound in rounds)
    best.prove(next(bounds))
    if problem.size > _MOST_STATIONS_TIMED:
        _prove_while_paying(best, bounds, pooled.bound, patience=1)


def _timed_stage(best: Incumbent, backend: Backend, pooled: Pooled, judged: Event) -> None:
    problem = best.problem
    relaxation = Relaxation(problem, best.services, backend.new_lp(), best.seconds_left)
    relaxation.add_rows(tight_rows(problem, best.services))

    bounds = (bound for _, bound in tighten(relaxation, tolerance=1e-5))
    is_small = problem.size <= _MOST_STATIONS_BRANCHED
    _prove_while_paying(best, bounds, pooled.bound, patience=8 if is_small else 5)
    judged.set()
    if is_small:
        Tree(best, relaxation).search()


def _prove_while_paying(
    best: Incumbent, bounds: Iterator[float], least_handling: float, patience: int
) -> None:
    """Prove each bound, until the last few have added little to the part above handling."""
    seen = []
    for bound in bounds:
        best.prove(bound)
        seen.append(bound)
        worthwhile = 0.005 * abs(bound - least_handling)
        if len(seen) > patience and bound - seen[-1 - patience] < worthwhile:
            return
