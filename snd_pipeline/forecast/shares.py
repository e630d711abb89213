"""Each station's and hour's share of a day's volume.

The estimate starts coarse, and is corrected for ever smaller groups of cells. A correction is
(seen + prior) / (expected + prior), the posterior mean of a gamma factor on Poisson counts, so
a group with few trips keeps the coarser estimate. Arrays are [kind, side, hour, station].
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from snd_pipeline.forecast.constants import Constants
from snd_pipeline.forecast.counts import Counts
from snd_pipeline.forecast.days import DAY_KINDS, HOLIDAY
from snd_pipeline.geo import distance_km
from snd_pipeline.indexing import Floats

_KIND, _SIDE, _HOUR, _STATION = range(4)
_HOLIDAYS = slice(HOLIDAY, None)


@dataclass(frozen=True)
class _Evidence:
    """Some kinds of day: their trips, the volume of which those are a share, and the estimate."""

    seen: Floats
    exposure: Floats
    shares: Floats

    def on(self, kinds: slice | list[int]) -> "_Evidence":
        """Return some kinds. The corrections of a slice reach these shares too."""
        return _Evidence(self.seen[kinds], self.exposure[kinds], self.shares[kinds])

    def pooled(self, *axes: int) -> Floats:
        """Return the trips seen and those expected, each summed over the axes."""
        both = self.seen, self.shares * self.exposure
        return np.stack([each.sum(axis=axes, keepdims=True) for each in both])

    def correct(self, pooled: Floats, prior: float) -> None:
        seen, expected = pooled
        self.shares[:] *= (seen + prior) / (expected + prior)


def fit_shares(
    counts: Counts, volumes: Floats, is_open: NDArray[np.bool_], constants: Constants
) -> Floats:
    """Return the share of a day's volume that each cell has while its station is open."""
    exposure = volumes[:, None] * is_open
    week = _weighted(counts, exposure, constants.profile_half_life)
    neighbours = _neighbours(counts, np.flatnonzero(is_open.any(axis=0)), constants.neighbours)
    week.shares[:] = _station_levels(week, neighbours, constants)
    week.correct(week.pooled(_KIND, _STATION), 1.0)
    for kinds in list(counts.working), list(counts.weekend):
        _fit_like_days(days := week.on(kinds), neighbours, constants)
        week.shares[kinds] = days.shares
    _fit_holidays(week, counts, constants)
    weights = 0.5 ** (counts.ages / constants.level_half_life)[:, None]
    expected = week.shares.sum(axis=(_SIDE, _HOUR))[counts.kinds] * exposure
    latest = (weights * np.stack([counts.daily, expected])).sum(axis=1)
    week.correct(latest, constants.level_prior)
    return week.shares


def _weighted(counts: Counts, exposure: Floats, half_life: float) -> _Evidence:
    seen = np.zeros((len(DAY_KINDS), *counts.trips.shape[1:]))
    exposed = np.zeros((len(DAY_KINDS), 1, 1, exposure.shape[1]))
    for day, weight in enumerate(0.5 ** (counts.ages / half_life)):
        seen[counts.kinds[day]] += weight * counts.trips[day]
        exposed[counts.kinds[day]] += weight * exposure[day]
    return _Evidence(seen, exposed, np.empty_like(seen))


def _neighbours(counts: Counts, others: NDArray[np.int64], wanted: int) -> NDArray[np.int64]:
    """Return the nearest of the `others`, itself apart, as [station, rank]."""
    lat, lon = (counts.stations[axis].to_numpy() for axis in ("lat", "lon"))
    km = distance_km(lat[:, None], lon[:, None], lat[others], lon[others])
    km[others, np.arange(len(others))] = np.inf
    return others[np.argsort(km, kind="stable")[:, : max(min(wanted, len(others) - 1), 1)]]


def _station_levels(week: _Evidence, neighbours: NDArray[np.int64], constants: Constants) -> Floats:
    """Return each station's share per cell. Neighbours count by their geometric mean."""
    seen = week.seen.sum(axis=(_KIND, _SIDE, _HOUR))
    exposure = week.exposure.sum(axis=(_KIND, _SIDE, _HOUR)) * week.seen[0, ..., 0].size
    nearby = np.exp(np.log(seen[neighbours] / exposure[neighbours]).mean(axis=1))
    prior = constants.station_prior
    return (seen + prior) / (exposure + prior / (constants.newcomer_level * nearby))


def _fit_like_days(days: _Evidence, neighbours: NDArray[np.int64], constants: Constants) -> None:
    """Fit working days, or weekends: the system's hours, the district's, then the station's."""
    days.correct(days.pooled(_KIND, _STATION), constants.band_prior)
    district = _banded(days.pooled(_KIND))[..., neighbours].mean(axis=-1)
    days.correct(district, constants.band_prior)
    days.correct(days.pooled(_KIND, _SIDE, _HOUR), constants.band_prior)
    days.correct(_banded(days.pooled(_KIND, _SIDE)), constants.band_prior)
    days.correct(_banded(days.pooled(_KIND)), constants.band_prior)
    days.correct(days.pooled(_KIND), constants.hour_prior)
    _fit_single_days(days, constants)


def _fit_holidays(week: _Evidence, counts: Counts, constants: Constants) -> None:
    """Holidays differ from each other, so those seen count by their number and not their trips."""
    week.shares[HOLIDAY] = rest = week.shares[counts.day_of_rest]
    _fit_single_days(week.on(_HOLIDAYS), constants)
    seen_days = int((counts.kinds == HOLIDAY).sum())
    trust = seen_days / (seen_days + constants.holiday_prior_days)
    week.shares[HOLIDAY] = rest + trust * (week.shares[HOLIDAY] - rest)


def _fit_single_days(days: _Evidence, constants: Constants) -> None:
    days.correct(days.pooled(_STATION), constants.system_prior)
    days.correct(days.pooled(), constants.weekday_prior)


def _banded(pooled: Floats) -> Floats:
    """Add half of the hour before and half of the hour after."""
    return pooled + (np.roll(pooled, 1, axis=-2) + np.roll(pooled, -1, axis=-2)) / 2
