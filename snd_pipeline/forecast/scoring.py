"""The forecast's error on later weeks, beside that of a plain four-week mean."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.corrections import FOR_SCORING, NO_CORRECTIONS, corrected
from snd_pipeline.forecast.counts import Counts, hourly_counts
from snd_pipeline.forecast.days import WEEK, cut_of
from snd_pipeline.forecast.rates import fit_rates
from snd_pipeline.forecast.tables import FORECAST_ERRORS
from snd_pipeline.indexing import Floats
from snd_pipeline.settings.dispatch import Driven
from snd_pipeline.settings.selection import Selection

_MEAN_DAYS = 4 * WEEK
_NEW_DAYS = 2 * WEEK
_QUIET_TRIPS = 4
"""Rentals plus returns a day."""


def forecast_errors(
    recent_trips: pl.LazyFrame,
    listed_stations: pl.DataFrame,
    selection: Selection,
    driven: Driven,
    demand_corrections: pl.DataFrame = NO_CORRECTIONS,
) -> pl.DataFrame:
    """Fit to the days before the last weeks, and score on those weeks."""
    wanted = corrected(recent_trips, demand_corrections, listed_stations["station_id"], FOR_SCORING)
    counts = hourly_counts(wanted, listed_stations, selection)
    if (cut := cut_of(counts.days.tolist(), driven.weeks)) is None:
        return FORECAST_ERRORS.empty()
    before, after = counts.between(stop=cut), counts.between(cut)
    methods = {
        "forecast": fit_rates(before)[after.kinds],
        "four_week_mean": four_week_mean(before, after),
    }
    rows = [
        {"method": method, "stations": group, "first_day": cut, "days": len(after.days)}
        | error_figures(expected, after, scored)
        for group, scored in scored_days(before, after)
        for method, expected in methods.items()
    ]
    return FORECAST_ERRORS.conform(pl.DataFrame(rows))


def four_week_mean(before: Counts, after: Counts) -> Floats:
    """Expect on each later day the mean of its weekday's recorded days in the last four weeks."""
    latest = before.ages < _MEAN_DAYS
    weekdays = _weekdays(before)
    means = []
    for weekday in range(WEEK):
        same = latest & (weekdays == weekday)
        means.append(before.trips[same if same.any() else latest].mean(axis=0))
    return np.stack(means)[_weekdays(after)]


def scored_days(before: Counts, after: Counts) -> Iterator[tuple[str, NDArray[np.bool_]]]:
    """Yield each group of stations that has any, with the [day, station] that it is scored on.

    A station is scored from the day of its first trip, since no forecast knows when it will open.
    """
    earlier = before.daily
    scored = earlier.any(axis=0) | np.logical_or.accumulate(after.daily > 0)
    old = before.ages >= min(_NEW_DAYS, before.ages[0] - WEEK + 1)
    new = ~earlier[old].any(axis=0)
    quiet = ~new & (earlier[before.ages < _MEAN_DAYS].mean(axis=0) < _QUIET_TRIPS)
    for group, members in {"all": scored, "quiet": scored & quiet, "new": scored & new}.items():
        if members.any():
            yield group, members


def error_figures(
    expected: Floats, after: Counts, scored: NDArray[np.bool_]
) -> dict[str, float | None]:
    """Measure expected against recorded trips, both [day, side, hour, station]."""
    day, station = np.nonzero(scored)
    observed = after.trips[day, :, :, station]
    misses = expected[day, :, :, station] - observed
    total = int(observed.sum())
    return {
        "mean_absolute_error": float(abs(misses).mean()),
        "root_mean_square_error": float(np.sqrt((misses**2).mean())),
        "net_flow_error": float(np.sqrt(((misses[:, 1] - misses[:, 0]) ** 2).mean())),
        "bias": 1 + float(misses.sum()) / total if total else None,
    }


def _weekdays(counts: Counts) -> NDArray[np.int64]:
    return np.array([date.weekday(day) for day in counts.days.tolist()])
