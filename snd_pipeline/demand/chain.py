"""The whole information model in memory."""

from collections.abc import Mapping

import polars as pl

from snd_pipeline.demand.activity import hourly_activity
from snd_pipeline.demand.clusters.assignment import cluster_stations
from snd_pipeline.demand.clusters.inter_cluster import cluster_profiles, inter_cluster_kappa
from snd_pipeline.demand.clusters.intra_cluster import intra_cluster_lambda
from snd_pipeline.demand.cubes.real import real_hours, side_estimates
from snd_pipeline.demand.cubes.scenarios import round_hours
from snd_pipeline.settings.demand import Clustering, Scenario


def scenario_flows(
    trips: pl.DataFrame,
    stations: pl.DataFrame,
    clustering: Clustering,
    scenarios: Mapping[str, Scenario],
) -> pl.DataFrame:
    """Return the `od_flows_integer` that these trips lead to, without the tables in between."""
    activity = hourly_activity(trips, stations)
    assignments, _ = cluster_stations(activity, clustering)
    estimates = side_estimates(
        activity,
        assignments,
        cluster_profiles(activity, assignments),
        inter_cluster_kappa(trips, assignments),
        intra_cluster_lambda(trips, stations, activity, assignments),
    )
    return round_hours(real_hours(estimates), activity, scenarios)[0]
