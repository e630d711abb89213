"""Lower bounds that hold for the whole model, from rounds of cuts on the relaxation."""

import math
from collections.abc import Iterator

import numpy as np

from snd_pipeline.design.backends.interface import Backend, Clock
from snd_pipeline.design.model.problem import Problem
from snd_pipeline.design.solver import candidates as offers
from snd_pipeline.design.solver.bounds.cuts import Rounding
from snd_pipeline.design.solver.bounds.model_rows import Fractional, broken_rows
from snd_pipeline.design.solver.bounds.relaxation import Pricing, Relaxation
from snd_pipeline.design.solver.bounds.rows import LARGEST_GROUP
from snd_pipeline.design.solver.networks import pool
from snd_pipeline.indexing import Ints


def flat_rate(problem: Problem) -> float:
    """Return the handling cost per bike in the untimed relaxation.

    It is a little under the cheapest hour's, so that no move is free in `least_surcharge`.
    """
    return 0.98 * float(problem.handling_cost[1:].min())


def quick_surcharge(problem: Problem) -> float:
    """Return a part of `least_surcharge` that needs no flow: as if all hours were the cheapest."""
    bikes = max(moves.sum() for moves in problem.least_moves())
    return float(bikes * (problem.handling_cost[1:].min() - flat_rate(problem)))


def least_surcharge(problem: Problem) -> float:
    """Return what every plan pays for handling on top of the flat rate."""
    pooled = pool(problem, handling_cost=(problem.handling_cost - flat_rate(problem)).clip(min=0))
    assert pooled is not None
    return pooled.bound


def untimed_relaxation(problem: Problem, backend: Backend, seconds_left: Clock) -> Relaxation:
    """Return the relaxation on daily totals. Its bound plus `least_surcharge` is a bound."""
    untimed = problem.untimed(flat_rate(problem))
    # Single bikes passed along a line of all stations can meet any totals.
    links = np.column_stack([np.arange(problem.size - 1), np.arange(1, problem.size)])
    line = np.pad(np.vstack([links, links[:, ::-1]]), ((0, 0), (0, 2)), constant_values=1)
    relaxation = Relaxation(untimed, line, backend.new_lp(), seconds_left)

    gives, takes = problem.least_moves()
    pairs = offers.likely_pairs(untimed, gives, takes, partners=6)
    load = np.minimum(gives[pairs[:, 0]], takes[pairs[:, 1]]).clip(max=problem.lot_size)
    relaxation.add_services(np.column_stack([pairs, np.ones_like(load), load]))
    if gives.sum() == takes.sum():
        in_hour_1 = (np.pad(total[:, None], ((0, 0), (1, 0))) for total in (gives, takes))
        relaxation.add_services(offers.matching_services(untimed, *in_hour_1))
    return relaxation


def generate_columns(
    relaxation: Relaxation,
    pairs: Ints | None = None,
    *,
    enough: float = math.inf,
    tolerance: float = 0.0,
) -> tuple[Fractional, Pricing]:
    """Add services until the bound is `enough`, or within this share of the relaxation's cost."""
    while True:
        point = relaxation.solve()
        pricing = relaxation.price(pairs)
        goal = min(enough, pricing.estimate * (1 - tolerance))
        is_settled = pricing.bound >= goal or not len(pricing.wanted)
        relaxation.tidy(is_settled)
        if is_settled:
            return point, pricing
        relaxation.add_services(pricing.wanted)


def tighten(relaxation: Relaxation, tolerance: float = 0.0) -> Iterator[tuple[Fractional, float]]:
    """Yield a solution and a bound before each round of cuts, until no cut is found."""
    problem, rounding = relaxation.problem, Rounding(relaxation.problem)
    largest_group = 1
    while True:
        point, pricing = generate_columns(relaxation, tolerance=tolerance)
        yield point, pricing.bound
        cuts = rounding.cuts(point, largest_group, most=2 * problem.size)
        rows = np.concatenate([broken_rows(problem, point), cuts])
        if not len(rows) and largest_group == LARGEST_GROUP:
            return
        if len(rows) < problem.size / 4:
            largest_group = LARGEST_GROUP
        relaxation.add_rows(rows)
