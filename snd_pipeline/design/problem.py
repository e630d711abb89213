"""An instance as the solver sees it: what riders do to each station, and what services cost.

Services alone make a solution. They fix each station's day up to a constant, so the fill levels
follow from them.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from snd_pipeline.clock import HOURS
from snd_pipeline.design.instance import FREE, Floats, Instance, Ints
from snd_pipeline.geo import distance_matrix_km
from snd_pipeline.whole_numbers import apportion

NO_ROWS: Ints = np.empty((0, 4), dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Problem:
    """Arrays are stations x hours, or stations x stations."""

    net: Ints
    """Returns minus rentals."""
    floor: Ints
    """The fewest bikes after riders and pickups, by (4)."""
    ceiling: Ints
    """The most bikes after riders and deliveries, by (5)."""
    fixed_fill: Ints
    fleet: tuple[int, int]
    """The fewest and the most bikes at hour 0. They differ only for a part of a system."""
    lot_size: int
    handling_cost: Floats
    transport_cost: Floats
    delay: Ints
    """Hours from pickup to delivery."""

    @classmethod
    def of(cls, instance: Instance) -> "Problem":
        """Return the problem of serving all of an instance's trips."""
        km = distance_matrix_km(instance.lat, instance.lon)
        delay = np.broadcast_to(np.int64(0), km.shape)
        if instance.truck_speed_kmh is not None:
            delay = (np.ceil(km / instance.truck_speed_kmh) - 1).clip(0, HOURS).astype(np.int64)
        return cls(
            net=_net(instance.flows, len(km)),
            floor=instance.bike_buffer,
            ceiling=instance.racks[:, None] - instance.rack_buffer,
            fixed_fill=instance.fixed_fill,
            fleet=(instance.bikes, instance.bikes),
            # No service can carry more than the second largest station holds.
            lot_size=int(np.clip(np.sort(instance.racks)[-2:][0], 1, instance.lot_size)),
            handling_cost=instance.handling_cost,
            transport_cost=instance.cost_per_km * km,
            delay=delay,
        )

    @property
    def size(self) -> int:
        """Return the number of stations."""
        return len(self.net)

    def without(self, unserved: Ints) -> "Problem":
        """Return the problem in which these trips do not happen."""
        return replace(self, net=self.net - _net(unserved, self.size))

    def part(self, stations: Ints, kept: Ints, fleet: tuple[int, int]) -> "Problem":
        """Return the problem of some stations, on top of services that stay as they are."""
        picked, delivered = self.moves(kept)
        return replace(
            self,
            net=(self.net - picked + delivered)[stations],
            floor=(self.floor + delivered)[stations],
            ceiling=(self.ceiling - picked)[stations],
            fixed_fill=self.fixed_fill[stations],
            fleet=fleet,
            transport_cost=self.transport_cost[np.ix_(stations, stations)],
            delay=self.delay[np.ix_(stations, stations)],
        )

    def delivery_hour(self, services: Ints) -> Ints:
        """Return the hour in which each service unloads."""
        return services[:, 2] + self.delay[services[:, 0], services[:, 1]]

    def allowed(self, services: Ints) -> Ints:
        """Return the services that join two stations, carry bikes and keep clear of hour 0 (6)."""
        origin, destination, hour, bikes = services.T
        in_time = (hour > 0) & (self.delivery_hour(services) < HOURS)
        return services[(origin != destination) & (bikes > 0) & in_time]

    def every_service(self) -> Ints:
        """Return all stations x stations x hours services, each with a full load."""
        cells = np.indices((self.size, self.size, HOURS)).reshape(3, -1).T
        return self.allowed(np.column_stack([cells, np.full(len(cells), self.lot_size)]))

    def moves(self, services: Ints) -> tuple[Ints, Ints]:
        """Return the bikes picked up, and the bikes delivered, at each station and hour."""
        origin, destination, hour, bikes = services.T
        return (
            _tally(origin, hour, bikes, self.size),
            _tally(destination, self.delivery_hour(services), bikes, self.size),
        )

    def cost(self, services: Ints) -> float:
        """Return equation (1)."""
        origin, destination, hour, bikes = services.T
        transport = self.transport_cost[origin, destination].sum()
        return float(transport + (self.handling_cost[hour] * bikes).sum())

    def pinned(self, lower: Ints, upper: Ints) -> tuple[Ints, Ints]:
        """Narrow limits on the fill levels to those that are fixed."""
        is_free = self.fixed_fill == FREE
        return (
            np.where(is_free, lower, np.maximum(lower, self.fixed_fill)),
            np.where(is_free, upper, np.minimum(upper, self.fixed_fill)),
        )

    @cached_property
    def corridor(self) -> tuple[Ints, Ints]:
        """Return the limits on each fill level that (4) and (5) set, whatever the services."""
        return self.pinned(
            np.maximum(self.floor - self.net, np.roll(self.floor, 1, axis=1)),
            np.minimum(self.ceiling - self.net, np.roll(self.ceiling, 1, axis=1)),
        )

    def start_range(self, services: Ints) -> tuple[Ints, Ints]:
        """Return the lowest and highest level at hour 0 that gets each station through the day."""
        picked, delivered = self.moves(services)
        drift = _drift(self.net - picked + delivered)
        lower, upper = self.pinned(
            self.floor - self.net + picked, self.ceiling - self.net - delivered
        )
        return (lower - drift).max(axis=1), (upper - drift).min(axis=1)

    def is_feasible(self, services: Ints) -> bool:
        """Tell whether some fill levels make these services a plan."""
        picked, delivered = self.moves(services)
        lowest, highest = self.start_range(services)
        return bool(
            not (self.net - picked + delivered).sum(axis=1).any()
            and (lowest <= highest).all()
            and lowest.sum() <= self.fleet[1]
            and highest.sum() >= self.fleet[0]
        )

    def fill_levels(self, services: Ints) -> Ints:
        """Return B. Spare bikes go to each station in proportion to the room that it has left."""
        picked, delivered = self.moves(services)
        lowest, highest = self.start_range(services)
        start = lowest + apportion(max(self.fleet[0] - int(lowest.sum()), 0), highest - lowest)
        return start[:, None] + _drift(self.net - picked + delivered)

    @cached_property
    def needs(self) -> tuple[Ints, Ints]:
        """Return the least net pickups, and the least net deliveries, in each spell of hours.

        Entry `[station, first, k]` is for hours `first` to `first + k`, round midnight if need be.
        """
        lower, upper = self.corridor
        hours = (np.arange(HOURS)[:, None] + np.arange(HOURS)) % HOURS
        gained, end = self.net[:, hours].cumsum(axis=2), (hours + 1) % HOURS
        pickups = lower[:, :, None] + gained - upper[:, end]
        deliveries = lower[:, end] - gained - upper[:, :, None]
        # A whole day ends at the level at which it began (7).
        pickups[:, :, -1], deliveries[:, :, -1] = gained[:, :, -1], -gained[:, :, -1]
        return pickups, deliveries

    def hourly_room(self, pickups: Ints, deliveries: Ints) -> tuple[Ints, Ints]:
        """Return how much of each station's daily pickups and deliveries can fall in each hour."""
        rooms = []
        for total, need in zip((pickups, deliveries), self.needs, strict=True):
            elsewhere = np.zeros_like(self.net)
            within = np.maximum.accumulate(need, axis=2)
            for ahead in range(1, HOURS):
                spells = np.roll(within[:, :, HOURS - 1 - ahead], -ahead, axis=1)
                elsewhere = np.maximum(elsewhere, spells)
            rooms.append((total[:, None] - elsewhere).clip(0, self.ceiling - self.floor))
        return rooms[0], rooms[1]


def _tally(station: Ints, hour: Ints, count: Ints, size: int) -> Ints:
    cells = np.bincount(station * HOURS + hour, count, minlength=size * HOURS)
    return cells.astype(np.int64).reshape(size, HOURS)


def _net(trips: Ints, size: int) -> Ints:
    origin, destination, hour, count = trips.T
    return _tally(destination, hour, count, size) - _tally(origin, hour, count, size)


def _drift(change: Ints) -> Ints:
    """Return each hour's starting level minus that of hour 0."""
    return change.cumsum(axis=1) - change
