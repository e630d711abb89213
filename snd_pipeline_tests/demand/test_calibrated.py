import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from snd_pipeline.demand.activity import activity_array, daily_net_flows
from snd_pipeline.demand.cubes.calibrated import CalibratedRounding
from snd_pipeline.demand.cubes.fit import generated_activity
from snd_pipeline.demand.cubes.margins import fit_to_margins, whole_margins
from snd_pipeline_tests.demand.systems import value


def test_fitting_reaches_the_margins_and_keeps_the_odds():
    fitted = fit_to_margins(np.array([[4.0, 1], [1, 1]]), np.array([3, 3]), np.array([3, 3]))
    assert fitted == pytest.approx(np.array([[2, 1], [1, 2]]), abs=0.01)


def test_small_steady_flows_add_up_instead_of_vanishing():
    activity = np.zeros((2, 3, 24))
    activity[0, 0] = activity[1, 1] = 0.25
    activity[:, 2] = 0.75
    rentals, returns = whole_margins(activity, 24)
    assert (rentals.sum(axis=1).tolist(), returns.sum(axis=1).tolist()) == ([6, 0, 18], [0, 6, 18])
    assert np.abs(rentals.cumsum(axis=1) - activity[0].cumsum(axis=1)).max() < 1


def test_means_that_do_not_balance_share_the_excess_among_stations_in_use():
    activity = np.zeros((2, 4, 24))
    activity[:, :3, 8] = [[20, 10, 10], [10, 18, 18]]
    assert daily_net_flows(np.array(whole_margins(activity, 43))).tolist() == [-12, 6, 6, 0]


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.integers(1, 12), st.integers(1, 3000), st.floats(0.02, 1))
def test_rounding_keeps_the_margins_of_any_cube(seed, stations, trips, density):
    random = np.random.default_rng(seed)
    cube = random.exponential(size=(24, stations, stations))
    cube *= random.random(cube.shape) < density
    cube[0, 0, 0] += 0.1
    cube *= trips / cube.sum()
    observed = np.stack([cube.sum(axis=2).T, cube.sum(axis=1).T])

    rounding = CalibratedRounding(trips, observed)
    for flows in random.permutation(cube):  # A seed that is far from the margins.
        rounding.add_hour(flows)
    whole = np.bincount(*rounding.cells(), cube.size).reshape(cube.shape)
    generated = np.stack([whole.sum(axis=2).T, whole.sum(axis=1).T])

    assert whole.sum() == trips
    assert np.abs(generated - observed).max() < 1
    assert np.abs(daily_net_flows(generated - observed)).max() < 1


def test_a_town_keeps_its_hourly_rentals_and_daily_totals(town, tables):
    flows = tables.integer.filter(scenario="calibrated")
    errors = generated_activity(flows, town[1]["station_id"]) - activity_array(tables.activity)
    assert np.abs(errors[0]).max() < 1
    assert np.abs(errors.sum(axis=2)).max() < 1
    assert np.abs(daily_net_flows(errors)).max() < 1


def test_calibrated_flows_invent_far_less_imbalance_than_the_threshold(tables):
    calibrated, basic = (
        value(tables.summary, "imbalance_error", scenario=name) for name in ("calibrated", "basic")
    )
    assert calibrated < basic / 4
