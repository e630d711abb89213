"""The anytime solver."""

import itertools
import time

from snd_pipeline.design import candidates
from snd_pipeline.design.backends import choose_backend
from snd_pipeline.design.buffers import contradiction
from snd_pipeline.design.construction import NoPlanError, first_plan, slope_scaling
from snd_pipeline.design.incumbent import Incumbent
from snd_pipeline.design.instance import Instance, Plan
from snd_pipeline.design.problem import Problem
from snd_pipeline.settings.design import Solver


def solve(instance: Instance, solver: Solver, start: Plan | None = None) -> Plan:
    """Return the best plan found in time."""
    began = time.monotonic()
    backend = choose_backend(solver.backend, len(instance.racks))
    try:
        first = first_plan(Problem.of(instance), instance.flows)
    except NoPlanError:
        raise NoPlanError(contradiction(instance)) from None
    problem, pooled, unserved = first.problem, first.least_handling, first.unserved
    best = Incumbent(problem, first.services, began, solver.seconds_for(problem.size), solver.gap)
    best.prove(pooled.bound)
    likely = candidates.likely_services(problem, pooled.picked, pooled.delivered, 6)
    for services in itertools.islice(
        slope_scaling(problem, candidates.united(likely, first.services)), 8
    ):
        best.offer(services)
        if best.stop_reason():
            break
    return Plan(
        problem.fill_levels(best.services),
        best.services,
        unserved,
        best.cost,
        min(best.bound, best.cost),
        backend.name,
        backend.reason,
        best.elapsed_s(),
        best.stop_reason() or "time limit",
    )
