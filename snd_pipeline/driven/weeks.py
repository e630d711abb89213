"""Which days are driven, and which stations take part."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import polars as pl

from snd_pipeline.forecast.days import WEEK, cut_of, daily_trips
from snd_pipeline.lives.closures import is_closed
from snd_pipeline.settings.dispatch import Driven

MOST_TRIPS = 2_000_000
"""A large system is driven for fewer weeks. It has failures enough to tell policies apart."""
_SILENT_DAYS = 4 * WEEK
"""A station with no trip on so many recorded days before the weeks is closed. If it opens again
in them, it counts as new: to keep it would be to fit to the weeks themselves."""


def first_driven_day(daily: dict[date, int], driven: Driven) -> date | None:
    """Return it from each recorded day's trips, or None if they are too few to hold out a week."""
    busiest_week = sum(sorted(daily.values())[-WEEK:])
    return cut_of(list(daily), min(driven.weeks, max(MOST_TRIPS // max(busiest_week, 1), 1)))


@dataclass(frozen=True, eq=False)
class LastWeeks:
    """The season's last weeks, and the trips before them."""

    first_day: date
    days: int
    recorded: frozenset[date]
    """The days with trips on record. Crews work through a gap, but it is no part of any mean."""
    stations: pl.DataFrame
    """The rows of `listed_stations` that are in use as the weeks begin, and open in them."""
    earlier_trips: pl.DataFrame
    trips: pl.DataFrame
    """Those of the weeks, between these stations. Their ends are Enums of the listed ids."""
    trips_at_new_stations: int

    @classmethod
    def of(
        cls, recent_trips: pl.LazyFrame, listed_stations: pl.DataFrame, driven: Driven
    ) -> Self | None:
        """Return None if the trips are too few to hold out a week."""
        daily = daily_trips(recent_trips)
        if (cut := first_driven_day(daily, driven)) is None:
            return None
        ends = pl.col("origin", "destination")
        trips = recent_trips.with_columns(
            ends.cast(pl.Enum(listed_stations["station_id"]))
        ).collect()
        day = trips["started_at"].dt.date()
        since = [each for each in daily if each < cut][-_SILENT_DAYS:][0]
        lately = trips.filter(day >= since, day < cut)
        used = pl.concat([lately["origin"], lately["destination"]]).unique().to_list()
        is_shut = pl.all_horizontal(is_closed(each) for each in daily if each >= cut)
        stations = listed_stations.filter(pl.col("station_id").is_in(used), ~is_shut)
        in_use = stations["station_id"].to_list()
        known = pl.all_horizontal(ends.is_in(in_use))
        later = trips.filter(day >= cut)
        driven_trips = later.filter(known)
        return cls(
            first_day=cut,
            days=(max(daily) - cut).days + 1,
            recorded=frozenset(daily),
            stations=stations,
            earlier_trips=trips.filter(day < cut, known),
            trips=driven_trips,
            trips_at_new_stations=later.height - driven_trips.height,
        )

    @property
    def dates(self) -> list[date]:
        return [self.first_day + timedelta(day) for day in range(self.days)]
