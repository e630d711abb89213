"""Safety buffers from day-to-day variation (paper 3.2 and 5)."""

import numpy as np
import polars as pl

from snd_pipeline.demand.arrays import HOUR_LABELS, to_frame
from snd_pipeline.demand.counts import daily_counts
from snd_pipeline.demand.opening import is_open
from snd_pipeline.demand.tables import SAFETY_BUFFERS
from snd_pipeline.indexing import Floats, Trips
from snd_pipeline.settings.demand import Buffers

_MOST_OF_STATION = 2 / 3
"""Buffers that took every rack would pin the fill level, and call for a truck every hour."""


def safety_buffers(trips: Trips, stations: pl.DataFrame, buffers: Buffers) -> pl.DataFrame:
    """Return sb and sbr of equations (4) and (5).

    A plan is not corrected during the day, so a station strays from it by the net flow since
    midnight, less its mean. The buffers are quantiles of that, over the station's open days.
    """
    counts = daily_counts(trips, stations)
    net_flows = counts.returns - counts.rentals
    racks = stations.sort("station_id")["racks"]
    wanted, room = [], []
    for flows, open_, size in zip(net_flows, is_open(counts), racks, strict=True):
        wanted.append(_wanted(flows[open_], buffers.service_level))
        room.append(_room(flows[open_], size))
    bikes, free_racks = np.stack(wanted, axis=1)
    kept = np.minimum(bikes + free_racks, room)
    bike_buffer = np.rint(kept * bikes / np.maximum(bikes + free_racks, 1))
    return SAFETY_BUFFERS.conform(
        to_frame(
            {"station_id": counts.station_ids, "hour": HOUR_LABELS},
            bike_buffer=bike_buffer,
            rack_buffer=kept - bike_buffer,
            shortfall=bikes + free_racks - kept,
        )
    )


def _wanted(net_flows: Floats, service_level: float) -> Floats:
    """Return one station's bike and rack buffers by hour, from its net flows by day and hour."""
    since_midnight = net_flows.cumsum(axis=1)
    # A plan moves whole bikes, so it is the mean in whole bikes that a day strays from.
    gains = since_midnight - np.rint(since_midnight.mean(axis=0))
    covered = np.quantile([-gains, gains], service_level, axis=1, method="inverted_cdf")
    return np.maximum(covered, 0)


def _room(net_flows: Floats, racks: int) -> Floats:
    """Return by hour how many racks the two buffers may take, beside the hour's own net flow."""
    beside_flow = racks - np.ceil(np.abs(net_flows.mean(axis=0)))
    return np.clip(beside_flow, 0, int(_MOST_OF_STATION * racks))
