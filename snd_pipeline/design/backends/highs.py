"""The HiGHS back end. Each solve uses one thread and releases the GIL."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from snd_pipeline.design.backends.interface import MipLimits, MipResult
from snd_pipeline.design.model.program import Program
from snd_pipeline.indexing import Floats, Ints

_Status = highspy.HighsModelStatus
_DUAL, _PRIMAL = 1, 4
_BRIEF = {
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_find_analytic_centre": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
}


def solve_mip(program: Program, limits: MipLimits) -> MipResult:
    """Run branch and bound."""
    highs = _new(
        time_limit=max(limits.seconds, 0.0),
        mip_rel_gap=0.0,
        mip_max_nodes=limits.nodes or highspy.kHighsIInf,
        **(_BRIEF if limits.brief else {}),
    )
    _load(highs, program)
    if limits.start is not None:
        highs.setSolution(len(limits.start), np.arange(len(limits.start)), limits.start)
    highs.run()

    status, info = highs.getModelStatus(), highs.getInfo()
    if status == _Status.kInfeasible:
        return MipResult(None, np.inf, is_complete=True)
    is_found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    is_complete = status == _Status.kOptimal
    bound = info.mip_dual_bound
    if not program.is_integer.any():
        bound = info.objective_function_value if is_complete else -np.inf
    values = np.array(highs.getSolution().col_value) if is_found else None
    return MipResult(values, bound, is_complete)


class HighsLp:
    """A `GrowingLp`."""

    def __init__(self) -> None:
        self._highs: Any = _new(presolve="off")
        self._simplex = _DUAL

    def add_columns(
        self, cost: Floats, lower: Floats, upper: Floats, matrix: sparse.csc_array
    ) -> None:
        self._highs.addCols(len(cost), cost, lower, upper, *_packed(matrix))

    def add_rows(self, lower: Floats, upper: Floats, matrix: sparse.csr_array) -> None:
        self._highs.addRows(len(lower), lower, upper, *_packed(matrix))
        self._simplex = _DUAL

    def set_lower(self, rows: Ints, lower: Floats) -> None:
        self._highs.changeRowsBounds(len(rows), rows, lower, np.full(len(rows), np.inf))
        self._simplex = _DUAL

    def delete(self, rows: Ints, columns: Ints) -> None:
        self._highs.deleteRows(len(rows), rows.astype(np.int32))
        self._highs.deleteCols(len(columns), columns.astype(np.int32))

    def solve(self, seconds: float) -> tuple[Floats, Floats] | None:
        highs = self._highs
        # The limit counts the time of all earlier runs of this model.
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
        for simplex in (self._simplex, _DUAL):
            highs.setOptionValue("simplex_strategy", simplex)
            highs.run()
            if highs.getModelStatus() == _Status.kOptimal:
                self._simplex = _PRIMAL  # New columns alone leave the basis feasible.
                solution = highs.getSolution()
                return np.array(solution.col_value), np.array(solution.row_dual)
            highs.clearSolver()  # A fresh basis gets round numerical trouble.
        return None


def _new(**options: bool | int | float | str) -> highspy.Highs:
    highs = highspy.Highs()
    # HiGHS refuses to run if asked for another number than this thread has used before.
    threads = max(highs.getThreadSchedulerNumThreads(), 1)
    for name, value in {"output_flag": False, "threads": threads, **options}.items():
        highs.setOptionValue(name, value)
    return highs


def _packed(matrix: sparse.csc_array | sparse.csr_array) -> tuple[int, Any, Any, Any]:
    return matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data


def _load(highs: highspy.Highs, program: Program) -> None:
    rows, columns = program.matrix.shape
    entries, starts, indices, values = _packed(program.matrix)
    highs.passModel(
        *(columns, rows, entries),
        *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(program.cost, program.lower, program.upper, program.row_lower, program.row_upper),
        *(starts, indices, values, program.is_integer.astype(np.int32)),
    )
