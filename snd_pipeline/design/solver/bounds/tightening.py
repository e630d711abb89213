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
from snd_pipeline.design.solver.networks import Pooled, pool
from snd_pipeline.indexing import Ints

_FLAT_SHARES = (0, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 7 / 8)
_LOSS_PER_DRIVE = 0.2
_NEGLIGIBLE_SHARE = 1e-4


def least_transport(problem: Problem) -> float:
    """Return what every plan pays to drive: each end of a service, half way to its neighbour."""
    if problem.size < 2:
        return 0.0
    nearest = np.partition(problem.transport_cost, 1, axis=1)[:, 1]
    loads = np.max(problem.largest_loads, axis=2).clip(1, problem.lot_size)
    return float(np.ceil(problem.least_moves() / loads).sum(axis=0) @ nearest / 2)


def flat_rate(problem: Problem, pooled: Pooled) -> float:
    """Return the part of the handling cost per bike that the untimed relaxation charges.

    A high rate keeps it from saving drives by relays. But it is lost on each bike that the hours or
    the fleet force to move and daily totals do not, so it is low where those are many. It stays
    under the cheapest hour's, so that no move is free in `least_surcharge`.
    """
    unseen = pooled.picked.sum() - problem.least_moves()[0].sum()
    affordable = _LOSS_PER_DRIVE * least_transport(problem) / unseen if unseen > 0 else math.inf
    cheapest = float(problem.handling_cost[1:].min())
    return cheapest * max(share for share in _FLAT_SHARES if share * cheapest <= affordable)


def least_surcharge(problem: Problem, pooled: Pooled, rate: float) -> float:
    """Return what every plan pays for handling on top of the flat rate."""
    # No hour's cost falls by a larger share than the cheapest one's, which often saves the flow.
    quick = pooled.bound * (1 - rate / problem.handling_cost[1:].min()) if rate else pooled.bound
    at_most = float(pooled.picked.sum(axis=0) @ (problem.handling_cost - rate))
    if at_most - quick <= _NEGLIGIBLE_SHARE * pooled.bound:
        return float(quick)
    surcharged = pool(problem, handling_cost=(problem.handling_cost - rate).clip(min=0))
    assert surcharged is not None
    return surcharged.bound


def untimed_relaxation(
    problem: Problem, rate: float, backend: Backend, seconds_left: Clock
) -> Relaxation:
    """Return the relaxation on daily totals. Its bound plus `least_surcharge` is a bound."""
    untimed = problem.untimed(rate)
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
        if len(rows) < problem.size / 2:
            largest_group = LARGEST_GROUP
        relaxation.add_rows(rows)
