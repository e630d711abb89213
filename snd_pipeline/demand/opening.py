"""On which days each station was open, judged from its silences.

Few operators publish dates. A run of days without a trip is a closure only if the
station's use on its other days makes so long a silence all but impossible. A busy station is
thus known to be shut after a day, while a rarely used one counts as open throughout.
"""

import numpy as np
import polars as pl

from snd_pipeline.demand.arrays import Mask, to_frame
from snd_pipeline.demand.counts import DailyCounts, daily_counts
from snd_pipeline.indexing import Floats, Ints

_CHANCE_OF_SILENCE = 1e-6
"""Below this, a silence is a closure. It is small because a season has thousands of silences."""


def open_days(trips: pl.DataFrame, stations: pl.DataFrame) -> pl.DataFrame:
    """Return `station_id` and `day` for each day with data on which a station was open."""
    counts = daily_counts(trips, stations)
    return to_frame({"station_id": counts.station_ids, "day": counts.days}, where=is_open(counts))


def is_open(counts: DailyCounts) -> Mask:
    """Return, by station and day, whether the station was open. Each is on at least one day."""
    # Hours in use stand in for trips, because a group that rides together is one piece of evidence.
    return was_open(np.count_nonzero(counts.rentals + counts.returns, axis=2))


def was_open(uses: Ints) -> Mask:
    """Judge from the number of uses, by station and day."""
    traffic = uses.sum(axis=0).astype(np.float64)
    return np.array([_station_is_open(own, traffic) for own in uses])


def _station_is_open(uses: Ints, traffic: Floats) -> Mask:
    """Close each silence that is too long, weighing days by the whole system's `traffic`."""
    silent = uses == 0
    silence = np.cumsum(~silent)  # The days of one silence share a number.
    open_ = np.ones(len(silent), dtype=bool)
    while True:
        missed = np.bincount(silence, traffic * (silent & open_)) / traffic[open_].sum()
        chance = (1 - missed) ** uses.sum()
        closed = silent & (chance[silence] < _CHANCE_OF_SILENCE)
        if not closed.any():
            return open_
        # One closure raises the rate of use on the remaining days, which may expose another.
        open_ &= ~closed
