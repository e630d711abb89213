"""The Gurobi back end. gurobipy is optional, so it is imported only here and only when needed."""

import threading
from typing import Any

import numpy as np
from scipy import sparse

from snd_pipeline.design.backends.interface import MipLimits, MipResult
from snd_pipeline.design.model.program import Program
from snd_pipeline.indexing import Floats, Ints

_LIMITED_LICENCE_VARIABLES = 2000
_this_thread = threading.local()


def obstacle(variables: int) -> str | None:
    """Return why Gurobi cannot solve a model of this size here, or None if it can."""
    try:
        import gurobipy
    except ImportError:
        return "gurobipy is not installed"
    try:
        with _new() as model:
            model.addVars(min(variables, _LIMITED_LICENCE_VARIABLES + 1))
            model.optimize()
    except gurobipy.GurobiError as error:
        if error.errno == gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED:
            return f"the Gurobi licence is too small for the model's {variables:,} variables"
        return f"the Gurobi licence cannot be used ({error})"
    return None


def solve_mip(program: Program, search: MipLimits) -> MipResult:
    """Run branch and bound."""
    from gurobipy import GRB

    with _new() as model:
        kinds = np.where(program.is_integer, GRB.INTEGER, GRB.CONTINUOUS)
        x = model.addMVar(len(kinds), program.lower, program.upper, program.cost, kinds)
        _constrain(model, program.row_lower, program.row_upper, program.matrix.tocsr())
        model.Params.TimeLimit = max(search.seconds, 0.0)
        model.Params.MIPGap, model.Params.MIPGapAbs = 0.0, 1e-6
        model.Params.NodeLimit = search.nodes or np.inf
        if search.start is not None:
            x.Start = search.start

        model.optimize()
        if model.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD):
            return MipResult(None, np.inf, is_complete=True)
        bound = getattr(model, "ObjBound", -np.inf)
        return MipResult(x.X if model.SolCount else None, bound, model.Status == GRB.OPTIMAL)


class Lp:
    """A `GrowingLp`."""

    def __init__(self) -> None:
        self._model = _new()

    def add_columns(
        self, cost: Floats, lower: Floats, upper: Floats, matrix: sparse.csc_array
    ) -> None:
        from gurobipy import Column

        rows = self._model.getConstrs()
        for column in range(len(cost)):
            entries = slice(*matrix.indptr[column : column + 2])
            terms = Column(
                matrix.data[entries].tolist(), [rows[r] for r in matrix.indices[entries]]
            )
            self._model.addVar(lower[column], upper[column], cost[column], column=terms)
        self._model.update()

    def add_rows(self, lower: Floats, upper: Floats, matrix: sparse.csr_array) -> None:
        self._model.addMConstr(matrix, None, np.where(lower == upper, "=", ">"), lower)
        self._model.update()

    def set_lower(self, rows: Ints, lower: Floats) -> None:
        constraints = self._model.getConstrs()
        self._model.setAttr("RHS", [constraints[row] for row in rows], lower.tolist())

    def delete(self, rows: Ints, columns: Ints) -> None:
        constraints, variables = self._model.getConstrs(), self._model.getVars()
        self._model.remove([constraints[r] for r in rows] + [variables[c] for c in columns])
        self._model.update()

    def solve(self, seconds: float) -> tuple[Floats, Floats] | None:
        from gurobipy import GRB

        self._model.Params.TimeLimit = max(seconds, 0.0)
        self._model.optimize()
        if self._model.Status != GRB.OPTIMAL:
            return None
        return np.array(self._model.getAttr("X")), np.array(self._model.getAttr("Pi"))


def _new() -> Any:
    """Return an empty model. Threads must not share an environment, so each has its own."""
    import gurobipy

    if not hasattr(_this_thread, "environment"):
        _this_thread.environment = gurobipy.Env(params={"OutputFlag": 0, "Threads": 1})
    return gurobipy.Model(env=_this_thread.environment)


def _constrain(model: Any, lower: Floats, upper: Floats, matrix: sparse.csr_array) -> None:
    model.update()
    for sense, side, chosen in (
        ("=", lower, lower == upper),
        (">", lower, (lower < upper) & np.isfinite(lower)),
        ("<", upper, (lower < upper) & np.isfinite(upper)),
    ):
        if chosen.any():
            model.addMConstr(matrix[chosen], None, sense, side[chosen])
