"""Telling the days on which a station was closed from those on which it was quiet."""

import numpy as np
from numpy.typing import NDArray

from snd_pipeline.indexing import Floats

_SHORTEST_CLOSURE_DAYS = 2


def was_open(daily: NDArray[np.int64], closed_after: float) -> NDArray[np.bool_]:
    """Say for each [day, station] whether it was open. One with no trips never was.

    A run of days without trips is a closure, or the time before opening, if the station's usual
    share of those days' trips would have been more than `closed_after`.
    """
    used = daily > 0
    system = daily.sum(axis=1, keepdims=True)
    # Judged from its first trip to its last, so that a long closure does not hide itself.
    in_use = np.logical_or.accumulate(used) & np.logical_or.accumulate(used[::-1])[::-1]
    # A lone trip would otherwise pass for a station that had one every day.
    share = np.maximum(daily.sum(axis=0) - 2, 0) / np.maximum((system * in_use).sum(axis=0), 1)
    missed = _over_silences(system * share, used)
    days = _over_silences(np.ones(daily.shape), used)
    return used.any(axis=0) & ((missed <= closed_after) | (days < _SHORTEST_CLOSURE_DAYS))


def chance_of_being_open(is_open: NDArray[np.bool_], reopening_days: float) -> Floats:
    """Return it for each station. It falls with the days closed, and is 1 before a first trip."""
    closed_days = is_open[::-1].argmax(axis=0)
    return reopening_days / (reopening_days + closed_days)


def _over_silences(values: Floats, used: NDArray[np.bool_]) -> Floats:
    """Give each day without trips the sum of `values` over its whole run of such days."""
    run = np.cumsum(used, axis=0) * used.shape[1] + np.arange(used.shape[1])
    return np.bincount(run.ravel(), (values * ~used).ravel())[run] * ~used
