"""Other racks and fleets, driven through the last weeks. Importing this module loads Numba."""

import logging
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Self

import polars as pl

from snd_pipeline.driven.comparison import EVERY, THREADS
from snd_pipeline.driven.estimates import (
    daily_means,
    failure_ratio,
    failure_saving,
    interval_caveat,
)
from snd_pipeline.driven.replay import TruckPolicy
from snd_pipeline.driven.tables import DISPATCHER, HOURLY
from snd_pipeline.driven.trial import Trial, evenly_filled
from snd_pipeline.forecast.days import WEEK
from snd_pipeline.indexing import Ints
from snd_pipeline.observed.fleet import FULLEST

log = logging.getLogger(__name__)

MOST_STATION_DAYS = 3500
"""The work of one run. A larger system gets fewer weeks, and at least one."""
LARGE_STATIONS = 1000
"""From this size on there are fewer runs, and routes are searched with LARGE_EFFORT."""
LARGE_EFFORT = 0.3
FLEET_STEP = 0.1
"""Fleets are first tried this share of the racks apart."""
MOST_FLEETS, MOST_LARGE_FLEETS = 7, 3
"""Other fleets than today's, in a usual system and in a large one."""


@dataclass(frozen=True, eq=False)
class Variants:
    """Drives today's crews in a changed system, under the same conditions as in today's."""

    trial: Trial
    days: int
    is_large: bool
    policy: TruckPolicy
    """For today's racks. Its values of each level serve every fleet."""

    @classmethod
    def of(cls, trial: Trial) -> Self:
        weeks, stations = trial.weeks, trial.weeks.stations.height
        days = min(weeks.days, max(MOST_STATION_DAYS // stations // WEEK, 1) * WEEK)
        while not weeks.recorded.intersection(weeks.dates[:days]):
            days += WEEK
        if is_large := stations >= LARGE_STATIONS:
            dispatch = trial.router.dispatch
            dispatch = dispatch.model_copy(update={"effort": dispatch.effort * LARGE_EFFORT})
            trial = replace(trial, router=replace(trial.router, dispatch=dispatch))
        return cls(trial, days, is_large, trial.dispatcher(trial.operation.crews_in_force))

    @property
    def fleet(self) -> int:
        return int(self.trial.course.start.sum())

    def today(self, driven_days: pl.DataFrame) -> pl.DataFrame:
        """Return the days of today's system, which are driven already unless it is large."""
        if self.is_large:
            return self.with_fleet(self.fleet)
        days = driven_days.filter(policy=DISPATCHER, routes=HOURLY).sort("day").head(self.days)
        return days.with_columns(recorded=pl.col("day").is_in(self.trial.weeks.recorded))

    def with_fleet(self, bikes: int) -> pl.DataFrame:
        log.info("Driving %d days with %d bikes", self.days, bikes)
        course = self.trial.course
        course = replace(course, start=evenly_filled(course.racks, bikes / course.racks.sum()))
        return self._drive(replace(self.trial, course=course), self.policy)

    def with_racks(self, changes: Ints) -> pl.DataFrame:
        """`changes` is by place. The fleet stays as it is."""
        log.info("Driving %d days with racks added at %d stations", self.days, (changes > 0).sum())
        racks = self.trial.course.racks + changes
        start = evenly_filled(racks, self.fleet / racks.sum())
        trial = replace(
            self.trial,
            course=replace(self.trial.course, racks=racks, start=start),
            router=replace(self.trial.router, racks=racks),
        )
        return self._drive(trial, trial.dispatcher(trial.operation.crews_in_force))

    def measured(self, days: pl.DataFrame, today: pl.DataFrame) -> dict[str, Any]:
        """Return a run's columns, paired with today's system day by day."""
        quick = (
            "Routes are searched less thoroughly than in `driven_summary`, with today's system too."
        )
        caveats = filter(None, [interval_caveat(days), quick if self.is_large else None])
        return (
            daily_means(days, "failures")
            | failure_saving(days, today)
            | failure_ratio("ratio_to_current", days, today)
            | {"days": days["recorded"].sum(), "caveat": " ".join(caveats) or None}
        )

    def _drive(self, trial: Trial, policy: TruckPolicy) -> pl.DataFrame:
        crews = trial.operation.crews_in_force
        return trial.daily(trial.drive(crews, policy, EVERY[HOURLY], self.days))


@contextmanager
def run_threads() -> Iterator[Executor]:
    """Give threads for runs. An interruption waits only for those that have begun."""
    threads = ThreadPoolExecutor(THREADS)
    try:
        yield threads
    finally:
        threads.shutdown(cancel_futures=True)


def next_fleets(failures: dict[int, float], today: int, racks: int) -> list[int]:
    """Return the fleets to try next: a step either side of the best, and at last half a step."""
    step = max(round(FLEET_STEP * racks), 1)
    best = min(failures, key=lambda bikes: (failures[bikes], abs(bikes - today)))
    if (best - today) % step:
        return []
    for stride in step, step // 2:
        fleets = [best + stride, best - stride]
        if fleets := [x for x in fleets if 0 < x <= FULLEST * racks and x not in failures]:
            return fleets
    return []
