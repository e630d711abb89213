"""The Gurobi back end. gurobipy is optional, so it is imported only here and only when needed."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from scipy import sparse

from snd_pipeline.design.backends.interface import MipLimits, MipResult
from snd_pipeline.design.model.program import Program
from snd_pipeline.errors import RunFailedError
from snd_pipeline.indexing import Floats, Ints

_LIMITED_LICENCE_VARIABLES = 2000


@contextmanager
def sessions(wanted: int, variables: int) -> Iterator[tuple[list["Session"], str | None]]:
    """Lend as many sessions as the licence allows for a model of this size, and why not more.

    Each takes a licence token. All are taken before the solve and given back after it.
    """
    try:
        import gurobipy
    except ImportError:
        yield [], "gurobipy is not installed"
        return
    with ExitStack() as held:
        opened: list[Session] = []
        obstacle = None
        try:
            while len(opened) < wanted:
                session = Session(held)
                if not opened:
                    session.try_size(min(variables, _LIMITED_LICENCE_VARIABLES + 1))
                opened.append(session)
        except gurobipy.GurobiError as error:
            if error.errno == gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED:
                obstacle = f"the Gurobi licence is too small for {variables:,} variables"
            else:
                use = "by a second thread " if opened else ""
                obstacle = f"the Gurobi licence cannot be used {use}({error})"
        if not opened:
            held.close()
        try:
            yield opened, obstacle
        except gurobipy.GurobiError as error:
            raise RunFailedError(
                f"Gurobi stopped during the solve ({error}). "
                "Run again, or set solver.backend (--solver) to highs."
            ) from error


class Session:
    """An environment, which only one thread may use. It and its models close with `held`."""

    def __init__(self, held: ExitStack) -> None:
        from gurobipy import Env

        self._held = held
        self._environment = held.enter_context(Env(params={"OutputFlag": 0, "Threads": 1}))

    def try_size(self, variables: int) -> None:
        """Raise GurobiError if the licence is too small, which only a solve reveals."""
        from gurobipy import Model

        with Model(env=self._environment) as model:
            model.addVars(variables)
            model.optimize()

    def new_lp(self) -> "GurobiLp":
        """Return an empty linear programme."""
        from gurobipy import Model

        return GurobiLp(self._held.enter_context(Model(env=self._environment)))

    def solve_mip(self, program: Program, limits: MipLimits) -> MipResult:
        """Run branch and bound."""
        from gurobipy import GRB, Model

        with Model(env=self._environment) as model:
            kinds = np.where(program.is_integer, GRB.INTEGER, GRB.CONTINUOUS)
            x: Any = model.addMVar(len(kinds), program.lower, program.upper, program.cost, kinds)
            _constrain(model, program.row_lower, program.row_upper, program.matrix.tocsr())
            model.Params.TimeLimit = max(limits.seconds, 0.0)
            model.Params.MIPGap, model.Params.MIPGapAbs = 0.0, 1e-6
            model.Params.NodeLimit = limits.nodes or np.inf
            if limits.start is not None:
                x.Start = limits.start

            model.optimize()
            if model.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD):
                return MipResult(None, np.inf, is_complete=True)
            bound = getattr(model, "ObjBound", -np.inf)
            return MipResult(x.X if model.SolCount else None, bound, model.Status == GRB.OPTIMAL)


class GurobiLp:
    """A `GrowingLp`."""

    def __init__(self, model: Any) -> None:
        self._model = model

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


def _constrain(model: Any, lower: Floats, upper: Floats, matrix: sparse.csr_array) -> None:
    model.update()
    for sense, side, chosen in (
        ("=", lower, lower == upper),
        (">", lower, (lower < upper) & np.isfinite(lower)),
        ("<", upper, (lower < upper) & np.isfinite(upper)),
    ):
        if chosen.any():
            model.addMConstr(matrix[chosen], None, sense, side[chosen])
