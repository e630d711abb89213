"""Temporal activity clusters by Expectation-Maximization (paper 3.1.2)."""

import logging
import warnings
from dataclasses import dataclass

import numpy as np
import polars as pl

from snd_pipeline.demand.activity import activity_array
from snd_pipeline.demand.arrays import Mask, labels_of, shares, to_array
from snd_pipeline.demand.clusters.purposes import purpose_of, unique_names
from snd_pipeline.demand.clusters.starts import best_start
from snd_pipeline.demand.tables import CLUSTER_ASSIGNMENTS, CLUSTER_VALIDATION
from snd_pipeline.indexing import Floats, Ints
from snd_pipeline.settings.demand import Clustering

logger = logging.getLogger(__name__)

_MOST_CANDIDATES = 8
_RESTARTS = 20
_PRIOR_TRIPS = 100
"""Trips of the system's own profile added to each side of each station."""
_ADDED_VARIANCE = 0.5
"""Added to each cluster's variance, as a share of the variance between all stations."""


@dataclass(frozen=True)
class _Candidate:
    """A clustering and its validation measures."""

    clusters: int
    labels: Ints
    bic: float | None = None
    silhouette: float | None = None
    davies_bouldin: float | None = None


def cluster_stations(
    hourly_activity: pl.DataFrame, clustering: Clustering
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return `cluster_assignments` (γ) and `cluster_validation`.

    A system with too few distinct profiles gets fewer clusters than were asked for.
    """
    activity = activity_array(hourly_activity)
    days = hourly_activity.filter(hour=0).sort("station_id")["days"].to_numpy()
    attributes = _attributes(activity * days[:, None])
    in_use = activity.sum(axis=(0, 2)) > 0
    candidates = _candidates(attributes, in_use, clustering)
    validation = _validation(candidates, clustering)
    chosen = candidates[validation["chosen"].arg_true().item()]
    logger.info("Grouped %d stations into %d clusters", len(attributes), chosen.clusters)
    return _assignments(labels_of(hourly_activity), chosen.labels, activity), validation


def _attributes(counts: Floats) -> Floats:
    """Return each station's 48 attributes, from its trips by side, station and hour.

    Shares are drawn towards the system's, so that a station with a handful of trips is no
    cluster of its own. Their square roots are about equally noisy in quiet and in busy hours.
    """
    system = shares(counts.sum(axis=1, keepdims=True))
    return np.hstack(list(np.sqrt(shares(counts + _PRIOR_TRIPS * system))))


def _candidates(attributes: Floats, in_use: Mask, clustering: Clustering) -> list[_Candidate]:
    """Fit each number of clusters that the stations in use can fill, fewest first."""
    distinct = len(np.unique(attributes[in_use].round(9), axis=0))
    if distinct == 1:
        return [_Candidate(1, np.zeros(len(attributes), dtype=np.int64))]
    counts = set(range(1, min(_MOST_CANDIDATES, distinct) + 1))
    if clustering.clusters != "auto":
        counts.add(min(clustering.clusters, distinct))
    from sklearn.exceptions import ConvergenceWarning
    from threadpoolctl import threadpool_limits

    # One thread keeps the order of sums, and so the result, the same on every run.
    with threadpool_limits(1), warnings.catch_warnings():
        # A fit that ends at the iteration limit is still a clustering, and is measured as one.
        warnings.simplefilter("ignore", ConvergenceWarning)
        return [_fit(attributes, in_use, count, clustering.seed) for count in sorted(counts)]


def _fit(attributes: Floats, in_use: Mask, clusters: int, seed: int) -> _Candidate:
    """Run EM on the stations in use and place the idle ones."""
    from sklearn.metrics import davies_bouldin_score, silhouette_score
    from sklearn.mixture import GaussianMixture

    points = attributes[in_use]
    added_variance = _ADDED_VARIANCE * points.var(axis=0).mean()
    start = best_start(points, clusters, added_variance, _RESTARTS, seed)
    # Dozens of points in 48 dimensions cannot support more than one variance per cluster.
    mixture = GaussianMixture(
        clusters,
        covariance_type="spherical",
        reg_covar=added_variance,
        weights_init=start.weights,
        means_init=start.means,
        precisions_init=1 / start.variances,
    )
    labels = mixture.fit(points).predict(attributes)
    labels[in_use] = _without_empty_clusters(mixture.predict_proba(points))
    if clusters in (1, len(points)):
        return _Candidate(clusters, labels, mixture.bic(points))
    return _Candidate(
        clusters,
        labels,
        mixture.bic(points),
        silhouette_score(points, labels[in_use]),
        davies_bouldin_score(points, labels[in_use]),
    )


def _without_empty_clusters(responsibilities: Floats) -> Ints:
    """Label each station. EM can let two clusters merge; each then keeps a station of its own."""
    from scipy.optimize import linear_sum_assignment

    labels = responsibilities.argmax(axis=1)
    if len(np.unique(labels)) < responsibilities.shape[1]:
        stations, clusters = linear_sum_assignment(responsibilities, maximize=True)
        labels[stations] = clusters
    return labels


def _validation(candidates: list[_Candidate], clustering: Clustering) -> pl.DataFrame:
    """Tabulate the measures, and mark the count asked for or the one with the best mean rank."""
    measures = pl.DataFrame(
        [(fit.clusters, fit.bic, fit.silhouette, fit.davies_bouldin) for fit in candidates],
        schema={"clusters": int, "bic": float, "silhouette": float, "davies_bouldin": float},
        orient="row",
    )
    clusters = pl.col("clusters")
    if clustering.clusters == "auto":
        ranks = pl.col("bic").rank() + (-pl.col("silhouette")).rank()
        ranks += pl.col("davies_bouldin").rank()
        chosen = clusters.sort_by(ranks, clusters, nulls_last=True).first()
    else:
        chosen = clusters.filter(clusters <= clustering.clusters).max()
    return CLUSTER_VALIDATION.conform(measures.with_columns(chosen=clusters == chosen))


def _assignments(station_ids: pl.Series, labels: Ints, activity: Floats) -> pl.DataFrame:
    """Name the clusters. Of those with one purpose, the busiest keeps the plain name."""
    totals = [activity[:, labels == label].sum(axis=1) for label in range(labels.max() + 1)]
    busiest_first = np.argsort([-total.sum() for total in totals], kind="stable")
    purposes = [purpose_of(totals[label], activity.sum(axis=1)) for label in busiest_first]
    names = pl.DataFrame({"cluster": unique_names(purposes), "purpose": purposes})
    named = names[np.argsort(busiest_first)[labels]]
    return CLUSTER_ASSIGNMENTS.conform(named.with_columns(station_id=station_ids))


def cluster_members(cluster_assignments: pl.DataFrame) -> Floats:
    """Return γ as a matrix: one where the row's station is in the column's cluster."""
    axes = {name: labels_of(cluster_assignments, name) for name in ("station_id", "cluster")}
    return to_array(cluster_assignments, axes)
