"""The tuned solver; on request without each of its parts, or beside the literal model.

Every run has a process of its own, so that its memory is its own. The two baselines run side by
side on one core each, on the trips that the tuned plan serves. The tuned solver runs once per
instance, and a row for a shorter limit is read from that run's progress.
"""

import argparse
import multiprocessing
import resource
import time
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.solver_instances import (
    CASES,
    REFERENCE_FOLDER,
    SEASON_CASES,
    Case,
    load,
    season_instances,
)
from benchmarks.solver_parts import PARTS, without
from snd_pipeline.clock import HOURS
from snd_pipeline.design import Instance, Plan, check_plan, solve
from snd_pipeline.design.backends import highs
from snd_pipeline.design.backends.interface import MipLimits, MipResult
from snd_pipeline.design.model.equations import literal_model
from snd_pipeline.design.model.instance import merged, relative_gap
from snd_pipeline.design.model.program import Program
from snd_pipeline.design.solver.annealing import load_annealing
from snd_pipeline.settings.design import Solver

MOST_LITERAL_VARIABLES = 1_000_000
COLUMNS = (
    *("Instance", "Method", "Limit, s", "Ran, s", "Cost", "Transport", "Bound", "Gap", "Target"),
    *("Unserved", "Memory, MB", "Tuned path reaches this cost"),
)


@dataclass(frozen=True)
class Figures:
    """What one run achieved. The cost is infinite if it found no plan."""

    seconds: float
    cost: float
    transport: float
    bound: float
    memory_mb: float


def tuned(instance: Instance, seconds: float, part: str | None) -> tuple[Plan, Figures]:
    with without(part):
        plan = solve(instance, Solver(backend="highs", time_limit_s=seconds, gap=0))
    if faults := check_plan(instance, plan):
        raise RuntimeError(faults)
    handling = instance.handling_cost[plan.services[:, 2]] @ plan.services[:, 3]
    return plan, Figures(plan.seconds, plan.cost, plan.cost - handling, plan.lower_bound, peak_mb())


def literal(
    instance: Instance, seconds: float, solve_mip: Callable[[Program, MipLimits], MipResult]
) -> Figures:
    program, variables = literal_model(instance)
    began = time.monotonic()
    outcome = solve_mip(program, MipLimits(seconds))
    cost = transport = np.inf
    if (values := outcome.values) is not None:
        cost = program.cost @ values
        transport = program.cost[variables.runs] @ values[variables.runs]
    return Figures(time.monotonic() - began, cost, transport, max(outcome.bound, 0), peak_mb())


def scip(program: Program, search: MipLimits) -> MipResult:
    from pyscipopt import Model, quicksum

    model = Model()
    model.hideOutput()
    columns = zip(program.is_integer, program.lower, program.upper, program.cost, strict=True)
    x = [model.addVar("", "I" if whole else "C", *limits) for whole, *limits in columns]
    matrix = program.matrix.tocsr()
    for row, (lower, upper) in enumerate(zip(program.row_lower, program.row_upper, strict=True)):
        entries = range(*matrix.indptr[row : row + 2])
        total = quicksum(matrix.data[k] * x[matrix.indices[k]] for k in entries)
        model.addCons(max(lower, -model.infinity()) <= (total <= min(upper, model.infinity())))
    model.setParam("limits/time", search.seconds)
    model.optimize()
    values = np.array([model.getVal(variable) for variable in x]) if model.getNSols() else None
    return MipResult(values, model.getDualbound(), model.getStatus() == "optimal")


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def show(*cells: object) -> None:
    print("|", " | ".join(map(str, cells + ("",) * (len(COLUMNS) - len(cells)))), "|", flush=True)


def quality(cost: float, transport: float | None, bound: float) -> tuple[str, ...]:
    if not np.isfinite(cost):
        return "no plan", "", f"{bound:,.2f}", ""
    alone = "" if transport is None else f"{transport:,.2f}"
    return f"{cost:,.2f}", alone, f"{bound:,.2f}", f"{relative_gap(cost, bound):.3%}"


