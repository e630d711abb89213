import numpy as np
import pytest

from snd_pipeline.dispatch.search import values
from snd_pipeline.dispatch.search.futures import Sampler, begin_futures
from snd_pipeline.dispatch.search.lanes import LANES
from snd_pipeline.dispatch.search.values import Demand

STATIONS, SLOTS, FIRST_SLOT = 60, 40, 5
RACKS, BIKES = np.full(STATIONS, 12), np.arange(STATIONS) % 13
RENTALS, RETURNS = 1.5, 0.9


def sampled(*stages):
    demand = Demand(*np.zeros((2, STATIONS, FIRST_SLOT + SLOTS), np.float32))
    demand.rentals[:, FIRST_SLOT:], demand.returns[:, FIRST_SLOT:] = RENTALS, RETURNS
    sampler = Sampler(begin_futures(BIKES, SLOTS), RACKS, demand, FIRST_SLOT)
    for slots in stages:
        sampler.fill(slots)
    return sampler


@pytest.mark.parametrize("slot", [1, 6, 39])
def test_flows_have_the_forecasts_mean_and_the_models_spread(slot):
    flow = sampled(SLOTS).futures.flow[:, slot]
    net, riders = slot * (RETURNS - RENTALS), slot * (RETURNS + RENTALS)
    of_the_day = (values.BUSY_SPREAD * net) ** 2 + (values.LOPSIDED_SPREAD * riders) ** 2
    assert flow.mean(axis=1) == pytest.approx(net, abs=0.2)
    variance = (1 + values.PAIRED_SHARE) * riders + of_the_day
    assert flow.var(axis=1).mean() == pytest.approx(variance, rel=0.1)


def test_levels_follow_the_flows_within_the_racks_and_from_a_trucks_visit():
    sampler = sampled(SLOTS)
    sampler.restart(3, 10, np.full(LANES, 11, np.int32))
    flow, level = sampler.futures.flow, sampler.futures.level
    expected = np.tile(BIKES[:, None], LANES)
    for slot in range(1, SLOTS):
        expected = (expected + flow[:, slot] - flow[:, slot - 1]).clip(0, 12)
        if slot == 10:
            expected[3] = 11
        np.testing.assert_array_equal(level[:, slot], expected)


def test_filling_in_stages_gives_the_same_futures():
    staged, whole = sampled(3, 20, 7, 999).futures, sampled(SLOTS).futures
    np.testing.assert_array_equal([staged.flow, staged.level], [whole.flow, whole.level])
