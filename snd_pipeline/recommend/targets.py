"""Hourly target levels and their bands, from the levels that a plan reaches on replayed days."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.clock import HOURS
from snd_pipeline.replay.network import Network
from snd_pipeline.whole_numbers import apportion

BAND = (0.1, 0.9)
"""The quantiles of a station's level that bound an ordinary day."""


def hourly_targets(levels: NDArray[np.int32], network: Network) -> pl.DataFrame:
    """Return each station and hour's target and band, from levels by day, hour and station."""
    low = np.quantile(levels, BAND[0], axis=0, method="lower")
    high = np.quantile(levels, BAND[1], axis=0, method="higher")
    bikes = np.array(
        [_whole_fleet(*hour, network) for hour in zip(levels.mean(axis=0), high, strict=True)]
    )
    hour, station = np.indices((HOURS, len(network.racks))).reshape(2, -1)
    return pl.DataFrame(
        {
            "station_id": network.station_ids.gather(station),
            "hour": hour,
            "bikes": bikes.ravel(),
            "low": np.minimum(low, bikes).ravel(),
            "high": np.maximum(high, bikes).ravel(),
        }
    )


def _whole_fleet(
    mean: NDArray[np.float64], high: NDArray[np.int32], network: Network
) -> NDArray[np.int64]:
    """Round one hour's mean levels to whole bikes that add up to the fleet, as (8) asks.

    The bikes that are being ridden are shared out, within the bands as far as they fit there.
    """
    for ceiling in (high, network.racks):
        room = np.maximum(ceiling - mean, 0)
        if room.any():
            mean = mean + room * np.clip((network.fleet - mean.sum()) / room.sum(), 0, 1)
    return apportion(network.fleet, mean)
