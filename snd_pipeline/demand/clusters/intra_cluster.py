"""How a station's trips spread over the stations of a cluster: λ (paper 3.1.2).

A station draws trips in proportion to its activity, and to how common trips are that last as
long as the ride there. Round trips have their own share.
"""

import numpy as np
import polars as pl

from snd_pipeline.demand.activity import activity_array
from snd_pipeline.demand.arrays import (
    SIDE_LABELS,
    Mask,
    coded,
    labels_of,
    positions,
    ratio,
    to_frame,
)
from snd_pipeline.demand.clusters.assignment import cluster_members
from snd_pipeline.demand.counts import count_pairs
from snd_pipeline.geo import distance_matrix_km
from snd_pipeline.indexing import Floats, Trips

_SAMPLE_TRIPS = 500_000
_UNSEEN_DURATION_TRIPS = 0.01
"""Added to each minute, so that a cluster beyond the longest trip still has shares."""
_COARSE_MINUTES = 5
"""If most durations are multiples of this, the times are rounded."""
_USUAL_KM_PER_MINUTE = 0.15
_PRIOR_TRIPS = 10
"""Trips at the system's share of round trips that are added to each station's own."""
_IDLE_ACTIVITY = 1e-9
"""Lets the shares of a cluster sum to one even if none of its stations draws a trip."""


def intra_cluster_lambda(
    trips: Trips,
    stations: pl.DataFrame,
    hourly_activity: pl.DataFrame,
    cluster_assignments: pl.DataFrame,
) -> pl.DataFrame:
    """Return λ for the rental side (where trips go) and the return side (where they came from)."""
    ids = coded(labels_of(stations))
    axes = {"side": coded(SIDE_LABELS), "station_id": ids, "other_station_id": ids}
    return to_frame(axes, share=lambda_array(trips, stations, hourly_activity, cluster_assignments))


def lambda_array(
    trips: Trips,
    stations: pl.DataFrame,
    hourly_activity: pl.DataFrame,
    cluster_assignments: pl.DataFrame,
) -> Floats:
    """Return λ by side, station and other station."""
    recorded = count_pairs(trips, labels_of(stations))
    affinity = duration_affinity(trips, stations)
    members = cluster_members(cluster_assignments)
    rentals, returns = activity_array(hourly_activity).sum(axis=2)
    sides = [
        one_side(recorded, returns, affinity, members),
        one_side(recorded.T, rentals, affinity, members),
    ]
    return np.stack(sides)


def duration_affinity(trips: Trips, stations: pl.DataFrame) -> Floats:
    """Return, for each pair of stations, how many one-way trips last about its riding time.

    Riding time is the distance at the median speed of those trips. Durations are counted by the
    minute, as in the paper's Fig. 3a. Where the operator has rounded the times too far for that,
    the trips' distances stand in for their durations.
    """
    stations = stations.sort("station_id")
    distance_km = distance_matrix_km(stations["lat"], stations["lon"])
    count = trips.lazy().select(pl.len()).collect().item()
    sample = trips.lazy().gather_every(count // _SAMPLE_TRIPS + 1).collect()
    origins, destinations = (
        positions(sample[end], stations["station_id"]) for end in ("origin", "destination")
    )
    ridden_km = distance_km[origins, destinations]
    minutes = (sample["ended_at"] - sample["started_at"]).dt.total_seconds().to_numpy() / 60
    if (minutes % _COARSE_MINUTES == 0).sum() > len(minutes) / 2:
        minutes = ridden_km / _USUAL_KM_PER_MINUTE
    one_way = (ridden_km > 0) & (minutes > 0)
    if not one_way.any():
        return np.ones_like(distance_km)
    km_per_minute = np.median(ridden_km[one_way] / minutes[one_way])
    # Neighbouring minutes are blended, lest a small sample leave holes.
    by_minute = np.convolve(np.bincount(minutes[one_way].astype(int)), [0.25, 0.5, 0.25])
    centres = np.arange(len(by_minute)) - 0.5
    trips_as_long = np.interp(distance_km / km_per_minute, centres, by_minute, right=0)
    return trips_as_long + _UNSEEN_DURATION_TRIPS


def one_side(recorded: Floats, activity: Floats, affinity: Floats, members: Floats) -> Floats:
    """Return one side's λ from its `recorded` trips and the other ends' `activity`."""
    draw = (activity + _IDLE_ACTIVITY) * affinity
    np.fill_diagonal(draw, 0)
    spread = ratio(draw, draw @ members @ members.T)
    gamma = members.argmax(axis=1)
    same_cluster = gamma[:, None] == gamma
    round_trips = _round_trip_shares(recorded, activity, same_cluster)
    np.multiply(spread, 1 - round_trips[:, None], out=spread, where=same_cluster)
    np.fill_diagonal(spread, round_trips)
    return spread


def _round_trip_shares(recorded: Floats, activity: Floats, same_cluster: Mask) -> Floats:
    """Return the share of each station's trips to its own cluster that are round trips."""
    round_trips, to_own_cluster = recorded.diagonal(), (recorded * same_cluster).sum(axis=1)
    system = round_trips.sum() / max(to_own_cluster.sum(), 1)
    smoothed = (round_trips + _PRIOR_TRIPS * system) / (to_own_cluster + _PRIOR_TRIPS)
    in_use = activity > 0
    # A station with no company in its cluster, or only idle company, takes all of those trips.
    alone = (same_cluster.sum(axis=1) == 1) | (in_use & ((same_cluster & in_use).sum(axis=1) == 1))
    return np.where(alone, 1.0, smoothed * in_use)
