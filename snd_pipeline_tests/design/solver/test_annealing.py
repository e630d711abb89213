import numpy as np
import pytest

from snd_pipeline.design.model.problem import Problem
from snd_pipeline.design.solver.annealing import HOT, Annealer
from snd_pipeline.design.solver.construction import NoPlanError, first_plan
from snd_pipeline_tests.design.instances import on_a_line, random_instance


def test_every_change_leaves_a_plan():
    changed = 0
    for seed in range(25):
        instance = random_instance(seed, stations=9)
        try:
            first = first_plan(Problem.of(instance), instance.flows)
        except NoPlanError:
            continue
        problem, annealer = first.problem, Annealer(first.problem)
        shaken = annealer.anneal(first.services, 20, 10 * HOT)
        settled = annealer.descend(shaken, 5)
        assert problem.is_feasible(shaken)
        assert problem.is_feasible(settled)
        assert problem.cost(settled) <= problem.cost(shaken) + 1e-9
        changed += shaken.tolist() != first.services.tolist()
    assert changed > 15


@pytest.mark.parametrize(
    ("km", "cost"), [([0, 100, 101, 1], 2 * 4 + 0.5 * 2), ([0, 1, 100, 101], 4 * 4 + 0.5 * 101)]
)
def test_long_drives_are_swapped_for_short_ones_or_shared_by_relays(km, cost):
    problem = Problem.of(on_a_line(km, 10, [[2, 0, 8, 1], [3, 1, 8, 1]]))
    services = Annealer(problem).anneal(np.array([[0, 2, 9, 1], [1, 3, 12, 1]]), 2000, HOT / 100)
    assert problem.cost(services) == pytest.approx(cost)


def test_a_descent_leaves_alone_what_it_cannot_better():
    problem = Problem.of(on_a_line([0, 2], 10, [[0, 1, 8, 3]]))
    assert Annealer(problem).descend(np.array([[1, 0, 11, 3]]), 50).tolist() == [[1, 0, 11, 3]]
