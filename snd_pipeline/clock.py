"""The planning day."""

from datetime import datetime, time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl

HOURS = 24
"""Periods in a day. Period 24 is hour 0 of the next day."""

DAY_MINUTES = HOURS * 60


def minute_of_day(at: time | datetime) -> int:
    """Return the whole minutes that the clock shows past midnight."""
    return at.hour * 60 + at.minute


def zone_of(trips: "pl.DataFrame | pl.LazyFrame") -> str | None:
    """Return the name of the time zone that a table of trips is in."""
    return getattr(trips.collect_schema()["started_at"], "time_zone", None)
