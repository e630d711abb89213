"""Hourly activity (paper 4.1.1)."""

import numpy as np
import polars as pl

from snd_pipeline.demand.arrays import HOUR_LABELS, labels_of, shares, to_array, to_frame
from snd_pipeline.demand.counts import daily_counts
from snd_pipeline.demand.opening import is_open
from snd_pipeline.demand.tables import HOURLY_ACTIVITY
from snd_pipeline.indexing import Floats, Trips


def hourly_activity(trips: Trips, stations: pl.DataFrame) -> pl.DataFrame:
    """Average each station's rentals and returns, hour by hour, over the days that it was open.

    The result describes a day on which every station is open.
    """
    counts = daily_counts(trips, stations)
    days = is_open(counts).sum(axis=1, keepdims=True)
    rentals, returns = counts.rentals.sum(axis=1), counts.returns.sum(axis=1)
    return HOURLY_ACTIVITY.conform(
        to_frame(
            {"station_id": counts.station_ids, "hour": HOUR_LABELS},
            rentals=rentals / days,
            returns=returns / days,
            days=days,
            rental_share=shares(rentals),
            return_share=shares(returns),
        )
    )


def activity_array(hourly_activity: pl.DataFrame) -> Floats:
    """Return the mean activity by side, station and hour."""
    axes = {"station_id": labels_of(hourly_activity), "hour": HOUR_LABELS}
    return np.stack([to_array(hourly_activity, axes, side) for side in ("rentals", "returns")])


def observed_trips(hourly_activity: pl.DataFrame) -> float:
    """Return the observed trips a day (o): the mean of all rentals and all returns.

    The two differ a little when stations were open on different days.
    """
    return float(activity_array(hourly_activity).sum() / 2)


def daily_net_flows(activity: Floats) -> Floats:
    """Return each station's returns less its rentals, from activity by side, station and hour."""
    return (activity[1] - activity[0]).sum(axis=1)
