"""The cells in which demand is estimated: a station, a day, and a slot of that day."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.calendars import is_holiday, is_weekend
from snd_pipeline.clock import DAY_MINUTES
from snd_pipeline.forecast.days import day_kind
from snd_pipeline.indexing import Floats, Ints
from snd_pipeline.settings.selection import Selection
from snd_pipeline.zone_rules import city_zone

_SLOT_MINUTES = (15, 30, 60)
_MOST_CELLS = 6_000_000
"""A large system gets longer slots. Time spent empty or full is exact in any."""


@dataclass(frozen=True, eq=False)
class Grid:
    """Arrays are [station, day, slot], and a cell is a position in a flattened one."""

    stations: pl.DataFrame
    days: list[date]
    kinds: Ints
    """Each day's index in `DAY_KINDS`."""
    is_day_off: NDArray[np.bool_]
    zone: str
    edges: Floats
    """[day, slot + 1], in seconds since 1970. A clock change stretches a slot, or empties it."""

    @classmethod
    def of(
        cls, stations: pl.DataFrame, days: Sequence[date], zone: str, selection: Selection
    ) -> Self:
        fitting = (
            minutes
            for minutes in _SLOT_MINUTES
            if len(stations) * len(days) * DAY_MINUTES // minutes <= _MOST_CELLS
        )
        offsets = range(0, DAY_MINUTES + 1, next(fitting, _SLOT_MINUTES[-1]))
        midnights = [datetime.combine(day, time(), city_zone(zone)) for day in days]
        edges = [[(at + timedelta(minutes=x)).timestamp() for x in offsets] for at in midnights]
        in_order = np.minimum.accumulate(np.array(edges)[:, ::-1], axis=1)[:, ::-1]
        kinds = np.array([day_kind(day, selection) for day in days], np.int64)
        off = [is_weekend(day, selection, zone) or is_holiday(day, selection) for day in days]
        return cls(stations, list(days), kinds, np.array(off), zone, in_order)

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.stations), len(self.days), self.edges.shape[1] - 1

    @property
    def per_station(self) -> int:
        """The number of cells that each station has."""
        return self.shape[1] * self.shape[2]

    @property
    def seconds(self) -> Floats:
        """Each slot's length, by day."""
        return np.diff(self.edges)

    def slots_at(self, seconds: Floats) -> Ints:
        """Return each time's position among a station's cells, or -1 if it is on another day."""
        starts, ends = self.edges[:, :-1].ravel(), self.edges[:, 1:].ravel()
        slots = np.searchsorted(starts, seconds, "right") - 1
        return np.where(seconds < ends[slots], slots, -1)

    def times_in(self, cells: Ints, shares: Floats) -> pl.Series:
        """Return the local times that lie these shares of the way through the cells."""
        slots = cells % self.per_station
        seconds = self.edges[:, :-1].ravel()[slots] + shares * self.seconds.ravel()[slots]
        return pl.Series(seconds.astype(np.int64) * 10**6).cast(pl.Datetime("us", self.zone))

    def ids_of(self, cells: Ints) -> pl.Series:
        return self.stations["station_id"].gather(cells // self.per_station)
