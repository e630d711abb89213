"""From a file of sites to the tables of proposed stations."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from snd_pipeline.advice.sites.diversion import Overlap, kept_shares, lost_shares, measured_overlap
from snd_pipeline.advice.sites.features import RACKS, SiteFeatures, shared_features
from snd_pipeline.advice.sites.habits import likeness, racks_needed
from snd_pipeline.advice.sites.regression import (
    DEFAULT_SPREAD,
    FEWEST_STATIONS,
    estimate_rentals,
    nearest_mean,
)
from snd_pipeline.advice.sites.tables import (
    PROPOSED_ACTIVITY,
    PROPOSED_DIVERSIONS,
    PROPOSED_STATIONS,
    PROPOSED_SUMMARY,
)
from snd_pipeline.demand.activity import activity_array
from snd_pipeline.demand.arrays import HOUR_LABELS, positions, ratio, shares, to_frame
from snd_pipeline.geo import distance_km, distance_matrix_km
from snd_pipeline.indexing import Floats
from snd_pipeline.ingest.stations.sites import SiteFile, left_out_in_words, screen_sites

SiteTables = tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame, pl.DataFrame]

_MOST_TRIPS = 1_500_000
"""Swings and trips' lengths are measured on the latest trips of a larger season."""
_MOST_GROWTH = 2.0
_SAME_PLACE_KM, _FAR_KM = 0.05, 2.0


def site_tables(
    file: SiteFile,
    station_cells: pl.DataFrame,
    stations: pl.DataFrame,
    hourly_activity: pl.DataFrame,
    cluster_assignments: pl.DataFrame,
    trips: pl.LazyFrame,
) -> SiteTables:
    """Return `proposed_stations`, `proposed_activity`, `proposed_diversions` and the summary."""
    sites, left_out = screen_sites(file, stations)
    city = _City.of(stations, hourly_activity, cluster_assignments)
    count, ids, site_ids = len(city.stations), city.stations["station_id"], sites["station_id"]
    lat, lon = sites["lat"].to_numpy(), sites["lon"].to_numpy()
    km = distance_km(lat[:, None], lon[:, None], *city.stations["lat", "lon"].to_numpy().T)
    between_km = distance_matrix_km(lat, lon)
    features = shared_features(city.stations, sites, station_cells, file.cells)
    alone, trust = _estimates(city, km, features)
    overlap = measured_overlap(trips, city.stations, city.km)
    latest = _latest_days(trips)

    weights = likeness(km, city.daily.sum(axis=0) * city.days)
    mix = weights @ shares(city.activity.swapaxes(0, 1).reshape(count, -1))
    hourly = mix.reshape(len(sites), *city.activity.shape[::2]).swapaxes(0, 1) + 1e-12
    hourly /= hourly[0].sum(axis=1, keepdims=True)
    per_rental = hourly.sum(axis=2)

    kept = kept_shares(overlap, km, between_km)
    wanted = lost_shares(overlap, km, city.km) * city.daily[:, None]
    new_returns = (alone[:, 1] * kept * per_rental[1] - wanted[1].sum(axis=1)).clip(0)
    growth = _network_effect(city, latest, km, between_km, new_returns)
    rentals = alone[:, 1] * kept * growth
    # Neither adjustment is certain, so each widens the interval by its own size.
    reach = np.log(alone[:, ::2] / alone[:, 1:2]).T
    below, above = np.sqrt(reach**2 + np.log(kept) ** 2 + np.log(growth) ** 2)
    daily = rentals * per_rental
    taken = wanted * ratio(daily, wanted.sum(axis=2)).clip(max=1)[..., None]

    clusters = city.stations["cluster"].unique().sort()
    votes = weights @ np.eye(len(clusters))[positions(city.stations["cluster"], clusters)]
    table = sites.with_columns(
        planned_racks="racks",
        rentals=rentals,
        rentals_low=rentals * np.exp(-below),
        rentals_high=rentals * np.exp(above),
        returns=daily[1],
        racks=racks_needed(latest, stations, ids, weights, daily.sum(axis=0)),
        cluster=clusters.gather(votes.argmax(axis=1)),
        rentals_taken=np.minimum(taken[0].sum(axis=1), rentals),
        nearest_station_id=ids.gather(km.argmin(axis=1)),
        nearest_km=km.min(axis=1),
        caution=_cautions(city, km, between_km, overlap, features),
    )
    hourly *= rentals[:, None]
    hours = {"station_id": site_ids, "hour": HOUR_LABELS}
    pairs = {"station_id": site_ids, "from_station_id": ids}
    summary = dict.fromkeys(PROPOSED_SUMMARY.columns) | {
        "source": file.source,
        "sites": len(sites),
        "sites_left_out": len(left_out),
        "left_out": " ".join(left_out_in_words(left_out)) or None,
        "diversion_basis": "openings" if overlap.neighbours else "default",
        "diversion_note": overlap.note,
    }
    return (
        PROPOSED_STATIONS.conform(table),
        PROPOSED_ACTIVITY.conform(to_frame(hours, rentals=hourly[0], returns=hourly[1])),
        PROPOSED_DIVERSIONS.conform(
            to_frame(pairs, taken.any(axis=0), km=km, rentals=taken[0], returns=taken[1])
        ),
        PROPOSED_SUMMARY.conform(pl.DataFrame([summary | trust])),
    )


