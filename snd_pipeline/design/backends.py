"""HiGHS and Gurobi behind one small interface, and the choice between them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from scipy import sparse

from snd_pipeline.clock import HOURS
from snd_pipeline.design.instance import Floats, Ints
from snd_pipeline.design.program import Program
from snd_pipeline.errors import InputError

Clock = Callable[[], float]
"""Tells the seconds left, which are 0 once it is time to stop."""


def endless() -> float:
    """Be a clock for work that must be finished."""
    return math.inf


@dataclass(frozen=True, eq=False)
class Search:
    """Limits on one branch-and-bound search.

    A `brief` search skips the work that only pays in a long one.
    """

    seconds: float = math.inf
    start: Floats | None = None
    nodes: int | None = None
    brief: bool = False


@dataclass(frozen=True, eq=False)
class Outcome:
    """The best solution found, if any; a bound; and whether the search ran to its end."""

    values: Floats | None
    bound: float
    is_complete: bool


class GrowingLp(Protocol):
    """A linear programme that is changed and solved again from its last basis."""

    def add_columns(
        self, cost: Floats, lower: Floats, upper: Floats, matrix: sparse.csc_array
    ) -> None:
        """Add variables."""

    def add_rows(self, lower: Floats, upper: Floats, matrix: sparse.csr_array) -> None:
        """Add constraints, each an equation or `>= lower`."""

    def set_lower(self, rows: Ints, lower: Floats) -> None:
        """Change the limits of some constraints that are not equations."""

    def delete(self, rows: Ints, columns: Ints) -> None:
        """Delete constraints and variables. The others keep their order."""

    def solve(self, seconds: float) -> tuple[Floats, Floats] | None:
        """Return the optimal values and the duals, or None if there are none in time."""


@dataclass(frozen=True)
class Backend:
    """A solver for the sub-models, and why it was chosen."""

    name: str
    reason: str
    solve_mip: Callable[[Program, Search], Outcome]
    new_lp: Callable[[], GrowingLp]


def choose_backend(wanted: str, stations: int) -> Backend:
    """Return the back end for a system of this size, or raise InputError if it cannot be had."""
    from snd_pipeline.design import gurobi, highs  # They import this module.

    if wanted == "highs":
        return Backend("highs", "asked for", highs.solve_mip, highs.Lp)
    obstacle = gurobi.obstacle(variables=HOURS * stations * (2 * stations + 1))
    if obstacle is None:
        reason = "asked for" if wanted == "gurobi" else "its licence can take the model"
        return Backend("gurobi", reason, gurobi.solve_mip, gurobi.Lp)
    if wanted == "gurobi":
        raise InputError(
            "setting solver.backend (--solver)",
            f"Gurobi was asked for, but {obstacle}",
            "Choose auto or highs, or install gurobipy with a full licence.",
        )
    return Backend("highs", obstacle, highs.solve_mip, highs.Lp)
