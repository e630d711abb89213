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
        # The trips given so far, plus the half of Sainte-Laguë's rule.
        self._divisors = np.full((stations, stations), 0.5)
        self._cells: list[Ints] = []
        self._trips: list[Ints] = []

    def add_hour(self, flows: Floats) -> None:
        """Take the next hour's real-valued flows."""
        hour = len(self._cells)
        rentals, returns = self._rentals[:, hour], self._returns[:, hour]
        fitted = fit_to_margins(flows, rentals, returns)
        self._due += fitted
        cells = np.flatnonzero(fitted >= 1)
        whole = fitted.ravel()[cells].astype(np.int64)
        origins, destinations = np.divmod(cells, len(rentals))
        self._divisors[origins, destinations] += whole
        rest = self._pair_the_rest(
            rentals - np.bincount(origins, whole, len(rentals)).astype(np.int64),
            returns - np.bincount(destinations, whole, len(rentals)).astype(np.int64),
        )
        self._cells.append(hour * flows.size + np.concatenate([cells, rest]))
        self._trips.append(np.concatenate([whole, np.ones_like(rest)]))

    def cells(self) -> tuple[Ints, Ints]:
        """Return positions in the flattened cube, and trips. A position may occur again."""
        return np.concatenate(self._cells), np.concatenate(self._trips)

    def _pair_the_rest(self, rentals: Ints, returns: Ints) -> Ints:
        """Give each rental in turn the free return that its origin is most behind on today.

        This is Sainte-Laguë's rule. Rounding each hour afresh would pick the same few largest
        cells all day, and those are mostly round trips. Return the cell of each trip.
        """
        cells, free = [], returns.tolist()
        ceilings, claims = np.where(returns > 0, np.inf, -1), np.empty(len(returns))
        for turn in range(rentals.max()):
            for origin in np.flatnonzero(rentals > turn).tolist():
                divisors = self._divisors[origin]
                np.divide(self._due[origin], divisors, out=claims)
                destination = int(np.minimum(claims, ceilings, out=claims).argmax())
                cells.append(origin * len(free) + destination)
                divisors[destination] += 1
                free[destination] -= 1
                if not free[destination]:
                    ceilings[destination] = -1
        return np.array(cells, dtype=np.int64)
