"""The anytime solver: one thread raises the bound while another improves the plan."""

import itertools
import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from snd_pipeline.design.backends import Backend, choose_backend
from snd_pipeline.design.bounds import least_surcharge, tighten, untimed_relaxation
from snd_pipeline.design.buffers import contradiction
from snd_pipeline.design.construction import NoPlanError, Start, first_plan, least_handling
from snd_pipeline.design.cuts import Fractional
from snd_pipeline.design.diving import completions, dive
from snd_pipeline.design.improvement import improve
from snd_pipeline.design.incumbent import Incumbent
from snd_pipeline.design.instance import Instance, Plan
from snd_pipeline.design.networks import Pooled
from snd_pipeline.design.problem import Problem
from snd_pipeline.design.relaxation import OutOfTimeError, Relaxation
from snd_pipeline.design.tree import Tree
from snd_pipeline.settings.design import Solver

log = logging.getLogger(__name__)

# Past these sizes a stage gains less than the same time spent on improving the plan.
_MOST_STATIONS_TIMED, _MOST_STATIONS_BRANCHED = 500, 120
_LARGEST_LOAD_PRICED = 200


def solve(instance: Instance, solver: Solver, start: Plan | None = None) -> Plan:
    """Return the best plan found within the limits, and a bound. It serves the most trips possible.

    The first plan is made however short the time limit. If `start`, a plan that is feasible for
    this instance, serves as many trips, the result serves the same ones and costs no more.
    Raises NoPlanError if the buffers, fixed fill levels and fleet contradict each other.
    """
    began, stations = time.monotonic(), len(instance.station_ids)
    backend = choose_backend(solver.backend, stations)
    log.info("Solving %d stations with %s: %s", stations, backend.name, backend.reason)
    first = _first(instance, start)
    best = Incumbent(first.problem, first.services, began, solver.seconds_for(stations), solver.gap)
    best.prove(first.least_handling.bound)

    with ThreadPoolExecutor(max_workers=2, thread_name_prefix="solver") as threads:
        work = [
            threads.submit(_until_stopped, best, lambda: _bound(best, backend, first)),
            threads.submit(_until_stopped, best, lambda: improve(best, backend, seed=0)),
        ]
        _until_stopped(best, lambda: [future.result() for future in work])

    plan = Plan(
        fill_levels=best.problem.fill_levels(best.services),
        services=best.services,
        unserved=first.unserved,
        cost=best.cost,
        lower_bound=min(best.bound, best.cost),
        solver=backend.name,
        solver_reason=backend.reason,
        seconds=best.elapsed_s(),
        stop_reason=best.stop_reason() or "time limit",
        progress=tuple(best.progress),
    )
    log.info(
        "Stopped after %.1f s (%s): cost %.2f, bound %.2f, gap %.2f%%, %d trips unserved",
        *(plan.seconds, plan.stop_reason, plan.cost, plan.lower_bound, 100 * plan.gap),
        plan.unserved[:, 3].sum(),
    )
    return plan


def _first(instance: Instance, start: Plan | None) -> Start:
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


def _until_stopped(best: Incumbent, work: Callable[[], object]) -> None:
    """Do the work. If it fails or the user interrupts it, stop the other threads too."""
    try:
        work()
    except BaseException:
        best.cancel()
        raise


def _bound(best: Incumbent, backend: Backend, first: Start) -> None:
    """Go through ever stronger relaxations, then help to improve the plan."""
    problem = best.problem
    if best.seconds_left() and problem.lot_size <= _LARGEST_LOAD_PRICED:
        with suppress(OutOfTimeError):
            _untimed_stage(best, backend, first.least_handling)
            if problem.size <= _MOST_STATIONS_TIMED:
                _timed_stage(best, backend)
    improve(best, backend, seed=1)


def _untimed_stage(best: Incumbent, backend: Backend, pooled: Pooled) -> None:
    problem = best.problem
    # A minimum-cost flow cannot be interrupted, so one is begun only if it is likely to end.
    flow_s = 1.5 * pooled.seconds
    rounds = tighten(untimed_relaxation(problem, backend, best.seconds_left), tolerance=1e-4)
    point, bound = next(rounds)
    best.prove(bound)
    fixed = dive(best, backend, point, pooled)
    plans = completions(problem, fixed, best.services)
    for _ in range(1 if problem.size > _MOST_STATIONS_BRANCHED else 3):
        if best.seconds_left() > flow_s:
            best.offer(next(plans, best.services))
    if problem.size > _MOST_STATIONS_BRANCHED and best.seconds_left() > flow_s:
        surcharge = least_surcharge(problem)
        for _ in _while_paying(best, itertools.chain([(point, bound)], rounds), surcharge, 2):
            pass


def _timed_stage(best: Incumbent, backend: Backend) -> None:
    relaxation = Relaxation(best.problem, best.services, backend.new_lp(), best.seconds_left)
    for point in _while_paying(best, tighten(relaxation, tolerance=1e-5), 0.0, patience=6):
        best.hints = point.services
    if best.problem.size <= _MOST_STATIONS_BRANCHED:
        Tree(best, relaxation).search()


def _while_paying(
    best: Incumbent, rounds: Iterator[tuple[Fractional, float]], surcharge: float, patience: int
) -> Iterator[Fractional]:
    """Prove each round's bound, until the last few rounds have closed little of the gap."""
    bounds = []
    for point, bound in rounds:
        bounds.append(bound + surcharge)
        best.prove(bounds[-1])
        yield point
        if len(bounds) > patience and bounds[-1] - bounds[-1 - patience] < 0.005 * patience * (
            best.cost - bounds[-1]
        ):
            return
