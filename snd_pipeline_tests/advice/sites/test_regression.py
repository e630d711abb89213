"""The average of Gaussian processes, on surfaces that are planted."""

import numpy as np
import pytest

from snd_pipeline.advice.sites import regression
from snd_pipeline.advice.sites.regression import estimate_rentals, nearest_mean


def planted(stations, sites=0, effect=0.0):
    """Return distances, rentals and a feature, of the stations and then the sites."""
    random = np.random.default_rng(0)
    places = random.uniform(0, 0.5 * stations**0.5, (stations + sites, 2))
    feature = random.lognormal(6, 0.7, len(places))
    logs = np.sin(places[:, 0]) + random.normal(2, 0.25, len(places))
    km = np.linalg.norm(places[:, None] - places[:stations], axis=2)
    return km, np.exp(logs) * (feature / 400) ** effect, feature[:, None]


def miss(estimates, real):
    return np.abs(np.log(estimates[:, 1] / real)).mean()


def test_a_station_left_out_has_no_say_in_its_own_estimate():
    km, rentals, feature = planted(30, effect=0.2)
    before = estimate_rentals(km, rentals, feature).stations
    rentals[7] *= 50
    after = estimate_rentals(km, rentals, feature).stations
    assert after[7] == pytest.approx(before[7], rel=1e-4)
    assert after[8] != pytest.approx(before[8], rel=1e-2)


def test_the_closed_form_agrees_with_really_leaving_a_station_out(monkeypatch):
    # The other stations' density and crowding would differ by the one that is gone.
    monkeypatch.setattr(regression, "_CROWDING_KM", 0 * regression._CROWDING_KM)
    monkeypatch.setattr(regression, "_DENSITY_KM", 1e-9)
    km, rentals, feature = planted(30)
    left_out = estimate_rentals(km, rentals, feature[:, :0]).stations[-1]
    as_site = estimate_rentals(km[:, :-1], rentals[:-1], feature[:, :0]).sites[0]
    assert as_site == pytest.approx(left_out, rel=1e-4)


def test_a_large_city_is_covered_area_by_area():
    km, rentals, feature = planted(420, 400)
    found, real = estimate_rentals(km, rentals[:420], feature[:, :0]), rentals[420:]
    assert np.isfinite(found.stations).all()
    assert miss(found.sites, real) < np.abs(np.log(nearest_mean(km[420:], rentals) / real)).mean()
    assert 0.74 < ((found.sites[:, 0] < real) & (real < found.sites[:, 2])).mean() < 0.88


def test_a_true_feature_is_found_among_useless_ones_and_a_site_may_lack_it():
    km, rentals, feature = planted(60, 100, effect=1)
    known, real = rentals[:60], rentals[60:]
    useless = np.random.default_rng(1).normal(size=(160, 12))
    by_place = estimate_rentals(km, known, feature[:, :0]).sites
    assert miss(estimate_rentals(km, known, useless).sites, real) < 1.05 * miss(by_place, real)

    found = estimate_rentals(km, known, np.c_[feature, useless])
    assert miss(found.sites, real) < 0.5 * miss(by_place, real)
    assert found.support[0] > 0.99 > 0.5 > found.support[1:].max()

    feature[[3, 60]] = np.nan
    assert estimate_rentals(km, known, feature).sites[0] == pytest.approx(by_place[0])


def test_stations_that_are_all_alike_predict_their_like():
    km, _, feature = planted(12, 1)
    found = estimate_rentals(km, np.full(12, 7.0), feature[:, :0])
    assert found.sites[0, 1] == pytest.approx(7, rel=0.02)
