"""How a station's trips spread over the stations of a cluster: λ (paper 3.1.2).

A station draws trips in proportion to its activity, times a power of its reach: the share of
recorded one-way trips that last long enough to ride there. Round trips have their own share.
"""

import logging

import numpy as np
import polars as pl

from snd_pipeline.demand.activity import activity_array
from snd_pipeline.demand.arrays import (
    SIDE_LABELS,
    Floats,
    labels_of,
    positions,
    ratio,
    to_frame,
)
from snd_pipeline.demand.clusters import cluster_members
from snd_pipeline.demand.counts import count_trips
from snd_pipeline.geo import distance_matrix_km
from snd_pipeline.lake.tables.demand import INTRA_CLUSTER_LAMBDA

logger = logging.getLogger(__name__)

_SAMPLE_TRIPS = 500_000
_STEEPEST_POWER = 8.0
_PRIOR_TRIPS = 10
"""Trips at the system's share of round trips that are added to each station's own."""
_IDLE_ACTIVITY = 1e-9
"""Lets the shares of a cluster sum to one even if none of its stations draws a trip."""


def intra_cluster_lambda(
    trips: pl.DataFrame,
    stations: pl.DataFrame,
    hourly_activity: pl.DataFrame,
    cluster_assignments: pl.DataFrame,
) -> pl.DataFrame:
    """Return λ for the rental side (where trips go) and the return side (where they came from)."""
    station_ids = labels_of(stations)
    recorded = count_trips(
        trips, (pl.col("origin"), station_ids), (pl.col("destination"), station_ids)
    )
    reach = reach_matrix(trips, stations)
    members = cluster_members(cluster_assignments)
    rentals, returns = activity_array(hourly_activity).sum(axis=2)
    sides = [
        _one_side(recorded, returns, reach, members),
        _one_side(recorded.T, rentals, reach, members),
    ]
    axes = {"side": SIDE_LABELS, "station_id": station_ids, "other_station_id": station_ids}
    return INTRA_CLUSTER_LAMBDA.conform(to_frame(axes, share=np.stack(sides)))


def reach_matrix(trips: pl.DataFrame, stations: pl.DataFrame) -> Floats:
    """Return, for each pair, the share of one-way trips that last at least its riding time.

    Riding time is the distance at the median speed of those trips. The share is never zero.
    """
    stations = stations.sort("station_id")
    distance_km = distance_matrix_km(stations["lat"], stations["lon"])
    sample = trips.gather_every(len(trips) // _SAMPLE_TRIPS + 1)
    origins, destinations = (
        positions(sample[end], stations["station_id"]) for end in ("origin", "destination")
    )
    ridden_km = distance_km[origins, destinations]
    seconds = (sample["ended_at"] - sample["started_at"]).dt.total_seconds().to_numpy()
    one_way = (ridden_km > 0) & (seconds > 0)
    if not one_way.any():
        return np.ones_like(distance_km)
    km_per_second = np.median(ridden_km[one_way] / seconds[one_way])
    durations = np.sort(seconds[one_way])
    too_short = np.searchsorted(durations, distance_km / km_per_second)
    return 1 - too_short / (len(durations) + 1)


def _one_side(recorded: Floats, activity: Floats, reach: Floats, members: Floats) -> Floats:
    """Return one side's λ, with the power of reach that makes the recorded trips most likely."""
    from scipy.optimize import minimize_scalar

    draw = (activity + _IDLE_ACTIVITY) * (1 - np.eye(len(activity)))
    one_way = (recorded > 0) & (draw > 0)

    def surprise(power: float) -> float:
        likelihoods = _within_clusters(draw * reach**power, members)[one_way]
        return -float((recorded[one_way] * np.log(likelihoods)).sum())

    fit = minimize_scalar(surprise, bounds=(0, _STEEPEST_POWER), options={"xatol": 0.005})
    power = round(fit.x, 2)
    logger.debug("λ falls with reach to the power of %.2f", power)
    spread = _within_clusters(draw * reach**power, members)
    same_cluster = members @ members.T > 0
    round_trips = _round_trip_shares(recorded, activity, same_cluster)
    return spread * (1 - same_cluster * round_trips[:, None]) + np.diag(round_trips)


def _within_clusters(weights: Floats, members: Floats) -> Floats:
    """Scale each row's weights to sum to one over the stations of each cluster."""
    return ratio(weights, weights @ members @ members.T)


def _round_trip_shares(recorded: Floats, activity: Floats, same_cluster: np.ndarray) -> Floats:
    """Return the share of each station's trips to its own cluster that are round trips."""
    round_trips, to_own_cluster = recorded.diagonal(), (recorded * same_cluster).sum(axis=1)
    system = round_trips.sum() / max(to_own_cluster.sum(), 1)
    smoothed = (round_trips + _PRIOR_TRIPS * system) / (to_own_cluster + _PRIOR_TRIPS)
    others_in_use = same_cluster @ (activity > 0).astype(np.int64) - (activity > 0)
    alone = (same_cluster.sum(axis=1) == 1) | ((others_in_use == 0) & (activity > 0))
    return np.where(alone, 1.0, smoothed * (activity > 0))
