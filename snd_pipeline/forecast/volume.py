"""How busy the whole system was on each day, and will be on each kind of day."""

import numpy as np
from numpy.typing import NDArray

from snd_pipeline.forecast.constants import Constants
from snd_pipeline.forecast.counts import Counts
from snd_pipeline.forecast.days import DAY_KINDS, HOLIDAY, WEEK
from snd_pipeline.indexing import Floats

_ROUNDS = 8
_FAINT_DAYS = 0.1
"""A prior that matters only where no such day was recorded."""


def past_volumes(daily: NDArray[np.int64], is_open: NDArray[np.bool_]) -> Floats:
    """Return each day's rentals plus returns as they would have been with every station open."""
    total = volumes = daily.sum(axis=1).astype(np.float64)
    for _ in range(_ROUNDS):
        share = daily.sum(axis=0) / np.maximum((volumes[:, None] * is_open).sum(axis=0), 1)
        volumes = total * share.sum() / np.maximum((share * is_open).sum(axis=1), 1e-12)
    return volumes


def coming_volumes(counts: Counts, volumes: Floats, constants: Constants) -> Floats:
    """Return the volume to expect on each kind of day: the latest level, times the kind's own."""
    factors = _kind_factors(counts, volumes, constants)
    weights = 0.5 ** (counts.ages / constants.volume_half_life)
    return factors * (weights * volumes).sum() / (weights * factors[counts.kinds]).sum()


def _kind_factors(counts: Counts, volumes: Floats, constants: Constants) -> Floats:
    """Compare each day with those around it, so that growth is not taken for a weekday's habit."""
    near = np.maximum(WEEK - abs(counts.ages[:, None] - counts.ages), 0)
    weights = 0.5 ** (counts.ages / constants.profile_half_life)
    factors, around = np.ones(len(DAY_KINDS)), np.full(len(volumes), volumes.mean())

    def factor(days: NDArray[np.bool_], prior: float, prior_days: float) -> float:
        seen = (weights * volumes)[days].sum() + prior_days * usual_day * prior
        return seen / ((weights * around)[days].sum() + prior_days * usual_day)

    for _ in range(_ROUNDS):
        usual_day = max(np.average(around, weights=weights), 1e-12)
        working = factor(np.isin(counts.kinds, counts.working), 1.0, _FAINT_DAYS)
        weekend = factor(np.isin(counts.kinds, counts.weekend), working, _FAINT_DAYS)
        for kind in range(WEEK):
            like = weekend if kind in counts.weekend else working
            factors[kind] = factor(counts.kinds == kind, like, constants.weekday_prior_days)
        factors[HOLIDAY] = factor(
            counts.kinds == HOLIDAY, factors[counts.day_of_rest], constants.holiday_prior_days
        )
        around = (near * volumes).sum(axis=1) / (near * factors[counts.kinds]).sum(axis=1)
    return factors
