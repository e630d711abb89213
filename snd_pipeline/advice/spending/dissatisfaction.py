"""A station's failures in a day, for every size and start level, over its recorded days.

This is Raviv and Kolka's function, with real days in place of Poisson arrivals. They bring the
groups, weekends and events that fill a station, and every size at once costs little.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from snd_pipeline.clock import HOURS
from snd_pipeline.demand.opening import was_open
from snd_pipeline.forecast.counts import Counts
from snd_pipeline.forecast.days import WEEK
from snd_pipeline.indexing import Floats

START_HOURS = (6, 14, 22)
"""Crews set a station's level at any hour, so days that start at each of these count equally."""
BUSIER = 1.5
"""Each day counts again with flows this much larger, as days to come will outdo those seen."""
HALF_LIFE_DAYS = 14
MOST_STATION_DAYS = 60_000
"""A larger system is fitted to fewer weeks, and at least four."""

_CUSHION = 1e-6
"""Where no failure tells sizes or levels apart, the busier station gets the spare racks."""


@dataclass(frozen=True)
class StationDays:
    """The days that the model goes through."""

    net: NDArray[np.float32]
    """Returns less rentals, by station, day and hour."""
    uses: Floats
    """Rentals and returns, by station and day."""
    weights: Floats
    """By station and day. Zero where it was closed."""

    @classmethod
    def of(cls, counts: Counts) -> Self:
        daily = counts.daily.T
        is_open = was_open(daily) & daily.any(axis=1, keepdims=True)
        kept = slice(-WEEK * max(MOST_STATION_DAYS // len(daily) // WEEK, 4), None)
        net = (counts.trips[kept, 1] - counts.trips[kept, 0]).transpose(2, 0, 1)
        weights = is_open * 0.5 ** (counts.ages / HALF_LIFE_DAYS)
        return cls(net.astype(np.float32), daily[:, kept].astype(np.float64), weights[:, kept])

    @property
    def is_known(self) -> NDArray[np.bool_]:
        """By station, whether it was open for a week, or for half of a shorter record."""
        return np.count_nonzero(self.weights, axis=1) >= min(WEEK, self.weights.shape[1] / 2)

    def useful_racks(self, stations: list[int]) -> int:
        """Return the size at which these stations, as one, would never fail."""
        levels = np.pad(self._flows(stations).cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))
        return int(np.ceil(np.ptp(levels, axis=2).max()))

    def costs(self, stations: list[int], most: int) -> Floats:
        """Return their failures a day as one station, by racks up to `most` and by bikes.

        The bikes are those at the first of the START_HOURS. At the others they are at their best.
        """
        weights = self.weights[stations].max(axis=0)
        weights = np.concatenate([weights, weights / BUSIER]) / (weights.sum() or 1)
        first, *others = (
            expected_failures(flows, weights / (1 + 1 / BUSIER), most)
            for flows in self._flows(stations)
        )
        failures = first + sum(other.min(axis=1, keepdims=True) for other in others)
        racks, bikes = np.ogrid[: most + 1, : most + 1]
        tightness = 1 / (1 + bikes) + 1 / (1 + np.maximum(racks - bikes, 0))
        busyness = 1 + self.uses[stations].sum(axis=0).mean()
        return failures / len(START_HOURS) + _CUSHION * busyness * tightness

    def _flows(self, stations: list[int]) -> NDArray[np.float32]:
        """By start hour, day and hour. The last day runs on into itself."""
        net = self.net[stations].sum(axis=0)
        two_days = np.hstack([net, np.vstack([net[1:], net[-1:]])])
        days = np.stack([two_days[:, hour : hour + HOURS] for hour in START_HOURS])
        return np.concatenate([days, np.float32(BUSIER) * days], axis=1)


def expected_failures(flows: NDArray[np.float32], weights: Floats, most: int) -> Floats:
    """Return the weighted sum of the days' failures, by racks and bikes from 0 to `most`.

    `flows` is returns less rentals, by day and step. More bikes than racks cost infinity.

    A day is run only from empty and from full. Each bike more than none saves one rental until
    as few fail as from full, and likewise each free rack saves one return.
    """
    racks = np.arange(most + 1, dtype=np.float32)
    level = np.zeros((2, len(flows), most + 1), np.float32)
    level[1] = racks
    start, no_bike = level.copy(), np.zeros_like(level)
    for flow in flows.T:
        level += flow[:, None]
        no_bike -= np.minimum(level, 0)
        np.minimum(np.maximum(level, 0, out=level), racks, out=level)
    no_rack = start + flows.sum(axis=1)[:, None] + no_bike - level
    size, bikes = np.ogrid[: most + 1, : most + 1]
    failures = (
        (weights @ (no_bike[1] + no_rack[0]))[:, None]
        + _shortfall(no_bike[0] - no_bike[1], weights)
        + _shortfall(no_rack[1] - no_rack[0], weights)[size, size - bikes]
    )
    return np.where(bikes <= size, failures, np.inf)


def _shortfall(needed: NDArray[np.float32], weights: Floats) -> Floats:
    """Sum `max(needed - held, 0)` over the days, for each size and each whole number held."""
    sizes = needed.shape[1]
    whole = needed.astype(np.int64)
    cells = (whole + np.arange(sizes) * (sizes + 1)).ravel()
    # A need between two whole numbers is as good as a share of each.
    upper = (needed - whole) * weights[:, None]
    mass = np.bincount(cells, (weights[:, None] - upper).ravel(), sizes * (sizes + 1))
    mass += np.bincount(cells + 1, upper.ravel(), len(mass))
    return mass.reshape(sizes, -1)[:, :0:-1].cumsum(axis=1).cumsum(axis=1)[:, ::-1]
