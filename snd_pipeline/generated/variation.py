"""How much busier or quieter than usual a day is."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from snd_pipeline.indexing import Floats

_NEAR_DAYS = 10
"""A day is compared with those within so many calendar days."""
_FEWEST_NEIGHBOURS = 2


def day_factors(daily_trips: Mapping[date, int]) -> Floats:
    """Return each recorded day's demand as a multiple of the usual, sorted, with a mean of one.

    The usual is the median of the days around it, which follows a trend, a season or a sudden
    step. What Poisson noise and that median's own error explain is taken out, as drawing trips
    would add it a second time.
    """
    days = np.array([day.toordinal() for day in sorted(daily_trips)])
    trips = np.array([daily_trips[day] for day in sorted(daily_trips)], dtype=np.float64)
    ratios, noise, inflation = [], [], []
    for index, day in enumerate(days):
        first, stop = np.searchsorted(days, [day - _NEAR_DAYS, day + _NEAR_DAYS + 1])
        # With more days on one side than on the other, a trend would count as a deviation.
        reach = max(min(index - first, stop - index - 1), _FEWEST_NEIGHBOURS)
        around = np.r_[
            trips[max(index - reach, first) : index],
            trips[index + 1 : min(index + 1 + reach, stop)],
        ]
        if len(around):
            ratios.append(trips[index] / (usual := np.median(around)))
            noise.append(1 / usual)
            inflation.append(1 + np.pi / 2 / len(around))
    if len(ratios) < 2:
        return np.ones(1)
    deviations = (np.array(ratios) / np.mean(ratios) - 1) / np.sqrt(inflation)
    deviations -= deviations.mean()
    real_share = max(1 - np.mean(noise) / max(deviations.var(), 1e-12), 0)
    return np.sort(np.maximum(1 + deviations * np.sqrt(real_share), 0))


def typical_factors(factors: Floats, days: int, random: np.random.Generator) -> Floats:
    """Return the mean of each of `days` equal parts of the sorted factors, in random order.

    So a few days have the season's mean, and as much of its spread as they can.
    """
    return random.permutation(np.repeat(factors, days).reshape(days, -1).mean(axis=1))
