"""The real-valued OD cube (paper 3.1.2), which is only ever held one hour at a time."""

from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from snd_pipeline.clock import HOURS
from snd_pipeline.demand.activity import activity_array
from snd_pipeline.demand.arrays import (
    HOUR_LABELS,
    SIDE_LABELS,
    labels_of,
    positions,
    to_array,
    to_frame,
)
from snd_pipeline.demand.tables import OD_FLOWS_REAL
from snd_pipeline.indexing import Floats


def od_flows_real(
    hourly_activity: pl.DataFrame,
    cluster_assignments: pl.DataFrame,
    cluster_profiles: pl.DataFrame,
    inter_cluster_kappa: pl.DataFrame,
    intra_cluster_lambda: pl.DataFrame,
) -> Iterator[pl.DataFrame]:
    """Yield the cube f, one frame per hour."""
    station_ids = labels_of(hourly_activity)
    axes = {"origin": station_ids, "destination": station_ids}
    estimates = side_estimates(
        hourly_activity,
        cluster_assignments,
        cluster_profiles,
        inter_cluster_kappa,
        intra_cluster_lambda,
    )
    for hour, flows in enumerate(real_hours(estimates)):
        cells = to_frame(axes, where=flows > 0, trips=flows)
        yield OD_FLOWS_REAL.conform(cells.with_columns(hour=pl.lit(hour)))


def side_estimates(
    hourly_activity: pl.DataFrame,
    cluster_assignments: pl.DataFrame,
    cluster_profiles: pl.DataFrame,
    inter_cluster_kappa: pl.DataFrame,
    intra_cluster_lambda: pl.DataFrame,
) -> Iterator[tuple[Floats, Floats]]:
    """Yield each hour's f⁻ and f⁺ by origin and destination. Each is B · β · κ · λ."""
    station_ids = labels_of(hourly_activity)
    clusters = labels_of(cluster_assignments, "cluster")
    gamma = positions(cluster_assignments.sort("station_id")["cluster"], clusters)
    daily = activity_array(hourly_activity).sum(axis=2)
    by_cluster = {"hour": HOUR_LABELS, "side": SIDE_LABELS, "cluster": clusters}
    by_pair = {"side": SIDE_LABELS, "station_id": station_ids, "other_station_id": station_ids}
    beta = to_array(cluster_profiles, by_cluster, "share")
    kappa = to_array(inter_cluster_kappa, {**by_cluster, "other_cluster": clusters}, "share")
    lambda_ = to_array(intra_cluster_lambda, by_pair, "share")
    for hour in range(HOURS):
        hourly = daily * beta[hour][:, gamma]
        to_clusters = hourly[:, :, None] * kappa[hour][:, gamma]
        rental_side, return_side = np.take(to_clusters, gamma, axis=2) * lambda_
        yield rental_side, return_side.T


def real_hours(estimates: Iterable[tuple[Floats, Floats]]) -> Iterator[Floats]:
    """Yield each hour's f, the mean of its two estimates."""
    return ((rental_side + return_side) / 2 for rental_side, return_side in estimates)


def read_hours(od_flows_real: pl.LazyFrame, station_ids: pl.Series) -> Iterator[Floats]:
    """Yield each hour of a stored cube as a matrix of origins by destinations."""
    axes = {"origin": station_ids, "destination": station_ids}
    for hour in range(HOURS):
        yield to_array(od_flows_real.filter(hour=hour).drop("hour").collect(), axes, "trips")