def show_tuned(
    name: str, method: str, plan: Plan, figures: Figures, targets: dict[float, float]
) -> None:
    for limit, target in targets.items():
        is_whole_run = limit == max(targets) or limit >= plan.seconds
        so_far = [step[1:] for step in plan.progress if step[0] <= limit] or [(np.inf, 0.0)]
        cost, bound = (plan.cost, plan.lower_bound) if is_whole_run else so_far[-1]
        verdict = "met" if np.isfinite(cost) and relative_gap(cost, bound) <= target else "missed"
        is_proven = is_whole_run and plan.stop_reason == "optimal"
        show(
            *(name, method, f"{limit:g}", f"{figures.seconds if is_whole_run else limit:.1f}"),
            *quality(cost, figures.transport if is_whole_run else None, bound),
            f"{target:.2%} {verdict}{', proven optimal' * is_proven}",
            plan.unserved[:, 3].sum(),
            f"{figures.memory_mb:,.0f}" if is_whole_run else "",
        )


def show_baseline(name: str, method: str, limit: float, figures: Figures, plan: Plan) -> None:
    reached = [seconds for seconds, cost, _ in plan.progress if cost <= figures.cost + 1e-6]
    sooner = "" if reached else "never"
    if reached and np.isfinite(figures.cost):
        sooner = f"in {reached[0]:.2f} s, {min(limit, figures.seconds) / reached[0]:,.0f}x sooner"
    show(
        *(name, method, f"{limit:g}", f"{figures.seconds:.1f}"),
        *quality(figures.cost, figures.transport, figures.bound),
        *("", plan.unserved[:, 3].sum(), f"{figures.memory_mb:,.0f}", sooner),
    )


def run(
    label: str,
    instance: Instance,
    case: Case,
    options: argparse.Namespace,
    processes: ProcessPoolExecutor,
) -> None:
    targets = {limit * options.time_factor: gap for limit, gap in case.targets.items()}
    if options.seconds:
        targets = {options.seconds: min(targets.values())}
    for part in [*options.without, None]:
        job = processes.submit(tuned, instance, max(targets), part)
        plan, figures = job.result()
        show_tuned(label, f"without {part}" if part else "tuned", plan, figures, targets)
    if not options.baselines:
        return
    if (variables := 2 * HOURS * case.stations**2) > MOST_LITERAL_VARIABLES:
        show(label, "literal", "", "", f"not built: {variables / 1e6:.0f} million variables")
        return
    served = merged(np.vstack([instance.flows, plan.unserved * [1, 1, 1, -1]]))
    limit = 60 * options.time_factor
    runs: dict[str, Future[Figures]] = {
        method: processes.submit(literal, replace(instance, flows=served), limit, solve_mip)
        for method, solve_mip in (("literal, HiGHS", highs.solve_mip), ("literal, SCIP", scip))
    }
    for method, future in runs.items():
        show_baseline(label, method, limit, future.result(), plan)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    names = [*CASES, *SEASON_CASES]
    parser.add_argument("--instances", nargs="+", choices=names, default=names)
    parser.add_argument("--lake", type=Path, help="holds the season; unset, four weeks are made up")
    parser.add_argument("--baselines", action="store_true", help="also solve the literal model")
    parser.add_argument("--without", nargs="+", choices=PARTS, default=[], help="one at a time")
    parser.add_argument("--seconds", type=float, help="replaces every time limit")
    parser.add_argument("--time-factor", type=float, default=1, help="scales every time limit")
    parser.add_argument(
        "--synthetic",
        action="store_true",
        default=not REFERENCE_FOLDER.is_dir(),
        help="use generated instances (the default where the reference files are absent)",
    )
    options = parser.parse_args()
    show(*COLUMNS)
    show(*["---"] * len(COLUMNS))
    load_annealing()  # Leaves it compiled for the runs.
    fresh = multiprocessing.get_context("forkserver")
    season: dict[str, Instance] = {}
    with ProcessPoolExecutor(2, fresh, max_tasks_per_child=1) as processes:
        for name in options.instances:
            if name in CASES:
                label = f"synthetic, like {name}" if options.synthetic else name
                run(label, load(name, options.synthetic), CASES[name], options, processes)
            else:
                season = season or processes.submit(season_instances, options.lake).result()
                run(name, season[name], SEASON_CASES[name], options, processes)


if __name__ == "__main__":
    main()
