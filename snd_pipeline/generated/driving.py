"""The operator's crews and their dispatcher on generated days. This module loads Numba."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.clock import DAY_MINUTES
from snd_pipeline.dispatch.operation import Operation
from snd_pipeline.dispatch.roads import RoadMap
from snd_pipeline.dispatch.router import Router
from snd_pipeline.driven.baselines import no_trucks
from snd_pipeline.driven.replay import Course
from snd_pipeline.driven.riders import Riders
from snd_pipeline.driven.tables import DISPATCHER, NO_TRUCKS
from snd_pipeline.driven.trial import Trial, evenly_filled
from snd_pipeline.driven.weeks import LastWeeks
from snd_pipeline.forecast.days import DAY_KINDS
from snd_pipeline.generated.flows import ExpectedTrips
from snd_pipeline.geo import Place, distance_km, distance_matrix_km
from snd_pipeline.indexing import Floats, Ints
from snd_pipeline.ingest.tables import TRIPS
from snd_pipeline.settings import Crew, Dispatch, Selection

_MONDAY = date(2001, 1, 1)
"""Generated days have no date of their own. Every one is of the kind that is planned on."""


@dataclass(frozen=True, eq=False, kw_only=True)
class GeneratedNetwork(Operation):
    """An operation in which the stations of some flows are open throughout, and no others."""

    today: Operation
    stations: pl.DataFrame
    """Those of the flows."""
    existing: int
    """How many of them are built."""

    @classmethod
    def of(cls, today: Operation, stations: pl.DataFrame, existing: int) -> Self:
        same = today.listed_stations, today.travel_times, today.forecast, today.crews, today.roads
        return cls(*same, today=today, stations=stations, existing=existing)

    @cached_property
    def road_map(self) -> RoadMap:
        """A site is reached as a depot is: by way of the nearest station that has travel times."""
        known = self.today.road_map
        if (road_map := known.including(self._sites)) is known:
            return replace(known, without_positions=None) if self._sites else known
        if len(timed := np.flatnonzero(road_map.timed)):
            for matrix in road_map.minutes, road_map.km:
                _no_short_cuts(matrix, timed, np.arange(len(known.places), len(matrix)))
        return replace(road_map, without_positions=None)

    @cached_property
    def rows(self) -> Ints:
        """Each station's place. Sites at one position share theirs."""
        places = [*self.stations["station_id"][: self.existing], *self._sites]
        return np.array([self.road_map.row[place] for place in places])

    @cached_property
    def racks(self) -> NDArray[np.int64]:
        return self.by_place(self.stations["racks"].to_numpy().astype(np.int64))

    @cached_property
    def nearest(self) -> NDArray[np.int32]:
        km = distance_matrix_km(self.road_map.lat, self.road_map.lon)
        return np.argsort(km, axis=1, kind="stable").astype(np.int32)

    def by_place(self, values: np.ndarray) -> np.ndarray:
        """Turn the last axis from the stations of the flows to the places of the road map."""
        placed = np.zeros((len(self.road_map.places), *values.shape[:-1]), values.dtype)
        np.add.at(placed, self.rows, np.moveaxis(values, -1, 0))
        return np.moveaxis(placed, 0, -1)

    def may_serve(self, crew: Crew) -> NDArray[np.bool_]:
        """A site falls to the crews of its nearest station."""
        allowed = self.road_map.by_place(self.today.may_serve(crew))
        allowed[self.rows[self.existing :]] = allowed[self._neighbours]
        return allowed

    def closed(self, day: date) -> NDArray[np.bool_]:
        return self.racks == 0

    @cached_property
    def _sites(self) -> list[Place]:
        return list(self.stations["lat", "lon"][self.existing :].rows())

    @cached_property
    def _neighbours(self) -> Ints:
        lat, lon = self.stations["lat", "lon"].to_numpy().T
        old, new = slice(self.existing), slice(self.existing, None)
        km = distance_km(lat[new, None], lon[new, None], lat[old], lon[old])
        return self.rows[km.argmin(axis=1)]


def _no_short_cuts(matrix: Floats, timed: Ints, sites: Ints) -> None:
    """A drive between a site and any place is as long as one by the site's own station implies.

    Without this, two sites on opposite banks of a river would be a bridge.
    """
    gates = timed[matrix[np.ix_(sites, timed)].argmin(axis=1)]
    matrix[:, sites] = np.maximum(matrix[:, sites], matrix[:, gates] - matrix[sites, gates])
    matrix[sites] = np.maximum(matrix[sites], matrix[gates] - matrix[gates, sites][:, None])


def generated_trial(
    network: GeneratedNetwork,
    flows: ExpectedTrips,
    trips: pl.DataFrame,
    days: int,
    bikes: int | None,
    dispatch: Dispatch,
) -> Trial:
    """Return drawn trips, ready to drive. The dispatcher knows the flows, and none of the trips."""
    racks = flows.stations["racks"].to_numpy()
    share = 0.5 if bikes is None else min(bikes / racks[: network.existing].sum(), 1)
    start = network.by_place(evenly_filled(racks, share))
    begins = trips["day"].to_numpy() * DAY_MINUTES + trips["second"].to_numpy() / 60
    ends = (network.rows[trips[end].to_numpy()] for end in ("origin", "destination"))
    riders = Riders.of(begins, begins + trips["seconds"].to_numpy() / 60, *ends)
    road_map, places = network.road_map, (network.racks, start, network.nearest)
    course = Course(_MONDAY, days, riders, road_map, *places)
    rentals, returns = (
        np.tile(network.by_place(side), (len(DAY_KINDS), 1, 1)) for side in flows.activity
    )
    router = Router(road_map, network.racks, rentals, returns, Selection(), dispatch)
    weeks = LastWeeks(_MONDAY, days, frozenset(), flows.stations, TRIPS.empty(), TRIPS.empty(), 0)
    return Trial(replace(weeks, recorded=frozenset(weeks.dates)), network, course, router)


def both_policies(trial: Trial, crews: Sequence[Crew]) -> dict[str, pl.DataFrame]:
    """Return the days with no trucks, and with routes that the dispatcher makes hourly."""
    return {
        NO_TRUCKS: trial.daily(trial.drive((), no_trucks, None)),
        DISPATCHER: trial.daily(trial.drive(crews, trial.dispatcher(crews), every=60)),
    }
