"""The real-valued OD cube (paper 3.1.2), of which a large one is held one hour at a time."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
import polars as pl

from snd_pipeline.clock import HOURS
from snd_pipeline.demand.activity import activity_array
from snd_pipeline.demand.arrays import (
    HOUR_LABELS,
    SIDE_LABELS,
    coded,
    labels_of,
    positions,
    to_array,
    to_frame,
)
from snd_pipeline.indexing import Floats, station_row

_BATCH_CELLS = 1_000_000
"""A small system's hours go together, since each batch has a fixed cost."""


def od_flows_real(
    hourly_activity: pl.DataFrame,
    cluster_assignments: pl.DataFrame,
    cluster_profiles: pl.DataFrame,
    inter_cluster_kappa: pl.DataFrame,
    intra_cluster_lambda: pl.DataFrame,
) -> Iterator[pl.DataFrame]:
    """Yield the cube f, in frames of whole hours, with the stations as an Enum."""
    ids = coded(labels_of(hourly_activity))
    pairs = to_frame({"origin": ids, "destination": ids})
    estimates = side_estimates(
        hourly_activity,
        cluster_assignments,
        cluster_profiles,
        inter_cluster_kappa,
        intra_cluster_lambda,
    )
    hours = (
        pairs.with_columns(hour=pl.lit(hour, pl.Int32), trips=pl.Series(flows.ravel()))
        for hour, flows in enumerate(real_hours(estimates))
    )
    while some := list(islice(hours, max(_BATCH_CELLS // len(pairs), 1))):
        yield pl.concat(some).filter(pl.col("trips") > 0)


def side_estimates(
    hourly_activity: pl.DataFrame,
    cluster_assignments: pl.DataFrame,
    cluster_profiles: pl.DataFrame,
    inter_cluster_kappa: pl.DataFrame,
    intra_cluster_lambda: pl.DataFrame | Floats,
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
    lambda_ = intra_cluster_lambda
    if isinstance(lambda_, pl.DataFrame):
        lambda_ = to_array(lambda_, by_pair, "share")
    to_destinations, from_origins = lambda_[0], np.ascontiguousarray(lambda_[1].T)
    for hour in range(HOURS):
        hourly = daily * beta[hour][:, gamma]
        rented, returned = hourly[:, :, None] * kappa[hour][:, gamma]
        rental_side, return_side = rented.take(gamma, axis=1), returned.T.take(gamma, axis=0)
        rental_side *= to_destinations
        return_side *= from_origins
        yield rental_side, return_side


def real_hours(estimates: Iterable[tuple[Floats, Floats]]) -> Iterator[Floats]:
    """Yield each hour's f, the mean of its two estimates, in the place of the first."""
    for flows, return_side in estimates:
        flows += return_side
        flows /= 2
        yield flows


def read_hours(od_flows_real: pl.LazyFrame, station_ids: pl.Series) -> Iterator[Floats]:
    """Yield each hour of a stored cube as a matrix of origins by destinations."""
    stations = len(station_ids)
    cell = station_row("origin", station_ids) * stations + station_row("destination", station_ids)
    for hour in range(HOURS):
        rows = od_flows_real.filter(hour=hour)
        flows = trips = rows.select("trips").collect().to_series().to_numpy()
        # The rows are in order, so a full hour needs no labels, which are most of the reading.
        if len(trips) < stations**2:
            flows = np.zeros(stations**2)
            flows[rows.select(cell).collect().to_series().to_numpy()] = trips
        yield flows.reshape(stations, stations)
