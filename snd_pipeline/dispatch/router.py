"""The dispatcher's policy, on rows and minutes. Importing this module loads Numba."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from snd_pipeline.clock import DAY_MINUTES
from snd_pipeline.dispatch.crews import WorkingWeek
from snd_pipeline.dispatch.roads import RoadMap
from snd_pipeline.dispatch.search.futures import Sampler, begin_futures, certain_overflow
from snd_pipeline.dispatch.search.horizons import Search
from snd_pipeline.dispatch.search.pricing import Outlook
from snd_pipeline.dispatch.search.revisits import needed_minutes, remoteness, visit_failures
from snd_pipeline.dispatch.search.values import (
    SLOT_MINUTES,
    SLOTS_PER_HOUR,
    Demand,
    Values,
    station_values,
)
from snd_pipeline.dispatch.trucks import Stop, Truck
from snd_pipeline.forecast import day_kind
from snd_pipeline.geo import Place
from snd_pipeline.settings.dispatch import Dispatch
from snd_pipeline.settings.selection import Selection

DAYS_BEYOND = 3
"""Failures count for this many days after the one on which the last shift ends."""
OVERFLOW_SHARES = (0.6, 0.25, 0.15)
"""Where the bike of a failed return goes: the nearest station may be full too."""
_NEAR = 20
_KEPT_STATES = 500_000
"""Values are kept for reuse up to this many states in all, which is about 400 MB."""


@dataclass(frozen=True, eq=False)
class Router:
    """Makes routes. Arrays have an entry for each place of the road map."""

    road_map: RoadMap
    racks: NDArray[np.int64]
    """Zero where there is no station to serve."""
    rentals: NDArray[np.float64]
    returns: NDArray[np.float64]
    """The forecast, by kind of day, hour and place."""
    selection: Selection
    dispatch: Dispatch
    narrower: "Router | None" = None
    """The router that this one adds positions to, whose values it uses."""
    _kept: dict[object, tuple[Demand, Values]] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        if self.narrower is None:  # These are paid for on loading, and not in a call.
            _ = self.road_map.nearest, self._remoteness

    def including(self, places: Iterable[Place]) -> Self:
        """Return a router whose road map has these places too."""
        if (road_map := self.road_map.including(places)) is self.road_map:
            return self
        racks, rentals, returns = map(road_map.by_place, (self.racks, self.rentals, self.returns))
        return replace(
            self, road_map=road_map, racks=racks, rentals=rentals, returns=returns, narrower=self
        )

    def routes(
        self,
        week: WorkingWeek,
        first_day: date,
        now: float,
        bikes: NDArray[np.int64],
        trucks: Sequence[Truck],
    ) -> list[Iterable[Stop]]:
        """Give each truck its stops. Times are minutes from the start of `first_day`.

        A station with negative bikes is closed. `week` says when crews will be at work later.
        """
        routes: list[Iterable[Stop]] = [() for _ in trucks]
        if not (teams := _teams(trucks, now)):
            return routes
        days, minute = divmod(now, DAY_MINUTES)
        first_slot = round(minute / SLOT_MINUTES)
        slots = int((max(truck.ends_at for truck in trucks) - now) / SLOT_MINUTES) + 2
        per_km = max(truck.cost_per_km for truck in trucks)
        demand, values = self._values(week, per_km, first_day + timedelta(days), first_slot + slots)
        futures = begin_futures(np.clip(bikes, 0, self.racks), slots)
        sampler = Sampler(futures, self.racks, demand, first_slot)
        road_map, roads = self.road_map, self.road_map.roads
        outlook = Outlook(
            *(float(now), math.inf, first_slot, roads.stop_minutes, roads.minutes_per_bike),
            *(self.dispatch.failure_cost, road_map.minutes, road_map.km, road_map.nearest),
            *(self.racks, np.ones(slots), values, futures),
        )
        free_from = np.where((bikes >= 0) & (self.racks > 0), -np.inf, np.inf)
        for team in teams:
            members = [trucks[truck] for truck in team]
            is_open = free_from <= np.array([[max(truck.free_at, now)] for truck in members])
            search = Search(outlook, sampler, members, is_open, self.dispatch.effort)
            for place, truck in enumerate(team):
                routes[truck] = search.stops(place)
            if team is not teams[-1]:
                free_from = np.maximum(free_from, search.finish())
        return routes

    def _values(
        self, week: WorkingWeek, per_km: float, day: date, slots: int
    ) -> tuple[Demand, Values]:
        """Return the demand and the values from the start of `day`, for at least `slots` slots."""
        if self.narrower:
            added = len(self.racks) - len(self.narrower.racks)
            return _with_positions(*self.narrower._values(week, per_km, day, slots), added)
        days = max(math.ceil((slots - 2) * SLOT_MINUTES / DAY_MINUTES), 1)
        dates = [day + timedelta(later) for later in range(days + DAYS_BEYOND)]
        kinds = [day_kind(each, self.selection) for each in dates]
        key = (week, per_km, day.weekday(), *kinds)
        if (found := self._kept.get(key)) is None:
            is_staffed = week.is_staffed(dates, SLOT_MINUTES)
            demand = self._demand(kinds, is_staffed[::SLOTS_PER_HOUR])
            slots = days * DAY_MINUTES // SLOT_MINUTES + 2
            workload = needed_minutes(self.racks, self.rentals, self.returns) / max(week.minutes, 1)
            costs = self._remoteness * visit_failures(workload, per_km, self.dispatch.failure_cost)
            found = demand, station_values(self.racks, demand, is_staffed, costs, slots)
            if (len(self._kept) + 1) * found[1].failures.shape[1] > _KEPT_STATES:
                self._kept.clear()
            self._kept[key] = found
        return found

    def _demand(self, kinds: list[int], is_staffed: NDArray[np.bool_]) -> Demand:
        """Return some days' forecast, and the returns that full neighbours will pass on."""
        is_served = self.racks > 0
        rentals, returns = (
            np.concatenate(rates[kinds]) * is_served for rates in (self.rentals, self.returns)
        )
        failed = certain_overflow(self.racks, rentals, returns, is_staffed)
        for station in np.flatnonzero(failed.any(axis=0)):
            nearest = self.road_map.nearest[station, :_NEAR]
            neighbours = nearest[is_served[nearest] & (nearest != station)]
            for neighbour, share in zip(neighbours, OVERFLOW_SHARES, strict=False):
                returns[:, neighbour] += share * failed[:, station]
        return Demand(_by_slot(rentals), _by_slot(returns))

    @cached_property
    def _remoteness(self) -> NDArray[np.float64]:
        return remoteness(self.road_map.minutes, self.rentals)


