"""What clusters do in each hour: the distributions β and κ (paper 3.1.2)."""

import numpy as np
import polars as pl

from snd_pipeline.clock import HOURS
from snd_pipeline.demand.activity import activity_array
from snd_pipeline.demand.arrays import HOUR_LABELS, SIDE_LABELS, labels_of, shares, to_frame
from snd_pipeline.demand.clusters.assignment import cluster_members
from snd_pipeline.demand.counts import SIDE_COLUMNS, count_trips, numbered_trips
from snd_pipeline.demand.tables import CLUSTER_PROFILES, INTER_CLUSTER_KAPPA
from snd_pipeline.indexing import Trips


def cluster_profiles(
    hourly_activity: pl.DataFrame, cluster_assignments: pl.DataFrame
) -> pl.DataFrame:
    """Return β: each hour's share of a cluster's rentals, and of its returns.

    Stations count by their activity, so that the cube keeps the system's hourly totals. A
    cluster with no trip on one side takes the system's profile there.
    """
    activity = cluster_members(cluster_assignments).T @ activity_array(hourly_activity)
    system = shares(activity.sum(axis=1, keepdims=True), 1 / HOURS)
    clusters = labels_of(cluster_assignments, "cluster")
    axes = {"side": SIDE_LABELS, "cluster": clusters, "hour": HOUR_LABELS}
    beta = to_frame(axes, share=shares(activity, system))
    return CLUSTER_PROFILES.conform(beta).sort(CLUSTER_PROFILES.key)


def inter_cluster_kappa(trips: Trips, cluster_assignments: pl.DataFrame) -> pl.DataFrame:
    """Return κ: in which clusters a cluster's rentals end, and its returns began, in each hour.

    An hour with no trip takes the cluster's shares over the whole day, and a cluster with no
    trip takes the system's.
    """
    station_ids = labels_of(cluster_assignments)
    clusters = labels_of(cluster_assignments, "cluster")
    members = cluster_members(cluster_assignments)
    gamma = pl.lit(pl.Series(members.argmax(axis=1), dtype=pl.Int32))
    numbered = numbered_trips(trips, station_ids).with_columns(
        gamma.gather(end).alias(end) for end, _ in SIDE_COLUMNS
    )
    counts = np.stack(
        [
            count_trips(
                numbered,
                (pl.col(end), len(clusters)),
                (pl.col(time) % HOURS, HOURS),
                (pl.col(other_end), len(clusters)),
            )
            for (end, time), (other_end, _) in (SIDE_COLUMNS, SIDE_COLUMNS[::-1])
        ]
    )
    system = shares(counts.sum(axis=(1, 2), keepdims=True), 1 / len(clusters))
    whole_day = shares(counts.sum(axis=2, keepdims=True), system)
    axes = {
        "side": SIDE_LABELS,
        "cluster": clusters,
        "hour": HOUR_LABELS,
        "other_cluster": clusters,
    }
    kappa = to_frame(axes, share=shares(counts, whole_day))
    return INTER_CLUSTER_KAPPA.conform(kappa).sort(INTER_CLUSTER_KAPPA.key)
