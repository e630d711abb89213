"""An instance as the solver sees it: what riders do to each station, and what services cost.

Services alone make a solution. They fix each station's day up to a constant, so the fill levels
follow from them.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from snd_pipeline.clock import HOURS
from snd_pipeline.design.model.instance import FREE, Instance, merged
from snd_pipeline.geo import distance_matrix_km
from snd_pipeline.indexing import Floats, Ints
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
    is_timed: bool = True
    """False for the relaxation that looks only at each station's daily totals."""

    @classmethod
    def of(cls, instance: Instance) -> "Problem":
        """Return the problem of serving all of an instance's trips."""
        km = distance_matrix_km(instance.lat, instance.lon)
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
            delay=delay_hours(km, instance.truck_speed_kmh),
        )

    @property
    def size(self) -> int:
        """Return the number of stations."""
        return len(self.net)

    def without(self, unserved: Ints) -> "Problem":
        """Return the problem in which these trips do not happen."""
        return replace(self, net=self.net - _net(unserved, self.size))

    def untimed(self, handling_cost: float) -> "Problem":
        """Return the relaxation in which the hour of a service makes no difference."""
        return replace(
            self,
            handling_cost=np.full(HOURS, handling_cost),
            delay=np.broadcast_to(np.int64(0), self.delay.shape),
            fleet=(0, int(self.ceiling.max(axis=1).sum())),
            is_timed=False,
        )

    def part(self, stations: Ints, kept: Ints, fleet: tuple[int, int]) -> "Problem":
        """Return the problem of some sorted stations, on top of services that stay as they are."""
        picked, delivered = self.moves(kept)
        pairs = np.ix_(stations, stations) if len(stations) < self.size else slice(None)
        return replace(
            self,
            net=(self.net - picked + delivered)[stations],
            floor=(self.floor + delivered)[stations],
            ceiling=(self.ceiling - picked)[stations],
            fixed_fill=self.fixed_fill[stations],
            fleet=fleet,
            transport_cost=self.transport_cost[pairs],
            delay=self.delay[pairs],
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

    def costs(self, services: Ints) -> Floats:
        """Return each service's term of equation (1)."""
        origin, destination, hour, bikes = services.T
        return self.handling_cost[hour] * bikes + self.transport_cost[origin, destination]

    def cost(self, services: Ints) -> float:
        """Return equation (1)."""
        return float(self.costs(services).sum())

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

    @cached_property
    def largest_loads(self) -> tuple[Ints, Ints]:
        """Return the most that a station can give, and take, in each hour; untimed, in any."""
        lower, upper = self.corridor
        loads = np.array([upper + self.net - self.floor, self.ceiling - self.net - lower])
        loads[:, :, 0] = 0
        most_out, most_in = loads if self.is_timed else loads.max(axis=2, keepdims=True)
        return most_out, most_in

    def least_moves(self) -> tuple[Ints, Ints]:
        """Return the fewest bikes that each station must give in a day, and must take.

        Moving bikes only when a limit forces it is the least, and settles within one day.
        """
        lower, upper = self.corridor
        level = np.where(self.net.sum(axis=1) > 0, upper[:, 0], lower[:, 0])
        picked = np.zeros_like(self.net)
        for hour in [*range(HOURS)] * 2:
            level, following = level + self.net[:, hour], (hour + 1) % HOURS
            picked[:, hour] = (level - upper[:, following]).clip(min=0)
            level = level.clip(lower[:, following], upper[:, following])
        return picked.sum(axis=1), picked.sum(axis=1) - self.net.sum(axis=1)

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
            len(merged(self.allowed(services))) == len(services)
            and services[:, 3].max(initial=0) <= self.lot_size
            and not (self.net - picked + delivered).sum(axis=1).any()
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


def delay_hours(km: Floats, truck_speed_kmh: float | None) -> Ints:
    """Return by how many hours a service of this length overruns its own."""
    if truck_speed_kmh is None:
        return np.broadcast_to(np.int64(0), km.shape)
    # A drive of just an hour must not take two for a rounding error in its length.
    return (np.ceil(km / truck_speed_kmh - 1e-9) - 1).clip(0, HOURS).astype(np.int64)


def renumbered(services: Ints, stations: Ints) -> Ints:
    """Return a part's services with the stations' numbers in the whole."""
    return np.column_stack([stations[services[:, :2]], services[:, 2:]])


def _tally(station: Ints, hour: Ints, count: Ints, size: int) -> Ints:
    cells = np.bincount(station * HOURS + hour, count, minlength=size * HOURS)
    return cells.astype(np.int64).reshape(size, HOURS)


def _net(trips: Ints, size: int) -> Ints:
    origin, destination, hour, count = trips.T
    return _tally(destination, hour, count, size) - _tally(origin, hour, count, size)


def _drift(change: Ints) -> Ints:
    """Return each hour's starting level minus that of hour 0."""
    return change.cumsum(axis=1) - change
