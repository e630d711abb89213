"""The flows of the network with all its proposed sites open."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from snd_pipeline.demand.arrays import HOUR_LABELS, ratio, to_array
from snd_pipeline.generated.durations import Durations
from snd_pipeline.generated.flows import BANDS, ExpectedTrips, distance_bands
from snd_pipeline.geo import distance_km
from snd_pipeline.indexing import Floats

_SIDES = ("rentals", "returns")
_FAINT = 1e-9
"""Keeps every trip possible, as from a site that is farther off than anyone has ridden."""


@dataclass(frozen=True, eq=False)
class ProposedNetwork:
    """Each field is named after its table."""

    proposed_stations: pl.DataFrame
    proposed_activity: pl.DataFrame
    proposed_diversions: pl.DataFrame

    def added_to(self, flows: ExpectedTrips, durations: Durations) -> ExpectedTrips:
        """Return the flows with the sites' trips, less what the sites take from their neighbours.

        A site's riders go as far as today's do, and to stations in proportion to their use.
        """
        sites = self.proposed_stations.with_columns(racks=pl.coalesce("planned_racks", "racks"))
        stations = pl.concat([flows.stations, sites.select(flows.stations.columns)])
        old, lat, lon = flows.stations.height, *stations["lat", "lon"].to_numpy().T
        km = np.pad(flows.km, (0, sites.height))
        km[old:] = distance_km(lat[old:, None], lon[old:, None], lat, lon)
        km[:, old:] = km[old:].T
        activity = self._activity(flows)
        own = activity[:, :, old:] + _FAINT
        in_use = flows.activity.any(axis=(0, 1))
        nearest = np.where(in_use, km[old:, :old], np.inf).argmin(axis=1)

        def with_pairs(pairs: Floats) -> ExpectedTrips:
            return ExpectedTrips(
                *(stations, km, activity, np.r_[flows.cluster, flows.cluster[nearest]]),
                *(flows.between, pairs),
                np.hstack([flows.leaving, own[0]]),
                np.hstack([flows.arriving, own[1]]),
            )

        pairs = ratio(_gravity(flows, activity, km), with_pairs(np.ones_like(km)).by_pair())
        pairs[:old, :old] = flows.pairs
        return with_pairs(pairs).fitted(durations)

    def _activity(self, flows: ExpectedTrips) -> Floats:
        """A neighbour loses the same share of its trips in every hour."""
        axes = {"hour": HOUR_LABELS, "station_id": self.proposed_stations["station_id"]}
        losers = {"from_station_id": flows.stations["station_id"]}
        own = np.stack([to_array(self.proposed_activity, axes, side) for side in _SIDES])
        taken = np.stack([to_array(self.proposed_diversions, losers, side) for side in _SIDES])
        kept = np.maximum(1 - ratio(taken, flows.activity.sum(axis=1)), 0)
        return np.concatenate([flows.activity * kept[:, None], own], axis=2)


def _gravity(today: ExpectedTrips, activity: Floats, km: Floats) -> Floats:
    """Return daily trips by pair: both ends' use, times today's rate of trips at that distance."""
    band, old, daily = distance_bands(km), today.stations.height, today.by_pair()
    known = band[:old, :old].ravel()
    chances = np.bincount(known, np.outer(*today.activity.sum(axis=1)).ravel(), BANDS)
    rate = ratio(np.bincount(known, daily.ravel(), BANDS), chances)
    if len(seen := np.flatnonzero(chances[1:]) + 1):
        # Beyond today's longest pair, each band has half of the last one's rate.
        beyond = np.maximum(np.arange(BANDS) - seen[-1], 0)
        rate = np.interp(np.arange(BANDS), seen, rate[seen]) / 2.0**beyond
    rentals, returns = activity.sum(axis=1) + _FAINT
    trips = np.outer(rentals, returns) * (rate + _FAINT * rate.max())[band]
    np.fill_diagonal(trips, 0)
    round_share = min(daily.trace() / daily.sum(), 0.99)
    one_way = np.sqrt(trips.sum(axis=0) * trips.sum(axis=1))
    np.fill_diagonal(trips, one_way * round_share / (1 - round_share))
    return trips