def _with_positions(demand: Demand, values: Values, added: int) -> tuple[Demand, Values]:
    """A position has no riders, and one level, at which nothing fails."""
    rows, columns = ((0, added), (0, 0)), ((0, 0), (0, added))
    return Demand(*(np.pad(rates, rows) for rates in demand)), Values(
        failures=np.pad(values.failures, columns),
        first_state=np.append(values.first_state, values.first_state[-1] + 1 + np.arange(added)),
        best=np.pad(values.best, rows),
    )


def _by_slot(hourly: NDArray[np.float64]) -> NDArray[np.float32]:
    by_hour = (hourly.T / SLOTS_PER_HOUR).astype(np.float32)
    return np.ascontiguousarray(np.repeat(by_hour, SLOTS_PER_HOUR, axis=1))


def _teams(trucks: Sequence[Truck], now: float) -> list[list[int]]:
    """Group the trucks that have time left, so that all of a group work at one time."""
    teams: list[list[int]] = []
    first_end = -math.inf
    for number, truck in sorted(enumerate(trucks), key=lambda each: max(each[1].free_at, now)):
        if (begins := max(truck.free_at, now)) < truck.ends_at:
            if begins >= first_end:
                teams.append([])
                first_end = math.inf
            teams[-1].append(number)
            first_end = min(first_end, truck.ends_at)
    return teams
