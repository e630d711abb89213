"""What the solver asks of a back end."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from scipy import sparse

from snd_pipeline.design.model.program import Program
from snd_pipeline.indexing import Floats, Ints

Clock = Callable[[], float]
"""Tells the seconds left, which are 0 once it is time to stop."""


def endless() -> float:
    """Be a clock for work that must be finished."""
    return math.inf


@dataclass(frozen=True, eq=False)
class MipLimits:
    """Limits on one branch-and-bound search.

    A `brief` search skips the work that only pays in a long one.
    """

    seconds: float = math.inf
    start: Floats | None = None
    nodes: int | None = None
    brief: bool = False


@dataclass(frozen=True, eq=False)
class MipResult:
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
    solve_mip: Callable[[Program, MipLimits], MipResult]
    new_lp: Callable[[], GrowingLp]
