"""What the trips say of when each station was in use."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from snd_pipeline.demand.counts import DailyCounts, daily_counts
from snd_pipeline.demand.opening import was_open
from snd_pipeline.indexing import day_of

LONG_SILENCE_DAYS = 14
"""A silence must have cost a station this many days of use. Less is an outage, or quietness."""

_STRAY_SHARE, _STRAY_DAYS = 0.1, 7
"""Less than this of a usual day's trips, with those of the week before and after, is no use."""


@dataclass(frozen=True)
class Use:
    """The first and last day with trips at a station."""

    first: date
    last: date
    started: date | None
    """The first day, if a long silence comes before it."""
    stopped: date | None
    """The day after the last, if a long silence begins then."""


def station_uses(
    stations: pl.DataFrame, trips: pl.LazyFrame, days: Sequence[date]
) -> dict[str, Use]:
    """Return the use of each station that has trips on the recorded days."""
    recorded = trips.filter(day_of("started_at").is_in(days))
    counts = daily_counts(recorded, stations)
    _drop_strays(counts)
    hours_in_use = np.count_nonzero(counts.rentals + counts.returns, axis=2)
    used, open_ = hours_in_use > 0, was_open(hours_in_use)
    uses = {}
    for row in np.flatnonzero(used.any(axis=1)).tolist():
        first, last = np.flatnonzero(used[row])[[0, -1]].tolist()
        long = LONG_SILENCE_DAYS / used[row, first : last + 1].mean()
        starts_late = first >= long and not open_[row, 0]
        stops_early = len(days) - 1 - last >= long and not open_[row, -1]
        uses[counts.station_ids[row]] = Use(
            first=days[first],
            last=days[last],
            started=days[first] if starts_late else None,
            stopped=days[last] + timedelta(1) if stops_early else None,
        )
    return uses


def _drop_strays(counts: DailyCounts) -> None:
    """A mechanic's ride, or a bike that is left where a station stood, does not reopen it."""
    day = counts.days.to_physical().to_numpy()
    is_near = abs(day[:, None] - day) <= _STRAY_DAYS
    for rentals, returns in zip(counts.rentals, counts.returns, strict=True):
        daily = (rentals + returns).sum(axis=1)
        if daily.any():
            is_stray = is_near @ daily < _STRAY_SHARE * np.median(daily[daily > 0])
            rentals[is_stray] = returns[is_stray] = 0
