"""The dispatcher as its users call it, with ids and datetimes. This module loads Numba."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Any, Self

import polars as pl

from snd_pipeline.clock import DAY_MINUTES, minute_of_day
from snd_pipeline.dispatch.crews import WorkingWeek
from snd_pipeline.dispatch.operation import Operation
from snd_pipeline.dispatch.requests import CLOSED, TruckRequest, checked_bikes, checked_trucks
from snd_pipeline.dispatch.roads import RoadMap
from snd_pipeline.dispatch.router import Router
from snd_pipeline.dispatch.trucks import NO_BREAK, Truck
from snd_pipeline.errors import InputError
from snd_pipeline.geo import Place
from snd_pipeline.settings.dispatch import Crew, Roads
from snd_pipeline.zone_rules import callers_zone

FURTHEST = timedelta(days=8)
"""How long after `now` a shift may end. A crew that works once a week fits."""

_ANY_CREW = Crew(name="any", starts=time())


@dataclass(frozen=True, eq=False)
class Dispatcher:
    """Gives every truck its stops to the end of its shift. It remembers nothing between calls."""

    operation: Operation
    router: Router
    timezone: str
    season: str

    @property
    def stations(self) -> pl.DataFrame:
        return self.operation.listed_stations

    @property
    def travel_times(self) -> pl.DataFrame:
        return self.operation.travel_times

    @property
    def roads(self) -> Roads:
        return self.operation.roads

    @property
    def crews(self) -> tuple[Crew, ...]:
        return self.operation.crews_in_force

    @property
    def crews_are_chosen(self) -> bool:
        return not self.operation.crews

    @property
    def fitted_until(self) -> date:
        return self.operation.forecast["fitted_until"][0]

    def with_racks(self, racks: Mapping[str, int]) -> Self:
        """Return a dispatcher for which some stations have another number of usable racks."""
        usable, row = self.router.racks.copy(), self.router.road_map.row
        for station, count in racks.items():
            if station in row and usable[row[station]]:
                usable[row[station]] = count
        return replace(self, router=replace(self.router, racks=usable))

    def leg(self, origin: Place, destination: Place) -> tuple[float, float]:
        """Return the minutes and the kilometres of a drive."""
        return self.router.road_map.leg(origin, destination)

    def __call__(
        self,
        now: datetime,
        bikes: Mapping[str, int],
        trucks: Sequence[Mapping[str, Any]],
        *,
        racks: Mapping[str, int] | None = None,
    ) -> dict[str, list[dict[str, Any]]]:
        """Return each truck's stops. Their times have a zone if `now` has one.

        `racks` gives the usable racks of stations that have disabled bikes or docks.
        """
        if racks:
            return self.with_racks(racks)(now, bikes, trucks)
        if not isinstance(now, datetime):
            raise InputError("now", f"{now!r} is no datetime", "Give a datetime.datetime.")
        clock = _Clock(now, callers_zone(self.timezone, now))
        requests = checked_trucks(trucks, self.router.road_map)
        places = [place for each in requests for place in (each.station, each.depot)]
        router = self.router.including(places)
        road_map = router.road_map
        described = [self._truck(request, road_map, clock) for request in requests]
        levels, today = checked_bikes(bikes, road_map), clock.local(now).date()
        last = max((clock.local(request.ends_at).date() for request in requests), default=today)
        for later in range((last - today).days + 1):
            levels[road_map.by_place(self.operation.closed(today + timedelta(later)))] = CLOSED
        routes = router.routes(
            self._working_week(requests, clock), today, clock.minute(now), levels, described
        )
        return {
            request.name: [
                {
                    "station_id": road_map.places[stop.station],
                    "arrives_at": clock.at(stop.arrives_at),
                    "fill_to": stop.fill_to,
                    "bikes": stop.bikes,
                }
                for stop in route
            ]
            for request, route in zip(requests, routes, strict=True)
        }

    def _truck(self, request: TruckRequest, road_map: RoadMap, clock: "_Clock") -> Truck:
        crew = next((crew for crew in self.crews if crew.name == request.name), _ANY_CREW)
        free_at, ends_at = clock.minute(request.free_at), clock.minute(request.ends_at)
        now = clock.minute(clock.now)
        if ends_at - now > FURTHEST / timedelta(minutes=1):
            raise InputError(
                f"truck {request.name!r}",
                f"its shift ends more than {FURTHEST.days} days after {clock.now:%Y-%m-%d %H:%M}",
                "Check the dates of now and ends_at.",
            )
        ahead = [rest for rest in _breaks(crew, clock) if rest[1] > max(free_at, now)]
        if ahead[1:]:  # A route allows for one break, so the truck is home before the next day's.
            ends_at = min(ends_at, ahead[1][0])
        return Truck(
            capacity=request.capacity,
            load=request.load,
            place=road_map.row[request.station],
            free_at=free_at,
            depot=road_map.row[request.depot],
            ends_at=ends_at,
            rest=ahead[0] if ahead else NO_BREAK,
            may_serve=road_map.by_place(self.operation.may_serve(crew)),
            cost_per_km=crew.cost_per_km,
        )

    def _working_week(self, requests: Sequence[TruckRequest], clock: "_Clock") -> WorkingWeek:
        """Say when crews will work. A truck with no crew's name or hours is one more daily shift.

        Such a truck also shows that the chosen crews are not the operator's.
        """
        known = {(minute_of_day(c.starts) + c.shift_minutes) % DAY_MINUTES for c in self.crews}
        ends = {request.name: minute_of_day(clock.local(request.ends_at)) for request in requests}
        if known.issuperset(ends.values()):
            return WorkingWeek.of(self.crews)
        if named := {crew.name for crew in self.operation.crews}:
            ends = {
                name: end for name, end in ends.items() if name not in named and end not in known
            }
        starts = (
            divmod((end - _ANY_CREW.shift_minutes) % DAY_MINUTES, 60) for end in ends.values()
        )
        others = [_ANY_CREW.model_copy(update={"starts": time(*start)}) for start in starts]
        return WorkingWeek.of([*self.operation.crews, *others])


def _breaks(crew: Crew, clock: "_Clock") -> Iterator[tuple[float, float]]:
    """Yield when the crew's break begins and ends, on each day that a route may touch."""
    today = datetime.combine(clock.local(clock.now).date(), crew.starts)
    for day in range(-1, FURTHEST.days + 2) if crew.break_minutes else ():
        begins = clock.minute(today + timedelta(day, minutes=crew.break_offset))
        yield begins, begins + crew.break_minutes


@dataclass(frozen=True)
class _Clock:
    """Counts real minutes from `now`, starting at the minute of the day that the clocks show."""

    now: datetime
    zone: tzinfo

    def local(self, at: datetime) -> datetime:
        return at.astimezone(self.zone) if at.tzinfo else at.replace(tzinfo=self.zone)

    def minute(self, at: datetime) -> float:
        now = self.local(self.now)
        shown = minute_of_day(now) + (now.second + now.microsecond / 1e6) / 60
        return shown + (self.local(at).timestamp() - now.timestamp()) / 60

    def at(self, minute: float) -> datetime:
        seconds = self.local(self.now).timestamp() + 60 * (minute - self.minute(self.now))
        at = datetime.fromtimestamp(math.floor(seconds + 0.5), self.zone)
        return at if self.now.tzinfo else at.replace(tzinfo=None)