@dataclass(frozen=True)
class _City:
    """The stations that have trips, in the order of their ids."""

    stations: pl.DataFrame
    km: Floats
    activity: Floats
    """By side, station and hour."""
    days: Floats

    @classmethod
    def of(cls, stations: pl.DataFrame, activity: pl.DataFrame, clusters: pl.DataFrame) -> "_City":
        # One that was never used is more likely shut than unwanted.
        used = activity.filter((pl.col("rentals") + pl.col("returns")).sum().over("station_id") > 0)
        rows = (
            stations.join(used.filter(hour=0)["station_id", "days"], "station_id", validate="1:1")
            .join(clusters, "station_id", validate="1:1")
            .sort("station_id")
        )
        km = distance_matrix_km(rows["lat"], rows["lon"])
        return cls(rows, km, activity_array(used), rows["days"].to_numpy())

    @property
    def daily(self) -> Floats:
        return self.activity.sum(axis=2)


def _estimates(city: _City, km: Floats, features: SiteFeatures) -> tuple[Floats, dict[str, object]]:
    """Return each site's rentals as the only new one, and the summary's columns on trust."""
    count = len(city.stations)
    rentals = np.maximum(city.daily[0], 0.5 / city.days)
    # The score must not rest on a feature that most sites lack.
    is_common = 2 * np.isfinite(features.values[count:]).sum(axis=0) > len(km)
    found = estimate_rentals(np.vstack([city.km, km]), rentals, features.values)
    left_out = found.stations
    if not is_common.all():
        left_out = estimate_rentals(city.km, rentals, features.values[:count, is_common]).stations
    used = [name for name, x in zip(features.names, found.support, strict=True) if x > 0.5]
    unused = sorted({*features.names, *features.unusable} - {*used})
    trust: dict[str, object] = {
        "features": ", ".join(used) or None,
        "features_unused": ", ".join(unused) or None,
        "stations_scored": 0,
    }
    if count >= FEWEST_STATIONS:
        nearest = nearest_mean(city.km + np.diag(np.full(count, np.inf)), rentals)
        trust |= {"stations_scored": count} | site_scores(rentals, left_out, nearest)
    return found.sites, trust


def site_scores(real: Floats, estimates: Floats, nearest: Floats) -> dict[str, float]:
    """Score estimates, given as low, median and high, as `proposed_summary` does."""
    low, median, high = estimates.T
    return {
        "log_error": np.abs(np.log(median / real)).mean(),
        "log_error_nearest": np.abs(np.log(nearest / real)).mean(),
        "error": np.abs(median - real).mean(),
        "error_nearest": np.abs(nearest - real).mean(),
        "coverage": ((low <= real) & (real <= high)).mean(),
    }


def _latest_days(trips: pl.LazyFrame) -> pl.DataFrame:
    latest, day = trips.tail(_MOST_TRIPS).collect(), pl.col("started_at").dt.date()
    return latest.filter(day > day.first()) if len(latest) == _MOST_TRIPS else latest


def _network_effect(
    city: _City, trips: pl.DataFrame, km: Floats, between_km: Floats, new_returns: Floats
) -> Floats:
    """Return the factor on each site's trips for the places that there are to ride to.

    The stations' counts have no trips to the other sites, which add to those places. A site far
    outside has fewer than any station, and keeps little but its round trips.
    """
    ids = city.stations["station_id"]
    origin, destination = (positions(trips[end], ids) for end in ("origin", "destination"))
    lengths = city.km[origin, destination]
    if not lengths.any():
        return np.ones(len(km))
    usual_km, round_trips = np.median(lengths[lengths > 0]), np.mean(origin == destination)

    def pull(km: Floats) -> Floats:
        return 1 / (1 + (km / usual_km) ** 2)

    today, added = pull(km) @ city.daily[1], pull(between_km) @ new_returns - new_returns
    least = (pull(city.km) @ city.daily[1] - city.daily[1]).min() / 2
    growth = ((today + added) / today.clip(least)).clip(0.01, _MOST_GROWTH)
    return round_trips + (1 - round_trips) * growth


def _cautions(
    city: _City, km: Floats, between_km: Floats, overlap: Overlap, features: SiteFeatures
) -> pl.Series:
    count, nearest = km.shape[1], km.min(axis=1)
    closes = city.stations["closed_on"].is_not_null().to_numpy()
    rules = {
        f"The system has too few stations to learn from, so the interval is a default factor of "
        f"{DEFAULT_SPREAD:g} each way.": np.full(len(km), count < FEWEST_STATIONS),
        f"It is within {1000 * _SAME_PLACE_KM:.0f} m of a station, where more racks may do as "
        "well.": (km[:, ~closes] < _SAME_PLACE_KM).any(axis=1),
        "It shares riders here with a station that has a closing date, and may get them all.": (
            km[:, closes] < overlap.half_km
        ).any(axis=1),
        f"It is within {1000 * _SAME_PLACE_KM:.0f} m of another site, and the two share their "
        "riders.": (between_km < _SAME_PLACE_KM).sum(axis=1) > 1,
        f"No station is within {_FAR_KM:g} km, so this is little but a guess.": nearest > _FAR_KM,
    }
    beyond = features.beyond(count)
    for at, name in enumerate(features.names):
        rules[f"Its value of {name} is beyond any station's."] = beyond[:, at] > 0.1
        if name != RACKS:
            rules[f"It has no usable value of {name}."] = np.isnan(beyond[:, at])
    texts = (" ".join(text for text in rules if rules[text][site]) for site in range(len(km)))
    return pl.Series([text or None for text in texts], dtype=pl.String)
