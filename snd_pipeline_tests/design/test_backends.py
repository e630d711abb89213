import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import highspy
import pytest

from snd_pipeline.design import check_plan, solve
from snd_pipeline.design.backends.choice import HIGHS, open_backends
from snd_pipeline.design.backends.interface import MipLimits
from snd_pipeline.design.model.equations import literal_model
from snd_pipeline.errors import InputError, RunFailedError
from snd_pipeline_tests.design.instances import EXACT, on_a_line, random_instance

AUTO, GUROBI = (EXACT.model_copy(update={"backend": name}) for name in ("auto", "gurobi"))


def chosen(wanted, stations):
    with open_backends(wanted, stations, threads=1) as [backend]:
        return backend


needs_gurobi = pytest.mark.skipif(chosen("auto", 6).name != "gurobi", reason="no Gurobi licence")


@pytest.fixture
def licence(monkeypatch):
    """A licence server that lends a token for each environment."""
    gurobipy = pytest.importorskip("gurobipy")
    server = SimpleNamespace(tokens=0)

    class Env(gurobipy.Env):
        def __init__(self, params):
            if not server.tokens:
                raise gurobipy.GurobiError(10009, "Use limit exceeded")
            server.tokens -= 1
            super().__init__(params=params)

        def __exit__(self, *error):
            server.tokens += 1
            return super().__exit__(*error)

    monkeypatch.setattr(gurobipy, "Env", Env)
    return server


@pytest.mark.parametrize("name", ["highs", pytest.param("gurobi", marks=needs_gurobi)])
def test_the_literal_model_on_each_back_end(name):
    program, variables = literal_model(on_a_line([0, 2], 10, [[0, 1, 8, 3]]))
    infeasible, _ = literal_model(on_a_line([0, 2], 10, [[0, 1, 8, 11]]))
    with open_backends(name, stations=2, threads=1) as [backend]:
        outcome = backend.solve_mip(program, MipLimits())
        assert backend.solve_mip(infeasible, MipLimits()).values is None
    assert (outcome.bound, outcome.is_complete) == (pytest.approx(13), True)
    assert variables.services(outcome.values)[:, [0, 1, 3]].tolist() == [[1, 0, 3]]


@needs_gurobi
@pytest.mark.parametrize("seed", range(8))
def test_gurobi_proves_the_same_optimum_as_highs(seed):
    instance = random_instance(seed, stations=6)
    plan = solve(instance, AUTO)
    assert (plan.solver, plan.stop_reason, check_plan(instance, plan)) == ("gurobi", "optimal", [])
    assert plan.cost == pytest.approx(solve(instance, EXACT).cost, abs=1e-3)


@needs_gurobi
def test_a_size_limited_licence():
    if (backend := chosen("auto", stations=60)).name == "gurobi":
        pytest.skip("the licence has no size limit")
    assert "too small" in backend.reason
    with pytest.raises(InputError, match="too small"):
        chosen("gurobi", stations=60)


@needs_gurobi
@pytest.mark.parametrize(
    ("tokens", "solver", "reason"),
    [
        (0, "highs", "cannot be used (Use limit exceeded)"),
        (1, "gurobi", "HiGHS helped"),
        (2, "gurobi", "its licence can take the model"),
    ],
)
def test_a_solve_makes_do_with_the_tokens_there_are(licence, tokens, solver, reason):
    licence.tokens = tokens
    instance = random_instance(0, stations=4)
    plan = solve(instance, AUTO)
    assert (plan.solver, plan.stop_reason, check_plan(instance, plan)) == (solver, "optimal", [])
    assert reason in plan.solver_reason
    assert ("HiGHS" in plan.solver_reason) == (tokens == 1)
    assert licence.tokens == tokens


def test_gurobi_asked_for_with_no_token_free(licence):
    with pytest.raises(InputError, match=r"Use limit exceeded.*a free token"):
        solve(random_instance(0, stations=4), GUROBI)


@needs_gurobi
def test_a_licence_lost_during_the_solve_is_explained(licence):
    from gurobipy import GurobiError

    licence.tokens = 2
    with (
        pytest.raises(RunFailedError, match=r"Gurobi stopped.*Server gone.*highs"),
        open_backends("auto", stations=2, threads=2),
    ):
        raise GurobiError(10022, "Server gone")
    assert licence.tokens == 2


def test_without_gurobipy(monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    instance = on_a_line([0, 2], 10, [[0, 1, 8, 3]])
    plan = solve(instance, AUTO)
    assert (plan.solver, plan.solver_reason) == ("highs", "gurobipy is not installed")
    with pytest.raises(InputError, match="not installed"):
        solve(instance, GUROBI)


def test_highs_after_someone_else_gave_it_more_threads():
    def both():
        other = highspy.Highs()
        other.silent()
        other.setOptionValue("threads", 2)
        other.minimize(other.addBinary())
        program, _ = literal_model(on_a_line([0, 2], 10, [[0, 1, 8, 3]]))
        return HIGHS.solve_mip(program, MipLimits())

    with ThreadPoolExecutor() as fresh_thread:
        assert fresh_thread.submit(both).result().bound == pytest.approx(13)
