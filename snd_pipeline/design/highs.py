"""The HiGHS back end. Each solve uses one thread and releases the GIL."""

import highspy
import numpy as np
from scipy import sparse

from snd_pipeline.design.backends import Outcome, Search
from snd_pipeline.design.instance import Floats, Ints
from snd_pipeline.design.program import Program

_Status = highspy.HighsModelStatus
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


def solve_mip(program: Program, search: Search) -> Outcome:
    """Run branch and bound."""
    highs = _new(
        time_limit=max(search.seconds, 0.0),
        objective_bound=search.cutoff,
        mip_rel_gap=0.0,
        mip_abs_gap=search.gap_eur,
        mip_max_nodes=search.nodes or highspy.kHighsIInf,
        **(_BRIEF if search.brief else {}),
    )
    _load(highs, program)
    if search.start is not None:
        highs.setSolution(len(search.start), np.arange(len(search.start)), search.start)
    if watch := search.watch:
        highs.cbMipInterrupt += lambda event: event.interrupt(watch(event.data_out.mip_dual_bound))
    if on_solution := search.on_solution:
        highs.cbMipImprovingSolution += lambda e: on_solution(np.array(e.data_out.mip_solution))
    highs.run()

    status, info = highs.getModelStatus(), highs.getInfo()
    if status in (_Status.kInfeasible, _Status.kObjectiveBound):
        return Outcome(None, search.cutoff, is_complete=True)
    is_found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    is_complete = status == _Status.kOptimal
    bound = info.mip_dual_bound
    if not program.is_integer.any():
        bound = info.objective_function_value if is_complete else -np.inf
    values = np.array(highs.getSolution().col_value) if is_found else None
    return Outcome(values, min(bound, search.cutoff), is_complete)


class Lp:
    """A `GrowingLp`."""

    def __init__(self) -> None:
        self._highs = _new(presolve="off")

    def add_columns(self, cost: Floats, upper: Floats, matrix: sparse.csc_array) -> None:
        self._highs.addCols(len(cost), cost, np.zeros(len(cost)), upper, *_packed(matrix))

    def add_rows(self, lower: Floats, upper: Floats, matrix: sparse.csr_array) -> None:
        self._highs.addRows(len(lower), lower, upper, *_packed(matrix))

    def delete(self, rows: Ints, columns: Ints) -> None:
        self._highs.deleteRows(len(rows), rows.astype(np.int32))
        self._highs.deleteCols(len(columns), columns.astype(np.int32))

    def solve(self, seconds: float) -> tuple[Floats, Floats] | None:
        # The limit counts the time of all earlier runs of this model.
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + max(seconds, 0.0))
        self._highs.run()
        if self._highs.getModelStatus() != _Status.kOptimal:
            return None
        solution = self._highs.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual)


def _new(**options: bool | int | float | str) -> highspy.Highs:
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    return highs


def _packed(matrix: sparse.csc_array | sparse.csr_array) -> tuple[int, Ints, Ints, Floats]:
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
