"""From stations, their trips and their limits to the sizes that each budget allows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from snd_pipeline.advice.spending.allocation import Allocation
from snd_pipeline.advice.spending.dissatisfaction import StationDays
from snd_pipeline.forecast.counts import hourly_counts
from snd_pipeline.forecast.days import Trips
from snd_pipeline.geo import distance_km
from snd_pipeline.indexing import Floats, Ints
from snd_pipeline.settings import Selection, Spending

MORE_RACKS = 30
"""With no greatest size set, a station may double, or grow by this many."""
LARGEST = 500
"""A larger station is a yard or a zone. It keeps its size, and the model sees only this much of it,
since a station's costs grow with the square of its size."""


@dataclass(frozen=True)
class _Group:
    """Stations that act as one. Most groups have a single member."""

    members: list[int]
    takers: list[int]
    """The member that gets the first module added, the second, and so on."""
    givers: list[int]
    costs: Floats


@dataclass(frozen=True, eq=False)
class Sizing:
    """The model of a system. An allocation has an entry for each group of stations."""

    stations: pl.DataFrame
    """Sorted by id."""
    uses: Floats
    groups: list[_Group]
    today: Allocation
    spending: Spending

    @classmethod
    def of(
        cls,
        trips: Trips,
        stations: pl.DataFrame,
        fleet: int,
        selection: Selection,
        spending: Spending,
    ) -> Self:
        counts = hourly_counts(trips, stations.with_columns(reason=None), selection)
        days, stations = StationDays.of(counts), counts.stations
        racks = stations["racks"].clip(upper_bound=LARGEST).to_numpy().astype(np.int64)
        fleet = fleet * int(racks.sum()) // int(stations["racks"].sum())
        limits = _limits(stations, days, spending)
        groups = [
            _group(members, days, racks, limits, spending)
            for members in _neighbours(stations, spending.together_m / 1000)
        ]
        sizes = np.array([racks[group.members].sum() for group in groups])
        today = Allocation([group.costs for group in groups], sizes, fleet, spending.module)
        return cls(stations, days.uses.sum(axis=1), groups, today, spending)

    def allocations(self, budgets: Sequence[float], *, with_new: bool) -> Iterator[Allocation]:
        """Yield the best allocation for each of some rising budgets.

        New racks are like a store that gives first, so buying and then moving is optimal too.
        """
        allocation, spent = self.today.copied(), 0
        if with_new:
            allocation.improve(self._modules(self.spending.new_racks), buy=True)
        for modules in map(self._modules, budgets):
            allocation.improve(modules - spent)
            spent = modules
            yield allocation.copied()

    def changes(self, allocation: Allocation) -> Ints:
        """Return the racks that each station gains."""
        changes, module = np.zeros(self.stations.height, np.int64), self.spending.module
        modules = (allocation.racks - self.today.racks) // module
        for group, count in zip(self.groups, modules.tolist(), strict=True):
            for member in group.takers[:count] if count > 0 else group.givers[:-count]:
                changes[member] += module if count > 0 else -module
        return changes

    def group_numbers(self) -> Ints:
        """Return each station's entry in an allocation."""
        numbers = np.empty(self.stations.height, np.int64)
        for number, group in enumerate(self.groups):
            numbers[group.members] = number
        return numbers

    def _modules(self, share: float) -> int:
        return int(round(share * int(self.stations["racks"].sum()), 6)) // self.spending.module


def _limits(stations: pl.DataFrame, days: StationDays, spending: Spending) -> Ints:
    """Return the modules that each station may give, and those that it may take."""
    limits = np.zeros((stations.height, 2), np.int64)
    fixed, is_known = set(spending.fixed), days.is_known
    for row, (station, racks) in enumerate(stations["station_id", "racks"].rows()):
        if is_known[row] and station not in fixed and racks <= LARGEST:
            least = spending.least_by_station.get(station, spending.least_racks)
            most = spending.most_racks or racks + max(racks, MORE_RACKS)
            limits[row] = racks - least, spending.most_by_station.get(station, most) - racks
    return np.maximum(limits, 0) // spending.module


def _neighbours(stations: pl.DataFrame, km: float) -> Iterator[list[int]]:
    """Give each station, the largest first, those near it. So a row of stations is no chain."""
    lat, lon = stations["lat", "lon"].to_numpy().T
    is_free = np.ones(len(lat), np.bool_)
    for row in np.argsort(-stations["racks"].to_numpy(), kind="stable").tolist():
        if is_free[row]:
            is_free[row] = False
            near = np.flatnonzero(is_free & (distance_km(lat[row], lon[row], lat, lon) < km))
            is_free[near] = False
            yield [row, *near.tolist()]


def _group(
    members: list[int], days: StationDays, racks: Ints, limits: Ints, spending: Spending
) -> _Group:
    module, size = spending.module, int(racks[members].sum())
    useful = max(days.useful_racks(members) - size + module - 1, 0) // module
    gives, takes = limits[members, 0], np.minimum(limits[members, 1], useful)
    if takes[is_sizeable := racks[members] >= spending.least_racks].any():
        takes *= is_sizeable  # A few racks beside a station are no place for more.
    takers, givers = np.repeat(members, takes), np.repeat(members, gives)
    if members[1:]:  # Riders try their own station first, so each member's own days decide.
        gains, losses = [], []
        for member, give, take in zip(members, gives, takes, strict=True):
            own = days.costs([member], racks[member] + take * module).min(axis=1)
            gains.append(np.diff(own[racks[member] :: module]))
            losses.append(np.diff(own[racks[member] :: -module][: give + 1]))
        takers = takers[np.argsort(np.concatenate(gains), kind="stable")][:useful]
        givers = givers[np.argsort(np.concatenate(losses), kind="stable")]
    costs = days.costs(members, size + len(takers) * module)
    costs[: size - len(givers) * module] = np.inf
    return _Group(members, takers.tolist(), givers.tolist(), costs)
