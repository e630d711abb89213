"""Clusters that hold for a month.

A real city has many clusterings of about the same likelihood, so one more day can make EM end in
another, and a fifth of the integer flows then move. Fitted to whole months, the clusters change
once a month at most, and still follow from the trips alone.
"""

from datetime import date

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
    if clustering.days == "all" or (under_way := _month_that_waits(trips)) is None:
        return cluster_stations(hourly_activity, clustering)
    earlier = activity.hourly_activity(trips.filter(day_of("started_at") < under_way), stations)
    then, now = (activity.activity_array(x).sum(axis=(0, 2)) for x in (earlier, hourly_activity))
    has_grown = now[then == 0].sum() > _MOST_AT_NEW_STATIONS * now.sum()
    return cluster_stations(hourly_activity if has_grown else earlier, clustering)


def _month_that_waits(trips: pl.LazyFrame) -> date | None:
    """Return the first of the last month, if it has days to come and enough came before it."""
    days = trips.select(day_of("started_at").unique()).collect().to_series().to_list()
    # Only the days of the week that are planned on will come, be they weekdays or not.
    weekdays = {day.weekday() for day in days}
    planned = [weekday in weekdays for weekday in range(7)]
    month: date = np.busday_offset(max(days), 1, weekmask=planned).item().replace(day=1)
    return month if _FEWEST_DAYS <= sum(day < month for day in days) < len(days) else None
