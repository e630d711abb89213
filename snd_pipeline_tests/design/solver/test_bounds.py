"""Each bound on its own: the solver caps the one it reports at its plan's cost."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings

from snd_pipeline.design.backends import highs
from snd_pipeline.design.backends.choice import HIGHS
from snd_pipeline.design.model.problem import Problem
from snd_pipeline.design.solver.bounds.cuts import Rounding, cover_rows
from snd_pipeline.design.solver.bounds.model_rows import broken_rows, first_rows
from snd_pipeline.design.solver.bounds.relaxation import Relaxation
from snd_pipeline.design.solver.bounds.rows import (
    LARGEST_GROUP,
    ReducedCosts,
    coefficients,
    new_rows,
    start_coefficients,
)
from snd_pipeline.design.solver.bounds.tightening import (
    flat_rate,
    least_surcharge,
    least_transport,
    tighten,
    untimed_relaxation,
)
from snd_pipeline.design.solver.bounds.tree import Tree
from snd_pipeline.design.solver.construction import first_plan
from snd_pipeline.design.solver.incumbent import Incumbent
from snd_pipeline_tests.design.instances import (
    fewest_unserved,
    literal_range,
    random_instance,
    served_part,
    small_instances,
)


def begin(instance):
    first = first_plan(Problem.of(instance), instance.flows)
    return first, Relaxation(first.problem, first.services, highs.HighsLp(), lambda: 60.0)


def some_rows(first, relaxation):
    """Rows of every kind, found by a few rounds of the real search."""
    problem = first.problem
    rows = [
        first_rows(problem),
        cover_rows(problem),
        new_rows(problem, np.array([[0, 1]]), -99, is_pair=True),
    ]
    for point, _ in itertools.islice(tighten(relaxation), 4):
        rows.append(broken_rows(problem, point))
        for bike_value in (-1, 1):
            binding = replace(point, bike_value=bike_value)
            rows.append(Rounding(problem).cuts(binding, LARGEST_GROUP, 20))
    return np.concatenate(rows)


@given(small_instances)
@settings(max_examples=25)
def test_no_bound_exceeds_the_literal_optimum_and_the_tree_alone_reaches_it(instance):
    assume(fewest_unserved(instance) is not None)
    first, relaxation = begin(instance)
    at_least, at_most = literal_range(served_part(instance, first))
    problem, pooled = first.problem, first.least_handling
    bounds = [pooled.bound + least_transport(problem)]
    for rate in {0, flat_rate(problem, pooled), problem.handling_cost[1:].min() / 2}:
        untimed = tighten(untimed_relaxation(problem, rate, HIGHS, lambda: 60.0))
        surcharge = least_surcharge(problem, pooled, rate)
        bounds += [bound + surcharge for _, bound in itertools.islice(untimed, 4)]
    bounds += [
        *(bound for _, bound in itertools.islice(tighten(relaxation), 20)),
    ]
    best = Incumbent(first.problem, first.services, began=0, seconds=np.inf, gap=0)
    Tree(best, relaxation).search()
    assert at_least - 1e-3 <= best.cost <= at_most + 1e-3
    assert max(bounds) <= best.cost + 1e-5


@pytest.mark.parametrize("seed", range(6))
def test_a_plan_keeps_every_row(seed):
    first, relaxation = begin(random_instance(seed, stations=12))
    rows = some_rows(first, relaxation)
    _, row, value = coefficients(first.problem, rows, first.services)
    start = first.problem.fill_levels(first.services)[:, 0]
    slack = np.bincount(row, value, len(rows)) - rows["least"]
    slack += start_coefficients(first.problem, rows) @ start
    assert slack.min() > -1e-9
    assert not slack[rows["is_equation"]].any()


@pytest.mark.parametrize("seed", range(6))
def test_prices_agree_with_the_matrix(seed):
    first, relaxation = begin(random_instance(seed, stations=9))
    problem, rows = first.problem, some_rows(first, relaxation)
    duals = np.random.default_rng(seed).random(len(rows))
    prices, pairs = ReducedCosts(problem, rows, duals), np.flatnonzero(~np.eye(9, dtype=bool))
    reduced = prices.of(pairs)

    pair, hour, load = np.nonzero(np.isfinite(reduced))
    services = np.column_stack([*np.divmod(pairs[pair], 9), hour, load + 1])
    service, row, value = coefficients(problem, rows, services)
    expected = problem.costs(services) - np.bincount(service, value * duals[row], len(services))
    assert reduced[pair, hour, load] == pytest.approx(expected)
    assert (prices.floor().flat[pairs] <= reduced.min(axis=(1, 2)) + 1e-9).all()
