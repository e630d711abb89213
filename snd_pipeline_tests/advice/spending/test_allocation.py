"""The best single moves against brute force, on small seeded systems."""

from itertools import product

import numpy as np
import pytest

from snd_pipeline.advice.spending import allocation
from snd_pipeline.advice.spending.allocation import Allocation
from snd_pipeline.advice.spending.dissatisfaction import expected_failures


@pytest.fixture
def any_gain(monkeypatch):
    monkeypatch.setattr(allocation, "LEAST_GAIN", 1e-7)
    monkeypatch.setattr(allocation, "LEAST_SHARE", 0)


def system(seed, stations=4):
    """Each station has a drift and limits of its own, and some cannot change."""
    rng, costs = np.random.default_rng(seed), []
    racks = rng.integers(1, 7, stations)
    for size in racks:
        flows = rng.poisson(rng.uniform(0, 1.5, 2), (5, 10, 2)) @ [1, -1]
        gives, takes = rng.integers(0, 5, 2) * (rng.random() > 0.15)
        cost = expected_failures(flows.astype(np.float32), rng.random(5), size + takes)
        cost[: max(size - gives, 1)] = np.inf
        costs.append(cost)
    return costs, racks, int(rng.integers(racks.sum() + 1))


def fewest_failures(costs, racks, fleet, moved, bought, module=1):
    """Try all sizes, and for each all ways to place the fleet."""
    allowed = [
        [size for size in range(today % module, len(cost), module) if cost[size, 0] < np.inf]
        for cost, today in zip(costs, racks, strict=True)
    ]
    fewest = np.inf
    for sizes in product(*allowed):
        change = sizes - racks
        if 0 <= change.sum() <= bought and (-change).clip(0).sum() <= moved:
            total, bikes = np.zeros(()), np.zeros((), int)
            for cost, size in zip(costs, sizes, strict=True):
                total = np.add.outer(total, cost[size, : size + 1])
                bikes = np.add.outer(bikes, np.arange(size + 1))
            fewest = min(fewest, total[bikes == fleet].min())
    return fewest


@pytest.mark.usefixtures("any_gain")
@pytest.mark.parametrize("bought", [0, 2])
def test_each_best_move_is_optimal_within_limits_and_a_fixed_fleet(bought):
    gains = 0
    for seed in range(25):
        costs, racks, fleet = system(seed)
        found = Allocation(costs, racks, fleet)
        found.improve(bought, buy=True)
        before = found.failures.sum()
        for moved in range(5):
            wanted = fewest_failures(costs, racks, fleet, moved, bought)
            assert found.failures.sum() == pytest.approx(wanted, abs=1e-6), (seed, moved)
            assert found.bikes.sum() == fleet
            found.improve(1)
        gains += found.failures.sum() < before
    assert gains >= 10


@pytest.mark.usefixtures("any_gain")
def test_modules_stay_whole_and_get_nearly_all_of_the_possible_gain():
    gained, possible = 0, 0
    for seed in range(40):
        costs, racks, fleet = system(seed)
        found = Allocation(costs, racks, fleet, module=2)
        before = found.failures.sum()
        found.improve(2)
        assert found.failures.sum() <= before + 1e-9
        assert (found.racks.sum(), found.bikes.sum()) == (racks.sum(), fleet)
        assert not ((found.racks - racks) % 2).any()
        gained += before - found.failures.sum()
        possible += before - fewest_failures(costs, racks, fleet, 4, 0, module=2)
    assert 0.95 * possible < gained <= possible + 1e-6


def test_a_rack_stays_where_it_is_nearly_as_useful():
    def cost(worth):
        racks, bikes = np.ogrid[:9, :9]
        return np.where((bikes <= racks) & (racks > 1), worth * (9 - racks), np.inf)

    for worth, wanted in (0.9, [4, 4]), (0.7, [6, 2]):
        found = Allocation([cost(1.0), cost(worth)], np.array([4, 4]), 4)
        found.improve(5)
        assert found.racks.tolist() == wanted
