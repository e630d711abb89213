"""The paper's integer flows: scaling, then rounding at a threshold τ (paper 3.1.2)."""

import numpy as np

from snd_pipeline.indexing import Floats, Ints


class ThresholdRounding:
    """Rounds a cube to exactly `trips` whole trips, as its hours are added in order.

    The paper searches for τ. Selecting the largest fractions finds the same threshold in one
    pass, and settles ties, which no threshold can: the earlier cell is rounded up.
    """

    def __init__(self, trips: int, multiplier: float) -> None:
        self._multiplier = multiplier
        self._missing = trips
        self._cells_seen = 0
        self._whole_cells: list[Ints] = []
        self._whole_trips: list[Ints] = []
        # The cells that may yet be rounded up, largest fraction first.
        self._open_cells = np.empty(0, dtype=np.int64)
        self._fractions = np.empty(0)

    def add_hour(self, flows: Floats) -> None:
        """Take the next hour's real-valued flows."""
        scaled = self._multiplier * flows.ravel()
        # Once there are enough candidates, τ can only rise, and most cells are below it.
        enough = len(self._fractions) >= self._missing
        cells = np.flatnonzero(scaled >= self.tau if enough else scaled)
        fractions, whole = np.modf(scaled[cells])
        cells += self._cells_seen
        self._cells_seen += flows.size

        self._whole_cells.append(cells[whole > 0])
        self._whole_trips.append(whole[whole > 0].astype(np.int64))
        self._missing -= int(whole.sum())

        fractions = np.concatenate([self._fractions, fractions])
        kept = _largest(fractions, self._missing)
        self._open_cells = np.concatenate([self._open_cells, cells])[kept]
        self._fractions = fractions[kept]

    @property
    def tau(self) -> float:
        """The smallest fraction that is rounded up; one if none is."""
        return float(self._fractions.min(initial=1.0))

    def cells(self) -> tuple[Ints, Ints]:
        """Return positions in the flattened cube, and trips. A position may occur twice."""
        return (
            np.concatenate([*self._whole_cells, self._open_cells]),
            np.concatenate([*self._whole_trips, np.ones_like(self._open_cells)]),
        )


def _largest(fractions: Floats, count: int) -> Ints:
    """Return the positions of the `count` largest fractions, largest and then earliest first."""
    if count <= 0:
        return np.empty(0, dtype=np.int64)
    least = np.partition(fractions, -count)[-count] if count < len(fractions) else 0.0
    contenders = np.flatnonzero((fractions >= least) & (fractions > 0))
    return contenders[np.argsort(-fractions[contenders], kind="stable")[:count]]
