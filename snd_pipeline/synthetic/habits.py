"""When the synthetic city rides: through the day, the week and the year."""

from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from snd_pipeline.clock import HOURS
from snd_pipeline.synthetic.shape import CityShape

# The waves of a day, each as its peak hour and its width in hours.
_WAVES = np.array([(8.4, 1.0), (13.2, 2.4), (17.9, 1.6), (21.3, 1.7), (0.6, 1.4)])
_ALL_DAY = 0.002

# How a purpose's rentals, and then its returns, divide among the waves on a working day:
# morning, midday, after work, evening and night.
_WORKING_DAY = {
    "working": ((6, 25, 47, 16, 6), (21, 30, 32, 12, 5)),
    "residential": ((22, 27, 31, 15, 5), (6, 22, 43, 21, 8)),
    "leisure": ((11, 15, 23, 27, 24), (4, 13, 29, 33, 21)),
    "tourist": ((4, 62, 28, 5, 1), (6, 60, 29, 4, 1)),
    "mixed": ((13, 27, 36, 17, 7), (13, 27, 36, 17, 7)),
}
_WEEKEND_WAVES = np.array([0.1, 1.4, 0.8, 0.9, 2.2])
_WEEKEND_TRIPS = 0.85
_SUMMER_MONTHS = range(4, 11)


def is_working_day(day: date) -> bool:
    """Monday to Friday. The synthetic city keeps no public holidays."""
    return day.weekday() < 5


def hourly_shares(purpose: str, working_day: bool) -> NDArray[np.float64]:
    """Return the shares of a station's rentals and of its returns, by side and hour."""
    peaks, widths = _WAVES.T[:, :, None]
    hours_apart = (np.arange(HOURS) + 0.5 - peaks + HOURS / 2) % HOURS - HOURS / 2
    waves = np.exp(-((hours_apart / widths) ** 2) / 2)
    weights = np.array(_WORKING_DAY[purpose]) * (1 if working_day else _WEEKEND_WAVES)
    return _normalised(_normalised(weights) @ _normalised(waves) + _ALL_DAY)


def daily_volumes(shape: CityShape) -> dict[date, float]:
    """Return each day's expected trips, given its season, weekday and weather."""
    random = np.random.default_rng([shape.seed, 1])
    span = (shape.last_day - shape.first_day).days + 1
    days = [shape.first_day + timedelta(offset) for offset in range(span)]
    day_of_year = np.array([day.timetuple().tm_yday for day in days])
    working = np.array([is_working_day(day) for day in days])
    summer = np.array([day.month in _SUMMER_MONTHS for day in days])
    years = np.array([day.year for day in days])

    season = 0.81 + 0.37 * np.cos(2 * np.pi * (day_of_year - 197) / 365)
    warm_spells = np.convolve(random.normal(0, 0.06, span + 3), np.ones(4), "valid")
    rain = np.where(random.random(span) < 0.18, random.uniform(0.4, 0.85, span), 1)
    level = season * np.exp(warm_spells) * rain * np.where(working, 1, _WEEKEND_TRIPS)
    for year in np.unique(years[summer & working]):
        level[years == year] /= level[(years == year) & summer & working].mean()
    return dict(zip(days, shape.trips_per_day * level, strict=True))


def _normalised(rows: NDArray) -> NDArray[np.float64]:
    return rows / rows.sum(axis=1, keepdims=True)
