"""Advice on stations, for plans and days made by hand."""

import numpy as np
import polars as pl
import pytest

from snd_pipeline.advice.stations import station_advice
from snd_pipeline.advice.tables import STATION_ADVICE, STATION_RELOCATION
from snd_pipeline.design.tables import RELOCATION_SERVICES
from snd_pipeline.lake.validation import schema_faults
from snd_pipeline.replay.holdout import planning_days
from snd_pipeline.settings import Model, Recommendation, Replay, Scenario, Spending
from snd_pipeline_tests.replay.systems import make_stations, make_trips, stream, working_days


def advise(racks, start, rides_by_weekday, services=(), scenarios=None, moved=0, bought=0):
    stations = make_stations(racks)
    trips = make_trips(dict(zip(working_days(1), rides_by_weekday, strict=True)))
    levels = stations.select(
        "station_id", plan=pl.lit("recommended"), hour=0, bikes=np.array(start)
    )
    rows = [(plan, *route, hour, bikes) for plan, hour, route, bikes in services]
    services = pl.DataFrame(rows, RELOCATION_SERVICES.empty().schema, orient="row")
    days = planning_days(trips, Replay())
    sizes = np.add(racks, moved)
    rack_advice = stations.select(
        "station_id", budget=0.05, racks=sizes, change=sizes - racks, racks_with_new=sizes + bought
    )
    settings = scenarios or {}, Model(), Recommendation(), Spending()
    advice, relocation = station_advice(
        trips, stations, days, levels, services, rack_advice.reverse(), *settings
    )
    assert schema_faults(STATION_ADVICE, advice, None) == []
    assert schema_faults(STATION_RELOCATION, relocation, None) == []
    return advice, relocation


def test_direction_and_priority_follow_the_services_and_the_reset():
    week = [stream([8], 4, "ab") + stream([9], 5 * (day < 2), "cd") for day in range(5)]
    services = [("recommended", 12, "be", 4), ("recommended", 15, "ef", 4)]
    advice, _ = advise([20] * 7, [10] * 7, week, services)
    columns = ("name", "direction", "priority", "reset_bikes", "visit_share")
    assert advice.select(columns).rows() == [
        ("A Street", "deliveries", "daily", 4, 1),
        ("B Street", "pickups", "daily", 0, 1),
        ("C Street", "deliveries", "some days", 2, 0.4),
        ("D Street", "pickups", "some days", -2, 0.4),
        ("E Street", "both", "daily", 0, 1),
        ("F Street", "deliveries", "daily", -4, 1),
        ("G Street", "none", "occasional", 0, 0),
    ]
    assert not advice["too_small"].any()


@pytest.mark.parametrize("way", ["moved", "bought"])
def test_the_advised_racks_save_what_a_replay_shows(way):
    # a starts full and runs out, b starts empty and overflows, and c has racks but no bikes.
    rides = stream([8], 10, "ad") + stream([9], 5, "db")
    changes = {"bought": [3, 2, 0, 0]} if way == "bought" else {"moved": [3, 2, -5, 0], "bought": 9}
    week = [[*rides, ("07:00", 5, "cd")]] * 5
    advice, _ = advise([6, 4, 100, 60], [6, 0, 0, 30], week, **changes)
    columns = ("failures", "extra_racks", "extra_bikes", "failures_saved", "too_small")
    assert advice.select(columns).rows() == [
        (4, 3, 3, 3, True),
        (1, 2, 0, 1, True),
        (1, 0, 0, 0, False),
        (0, 0, 0, 0, False),
    ]


def test_scenarios_are_compared_with_the_first_whatever_their_names():
    scenarios = {
        "today": Scenario(plans=("optimal",)),
        "growth": Scenario(),
        "unplanned": Scenario(plans=()),
    }
    services = [
        *[("today_optimal", 9, route, 2) for route in ("ab", "cd", "df")],
        *[("growth_optimal", 9, route, 5) for route in ("ac", "de", "fg", "gf")],
    ]
    advice, relocation = advise([20] * 7, [10] * 7, [stream([8], 1, "ab")] * 5, services, scenarios)
    growth = relocation.filter(plan="growth_optimal")
    assert growth.select("change", "change_bikes").rows() == [
        ("same", 3),
        ("stops", -2),
        ("swaps", 3),
        ("one way", 1),
        ("starts", 5),
        ("both ways", 8),
        ("starts", 10),
    ]
    assert relocation.filter(pl.col("plan") != "growth_optimal")["change"].is_null().all()
    assert advice["across_scenarios"][2] == "today: pickups (some days); growth: deliveries (daily)"
