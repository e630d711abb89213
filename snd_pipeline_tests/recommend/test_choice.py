"""The test that a point of the curve must pass, and the way down the curve."""

from types import SimpleNamespace

import numpy as np
import pytest

from snd_pipeline.recommend.choice import CrossCheck, Gain, choose
from snd_pipeline.replay.holdout import planning_days
from snd_pipeline.replay.network import Network
from snd_pipeline.replay.outcome import Outcome
from snd_pipeline.settings import Model, Recommendation, Replay
from snd_pipeline_tests.replay.systems import make_stations, make_trips, stream, working_days

WEEKS = np.repeat(np.arange(4), 2)


def gain(weekly_saved, extra_cost):
    return Gain(np.repeat(np.array(weekly_saved, dtype=float), 2), np.full(8, float(extra_cost)))


@pytest.mark.parametrize(
    ("saved", "extra_cost", "pays"),
    [
        # The mean is 3 and its error 0.577, so 3 - 1.638 * 0.577 = 2.05 failures are sure.
        ([2, 4, 2, 4], 123, True),
        ([2, 4, 2, 4], 124, False),
        ([0, 0, 0, 40], 10, False),
        ([-1, -1, -1, -1], -100, False),
    ],
)
def test_a_gain_pays_if_its_sure_part_covers_its_cost(saved, extra_cost, pays):
    assert gain(saved, extra_cost).pays(60, WEEKS) == pays


def verdicts(fitted, unseen):
    """Judge points, given as failures saved and extra cost, against 20 failures for 1,000 euros."""

    def replayed(point):
        measures = {"failures": 20.0 - point[0], "cost": 1000.0 + point[1]}
        return Outcome(
            {name: np.full((8, 1), each) for name, each in measures.items()}, *[None] * 3
        )

    check = SimpleNamespace(unit=WEEKS, gain=lambda at: gain([unseen[at]] * 4, fitted[at][1]))
    return [(at, *verdict) for at, verdict in choose(fitted, (0, 0), replayed, check, 60).items()]


def test_a_point_that_only_its_own_days_flatter_gives_way_to_one_that_pays():
    fitted = {88: (6, 400), 60: (5, 200), 44: (4, 150), 24: (3, 50), 6: (1, 20)}
    assert verdicts(fitted, {60: 2, 24: 2}) == [
        (88, "no clear gain", None, None),
        (60, "no clear gain", 2, 200),
        (44, "no clear gain", None, None),
        (24, "pays", 2, 50),
    ]


def test_a_gain_that_costs_nothing_needs_no_proof():
    assert verdicts({88: (3, 10)}, {}) == [(88, "no dearer", None, None)]
    assert verdicts({88: (3, 11)}, {88: 0})[-1] == (0, "fallback", None, None)


def test_the_check_replays_each_week_under_a_plan_that_has_not_seen_it():
    # The tide turns every week, so that what is fitted to the other weeks is no help.
    rides = [stream([8, 9, 10], 6, route) for route in ("ab", "ba")]
    stations = make_stations([8, 8])

    def saved(turns):
        days = working_days(4)
        trips = make_trips({day: rides[turns * place // 5 % 2] for place, day in enumerate(days)})
        network, quick = Network.of(stations, Model()), Recommendation(effort=0.2)
        days = planning_days(trips, Replay())
        return CrossCheck(trips, stations, days, network, quick).gain(60).saved

    assert saved(turns=False).min() >= 8
    assert saved(turns=True).max() <= 0
