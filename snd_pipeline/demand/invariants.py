"""What must hold for the tables of the information model.

Each function returns one sentence per violation, and an empty list if all is well.
"""

import math

import numpy as np
import polars as pl

from snd_pipeline.demand.activity import daily_net_flows, observed_trips
from snd_pipeline.demand.arrays import HOUR_LABELS, SIDE_LABELS, Axes, labels_of, to_array, to_frame
from snd_pipeline.demand.clusters.assignment import cluster_members
from snd_pipeline.demand.cubes.fit import generated_activity, observed_activity
from snd_pipeline.demand.cubes.margins import net_flow_targets

_TOLERANCE = 1e-6


def beta_sums_to_one(cluster_profiles: pl.DataFrame) -> list[str]:
    """β sums to one over the hours, for each cluster and side."""
    axes = {"cluster": labels_of(cluster_profiles, "cluster"), "side": SIDE_LABELS}
    return _not_one("β", axes, to_array(cluster_profiles, axes, "share"))


def kappa_sums_to_one(inter_cluster_kappa: pl.DataFrame) -> list[str]:
    """κ sums to one over the other clusters, for each side, cluster and hour."""
    clusters = labels_of(inter_cluster_kappa, "cluster")
    axes = {"side": SIDE_LABELS, "cluster": clusters, "hour": HOUR_LABELS}
    return _not_one("κ", axes, to_array(inter_cluster_kappa, axes, "share"))


def lambda_sums_to_one(
    intra_cluster_lambda: pl.DataFrame, cluster_assignments: pl.DataFrame
) -> list[str]:
    """λ sums to one over the stations of each cluster, for each side and station."""
    station_ids = labels_of(cluster_assignments)
    if strangers := _strangers(intra_cluster_lambda, station_ids, "station_id", "other_station_id"):
        return strangers
    axes = {"side": SIDE_LABELS, "station_id": station_ids}
    lambda_ = to_array(intra_cluster_lambda, {**axes, "other_station_id": station_ids}, "share")
    axes["other_cluster"] = labels_of(cluster_assignments, "cluster")
    return _not_one("λ", axes, lambda_ @ cluster_members(cluster_assignments))


def real_total_is_observed(od_flows_real: pl.LazyFrame, hourly_activity: pl.DataFrame) -> list[str]:
    """The real-valued cube holds the observed trips of a day (o)."""
    total = od_flows_real.select(pl.col("trips").sum()).collect().item()
    observed = observed_trips(hourly_activity)
    if math.isclose(total, observed, rel_tol=_TOLERANCE):
        return []
    return [f"The real-valued cube holds {total:.3f} trips, but {observed:.3f} were observed."]


def integer_totals_are_exact(
    od_flows_integer: pl.DataFrame, scenario_summary: pl.DataFrame
) -> list[str]:
    """Each scenario's integer cube holds exactly d trips."""
    totals = dict(od_flows_integer.group_by("scenario").agg(pl.col("trips").sum()).iter_rows())
    desired = dict(scenario_summary.select("scenario", "trips").iter_rows())
    return [
        f"Scenario {name} holds {totals.get(name, 0)} trips instead of {desired.get(name, 0)}."
        for name in sorted(totals | desired)
        if totals.get(name) != desired.get(name)
    ]


def calibrated_net_flows_are_observed(
    od_flows_integer: pl.DataFrame, scenario_summary: pl.DataFrame, hourly_activity: pl.DataFrame
) -> list[str]:
    """In a calibrated scenario, each station's daily net flow is within one bike of its mean.

    If no cube can do that, because the means do not balance, each station is also allowed its
    equal share of the excess. A scenario with hidden demand has other means, and is not checked.
    """
    station_ids = labels_of(hourly_activity)
    if strangers := _strangers(od_flows_integer, station_ids, "origin", "destination"):
        return strangers
    violations = []
    observed_only = scenario_summary.filter(method="calibrated", hidden_demand=False)
    for name, trips in observed_only["scenario", "trips"].rows():
        activity = observed_activity(hourly_activity, trips)
        flows = od_flows_integer.filter(pl.col("scenario") == name)
        generated = daily_net_flows(generated_activity(flows, station_ids))
        observed = daily_net_flows(activity)
        allowed = 1 + np.abs(net_flow_targets(activity) - observed) + _TOLERANCE
        violations += [
            f"In scenario {name}, station {station_ids[int(at)]} gains {generated[at]:.0f} bikes "
            f"a day, but {observed[at]:.2f} were observed."
            for at in np.flatnonzero(np.abs(generated - observed) > allowed)
        ]
    return violations


def _not_one(symbol: str, axes: Axes, totals: np.ndarray) -> list[str]:
    wrong = to_frame(axes, where=~np.isclose(totals, 1, rtol=0, atol=_TOLERANCE), total=totals)
    return [
        f"{symbol} sums to {row['total']:.6f} for {', '.join(f'{key} {row[key]}' for key in axes)}."
        for row in wrong.iter_rows(named=True)
    ]


def _strangers(frame: pl.DataFrame, station_ids: pl.Series, *columns: str) -> list[str]:
    named = {station for column in columns for station in frame[column].unique()}
    return [
        f"Station {station} is not planned for." for station in sorted(named - set(station_ids))
    ]
