"""The planning day."""

from datetime import datetime, time

HOURS = 24
"""Periods in a day. Period 24 is hour 0 of the next day."""

DAY_MINUTES = HOURS * 60


def minute_of_day(at: time | datetime) -> int:
    """Return the whole minutes that the clock shows past midnight."""
    return at.hour * 60 + at.minute
