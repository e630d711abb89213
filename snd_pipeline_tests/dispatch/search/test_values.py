"""The values against the same chain, solved exactly with matrices."""

import numpy as np
import pytest
from scipy.linalg import expm

from snd_pipeline.dispatch.search import values
from snd_pipeline.dispatch.search.values import UNIT, Demand, station_values

SLOTS = 120


def solved(racks, rentals, returns, is_staffed=False):
    """Return each station's failures by slot and level, and the best levels."""
    demand = Demand(*np.array([rentals, returns], np.float32))
    staffed = np.full(SLOTS, is_staffed)
    found = station_values(np.array(racks), demand, staffed, np.ones(len(racks)), SLOTS)
    return np.split(found.failures / UNIT, found.first_state[1:-1], axis=1), found.best


def exact_failures(racks, rentals, returns, paired, knock_on):
    """The last row and column of the generator count the failures."""
    ahead = np.append(np.zeros(racks + 1), 1)
    for out, back in zip(rentals[::-1], returns[::-1], strict=True):
        generator = np.zeros((racks + 2, racks + 2))
        for level in range(racks + 1):
            for riders, share in (1, 1 - paired), (2, paired / 2):
                for change, rate, cost in (-riders, out, 1), (riders, back, 1 + knock_on):
                    after = min(max(level + change, 0), racks)
                    generator[level, after] += rate * share
                    generator[level, level] -= rate * share
                    generator[level, -1] += rate * share * cost * abs(level + change - after)
        ahead = expm(generator) @ ahead
    return ahead[:-1] - ahead[:-1].min()


@pytest.mark.parametrize(("paired", "knock_on"), [(0.0, 0.0), (0.6, 0.5)])
def test_with_no_crews_they_are_the_chains_expected_failures(monkeypatch, paired, knock_on):
    plain = {"BUSY_SPREAD": 0.0, "LOPSIDED_SPREAD": 0.0, "FADING_HOURS": np.inf}
    for name, value in (plain | {"PAIRED_SHARE": paired, "KNOCK_ON": knock_on}).items():
        monkeypatch.setattr(values, name, value)
    racks = [1, 9, 2, 15]
    hourly = np.random.default_rng(0).gamma(1, 0.15, (2, 4, SLOTS // 6))
    rentals, returns = np.repeat(hourly, 6, axis=2)
    failures, best = solved(racks, rentals, returns)
    for station, size in enumerate(racks):
        for slot in 0, 70:
            rates = rentals[station, slot:], returns[station, slot:]
            exact = exact_failures(size, *rates, paired, knock_on)
            assert failures[station][slot] == pytest.approx(exact, abs=0.12, rel=0.05)
            assert exact[best[station, slot]] < 0.03


def test_the_best_level_is_full_for_rentals_empty_for_returns_and_half_for_no_riders():
    some, none = np.ones(SLOTS), np.zeros(SLOTS)
    failures, best = solved([6, 6, 6], [some, none, none], [none, some, none])
    assert best[:, 0].tolist() == [6, 0, 3]
    assert failures[0][0] == pytest.approx(np.arange(6, -1, -1), rel=0.1)
    assert not failures[2].any()


def test_an_empty_station_matters_less_if_a_crew_may_come_before_the_rush():
    rentals = [np.where(np.arange(SLOTS) >= SLOTS - 6, 3, 0)]
    alone, staffed = (solved([20], rentals, [np.zeros(SLOTS)], each)[0][0] for each in (0, 1))
    assert 0 < staffed[0, 0] < alone[0, 0] / 2
