"""Clusters that hold for a month.

A real city has many clusterings of about the same likelihood, so one more day can make EM end in
another, and a fifth of the integer flows then move. Fitted to whole months, the clusters change
once a month at most, and still follow from the trips alone.
"""

import numpy as np
import polars as pl

from snd_pipeline.demand import activity
from snd_pipeline.demand.clusters.assignment import cluster_stations
from snd_pipeline.indexing import day_of
from snd_pipeline.settings.demand import Clustering

_FEWEST_DAYS = 15
_MOST_AT_NEW_STATIONS = 0.05
"""The share of all activity that may be at stations which the whole months know nothing of."""


def monthly_clusters(
    trips: pl.LazyFrame,
    stations: pl.DataFrame,
    hourly_activity: pl.DataFrame,
    clustering: Clustering,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return `cluster_assignments` and `cluster_validation`, without a month that is under way.

    That month does count if the earlier ones are too short, or miss much of the system.
    """
    last = trips.select(pl.col("started_at").max().dt.date()).collect().item()
    next_weekday = np.busday_offset(last, 1, roll="backward").item()
    if (under_way := next_weekday.replace(day=1)) > last:
        return cluster_stations(hourly_activity, clustering)
    day = day_of("started_at")
    settled = trips.filter(day < under_way)
    if settled.select(day.n_unique()).collect().item() < _FEWEST_DAYS:
        return cluster_stations(hourly_activity, clustering)
    earlier = activity.hourly_activity(settled, stations)
    then, now = (activity.activity_array(x).sum(axis=(0, 2)) for x in (earlier, hourly_activity))
    has_grown = now[then == 0].sum() > _MOST_AT_NEW_STATIONS * now.sum()
    return cluster_stations(hourly_activity if has_grown else earlier, clustering)
