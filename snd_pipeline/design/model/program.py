"""A linear or mixed-integer programme, in a form that no back end owns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from snd_pipeline.indexing import Floats, Ints

Term = tuple[ArrayLike, ArrayLike, ArrayLike]
"""Rows, columns and coefficients of matrix entries. The three broadcast."""


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `cost @ x` with `lower <= x <= upper` and `row_lower <= matrix @ x <= row_upper`."""

    cost: Floats
    lower: Floats
    upper: Floats
    is_integer: np.ndarray
    matrix: sparse.csc_array
    row_lower: Floats
    row_upper: Floats


class Builder:
    """Collects a programme's variables and constraints, a family at a time."""

    def __init__(self) -> None:
        self._columns: list[np.ndarray] = [np.empty((4, 0))]
        self._rows: list[np.ndarray] = [np.empty((2, 0))]
        self._entries: list[np.ndarray] = [np.empty((3, 0))]

    def variables(
        self, cost: ArrayLike, lower: ArrayLike, upper: ArrayLike, *, whole: bool = False
    ) -> Ints:
        """Add variables in the shape to which the arguments broadcast, and return their numbers."""
        first = sum(family.shape[1] for family in self._columns)
        family = np.array(np.broadcast_arrays(cost, lower, upper, whole), dtype=np.float64)
        self._columns.append(family.reshape(4, -1))
        return first + np.arange(family[0].size).reshape(family[0].shape)

    def constraints(self, lower: ArrayLike, upper: ArrayLike, *terms: Term) -> None:
        """Add constraints. The terms count their rows from the first of this family."""
        first = sum(family.shape[1] for family in self._rows)
        self._rows.append(np.array(np.broadcast_arrays(lower, upper), np.float64).reshape(2, -1))
        for row, column, value in terms:
            entries = np.broadcast_arrays(np.add(row, first), column, value)
            self._entries.append(np.array(entries, dtype=np.float64).reshape(3, -1))

    def build(self) -> Program:
        """Return the programme."""
        cost, lower, upper, whole = np.hstack(self._columns)
        row_lower, row_upper = np.hstack(self._rows)
        row, column, value = np.hstack(self._entries)
        matrix = sparse.csc_array(
            (value, (row.astype(np.int32), column.astype(np.int32))), (len(row_lower), len(cost))
        )
        matrix.eliminate_zeros()
        return Program(cost, lower, upper, whole > 0, matrix, row_lower, row_upper)
