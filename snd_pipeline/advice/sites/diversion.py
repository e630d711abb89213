"""What a new station takes from its neighbours.

Two stations overlap by a half at the distance `half_km`, and wholly in one place. A station
keeps the share 1 / (1 + its overlaps) of the riders around it, so two in one place split them.
"""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl
from scipy.special import softmax

from snd_pipeline.indexing import Floats
from snd_pipeline.lives.closures import is_closed

DEFAULT_HALF_KM = 0.15

_TRIED_KM = DEFAULT_HALF_KM * 2 ** np.linspace(-2, 2, 17)
_PRIOR_SPREAD = 0.5
"""Of the logarithm of `half_km`."""
_NEAR_KM, _FEWEST_NEAR = 0.5, 5
_WINDOW_DAYS, _FEWEST_DAYS, _FEWEST_RENTALS = 28, 7, 20
_TAILS = 4
"""Degrees of freedom. A few stations change greatly for reasons of their own."""
_LEAST_SHARE = 0.005


@dataclass(frozen=True)
class Overlap:
    """How far apart stations share riders, and what says so."""

    half_km: float
    neighbours: int = 0
    """The stations that were watched while another opened near them. None, for the default."""

    def at(self, km: Floats) -> Floats:
        """Return the overlap at each distance."""
        overlap = np.exp2(-(np.minimum(km / self.half_km, 10) ** 2))  # Underflow is slow.
        return np.where(overlap < _LEAST_SHARE, 0, overlap)

    @property
    def note(self) -> str:
        rule = (
            "A site takes half of the trips of a lone station in the same place, and a third at "
            f"{1000 * self.half_km:,.0f} m."
        )
        if not self.neighbours:
            return f"{rule} This is a default: too few stations opened near others to measure it."
        return (
            f"{rule} That distance is a default of {1000 * DEFAULT_HALF_KM:.0f} m, updated by what "
            f"became of {self.neighbours:,} stations when another opened within "
            f"{1000 * _NEAR_KM:.0f} m."
        )


def measured_overlap(trips: pl.LazyFrame, stations: pl.DataFrame, km: Floats) -> Overlap:
    """Compare the first weeks with the last, at stations near an opening and at all others."""
    default, start = Overlap(DEFAULT_HALF_KM), pl.col("started_at")
    if not stations["opened_on"].count():
        return default
    first, last = (end.select(start).collect().item() for end in (trips.head(1), trips.tail(1)))
    days = min(_WINDOW_DAYS, (last - first).days // 3)
    if days < _FEWEST_DAYS:
        return default
    rentals, shares = [], []
    for since in first, last - timedelta(days):
        window = trips.filter(start.is_between(since, since + timedelta(days)))
        counts = window.group_by(station_id=pl.col("origin").cast(pl.String)).len().collect()
        counted = stations.join(counts, "station_id", "left", maintain_order="left")
        rentals.append(counted["len"].fill_null(0).to_numpy().astype(float))
        shares.append(_open_share(stations, since.date(), days))
    (before, after), (was_open, is_open) = rentals, shares
    watched = (was_open == 1) & (is_open == 1) & (before >= _FEWEST_RENTALS) & (after > 0)
    km = km[watched]
    near = (km[:, is_open - was_open > 0.5] < _NEAR_KM).any(axis=1)
    if min(near.sum(), (~near).sum()) < _FEWEST_NEAR:
        return default
    growth = np.log(after[watched] / before[watched])
    usual = 1.48 * np.median(np.abs(growth[~near] - np.median(growth[~near])))
    noise = np.sqrt(usual**2 + 1 / before[watched] + 1 / after[watched])
    evidence = -((np.log(_TRIED_KM / DEFAULT_HALF_KM) / _PRIOR_SPREAD) ** 2) / 2
    for at, half_km in enumerate(_TRIED_KM):
        overlap = Overlap(half_km).at(km)
        misses = growth - np.log(overlap @ was_open / (overlap @ is_open))
        scores = (misses - np.median(misses)) / noise
        evidence[at] -= (_TAILS + 1) / 2 * np.log1p(scores**2 / _TAILS).sum()
    return Overlap(float(np.exp(softmax(evidence) @ np.log(_TRIED_KM))), int(near.sum()))


def _open_share(stations: pl.DataFrame, first: date, days: int) -> Floats:
    closed = (is_closed(first + timedelta(day)) for day in range(days))
    return 1 - stations.select(pl.sum_horizontal(closed)).to_series().to_numpy() / days


def kept_shares(overlap: Overlap, site_km: Floats, between_km: Floats) -> Floats:
    """Return the share of its use as the only new one that each site keeps beside the others."""
    stations = overlap.at(site_km).sum(axis=1)
    return (1 + stations) / (stations + overlap.at(between_km).sum(axis=1))


def lost_shares(overlap: Overlap, site_km: Floats, station_km: Floats) -> Floats:
    """Return, by site and station, the share of the station's trips that moves to the site."""
    sites = overlap.at(site_km)
    return sites / (overlap.at(station_km).sum(axis=0) + sites.sum(axis=0))
