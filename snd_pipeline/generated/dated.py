"""Generated trips on the calendar and the local clock."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from itertools import count, islice

import numpy as np
import polars as pl

from snd_pipeline.calendars import is_holiday, is_weekend
from snd_pipeline.clock import DAY_MINUTES
from snd_pipeline.generated.draws import Day, draw_trips
from snd_pipeline.generated.flows import ExpectedTrips
from snd_pipeline.generated.season import SeasonModel
from snd_pipeline.settings.selection import Selection

BATCH_TRIPS = 1_500_000


def planned_dates(first: date, days: int, selection: Selection, timezone: str) -> list[date]:
    """Return the next days of the kind that the flows describe."""

    def is_planned(day: date) -> bool:
        if is_weekend(day, selection, timezone):
            return selection.days == "weekend"
        return selection.days == "working" and not is_holiday(day, selection)

    return list(islice(filter(is_planned, (first + timedelta(n) for n in count())), days))


def dated_trips(
    season: SeasonModel, flows: ExpectedTrips, dates: Sequence[date], seed: int, timezone: str
) -> Iterator[pl.DataFrame]:
    """Yield trips in order of their start, a few days at a time, with the columns of `trips`.

    A date's trips follow from the seed and that date alone. An hour that the clocks skip has
    none, and one that they repeat has its trips twice over.
    """
    size = max(int(BATCH_TRIPS / max(flows.activity[0].sum(), 1)), 1)
    for start in range(0, len(dates), size):
        days: list[Day] = []
        passes = []
        for day in dates[start : start + size]:
            factor = np.random.default_rng([seed, day.toordinal()]).choice(season.factors)
            for again in range(1 + _repeats_a_time(day, timezone)):
                days.append((factor, np.random.default_rng([seed, day.toordinal(), 1 + again])))
                passes.append((day, bool(again)))
        drawn = draw_trips(flows, season.durations, days)
        day_of, is_again = (
            pl.Series(each).gather(drawn["day"]) for each in zip(*passes, strict=True)
        )
        clock = pl.lit(day_of).cast(pl.Datetime("us")) + pl.duration(seconds="second")
        started_at = _instant(clock, timezone, "earliest")
        if is_again.any():
            later = _instant(clock, timezone, "latest")
            started_at = pl.when(~is_again).then(started_at).when(later > started_at).then(later)
        ids = flows.stations["station_id"]
        yield (
            drawn.with_columns(started_at=started_at)
            .drop_nulls("started_at")
            .sort("started_at", maintain_order=True)
            .select(
                "started_at",
                ended_at=pl.col("started_at") + pl.duration(seconds="seconds"),
                origin=pl.lit(ids).gather(pl.col("origin")),
                destination=pl.lit(ids).gather(pl.col("destination")),
            )
        )


def _instant(clock: pl.Expr, timezone: str, which: str) -> pl.Expr:
    return clock.dt.replace_time_zone(timezone, ambiguous=pl.lit(which), non_existent="null")


def _repeats_a_time(day: date, timezone: str) -> bool:
    minutes = pl.duration(minutes=pl.int_range(0, DAY_MINUTES, 15))
    clock = pl.lit(day).cast(pl.Datetime("us")) + minutes
    first, last = (_instant(clock, timezone, which) for which in ("earliest", "latest"))
    return bool(pl.select((first != last).any()).item())
