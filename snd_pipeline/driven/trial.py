"""The last weeks, ready for any crews and policy. Importing this module loads Numba."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time
from functools import partial
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.clock import DAY_MINUTES, minute_of_day
from snd_pipeline.corrections import FOR_DRIVING, NO_CORRECTIONS, corrected
from snd_pipeline.dispatch.crews import WorkingWeek
from snd_pipeline.dispatch.operation import Operation
from snd_pipeline.dispatch.router import Router
from snd_pipeline.dispatch.trucks import NO_BREAK, Truck
from snd_pipeline.driven.replay import Course, Logbook, Shift, TruckPolicy, drive
from snd_pipeline.driven.riders import RENTAL, RETURN, Riders
from snd_pipeline.driven.weeks import LastWeeks
from snd_pipeline.forecast import fit_forecast
from snd_pipeline.geo import distance_matrix_km
from snd_pipeline.settings import Crew, Dispatch, Model, Selection
from snd_pipeline.settings.dispatch import WEEKDAYS

STOP_COLUMNS = ("crew", "day", "station", "minute", "fill_to", "bikes", "load")


@dataclass(frozen=True, eq=False)
class Trial:
    weeks: LastWeeks
    operation: Operation
    course: Course
    router: Router
    """The dispatcher's, with a forecast that has seen only the days before."""

    @classmethod
    def of(
        cls,
        weeks: LastWeeks,
        operation: Operation,
        selection: Selection,
        dispatch: Dispatch,
        model: Model,
        demand_corrections: pl.DataFrame = NO_CORRECTIONS,
    ) -> Self:
        road_map = operation.road_map
        in_use = operation.listed_stations["station_id"].is_in(
            weeks.stations["station_id"].implode()
        )
        racks = operation.racks * road_map.by_place(in_use.to_numpy())
        share = 0.5 if model.bikes is None else min(model.bikes / racks.sum(), 1)
        start = evenly_filled(racks, share)
        distance = distance_matrix_km(road_map.lat, road_map.lon)
        nearest = np.argsort(distance, axis=1, kind="stable").astype(np.int32)
        earlier, later = (
            corrected(trips, demand_corrections, weeks.stations["station_id"], FOR_DRIVING)
            for trips in (weeks.earlier_trips, weeks.trips)
        )
        riders = _riders(replace(weeks, trips=later))
        course = Course(weeks.first_day, weeks.days, riders, road_map, racks, start, nearest)
        earlier = earlier.with_columns(pl.col("origin", "destination").cast(pl.String))
        forecast = fit_forecast(earlier, weeks.stations, selection)
        router = replace(operation.router(forecast, selection, dispatch), racks=racks)
        return cls(weeks, operation, course, router)

    def restarted(
        self, weeks: LastWeeks, racks: NDArray[np.int64], start: NDArray[np.int64]
    ) -> Self:
        """Return the trial of some of its days, with other trips, racks and starting levels."""
        road_map, nearest = self.course.road_map, self.course.nearest
        course = Course(
            weeks.first_day, weeks.days, _riders(weeks), road_map, racks, start, nearest
        )
        return replace(self, weeks=weeks, course=course, router=replace(self.router, racks=racks))

    def dispatcher(self, crews: Sequence[Crew]) -> TruckPolicy:
        """Return the policy behind `snd dispatch`. Each has values of its own, for its thread."""
        return partial(replace(self.router).routes, WorkingWeek.of(crews), self.course.first_day)

    def drive(
        self, crews: Sequence[Crew], policy: TruckPolicy, every: int | None, days: int | None = None
    ) -> Logbook:
        """Drive the weeks, or only their first `days`."""
        course = replace(self.course, days=days or self.course.days)
        return drive(course, self._shifts(crews, course.days), policy, every)

    def daily(self, log: Logbook) -> pl.DataFrame:
        """Return a row per day, with each of the MEASURES, and whether it is `recorded`."""
        days, stops = len(log.km), stop_rows(log)
        day = (stops["minute"] // DAY_MINUTES).cast(pl.Int64).to_numpy()
        failures, dates = log.failures.sum(axis=1), self.weeks.dates[:days]
        return pl.DataFrame(
            {
                "day": dates,
                "recorded": [each in self.weeks.recorded for each in dates],
                "failures": failures.sum(axis=1),
                "failed_rentals": failures[:, RENTAL],
                "failed_returns": failures[:, RETURN],
                "bikes_moved": np.bincount(day, stops["bikes"].clip(0).to_numpy(), days),
                "stops": np.bincount(day, minlength=days),
                "km": log.km,
                "cost": log.cost,
            }
        )

    def _shifts(self, crews: Sequence[Crew], days: int) -> list[Shift]:
        shifts = []
        for number, crew in enumerate(crews):
            depot = self.course.road_map.depot_of(crew)
            may_serve = self.operation.may_serve(crew) & (self.course.racks > 0)
            for day, date in enumerate(self.weeks.dates[:days]):
                if WEEKDAYS[date.weekday()] in crew.weekdays:
                    begins = float(day * DAY_MINUTES + minute_of_day(crew.starts))
                    rests = begins + crew.break_offset
                    truck = Truck(
                        *(crew.capacity, 0, depot, begins, depot, begins + crew.shift_minutes),
                        rest=(rests, rests + crew.break_minutes)
                        if crew.break_minutes
                        else NO_BREAK,
                        may_serve=may_serve & ~self.operation.closed(date),
                        cost_per_km=crew.cost_per_km,
                    )
                    shifts.append(Shift(number, day, truck, crew.hours * crew.cost_per_hour))
        return shifts


def evenly_filled(racks: NDArray[np.int64], share: float) -> NDArray[np.int64]:
    """Return equally full stations. The odd bikes are spread along the list."""
    return np.diff(np.floor(np.cumsum([0, *racks]) * share + 0.5)).astype(np.int64)


def stop_rows(log: Logbook) -> pl.DataFrame:
    schema = {name: pl.Float64 if name == "minute" else pl.Int64 for name in STOP_COLUMNS}
    return pl.DataFrame(log.stops, schema=schema, orient="row")


def _riders(weeks: LastWeeks) -> Riders:
    """Time trips by the local clock, which crews keep too. Each lasts as long as it did."""

    def minutes(duration: pl.Expr) -> NDArray[np.float64]:
        return weeks.trips.select(duration.dt.total_microseconds()).to_series().to_numpy() / 60e6

    started = pl.col("started_at")
    start = started.dt.replace_time_zone(None) - datetime.combine(weeks.first_day, time())
    origin, destination = (
        weeks.trips[end].to_physical().to_numpy() for end in ("origin", "destination")
    )
    return Riders.of(
        minutes(start), minutes(start + (pl.col("ended_at") - started)), origin, destination
    )
