"""Kinds of day, the days that were really recorded, and where the test weeks begin."""

from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np

from snd_pipeline.calendars import is_holiday
from snd_pipeline.indexing import Trips, day_of
from snd_pipeline.settings.selection import Selection

DAY_KINDS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun", "holiday")
HOLIDAY = 7
WEEK = 7
RECENT_DAYS = 16 * WEEK
"""How far back a forecast looks."""

_THIN_DAY = 0.03
_THIN_WEEK = 0.5


def day_kind(day: date, selection: Selection) -> int:
    """Return a day's index in `DAY_KINDS`. With no country set, no day is a holiday."""
    return HOLIDAY if is_holiday(day, selection) else day.weekday()


def daily_trips(trips: Trips) -> dict[date, int]:
    """Count the trips that start on each recorded day, in order.

    A few stray rows do not make a day recorded. It needs a small share of a usual day's trips,
    and half a usual day's together with the week before or after it.
    """
    counts = trips.lazy().group_by(day=day_of("started_at")).len().collect().sort("day")
    day, count = counts["day"].to_physical().to_numpy(), counts["len"].to_numpy().astype(np.int64)
    recorded = {}
    for index, (when, started) in enumerate(counts.iter_rows()):
        near = count[max(index - RECENT_DAYS, 0) : index + RECENT_DAYS]
        # Weighted by trips, so that stray days do not lower it however many they are.
        usual = (near**2).sum() / near.sum()
        around = count[abs(day - day[index]) < WEEK].sum()
        if started >= _THIN_DAY * usual and around >= _THIN_WEEK * usual:
            recorded[when] = started
    return recorded


def cut_of(days: Sequence[date], weeks: int) -> date | None:
    """Return the first day of the last `weeks` whole weeks, or None if the days are too few.

    The weeks are fewer if under 14 recorded days would be left to fit to. One week needs only 7.
    """
    for tested in range(weeks if days else 0, 0, -1):
        cut = days[-1] - timedelta(WEEK * tested - 1)
        if sum(day < cut for day in days) >= (2 * WEEK if tested > 1 else WEEK):
            return cut
    return None
