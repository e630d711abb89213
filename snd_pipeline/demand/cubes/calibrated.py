"""Calibrated flows: the cube fitted to observed activity, and rounded with those margins kept."""

import numpy as np

from snd_pipeline.demand.cubes.margins import fit_to_margins, whole_margins
from snd_pipeline.indexing import Floats, Ints


class CalibratedRounding:
    """Pairs each hour's whole rentals with its whole returns, as the hours are added in order.

    `activity` holds the observed means by side, station and hour, at the scenario's demand.
    """

    tau = None
    """No threshold is involved."""

    def __init__(self, trips: int, activity: Floats) -> None:
        self._rentals, self._returns = whole_margins(activity, trips)
        stations = len(self._rentals)
        self._due = np.zeros((stations, stations))
        self._given = np.zeros((stations, stations))
        self._cells: list[Ints] = []
        self._trips: list[Ints] = []

    def add_hour(self, flows: Floats) -> None:
        """Take the next hour's real-valued flows."""
        hour = len(self._cells)
        rentals, returns = self._rentals[:, hour], self._returns[:, hour]
        fitted = fit_to_margins(flows, rentals, returns)
        whole = fitted.astype(np.int64)
        self._due += fitted
        self._given += whole
        self._pair_the_rest(whole, rentals - whole.sum(axis=1), returns - whole.sum(axis=0))
        cells = np.flatnonzero(whole)
        self._cells.append(hour * whole.size + cells)
        self._trips.append(whole.ravel()[cells])

    def cells(self) -> tuple[Ints, Ints]:
        """Return positions in the flattened cube, and trips."""
        return np.concatenate(self._cells), np.concatenate(self._trips)

    def _pair_the_rest(self, whole: Ints, rentals: Ints, returns: Ints) -> None:
        """Give each rental in turn the free return that its origin is most behind on today.

        This is Sainte-Laguë's rule. Rounding each hour afresh would pick the same few largest
        cells all day, and those are mostly round trips.
        """
        while rentals.any():
            for origin in np.flatnonzero(rentals):
                claims = self._due[origin] / (self._given[origin] + 0.5)
                destination = np.where(returns > 0, claims, -1).argmax()
                whole[origin, destination] += 1
                self._given[origin, destination] += 1
                rentals[origin] -= 1
                returns[destination] -= 1
