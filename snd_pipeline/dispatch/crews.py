"""The crews in force: their depots, their stations, and when they work."""

import fnmatch
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, time
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.clock import DAY_MINUTES, minute_of_day
from snd_pipeline.dispatch.roads import RoadMap
from snd_pipeline.errors import InputError
from snd_pipeline.settings.dispatch import WEEKDAYS, Crew

TRIPS_PER_SHIFT = 1500
"""A city gets one shift, and one more for each so many trips a day."""
TRUCKS_PER_DEPOT = 4

_WEEK_MINUTES = len(WEEKDAYS) * DAY_MINUTES
_WILDCARDS = frozenset("*?[")


@dataclass(frozen=True)
class WorkingWeek:
    """When crews are at work: each shift's start, in minutes from Monday, and its length."""

    shifts: tuple[tuple[int, int], ...]

    @classmethod
    def of(cls, crews: Iterable[Crew]) -> Self:
        shifts = (
            (WEEKDAYS.index(day) * DAY_MINUTES + minute_of_day(crew.starts), crew.shift_minutes)
            for crew in crews
            for day in crew.weekdays
        )
        return cls(tuple(sorted(shifts)))

    @property
    def minutes(self) -> int:
        """All crews' time together."""
        return sum(length for _, length in self.shifts)

    def is_staffed(self, days: Sequence[date], step_minutes: int) -> NDArray[np.bool_]:
        """Say for each step of some consecutive days whether a crew is at work."""
        at = days[0].weekday() * DAY_MINUTES + np.arange(0, len(days) * DAY_MINUTES, step_minutes)
        starts, lengths = np.array(self.shifts).reshape(-1, 2).T
        return ((at[:, None] - starts) % _WEEK_MINUTES < lengths).any(axis=1)


def allowed_stations(crew: Crew, stations: pl.DataFrame) -> NDArray[np.bool_]:
    """Say for each listed station whether the crew may serve it."""
    allowed = np.full(stations.height, crew.stations is None)
    labelled = defaultdict(list)
    for row, labels in enumerate(stations["station_id", "name"].rows() if crew.stations else []):
        for label in filter(None, labels):
            labelled[label].append(row)
    for pattern in crew.stations or ():
        others = labelled if _WILDCARDS.intersection(pattern) else ()
        fitting = [pattern, *(label for label in others if fnmatch.fnmatchcase(label, pattern))]
        if not (rows := [row for label in fitting for row in labelled.get(label, ())]):
            raise InputError(
                f"setting crews, crew {crew.name!r}",
                f"{pattern!r} among its stations fits no listed station's id or name",
                "Correct or remove it. `snd read --stations FILE` lists the stations.",
            )
        allowed[rows] = True
    return allowed & stations["reason"].is_null().to_numpy()


def placed_crews(
    crews: Sequence[Crew], stations: pl.DataFrame, road_map: RoadMap, trips: NDArray[np.float64]
) -> tuple[Crew, ...]:
    """Give each crew a depot that the road map knows. With no crews, choose some.

    `trips` is each station's rentals a day.
    """
    if not crews:
        return _chosen_crews(road_map, trips)
    placed = []
    for crew in crews:
        allowed = allowed_stations(crew, stations)
        if crew.depot is None:
            depot = road_map.places[_central_stations(road_map, (trips + 1e-6) * allowed, 1)[0]]
            crew = crew.model_copy(update={"depot": depot})
        elif isinstance(crew.depot, str) and crew.depot not in road_map.row:
            raise InputError(
                f"setting crews, crew {crew.name!r}",
                f"its depot {crew.depot!r} is no id of a listed station with coordinates",
                "Give a station's id, or the depot's position as [lat, lon].",
            )
        placed.append(crew)
    return tuple(placed)


def _chosen_crews(road_map: RoadMap, trips: NDArray[np.float64]) -> tuple[Crew, ...]:
    """Return an early and a late shift of as many trucks as the city's trips call for."""
    count = 1 + round(trips.sum() / TRIPS_PER_SHIFT)
    shifts = [("day", 8)] if count == 1 else [("early", 6), ("late", 14)]
    trucks = math.ceil(count / len(shifts))
    depots = _central_stations(road_map, trips, math.ceil(trucks / TRUCKS_PER_DEPOT))
    crews = []
    for number in range(count):
        truck, shift = divmod(number, len(shifts))
        name, hour = shifts[shift]
        name += f" {truck + 1:0{len(str(trucks))}}" if trucks > 1 else ""
        depot = road_map.places[depots[truck % len(depots)]]
        crews.append(Crew(name=name, starts=time(hour), depot=depot))
    return tuple(sorted(crews, key=lambda crew: crew.starts))


def _central_stations(road_map: RoadMap, trips: NDArray[np.float64], count: int) -> list[int]:
    """Add, one by one, the station that brings the trips nearest to a depot."""
    minutes = road_map.minutes[: len(trips), : len(trips)]
    reach, chosen = np.full(len(trips), np.inf), []
    for _ in range(count):
        total = np.where(trips > 0, np.minimum(minutes, reach) @ trips, np.inf)
        chosen.append(best := int(total.round(6).argmin()))
        reach = np.minimum(reach, minutes[best])
    return chosen
