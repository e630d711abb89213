"""The trips that change what stands at a station, and the times for which all are on record."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Self

import numpy as np
import polars as pl

from snd_pipeline.forecast.days import daily_trips
from snd_pipeline.indexing import Ints
from snd_pipeline.ingest.times.rounding import clock_step_s
from snd_pipeline.ingest.trips.selection import IS_PLAUSIBLE

HOUR_S = 3600
DAY_S = 24 * HOUR_S

_RIDE_S = HOUR_S
"""For so long after a record begins, riders arrive whose rentals it lacks."""
_SAMPLE_ROWS = 10_000


@dataclass(frozen=True, eq=False)
class TripRecord:
    """Every row of a season: a false start or a trip with one unknown end moves a bike too."""

    rows: pl.LazyFrame
    zone: str | None
    days: list[date]
    """The days with trips on record, in order."""
    stretches: Ints
    """A row per run of such days: the POSIX seconds at which it begins and ends."""
    step_s: int
    """What the trips' clock is rounded to, or 0."""

    @classmethod
    def of(cls, raw_trips: pl.LazyFrame) -> Self:
        zone = getattr(raw_trips.collect_schema()["started_at"], "time_zone", None)
        ridden = raw_trips.filter(IS_PLAUSIBLE)
        days = list(daily_trips(ridden))
        known, one = set(days), timedelta(1)
        begins = midnights([day for day in days if day - one not in known], zone)
        ends = midnights([day + one for day in days if day + one not in known], zone)
        sample = ridden.select("started_at").head(_SAMPLE_ROWS).collect().to_series()
        stretches = np.stack([begins, ends], axis=1)
        return cls(raw_trips, zone, days, stretches, clock_step_s(sample) or 0)

    def complete(self) -> Ints:
        """Return the stretches in which no rental or return is missing.

        An export may begin or stop at any hour, as one that is cut at midnight UTC does.
        """
        start = pl.col("started_at").dt.epoch("s")
        spans = self.rows.group_by(start // HOUR_S).agg(first=start.min(), last=start.max())
        times = np.sort(spans.drop_nulls().select("first", "last").collect().to_numpy().ravel())
        begins, ends = self.stretches.T
        first, last = times[times.searchsorted(begins)], times[times.searchsorted(ends) - 1]
        cut = np.stack([first + _RIDE_S, last], axis=1)
        return cut[cut[:, 0] < cut[:, 1]]


def midnights(days: list[date], zone: str | None) -> Ints:
    """Return the POSIX second at which each day begins, even where the clock skips its 00:00."""
    clock = pl.Series(days, dtype=pl.Date).cast(pl.Datetime("us"))

    def instants(times: pl.Series) -> pl.Series:
        return times.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")

    begins = instants(clock).fill_null(instants(clock + timedelta(hours=1)))
    return begins.dt.epoch("s").to_numpy()


def hours_between(first: datetime, last: datetime, zone: str | None) -> pl.Series:
    """Return every full hour of the local clock, from the first's midnight to the last's next."""
    begin, end = midnights([first.date(), last.date() + timedelta(1)], zone)
    seconds = np.arange(begin, end + HOUR_S, HOUR_S)
    return pl.Series(seconds * 1_000_000).cast(pl.Datetime("us", zone))
