"""What a site has in common with the stations around it: its hours, cluster and swings."""

import numpy as np
import polars as pl

from snd_pipeline.demand.arrays import shares
from snd_pipeline.demand.counts import daily_counts
from snd_pipeline.demand.opening import is_open
from snd_pipeline.indexing import Floats, Ints

_NEIGHBOURS = 10
_STEP_KM = 0.2
"""Added to each distance, so that no one station decides."""
_CITY_SHARE = 0.2
"""The weight of the whole city, beside the neighbours'."""
_TELLING_TRIPS = 100
"""A station with this many trips in all counts half, as its hours are partly chance."""
_BAD_DAYS = 0.05
"""The share of days on which a station may run empty, and on which it may run full."""
_FEWEST_RACKS = 6
"""Even the quietest site must serve a few who ride together."""


def likeness(site_km: Floats, trips: Floats) -> Floats:
    """Return, by site, weights of the stations that sum to one. `trips` are each one's in all."""
    trust = trips / (trips + _TELLING_TRIPS)
    furthest = np.sort(site_km, axis=1)[:, :_NEIGHBOURS][:, -1:]
    near = trust * (site_km <= furthest) / (site_km + _STEP_KM)
    return (1 - _CITY_SHARE) * shares(near) + _CITY_SHARE * shares(trust)


def racks_needed(
    trips: pl.DataFrame, stations: pl.DataFrame, ids: pl.Series, weights: Floats, uses: Floats
) -> Ints:
    """Return the racks that carry each site through nine days in ten from one morning level.

    That is measured at the stations `ids`, whose recorded days have the crowds and lopsided flows
    that mean rates lack. It is then scaled to each site's `uses`, its rentals plus its returns.
    """
    counts = daily_counts(trips, stations)
    known = counts.station_ids.is_in(ids.implode()).to_numpy()
    level = np.cumsum(counts.returns - counts.rentals, axis=2)[known]
    on_open_days = np.where(is_open(counts)[known], 1, np.nan)
    swing = sum(
        np.nanquantile(side.max(axis=2).clip(0) * on_open_days, 1 - _BAD_DAYS, axis=1)
        for side in (level, -level)
    )
    used = np.nanmean((counts.rentals + counts.returns)[known].sum(axis=2) * on_open_days, axis=1)
    # In a large season these are only the latest days, when some stations had closed.
    seen = used > 0
    log_swing, log_used = np.log(np.maximum(swing, 1)[seen]), np.log(used[seen].clip(0.1))
    # Chance alone grows with the root of the trips, and a steady flow in proportion to them.
    fitted = np.polyfit(log_used, log_swing, 1)[0] if np.ptp(log_used) > 0.5 else 0.5
    power = np.clip(fitted, 0.5, 1)
    needed = np.exp(shares(weights[:, seen]) @ (log_swing - power * log_used)) * uses**power
    return np.ceil(needed.clip(_FEWEST_RACKS)).astype(np.int64)
