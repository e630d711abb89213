"""The whole information model in memory."""

import logging
from collections.abc import Mapping

import polars as pl

from snd_pipeline.corrections import END_COLUMNS, corrected
from snd_pipeline.demand.activity import hourly_activity
from snd_pipeline.demand.arrays import labels_of
from snd_pipeline.demand.clusters.inter_cluster import cluster_profiles, inter_cluster_kappa
from snd_pipeline.demand.clusters.intra_cluster import lambda_array
from snd_pipeline.demand.clusters.months import monthly_clusters
from snd_pipeline.demand.cubes.real import real_hours, side_estimates
from snd_pipeline.demand.cubes.scenarios import od_flows_integer, round_hours
from snd_pipeline.settings.demand import Clustering, Scenario

logger = logging.getLogger(__name__)

_Flows = tuple[pl.DataFrame, pl.DataFrame]


def flows_and_summary(
    od_flows_real: pl.LazyFrame,
    hourly_activity: pl.DataFrame,
    trips: pl.LazyFrame,
    stations: pl.DataFrame,
    demand_corrections: pl.DataFrame,
    clustering: Clustering,
    scenarios: Mapping[str, Scenario],
) -> _Flows:
    """Return `od_flows_integer` and `scenario_summary`.

    A scenario with hidden demand goes through the whole method again, on the corrected trips.
    """
    plain, asking = _by_demand(scenarios)
    if asking and demand_corrections.is_empty():
        logger.warning("No status shows hidden demand, so %s has none", ", ".join(asking))
    if not asking or demand_corrections.is_empty():
        return od_flows_integer(od_flows_real, hourly_activity, scenarios)
    wanted = corrected(trips, demand_corrections, stations["station_id"]).collect()
    flows, summary = _from_trips(wanted, stations, clustering, asking)
    parts = [(flows, summary.with_columns(hidden_demand=True))]
    parts += [od_flows_integer(od_flows_real, hourly_activity, plain)] if plain else []
    flows, summary = (
        pl.concat(each).sort("scenario", maintain_order=True) for each in zip(*parts, strict=True)
    )
    return flows, summary


def scenario_flows(
    trips: pl.DataFrame,
    stations: pl.DataFrame,
    clustering: Clustering,
    scenarios: Mapping[str, Scenario],
    wanted: pl.DataFrame | None = None,
) -> pl.DataFrame:
    """Return the `od_flows_integer` that these trips lead to, without the tables in between.

    Scenarios with hidden demand take the `wanted` trips, if there are any.
    """
    groups = zip((trips, wanted), _by_demand(scenarios), strict=True)
    return pl.concat(
        _from_trips(trips if rows is None else rows, stations, clustering, some)[0]
        for rows, some in groups
        if some
    )


def _by_demand(scenarios: Mapping[str, Scenario]) -> list[dict[str, Scenario]]:
    """Return the scenarios of observed demand, and those that ask for the hidden too."""
    return [
        {name: each for name, each in scenarios.items() if each.hidden_demand == asks}
        for asks in (False, True)
    ]


def _from_trips(
    trips: pl.DataFrame,
    stations: pl.DataFrame,
    clustering: Clustering,
    scenarios: Mapping[str, Scenario],
) -> _Flows:
    trips = trips.with_columns(pl.col(END_COLUMNS).cast(pl.Enum(labels_of(stations))))
    activity = hourly_activity(trips, stations)
    assignments, _ = monthly_clusters(trips.lazy(), stations, activity, clustering)
    estimates = side_estimates(
        activity,
        assignments,
        cluster_profiles(activity, assignments),
        inter_cluster_kappa(trips, assignments),
        lambda_array(trips, stations, activity, assignments),
    )
    return round_hours(real_hours(estimates), activity, scenarios)
