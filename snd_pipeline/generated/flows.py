"""The expected trips that days are drawn from: the real-valued cube, fitted to what was observed.

The cube is held as its factors. At 2,200 stations it would have 116 million cells.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.demand.arrays import ratio
from snd_pipeline.demand.cubes.margins import fit_to_margins
from snd_pipeline.generated.durations import Durations
from snd_pipeline.indexing import Floats, Ints, sums_at

_ROUNDS, _DISTANCE_ROUNDS, _LAG_ROUNDS = 8, 4, 20
_SHORTEST_KM = 0.2
BANDS = 24


@dataclass(frozen=True, eq=False)
class ExpectedTrips:
    """Trips a day, by hour of the rental, origin and destination.

    A cell is `leaving` × `between` × `pairs` × `arriving`.
    """

    stations: pl.DataFrame
    """`station_id`, `name`, `lat`, `lon` and `racks`. Proposed sites come last."""
    km: Floats
    activity: Floats
    """Rentals and returns by side, hour and station. A return counts in its own hour."""
    cluster: Ints
    between: Floats
    """By hour and pair of clusters (κ)."""
    pairs: Floats
    """By pair of stations (λ)."""
    leaving: Floats
    arriving: Floats
    """By hour and station."""

    def at(self, hour: Ints, origin: Ints, destination: Ints) -> Floats:
        """Return some cells."""
        between = self.between[hour, self.cluster[origin], self.cluster[destination]]
        ends = self.leaving[hour, origin] * self.arriving[hour, destination]
        return ends * between * self.pairs[origin, destination]

    def pull(self, hour: int, origins: Ints) -> Floats:
        """Return how strongly each destination draws these origins' trips in an hour."""
        weights = self.pairs[origins]
        weights *= (self.between[hour][:, self.cluster] * self.arriving[hour])[
            self.cluster[origins]
        ]
        return weights

    def by_pair(self) -> Floats:
        """Return the day's trips by origin and destination."""
        daily = self.pairs.copy()
        for rows, weights in self._clusters():
            daily[rows] *= self.leaving[:, rows].T @ (weights * self.arriving)
        return daily

    def scaled(self, factor: float) -> Self:
        return replace(self, activity=self.activity * factor, leaving=self.leaving * factor)

    def fitted(self, durations: Durations, *, to_distances: bool = False) -> Self:
        """Give each station and hour its `activity`, by iterative proportional fitting.

        With `to_distances`, trips also go as far, and are round as often, as the recorded ones.
        """
        from threadpoolctl import threadpool_limits

        with threadpool_limits(1):  # The order of sums, and so a seed's trips, must not vary.
            return self._fitted(durations, to_distances)

    def _fitted(self, durations: Durations, to_distances: bool) -> Self:
        arrivals = _by_hour_of_rental(self.activity, durations.hours_later())
        flows = self._to_margins(arrivals)
        if to_distances:
            band = distance_bands(self.km)
            recorded = np.bincount(band[durations.origin, durations.destination], minlength=BANDS)
            for _ in range(_DISTANCE_ROUNDS):
                share = sums_at(band.ravel(), flows.by_pair().ravel(), BANDS)
                share /= share.sum()
                # One trip more, spread as the cube has it, keeps every pair possible.
                change = ratio((recorded + share) / (recorded.sum() + 1), share)
                flows = replace(flows, pairs=flows.pairs * change[band])._to_margins(arrivals)
        return flows

    def _to_margins(self, arrivals: Floats) -> Self:
        """Rentals are fitted last, and so exactly."""
        blocks = [(rows, weights, self.pairs[rows]) for rows, weights in self._clusters()]
        leaving, arriving = np.zeros_like(arrivals), self.arriving
        for done in range(_ROUNDS + 1):
            if done:
                reached = sum(w * (leaving[:, rows] @ pairs) for rows, w, pairs in blocks)
                arriving = ratio(arrivals, np.asarray(reached))
            for rows, weights, pairs in blocks:
                leaving[:, rows] = ratio(self.activity[0][:, rows], (weights * arriving) @ pairs.T)
        return replace(self, leaving=leaving, arriving=arriving)

    def _clusters(self) -> list[tuple[Ints, Floats]]:
        """Return each cluster's stations, and its `between` by hour and destination."""
        return [
            (np.flatnonzero(self.cluster == each), self.between[:, each, self.cluster])
            for each in np.unique(self.cluster)
        ]


def distance_bands(km: Floats) -> NDArray[np.int8]:
    """Number each pair's distance. A band is √2 times as far as the last, and 0 is a round trip."""
    steps = 2 * np.log2(np.maximum(km, _SHORTEST_KM, dtype=np.float32) / _SHORTEST_KM)
    band = np.minimum(1 + steps, BANDS - 1).astype(np.int8)
    np.fill_diagonal(band, 0)
    return band


def _by_hour_of_rental(activity: Floats, hours_later: Floats) -> Floats:
    """Move the returns back to the hours in which their trips began (Richardson-Lucy).

    A drawn trip takes its time, so without this every return would come late.
    """
    rentals, returns = activity
    delay = np.stack([np.roll(hours_later, hour) for hour in range(len(hours_later))], axis=1)
    begun = delay.T @ returns
    for _ in range(_LAG_ROUNDS):
        begun *= delay.T @ ratio(returns, delay @ begun)
    totals = returns.sum(axis=0) * rentals.sum() / returns.sum()
    return fit_to_margins(begun, rentals.sum(axis=1), totals)
