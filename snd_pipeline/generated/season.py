"""What a season gives a generator: its flows, its durations and the spread of its days."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from snd_pipeline.corrections import corrected
from snd_pipeline.demand.activity import activity_array, hourly_activity
from snd_pipeline.demand.arrays import HOUR_LABELS, labels_of, positions, to_array
from snd_pipeline.forecast.days import daily_trips
from snd_pipeline.generated.durations import Durations
from snd_pipeline.generated.flows import ExpectedTrips
from snd_pipeline.generated.sites import ProposedNetwork
from snd_pipeline.generated.variation import day_factors
from snd_pipeline.geo import distance_matrix_km
from snd_pipeline.indexing import Floats
from snd_pipeline.settings.selection import Selection

_SAMPLE_TRIPS = 500_000
_LEAST_KAPPA, _LEAST_LAMBDA = 1e-3, 1e-12
"""Fitting cannot put a trip into a cell that is zero."""


@dataclass(frozen=True, eq=False)
class SeasonModel:
    """Each field is named after its table or its section of the settings."""

    trips: pl.LazyFrame
    stations: pl.DataFrame
    hourly_activity: pl.DataFrame
    cluster_assignments: pl.DataFrame
    inter_cluster_kappa: pl.DataFrame
    intra_cluster_lambda: pl.LazyFrame
    scenario_summary: pl.DataFrame
    demand_corrections: pl.LazyFrame
    selection: Selection

    @cached_property
    def days(self) -> dict[date, int]:
        """The trips of each day that is planned on."""
        return daily_trips(self.trips)

    @cached_property
    def factors(self) -> Floats:
        return day_factors(self.days)

    @cached_property
    def durations(self) -> Durations:
        every = sum(self.days.values()) // _SAMPLE_TRIPS + 1
        sample = self.trips.with_row_index().filter(pl.col("index") % every == 0)
        ids = self._stations["station_id"]
        return Durations.of(sample.collect(engine="streaming"), ids, self._km, self.selection)

    @cached_property
    def today(self) -> ExpectedTrips:
        """The observed demand. It is the cube's rental side, since a trip is drawn as it begins."""
        ids, clusters = self._stations["station_id"], labels_of(self.cluster_assignments, "cluster")
        kappa = to_array(
            self.inter_cluster_kappa.filter(side="rental"),
            {"hour": HOUR_LABELS, "cluster": clusters, "other_cluster": clusters},
            "share",
        )
        lambda_ = to_array(
            self.intra_cluster_lambda.filter(side="rental").drop("side").collect(),
            {"station_id": ids, "other_station_id": ids},
            "share",
        )
        activity = _by_hour(self.hourly_activity)
        cluster = positions(self.cluster_assignments.sort("station_id")["cluster"], clusters)
        flows = ExpectedTrips(
            *(self._stations, self._km, activity, cluster),
            *(kappa + _LEAST_KAPPA, lambda_ + _LEAST_LAMBDA, *np.ones_like(activity)),
        )
        return flows.fitted(self.durations, to_distances=True)

    def other_scenarios(self) -> list[str]:
        """Name the scenarios whose demand is not today's."""
        is_today = (pl.col("trips") - pl.col("trips") / pl.col("multiplier")).abs() <= 0.5
        return [
            row["scenario"]
            for row in self.scenario_summary.with_columns(is_today=is_today).rows(named=True)
            if row.get("hidden_demand") or not row["is_today"]
        ]

    def flows(self, scenario: str | None, sites: ProposedNetwork | None = None) -> ExpectedTrips:
        """Return a scenario's flows, or with None today's. Sites' demand grows with the rest."""
        flows, factor = self.today, 1.0
        if scenario is not None:
            row = self.scenario_summary.row(by_predicate=pl.col("scenario") == scenario, named=True)
            if row.get("hidden_demand"):
                flows = self._as_wanted
            factor = row["trips"] / flows.activity[0].sum()
        return (sites.added_to(flows, self.durations) if sites else flows).scaled(factor)

    @cached_property
    def _as_wanted(self) -> ExpectedTrips:
        ids = self.stations["station_id"]
        wanted = corrected(self.trips, self.demand_corrections.collect(), ids).collect()
        activity = _by_hour(hourly_activity(wanted, self.stations))
        start = replace(self.today, activity=activity, arriving=np.ones_like(activity[0]))
        return start.fitted(self.durations)

    @cached_property
    def _stations(self) -> pl.DataFrame:
        return self.stations.select("station_id", "name", "lat", "lon", "racks").sort("station_id")

    @cached_property
    def _km(self) -> Floats:
        return distance_matrix_km(self._stations["lat"], self._stations["lon"])


def _by_hour(activity: pl.DataFrame) -> Floats:
    return activity_array(activity).transpose(0, 2, 1)
