"""The one replay with real trucks: consecutive days, travel time, and no reset.

Importing this module loads Numba.
"""

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from snd_pipeline.clock import DAY_MINUTES
from snd_pipeline.dispatch.roads import RoadMap
from snd_pipeline.dispatch.trucks import Stop, Truck, after_drive, start_of_work
from snd_pipeline.driven.riders import Riders, ride

TruckPolicy = Callable[[float, NDArray[np.int64], Sequence[Truck]], Sequence[Iterable[Stop]]]
"""Takes the time, each place's bikes and the trucks on shift, and gives each truck its stops."""

_MIDNIGHT, _ARRIVAL, _DISPATCH = range(3)


@dataclass(frozen=True)
class Course:
    """The stations and the recorded days that every policy is driven through."""

    first_day: date
    days: int
    riders: Riders
    road_map: RoadMap
    racks: NDArray[np.int64]
    """By place. A place that is no station in use has none."""
    start: NDArray[np.int64]
    nearest: NDArray[np.int32]
    """Per place, all places as near as the crow flies, which is how riders look for a rack."""


@dataclass(frozen=True)
class Shift:
    """One crew's work on one day. Its truck stands empty at the depot as the shift starts."""

    crew: int
    day: int
    truck: Truck
    cost: float


@dataclass
class Logbook:
    """What happened."""

    failures: NDArray[np.int64]
    """By day, place, and RENTAL or RETURN."""
    km: NDArray[np.float64]
    """By day."""
    cost: NDArray[np.float64]
    bikes: NDArray[np.int64]
    """By place, when the last day ends."""
    stops: list[tuple[int, int, int, float, int, int, int]] = field(default_factory=list)
    """Crew, the shift's day, station, time, the level asked for, bikes dropped off, and load."""


@dataclass
class _Crew:
    shift: Shift
    place: int
    load: int = 0
    free_at: float = 0.0
    route: Iterator[Stop] = field(default_factory=lambda: iter(()))
    next_stop: Stop | None = None
    """The first stop of the route, once it has been read."""
    is_busy: bool = False

    def look_ahead(self) -> Stop | None:
        self.next_stop = self.next_stop or next(self.route, None)
        return self.next_stop


def drive(
    course: Course, shifts: Sequence[Shift], policy: TruckPolicy, every: int | None
) -> Logbook:
    """Drive the shifts. `policy` is called as one starts, and then `every` so many minutes."""
    return _Replay(course, policy).run(shifts, every)


class _Replay:
    def __init__(self, course: Course, policy: TruckPolicy) -> None:
        self.course, self.policy = course, policy
        self.minutes, self.roads = course.road_map.minutes, course.road_map.roads
        failures = np.zeros((course.days, len(course.racks), 2), dtype=np.int64)
        self.log = Logbook(
            failures, np.zeros(course.days), np.zeros(course.days), course.start.copy()
        )
        self.crews: dict[int, _Crew] = {}
        self.queue: list[tuple[float, int, int, Callable[..., None], Any]] = []
        self.order, self.day = count(), 0

    def run(self, shifts: Sequence[Shift], every: int | None) -> Logbook:
        course = self.course
        calls: dict[float, list[Shift]] = {}
        for shift in shifts:
            start, end = round(shift.truck.free_at), round(shift.truck.ends_at)
            calls.setdefault(start, []).append(shift)
            for later in range(start, end, every or end - start):
                calls.setdefault(later, [])
        for time, starting in calls.items():
            self._at(time, _DISPATCH, self._dispatch, starting)
        for day in range(1, course.days + 1):
            self._at(day * DAY_MINUTES, _MIDNIGHT, self._begin_day, day)
        riders, event = course.riders, 0
        is_riding = np.zeros(len(riders.at) // 2, dtype=np.bool_)
        stations = course.racks, course.nearest, self.log.bikes, is_riding
        while self.day < course.days:
            now, _, _, act, subject = heapq.heappop(self.queue)
            failures = self.log.failures[self.day]
            event = ride(riders.at, riders.events, event, now, *stations, failures)
            act(subject, now)
        return self.log

    def _at(self, time: float, kind: int, act: Callable[..., None], subject: Any) -> None:
        heapq.heappush(self.queue, (float(time), kind, next(self.order), act, subject))

    def _begin_day(self, day: int, now: float) -> None:
        self.day = day

    def _dispatch(self, starting: list[Shift], now: float) -> None:
        for shift in starting:
            crew = self.crews.setdefault(shift.crew, _Crew(shift, shift.truck.depot))
            self._move(crew, shift.truck.depot)
            crew.shift, crew.free_at = shift, now
            self.log.cost[self.day] += shift.cost
        working = [c for _, c in sorted(self.crews.items()) if now < c.shift.truck.ends_at]
        trucks = [
            replace(crew.shift.truck, place=crew.place, load=crew.load, free_at=crew.free_at)
            for crew in working
        ]
        for crew, route in zip(
            working, self.policy(now, self.log.bikes.copy(), trucks), strict=True
        ):
            crew.route, crew.next_stop = iter(route), None
            if not crew.is_busy:
                self._set_off(crew, now)

    def _move(self, crew: _Crew, place: int) -> None:
        km = self.course.road_map.km[crew.place, place]
        self.log.km[self.day] += km
        self.log.cost[self.day] += km * crew.shift.truck.cost_per_km
        crew.place = place

    def _time_for_bikes(self, crew: _Crew, station: int, at: float) -> int:
        """Return how many bikes a crew can move from `at` on, and still get home."""
        truck, roads = crew.shift.truck, self.roads
        rest_from, rest_to = truck.rest
        spare = truck.ends_at - at - roads.stop_minutes - self.minutes[station, truck.depot]
        return int((spare - max(rest_to - max(rest_from, at), 0)) // roads.minutes_per_bike)

    def _set_off(self, crew: _Crew, now: float) -> None:
        """Drive to the next stop that the crew may serve and has time for. With none, wait."""
        truck = crew.shift.truck
        crew.is_busy = False
        while stop := crew.look_ahead():
            station = stop.station
            minutes = self.minutes[crew.place, station]
            arrival = after_drive(max(now, crew.free_at), minutes, *truck.rest)
            if truck.may_serve[station] and self._time_for_bikes(crew, station, arrival) >= 1:
                self._move(crew, station)
                crew.free_at, crew.is_busy = arrival, True
                self._at(arrival, _ARRIVAL, self._arrive, crew)
                return
            crew.next_stop = None

    def _arrive(self, crew: _Crew, now: float) -> None:
        station, truck, bikes = crew.place, crew.shift.truck, self.log.bikes
        if not (stop := crew.look_ahead()) or stop.station != station:
            self._set_off(crew, now)
            return
        in_time = max(self._time_for_bikes(crew, station, now), 0)
        fill_to = min(max(stop.fill_to, 0), int(self.course.racks[station]))
        wanted = fill_to - int(bikes[station])
        moved = max(min(wanted, crew.load, in_time), crew.load - truck.capacity, -in_time)
        handling = self.roads.minutes_per_bike * abs(moved)
        begins = start_of_work(now, self.roads.stop_minutes + handling, *truck.rest)
        if begins > now:
            crew.free_at = begins
        else:
            crew.next_stop = None
            bikes[station] += moved
            crew.load -= moved
            crew.free_at = now + self.roads.stop_minutes + handling
            shift = crew.shift
            self.log.stops.append((shift.crew, shift.day, station, now, fill_to, moved, crew.load))
        self._at(crew.free_at, _ARRIVAL, self._set_off, crew)
