"""Policies that move no bike by day: half full, and Raviv and Kolka's best start levels."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.clock import HOURS
from snd_pipeline.indexing import station_row
from snd_pipeline.replay.network import Network, Policy
from snd_pipeline.whole_numbers import apportion


def half_full(network: Network) -> Policy:
    """Fill every station to the same ratio, which is a half with the default fleet."""
    return Policy(apportion(network.fleet, network.racks))


def best_start_levels(network: Network, hourly_activity: pl.DataFrame) -> Policy:
    """Place the fleet so that the stations' summed dissatisfaction is least.

    Each station's function is convex, so the best bikes to add are simply the most useful ones.
    """
    racks = network.racks
    rates = hourly_activity.sort("hour", station_row("station_id", network.station_ids))
    rentals, returns = (
        rates[side].to_numpy().reshape(HOURS, -1) for side in ("rentals", "returns")
    )
    curves = dissatisfaction(racks, rentals, returns)
    change = np.concatenate([np.diff(curve) for curve in curves])
    # Where a bike makes no difference, as at an idle station, fill evenly.
    ratio = np.concatenate([(np.arange(size) + 0.5) / size for size in racks])
    placed = np.lexsort((ratio, change.round(9)))[: network.fleet]
    station = np.repeat(np.arange(len(racks)), racks)
    return Policy(np.bincount(station[placed], minlength=len(racks)))


def dissatisfaction(
    racks: NDArray[np.int64], rentals: NDArray[np.float64], returns: NDArray[np.float64]
) -> list[NDArray[np.float64]]:
    """Return each station's expected failures in a day, for each start level from 0 to its racks.

    This is the user dissatisfaction function of Raviv and Kolka (2013): a birth-death chain with
    Poisson `rentals` and `returns`, by hour and station. It is solved backwards through the day
    by uniformisation, for all stations at once.
    """
    station = np.repeat(np.arange(len(racks)), racks + 1)
    level = np.concatenate([np.arange(size + 1) for size in racks])
    empty, full = level == 0, level == racks[station]
    state = np.arange(len(level))
    below, above = state - ~empty, state + ~full
    failures = np.zeros(len(level))
    for rental_rate, return_rate in zip(rentals[::-1], returns[::-1], strict=True):
        rate = (rental_rate + return_rate).max()
        if rate == 0:
            continue
        down, up = rental_rate[station] / rate, return_rate[station] / rate
        ahead, failures = failures, np.zeros(len(level))
        for chance in _poisson_chances(rate):
            failures += chance * ahead
            ahead = (
                ahead + down * (empty + ahead[below] - ahead) + up * (full + ahead[above] - ahead)
            )
    return np.split(failures, np.cumsum(racks + 1)[:-1])


def _poisson_chances(mean: float) -> NDArray[np.float64]:
    """Return the chance of 0, 1, 2, ... events, up to where the rest is lost in rounding."""
    counts = np.arange(1, mean + 8 * np.sqrt(mean) + 15)
    return np.exp(np.cumsum(np.concatenate([[-mean], np.log(mean / counts)])))
