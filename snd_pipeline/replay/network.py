"""The stations and a plan for them, as arrays. A station is its row number in `stations`."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.design import delay_hours
from snd_pipeline.geo import distance_matrix_km
from snd_pipeline.indexing import station_row
from snd_pipeline.settings import Model

RECOMMENDED = "recommended"


@dataclass(frozen=True)
class Policy:
    """What a replay needs of a plan."""

    start: NDArray[np.int64]
    """Bikes per station at hour 0."""
    services: NDArray[np.int64] = field(default_factory=lambda: np.empty((0, 4), dtype=np.int64))
    """A row per service, in the order in which they run: origin, destination, hour and bikes."""

    @classmethod
    def of(cls, levels: pl.DataFrame, services: pl.DataFrame, ids: pl.Series) -> Self:
        """Read one plan's rows. The services of an hour run in the order of their rows."""
        first = levels.filter(pl.col("hour") == 0).sort(station_row("station_id", ids))
        rows = services.sort("hour", maintain_order=True).select(
            station_row("origin", ids), station_row("destination", ids), "hour", "bikes"
        )
        return cls(
            np.array(first["bikes"], dtype=np.int64),
            np.array(rows.to_numpy(), dtype=np.int64, order="C"),
        )

    @classmethod
    def named(
        cls, plan: str, fill_levels: pl.DataFrame, relocation_services: pl.DataFrame, ids: pl.Series
    ) -> Self:
        """Read one plan from the tables of all plans."""
        return cls.of(fill_levels.filter(plan=plan), relocation_services.filter(plan=plan), ids)


@dataclass(frozen=True)
class Network:
    """The stations, and the parameters under which they are run."""

    model: Model
    station_ids: pl.Series
    racks: NDArray[np.int64]
    distance_km: NDArray[np.float64]
    nearest: NDArray[np.int32]
    """Per station, all stations from the nearest to the farthest."""

    @classmethod
    def of(cls, stations: pl.DataFrame, model: Model) -> Self:
        distance_km = distance_matrix_km(stations["lat"], stations["lon"])
        nearest = np.argsort(distance_km, axis=1, kind="stable").astype(np.int32)
        racks = np.array(stations["racks"], dtype=np.int64)
        return cls(model, stations["station_id"], racks, distance_km, nearest)

    @property
    def fleet(self) -> int:
        return self.model.fleet(int(self.racks.sum()))

    def delay_hours(self, km: NDArray[np.float64]) -> NDArray[np.int64]:
        """Return by how many hours a service of this length overruns its own."""
        return delay_hours(km, self.model.truck_speed_kmh)

    @cached_property
    def route_costs(self) -> NDArray[np.float64]:
        """Euros by origin and destination. Infinite where a service would overrun its hour."""
        in_time = self.delay_hours(self.distance_km) == 0
        return np.where(in_time, self.model.cost_per_km * self.distance_km, np.inf)

    def planned_cost(self, policy: Policy) -> float:
        """Return the cost of a policy's services at full load, by equation (1)."""
        origin, destination, hour, bikes = policy.services.T
        handling = np.array(self.model.handling_costs())[hour] @ bikes
        return float(
            handling + self.model.cost_per_km * self.distance_km[origin, destination].sum()
        )
