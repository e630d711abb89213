"""Raviv and Kolka's function against simulation, and the start levels that follow from it."""

import itertools

import numpy as np
import polars as pl
import pytest

from snd_pipeline.replay.baselines import best_start_levels, dissatisfaction, half_full
from snd_pipeline.replay.network import Network
from snd_pipeline.settings import Model
from snd_pipeline_tests.replay.systems import make_stations


def simulate(racks, rentals, returns, rng, runs=20_000):
    """Return the failures of many Poisson days, by start level and run."""
    bikes = np.repeat(np.arange(racks + 1)[:, None], runs, axis=1)
    failures = np.zeros_like(bikes)
    for rental_rate, return_rate in zip(rentals, returns, strict=True):
        riders = rng.poisson(rental_rate + return_rate, runs)
        for rider in range(riders.max()):
            is_rental = rng.random(runs) < rental_rate / (rental_rate + return_rate)
            wanted = bikes + np.where(is_rental, -1, 1) * (rider < riders)
            bikes = wanted.clip(0, racks)
            failures += bikes != wanted
    return failures


def activity(stations, rentals, returns):
    rows = pl.DataFrame({"hour": range(24)}).join(stations.select("station_id"), how="cross")
    return rows.with_columns(rentals=rentals.ravel(), returns=returns.ravel()).reverse()


def test_dissatisfaction_agrees_with_simulation():
    rng = np.random.default_rng(0)
    rentals, returns = np.zeros((2, 24, 2))
    rentals[7:10], returns[7:10] = [4, 0.2], [0.5, 0.1]
    rentals[16:18], returns[16:18] = [1, 9], [6, 8]
    racks = np.array([8, 3])
    for station, curve in enumerate(dissatisfaction(racks, rentals, returns)):
        runs = simulate(racks[station], rentals[:, station], returns[:, station], rng)
        error = runs.std(axis=1) / np.sqrt(runs.shape[1])
        assert (np.abs(curve - runs.mean(axis=1)) < 4 * error).all()


@pytest.mark.parametrize("rate", [0.01, 2.0, 1500.0])
def test_with_only_rentals_every_rider_beyond_the_bikes_fails(rate):
    rentals = np.zeros((24, 1))
    rentals[8] = rate
    (curve,) = dissatisfaction(np.array([1]), rentals, 0 * rentals)
    assert curve == pytest.approx([rate, rate - 1 + np.exp(-rate)], abs=1e-7)


@pytest.mark.parametrize("fleet", [0, 3, 6, 12])
def test_best_start_levels_beat_every_other_way_to_place_the_fleet(fleet):
    stations = make_stations([3, 5, 4])
    rentals, returns = np.random.default_rng(fleet).exponential(0.3, (2, 24, 3))
    network = Network.of(stations, Model(bikes=fleet))
    curves = dissatisfaction(network.racks, rentals, returns)
    placements = [each for each in itertools.product(*map(range, [4, 6, 5])) if sum(each) == fleet]
    best = min(placements, key=lambda each: sum(map(np.take, curves, each)))
    assert tuple(best_start_levels(network, activity(stations, rentals, returns)).start) == best


def test_idle_stations_are_filled_evenly():
    stations, nothing = make_stations([10, 20, 30]), np.zeros((24, 3))
    policy = best_start_levels(Network.of(stations, Model()), activity(stations, nothing, nothing))
    assert policy.start.tolist() == [5, 10, 15]


def test_half_full_holds_the_whole_fleet():
    assert half_full(Network.of(make_stations([5, 10, 4]), Model())).start.tolist() == [3, 5, 2]
