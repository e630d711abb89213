"""Targets that are fitted again for the driven replay."""

import numpy as np
import polars as pl

from snd_pipeline.recommend.refit import refitted_targets, within_racks
from snd_pipeline.settings import Model, Recommendation, Replay, Settings
from snd_pipeline_tests.replay.systems import make_stations, make_trips, stream, working_days

TRIPS = make_trips(dict.fromkeys(working_days(1), stream([8, 9, 10], 6, "ab")))
STATIONS = make_stations([12, 12, 30, 10])
"""Six riders an hour roll from a to b, which is more than either can take. The others are idle."""


def targets(stations=STATIONS, failure_cost=60.0, plans=None, **model):
    curve = pl.DataFrame({"failure_cost": [6.0, failure_cost], "chosen": [False, True]})
    given = Settings()
    return refitted_targets(
        *(TRIPS, stations, curve, given.clustering, given.scenarios, given.buffers),
        *(Model(**model), Recommendation(effort=0.2), Replay(plans=plans)),
    )


def test_every_plan_holds_the_fleet_and_is_ready_for_the_morning():
    found = targets()
    papers = ["basic_naive", "basic_optimal", "high_naive", "high_optimal"]
    assert list(found) == ["recommended", *papers]
    for levels in found.values():
        assert levels.sum(axis=1).tolist() == [32] * 24
        assert ((levels >= 0) & (levels <= [12, 12, 30, 10])).all()
    for plan in ("recommended", "basic_optimal"):
        assert found[plan][8, 0] >= 6 >= found[plan][8, 1]
    np.testing.assert_equal(targets(), found)


def test_with_no_services_the_targets_follow_the_riders_in_the_stations_order():
    found = targets(STATIONS.reverse(), failure_cost=0.0, plans=())
    assert list(found) == ["recommended"]
    assert found["recommended"][7:12, 3].tolist() == [12, 12, 6, 0, 0]
    assert found["recommended"][7:12, 2].tolist() == [0, 0, 6, 12, 12]


def test_settings_for_stations_that_open_later_do_no_harm():
    found = targets(plans=("basic_optimal",), bikes=70, bike_buffer={"z": 2})
    assert found["basic_optimal"][0].tolist() == [12, 12, 30, 10]


def test_trips_beyond_the_racks_are_dropped_and_so_are_those_that_needed_their_bikes():
    rows = [("a", "a", 40), ("a", "b", 9), ("a", "c", 2), ("b", "c", 11), ("c", "a", 1)]
    flows = pl.DataFrame(rows, ["origin", "destination", "trips"], orient="row")
    flows = flows.with_columns(scenario=pl.lit("high"), hour=8)
    kept = within_racks(flows, make_stations([6, 4, 30]))
    assert kept["trips"].to_list() == [40, 5, 2, 9, 1]
