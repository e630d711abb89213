"""The paper's integer flows: scaling, then rounding at a threshold τ (paper 3.1.2)."""

import numpy as np

from snd_pipeline.demand.arrays import Floats, Integers


class ThresholdRounding:
    """Rounds a cube to exactly `trips` whole trips, as its hours are added in order.

    The paper searches for τ. Selecting the largest fractions finds the same threshold in one
    pass, and settles ties, which no threshold can: the earlier cell is rounded up.
    """

    def __init__(self, trips: int, multiplier: float) -> None:
        self._trips, self._multiplier = trips, multiplier
        self._cells_seen = 0
        self._whole_cells: list[Integers] = []
        self._whole_trips: list[Integers] = []
        # The cells that may yet be rounded up, largest fraction first.
        self._open_cells = np.empty(0, dtype=np.int64)
        self._fractions = np.empty(0)

    def add_hour(self, flows: Floats) -> None:
        """Take the next hour's real-valued flows."""
        fractions, whole = np.modf(self._multiplier * flows.ravel())
        cells = np.flatnonzero(whole)
        self._whole_cells.append(self._cells_seen + cells)
        self._whole_trips.append(whole[cells].astype(np.int64))
        missing = self._trips - sum(int(trips.sum()) for trips in self._whole_trips)

        cells = _largest(fractions, missing)
        open_cells = np.concatenate([self._open_cells, self._cells_seen + cells])
        fractions = np.concatenate([self._fractions, fractions[cells]])
        kept = _largest(fractions, missing)
        self._open_cells, self._fractions = open_cells[kept], fractions[kept]
        self._cells_seen += flows.size

    @property
    def tau(self) -> float:
        """The smallest fraction that is rounded up; one if none is."""
        return float(self._fractions.min(initial=1.0))

    def cells(self) -> tuple[Integers, Integers]:
        """Return positions in the flattened cube, and trips. A position may occur twice."""
        return (
            np.concatenate([*self._whole_cells, self._open_cells]),
            np.concatenate([*self._whole_trips, np.ones_like(self._open_cells)]),
        )


def _largest(fractions: Floats, count: int) -> Integers:
    """Return the positions of the `count` largest fractions, largest and then earliest first."""
    if count <= 0:
        return np.empty(0, dtype=np.int64)
    least = np.partition(fractions, -count)[-count] if count < len(fractions) else 0.0
    contenders = np.flatnonzero((fractions >= least) & (fractions > 0))
    return contenders[np.argsort(-fractions[contenders], kind="stable")[:count]]
