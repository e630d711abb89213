import polars as pl
import pytest

from snd_pipeline.demand import hourly_activity, open_days
from snd_pipeline.demand.activity import observed_trips
from snd_pipeline.errors import InputError
from snd_pipeline_tests.demand.systems import (
    MONDAY,
    make_stations,
    make_trips,
    shuttle,
    trip,
    value,
)

STATIONS = make_stations("ABC")
SEASON = range(60)


def days_open(station, rows):
    """The days of a season in which A and B are busy throughout."""
    days = open_days(make_trips(shuttle("A", "B", SEASON) + rows), STATIONS)
    return [(day - MONDAY.date()).days for day in days.filter(station_id=station)["day"]]


def test_means_and_attributes_by_hand():
    trips = make_trips([trip("A", "B"), trip("A", "B", hour=17, minutes=70), trip("A", "C", day=1)])
    activity = hourly_activity(trips, STATIONS)
    assert len(activity) == 3 * 24
    assert activity.filter(station_id="A", hour=8).row(0) == ("A", 8, 1.0, 0.0, 2, 2 / 3, 0.0)
    assert activity.filter(station_id="B", hour=18).row(0) == ("B", 18, 0.0, 0.5, 2, 0.0, 0.5)


def test_a_return_after_midnight_adds_no_day():
    activity = hourly_activity(make_trips([trip("A", "B", hour=23, minutes=90)]), STATIONS)
    assert value(activity, "returns", station_id="B", hour=0) == 1


def test_a_missing_week_is_not_zero_demand():
    trips = make_trips(shuttle("A", "B", [*range(5), *range(14, 19)]))
    assert value(hourly_activity(trips, STATIONS), "rentals", station_id="A", hour=8) == 1


@pytest.mark.parametrize(
    "days",
    [
        range(30, 60),
        range(20),
        [*range(20), *range(35, 60)],
        [59],
        [*range(40, 50), *range(52, 60)],
    ],
    ids=["opens", "closes", "outage", "opens on the last day", "opens, then an outage"],
)
def test_a_busy_station_is_open_only_while_it_has_trips(days):
    assert days_open("C", shuttle("A", "C", days)) == list(days)


@pytest.mark.parametrize(
    "rows",
    [
        [],
        [trip("C", "A", day=59)],
        [trip("C", "A", day=day) for day in (41, 50, 58)],
        [trip("C", "A", day=59)] * 30,
        [trip("C", "A", day=day) for day in range(4, 60, 5)],
    ],
    ids=["idle", "one late trip", "three late trips", "one late group", "weekly"],
)
def test_a_rarely_used_station_is_open_throughout(rows):
    assert days_open("C", rows) == list(SEASON)


def test_silence_while_the_whole_system_is_quiet_is_no_closure():
    storm = [trip("A", "B", day=day) for day in (60, 61)]
    assert days_open("C", shuttle("A", "C", SEASON, hours=[8, 17]) + storm) == list(range(62))


def test_a_new_station_counts_in_full_towards_the_observed_day():
    new = [trip("C", "A", day, hour) for day in range(30, 60) for hour in (8, 9)]
    activity = hourly_activity(make_trips(shuttle("A", "B", SEASON) + new), STATIONS)
    assert value(activity, "rentals", station_id="C", hour=8) == 1
    assert (activity["rentals"].sum(), activity["returns"].sum()) == (26, 25)
    assert observed_trips(activity) == 25.5


def test_slicing_and_station_order_change_nothing(town, tables):
    trips, stations = town
    trips = pl.concat([part.lazy() for part in trips.iter_slices(5000)])
    assert hourly_activity(trips, stations.reverse()).equals(tables.activity)


def test_no_trips_is_an_input_error():
    with pytest.raises(InputError, match="no trip"):
        hourly_activity(make_trips([]), STATIONS)
