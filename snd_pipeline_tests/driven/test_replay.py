"""What the reference replay lacks, on a street where a truck drives a kilometre a minute."""

from datetime import datetime, time

import pytest

from snd_pipeline.clock import DAY_MINUTES
from snd_pipeline.dispatch.trucks import Stop
from snd_pipeline.driven.baselines import no_trucks, rule_of_thumb
from snd_pipeline.driven.estimates import daily_means
from snd_pipeline.driven.trial import stop_rows
from snd_pipeline.settings import Crew
from snd_pipeline_tests.dispatch.towns import MONDAY, street, table
from snd_pipeline_tests.driven.towns import last_weeks, trial_of

A, B, C = range(3)
STREET = street(0, 10, 30, racks=10)
TIMES = table(("A", "B", 10, 10), ("B", "C", 20, 20), ("A", "C", 30, 30))


def street_trial(trips=(), crews=(), days=range(-7, 7), first_day=MONDAY, **more):
    """On each of the days, a ride that takes no time keeps every station on record."""
    idle = [(day * DAY_MINUTES, 0, each, each) for day in days for each in (A, B, C)]
    weeks = last_weeks([*idle, *trips], STREET, first_day=first_day)
    return trial_of(weeks, STREET, crews=crews, times=TIMES, **more)


def driven(stops, days=1, **changes):
    """Drive a crew that is given the same stops at the start of each shift."""
    crews = [Crew(**{"name": "van", "starts": time(6), "depot": "A"} | changes)]
    trial, route = street_trial(crews=crews), [Stop(*stop, 0, 0) for stop in stops]
    log = trial.drive(crews, lambda *_: [route], None, days)
    return stop_rows(log)["station", "minute", "bikes"].rows(), trial.daily(log)


@pytest.mark.parametrize(
    ("break_at", "minutes"),
    [
        ("09:00", [370, 398]),
        ("06:05", [400, 428]),  # The first drive pauses.
        ("06:17", [407, 435]),  # The first stop, of 8 minutes, would be split.
        ("06:18", [370, 428]),
    ],
)
def test_no_one_drives_or_works_in_the_break(break_at, minutes):
    stops, _ = driven([(B, 0), (C, 10)], break_at=break_at, break_minutes=30)
    assert stops == [(B, minutes[0], -5), (C, minutes[1], 5)]


def test_a_break_on_the_way_home_leaves_time_for_fewer_bikes():
    assert driven([(C, 0), (B, 0)], hours=1, break_at="06:20", break_minutes=35)[0] == [
        (B, 370, -2)
    ]


def test_a_crew_passes_over_stations_that_are_not_its_own():
    assert driven([(B, 0), (C, 0)], stations=["A", "C"])[0] == [(C, 390, -5)]


def test_the_rule_of_thumb_keeps_to_the_crews_stations():
    crews = [Crew(name="van", starts=time(6), depot="A", stations=("B", "C"))]
    trial = street_trial([(60, 5, A, B)] * 4 + [(60, 5, C, B)], crews)
    rule = rule_of_thumb(trial.course.road_map, trial.course.racks)
    assert stop_rows(trial.drive(crews, rule, 60, 1))["station", "bikes"].rows() == [(B, -5)]


def test_shifts_cost_their_hours_on_their_weekdays_and_the_load_stays_on():
    costs = {"hours": 2, "cost_per_hour": 40, "cost_per_km": 2}
    stops, daily = driven([(C, 10), (B, 0)], days=4, weekdays=["mon", "wed"], **costs)
    assert [bikes for *_, bikes in stops] == [0, -5, 5, 0]
    assert daily["km"].to_list() == [50, 0, 10 + 50, 0]
    assert daily["cost"].to_list() == [80 + 100, 0, 80 + 120, 0]
    assert daily["stops", "bikes_moved"].rows() == [(2, 0), (0, 0), (2, 5), (0, 0)]


@pytest.mark.parametrize(
    ("bikes", "start"), [(None, [5, 5, 5]), (4, [1, 2, 1]), (30, [10] * 3), (99, [10] * 3)]
)
def test_the_fleet_is_spread_evenly(bikes, start):
    assert street_trial(bikes=bikes).course.start.tolist() == start


def test_a_failed_return_goes_to_the_nearest_free_rack():
    trial = street_trial([(60, 5, C, A)] * 3 + [(90, 5, B, A)], bikes=27)
    log = trial.drive((), no_trucks, None)
    assert log.failures.sum(axis=0).tolist() == [[0, 3], [0, 0], [0, 0]]
    assert log.bikes.tolist() == [10, 10, 7]


def test_a_gap_in_the_record_is_no_part_of_a_mean():
    trial = street_trial([(60, 5, A, A)] * 8, days=[*range(-7, 2), 5, 6])
    daily = trial.daily(trial.drive((), no_trucks, None))
    assert daily["recorded"].to_list() == [True, True, False, False, False, True, True]
    assert daily_means(daily, "failures")["failures"] == 3 / 4


@pytest.mark.parametrize("sunday", [datetime(2024, 3, 10), datetime(2024, 11, 3)])
def test_riders_keep_the_clocks_time_when_it_changes(sunday):
    riders = street_trial([(50, 180, A, B), (480, 15, B, C)], first_day=sunday).course.riders
    assert riders.at[(riders.at > 0) & (riders.at < DAY_MINUTES)].tolist() == [50, 230, 480, 495]
