"""Routes to the end of the shift, searched a few hours at a time. This module loads Numba."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from snd_pipeline.dispatch.search.annealing import improve_routes
from snd_pipeline.dispatch.search.futures import Sampler, weigh_needs
from snd_pipeline.dispatch.search.pricing import (
    ARRIVES,
    FILL_TO,
    LEAVES,
    LOAD,
    NONE,
    SLOT,
    STATION,
    Outlook,
    Routes,
)
from snd_pipeline.dispatch.search.values import SLOT_MINUTES
from snd_pipeline.dispatch.trucks import Stop, Truck, Trucks

WINDOW_MINUTES = 160
"""How far one stage of the search looks ahead."""
STEP_MINUTES = 75
"""A stage fixes the stops that a truck sets off for within this time."""
FIRST_FADING_MINUTES, LATER_FADING_MINUTES = 60, 360
"""A stop this far into a stage counts 1 / e. The first stage acts on levels that are known and
soon change. Later ones have only their odds, which waiting does not spoil."""
FIRST_TRIES, LATER_TRIES = 0.3, 0.15
"""Changes tried for each truck, minute of a stage and station per truck, at an effort of 1."""
MOST_STATIONS = 240
"""More stations per truck than this get no more tries."""
MOST_STOPS = 500


class Search:
    """The search for trucks that work at one time. No two of them get the same station.

    Later stages never change what earlier ones fixed. So they run only when their stops are asked
    for, and a replay that makes new routes every hour pays for little more than the first.
    """

    def __init__(
        self,
        outlook: Outlook,
        sampler: Sampler,
        trucks: Sequence[Truck],
        is_open: NDArray[np.bool_],
        effort: float,
    ) -> None:
        self.outlook, self.sampler, self.effort = outlook, sampler, effort
        self.trucks = Trucks.of(trucks, outlook.now)
        self.trucks.may_serve[:] &= is_open
        longest = (self.trucks.ends_at - self.trucks.free_at).max()
        stops = min(int(longest / (outlook.stop_minutes + outlook.minutes_per_bike)), MOST_STOPS)
        self.routes = Routes.empty(self.trucks, outlook.now, stops + 2, len(outlook.racks))
        self.begins = float(self.trucks.free_at.min())

    def stops(self, truck: int) -> Iterator[Stop]:
        routes = self.routes
        row = first = truck * routes.width
        while True:
            while row < first + routes.fixed[truck]:
                row += 1
                station, fill_to, load = routes.whole[row, [STATION, FILL_TO, LOAD]].tolist()
                bikes = int(routes.whole[row - 1, LOAD]) - load
                yield Stop(station, fill_to, float(routes.real[row, ARRIVES]), bikes)
            if self.begins >= self.trucks.ends_at[truck]:
                return
            self._advance()

    def finish(self) -> NDArray[np.float64]:
        """Search to the end, and leave the futures as these trucks will.

        Return when each station is free for another truck.
        """
        routes = self.routes
        while self.begins < self.trucks.ends_at.max():
            self._advance()
        self.sampler.fill(len(self.outlook.weight))
        for truck, length in enumerate(routes.length):
            rows = truck * routes.width + 1 + np.arange(length)
            for station, row in dict(zip(routes.whole[rows, STATION], rows, strict=True)).items():
                self.sampler.restart(station, routes.whole[row, SLOT], routes.level[row])
        return np.where(routes.owner == NONE, -np.inf, self.trucks.ends_at[routes.owner])

    def _advance(self) -> None:
        outlook, trucks, routes = self.outlook, self.trucks, self.routes
        is_first = self.begins <= outlook.now + STEP_MINUTES / 2
        fading = FIRST_FADING_MINUTES if is_first else LATER_FADING_MINUTES
        ahead = outlook.now + SLOT_MINUTES * np.arange(len(outlook.weight)) - self.begins
        until = self.begins + WINDOW_MINUTES
        first, last = (int((at - outlook.now) / SLOT_MINUTES) for at in (self.begins, until))
        self.sampler.fill(last + 2)
        slots = first, min(last + 2, len(outlook.weight))
        weigh_needs(outlook.futures, outlook.values, outlook.first_slot, *slots)
        minutes = np.minimum(trucks.ends_at, until) - np.maximum(trucks.free_at, self.begins)
        turns = np.flatnonzero(minutes > 0)
        stations = trucks.may_serve[turns].any(axis=0).sum() / max(len(turns), 1)
        pace = self.effort * (FIRST_TRIES if is_first else LATER_TRIES)
        # Whole minutes, so that the last bit of a time cannot change the search.
        tries = int(pace * round(minutes[turns].sum()) * min(stations, MOST_STATIONS))
        stage = outlook._replace(until=until, weight=np.exp(-np.maximum(ahead, 0) / fading))
        improve_routes(stage, trucks, routes, turns, tries)
        self.begins += STEP_MINUTES
        leaves = routes.real[:, LEAVES].reshape(-1, routes.width)[: len(routes.length)]
        is_stop = np.arange(routes.width) < routes.length[:, None]
        routes.fixed[:] = (is_stop & (leaves < self.begins)).sum(axis=1)
