import sys
from concurrent.futures import ThreadPoolExecutor

import highspy
import pytest

from snd_pipeline.design import check_plan, solve
from snd_pipeline.design.backends import gurobi
from snd_pipeline.design.backends.choice import choose_backend
from snd_pipeline.design.backends.interface import MipLimits
from snd_pipeline.design.model.equations import literal_model
from snd_pipeline.errors import InputError
from snd_pipeline_tests.design.instances import EXACT, on_a_line, random_instance

needs_gurobi = pytest.mark.skipif(gurobi.obstacle(2000) is not None, reason="Gurobi cannot be used")


@pytest.mark.parametrize("name", ["highs", pytest.param("gurobi", marks=needs_gurobi)])
def test_the_literal_model_on_each_back_end(name):
    solve_mip = choose_backend(name, stations=2).solve_mip
    program, variables = literal_model(on_a_line([0, 2], 10, [[0, 1, 8, 3]]))
    outcome = solve_mip(program, MipLimits())
    assert (outcome.bound, outcome.is_complete) == (pytest.approx(13), True)
    assert variables.services(outcome.values)[:, [0, 1, 3]].tolist() == [[1, 0, 3]]
    infeasible, _ = literal_model(on_a_line([0, 2], 10, [[0, 1, 8, 11]]))
    assert solve_mip(infeasible, MipLimits()).values is None


@needs_gurobi
@pytest.mark.parametrize("seed", range(8))
def test_gurobi_proves_the_same_optimum_as_highs(seed):
    instance = random_instance(seed, stations=6)
    plan = solve(instance, EXACT.model_copy(update={"backend": "auto"}))
    assert (plan.solver, plan.stop_reason, check_plan(instance, plan)) == ("gurobi", "optimal", [])
    assert plan.cost == pytest.approx(solve(instance, EXACT).cost, abs=1e-3)


@needs_gurobi
def test_a_size_limited_licence():
    if gurobi.obstacle(2001) is None:
        pytest.skip("the licence has no size limit")
    backend = choose_backend("auto", stations=60)
    assert backend.name == "highs"
    assert "too small" in backend.reason
    with pytest.raises(InputError, match="too small"):
        choose_backend("gurobi", stations=60)


def test_an_expired_licence(monkeypatch):
    gurobipy = pytest.importorskip("gurobipy")

    def refuse(**_):
        raise gurobipy.GurobiError(10009, "License expired")

    monkeypatch.setattr(gurobipy, "Env", refuse)
    with ThreadPoolExecutor() as fresh_thread:
        backend = fresh_thread.submit(choose_backend, "auto", 2).result()
    assert backend.name == "highs"
    assert "License expired" in backend.reason


def test_without_gurobipy(monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    instance = on_a_line([0, 2], 10, [[0, 1, 8, 3]])
    plan = solve(instance, EXACT.model_copy(update={"backend": "auto"}))
    assert (plan.solver, plan.solver_reason) == ("highs", "gurobipy is not installed")
    with pytest.raises(InputError, match="not installed"):
        solve(instance, EXACT.model_copy(update={"backend": "gurobi"}))


def test_highs_after_someone_else_gave_it_more_threads():
    def both():
        other = highspy.Highs()
        other.silent()
        other.setOptionValue("threads", 2)
        other.minimize(other.addBinary())
        program, _ = literal_model(on_a_line([0, 2], 10, [[0, 1, 8, 3]]))
        return choose_backend("highs", stations=2).solve_mip(program, MipLimits())

    with ThreadPoolExecutor() as fresh_thread:
        assert fresh_thread.submit(both).result().bound == pytest.approx(13)
