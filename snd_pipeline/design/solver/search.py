"""The anytime solver: one thread raises the bound while another improves the plan."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import islice

from snd_pipeline.design.backends.choice import open_backends
from snd_pipeline.design.backends.interface import Backend, endless
from snd_pipeline.design.model.instance import Instance, Plan, relative_gap, stated_bound
from snd_pipeline.design.model.problem import NO_ROWS, Problem
from snd_pipeline.design.solver.bounds.model_rows import tight_rows
from snd_pipeline.design.solver.bounds.relaxation import OutOfTimeError, Relaxation
from snd_pipeline.design.solver.bounds.tightening import (
    least_surcharge,
    quick_surcharge,
    tighten,
    untimed_relaxation,
)
from snd_pipeline.design.solver.bounds.tree import Tree
from snd_pipeline.design.solver.buffers import contradiction
from snd_pipeline.design.solver.construction import NoPlanError, Start, first_plan, least_handling
from snd_pipeline.design.solver.diving import completions, dive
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


def solve(instance: Instance, solver: Solver, start: Plan | Start | None = None) -> Plan:
    """Return the best plan found within the limits, and a bound. It serves the most trips possible.

    The first plan is made however short the time limit. If `start`, a plan that is feasible for
    this instance, serves as many trips, the result serves the same ones and costs no more.
    Raises NoPlanError if the buffers, fixed fill levels and fleet contradict each other.
    """
    return _run(_race, 2, instance, solver, solver.seconds_for(len(instance.station_ids)), start)


def sketch(instance: Instance, solver: Solver, start: Plan | None = None) -> Plan:
    """Like `solve`, but with a few steps in place of a time limit, so that the plan never varies.

    Its handling is about the least, and its kilometres are not polished.
    """
    return _run(_few_steps, 1, instance, solver, math.inf, start)


def _run(
    method: Callable[[Incumbent, list[Backend], Pooled], None],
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
        best.prove(first.least_handling.bound)
        method(best, backends, first.least_handling)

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
        return Start(served, start.unserved, start.services, least_handling(served))
    services = min(first.services, start.services, key=served.cost)
    return Start(served, start.unserved, services, first.least_handling)


def _few_steps(best: Incumbent, backends: list[Backend], pooled: Pooled) -> None:
    problem, fixed, backend = best.problem, NO_ROWS, backends[0]
    is_large = problem.size > _MOST_STATIONS_BRANCHED
    if best.seconds_left() and is_large and problem.lot_size <= _LARGEST_LOAD_PRICED:
        with suppress(OutOfTimeError):
            point, _ = next(tighten(untimed_relaxation(problem, backend, endless), tolerance=1e-3))
            fixed = dive(best, backend, point, pooled)
    for services in islice(completions(best, fixed, pooled), 1 if is_large else 3):
        best.offer(services)


def _race(best: Incumbent, backends: list[Backend], pooled: Pooled) -> None:
    with ThreadPoolExecutor(max_workers=2, thread_name_prefix="solver") as threads:
        work = [
            threads.submit(_until_stopped, best, lambda: _bound(best, backends[0], pooled)),
            threads.submit(_until_stopped, best, lambda: _improve(best, backends[1], pooled)),
        ]
        _until_stopped(best, lambda: [future.result() for future in work])


def _until_stopped(best: Incumbent, work: Callable[[], object]) -> None:
    """Do the work. If it fails or the user interrupts it, stop the other threads too."""
    try:
        work()
    except BaseException:
        best.cancel()
        raise


def _improve(best: Incumbent, backend: Backend, pooled: Pooled) -> None:
    if best.problem.size <= _MOST_STATIONS_BRANCHED:
        _complete(best, NO_ROWS, pooled)
    improve(best, backend, seed=0)


def _bound(best: Incumbent, backend: Backend, pooled: Pooled) -> None:
    """Go through ever stronger relaxations, then help to improve the plan."""
    problem = best.problem
    if best.seconds_left() and problem.lot_size <= _LARGEST_LOAD_PRICED:
        with suppress(OutOfTimeError):
            _untimed_stage(best, backend, pooled)
            is_wide = relative_gap(best.cost, best.bound) > _WIDE_GAP
            if problem.size <= _MOST_STATIONS_TIMED * (1 + is_wide):
                _timed_stage(best, backend, pooled)
    improve(best, backend, seed=1)


def _untimed_stage(best: Incumbent, backend: Backend, pooled: Pooled) -> None:
    problem = best.problem
    rounds = tighten(untimed_relaxation(problem, backend, best.seconds_left), tolerance=1e-4)
    point, bound = next(rounds)
    best.prove(bound + quick_surcharge(problem))
    _complete(best, dive(best, backend, point, pooled), pooled)
    if _has_time_for_flows(best, pooled, 1):
        surcharge = least_surcharge(problem)
        best.prove(bound + surcharge)
        if problem.size > _MOST_STATIONS_TIMED:
            bounds = (bound + surcharge for _, bound in rounds)
            _prove_while_paying(best, bounds, pooled.bound, patience=1)


def _timed_stage(best: Incumbent, backend: Backend, pooled: Pooled) -> None:
    problem = best.problem
    relaxation = Relaxation(problem, best.services, backend.new_lp(), best.seconds_left)
    relaxation.add_rows(tight_rows(problem, best.services))

    def bounds() -> Iterator[float]:
        for point, bound in tighten(relaxation, tolerance=1e-5):
            best.hints = point.services
            yield bound

    is_small = problem.size <= _MOST_STATIONS_BRANCHED
    _prove_while_paying(best, bounds(), pooled.bound, patience=8 if is_small else 3)
    if is_small:
        Tree(best, relaxation).search()


def _complete(best: Incumbent, fixed: Ints, pooled: Pooled) -> None:
    """Offer a few rounds of slope scaling: one if it fits in the time, more if they are quick."""
    plans = completions(best, fixed, pooled)
    for flows in (1, 10, 40):
        if _has_time_for_flows(best, pooled, flows):
            best.offer(next(plans, best.services))


def _has_time_for_flows(best: Incumbent, pooled: Pooled, count: int) -> bool:
    """A minimum-cost flow cannot be interrupted, so one is begun only if it is likely to end."""
    return best.seconds_left() > 2 * count * pooled.seconds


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
