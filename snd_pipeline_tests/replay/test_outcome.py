"""The replay, on days worked out by hand and against a plain implementation."""

from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.plain_replay import replay_by_hand
from snd_pipeline_tests.replay.systems import (
    MONDAY,
    make_policy,
    make_stations,
    make_trips,
    random_days,
    replay,
    working_days,
)


def one_day(racks, start, rides, services=(), day=MONDAY, km=None, **model):
    """Return each measure by station, and the bikes that each station has in the end."""
    stations, policy = make_stations(racks, km), make_policy(start, services)
    outcome = replay(make_trips({day: rides}), stations, policy, **model)
    measured = {name: values[0].tolist() for name, values in outcome.measures.items()}
    return measured | {"end": (policy.start - outcome.reset[0]).tolist()}


def test_a_whole_day():
    rides = [
        ("08:00", 10, "ab"),  # a is empty from 08:00, and b is full from 08:10.
        ("08:20", 10, "ac"),  # Fails, so c gets no bike.
        ("09:00", 30, "cb"),  # b is full, and a is nearer than c. a has a bike from 09:30.
        ("23:50", 20, "ac"),  # a is empty for the last ten minutes.
    ]
    # At 11:00 the truck finds two bikes, not three, and leaves b empty.
    day = one_day([2, 2, 6], [1, 1, 3], rides, [(10, "bc", 3)], km=[0, 1, 3])
    assert day["failed_rentals"] == [1, 0, 0]
    assert day["failed_returns"] == [0, 1, 0]
    assert day["minutes_empty"] == [90 + 10, 13 * 60, 0]
    assert day["minutes_full"] == [0, 170, 0]
    assert day["end"] == [0, 0, 5]
    assert day["bikes_relocated"] == [0, 1, 1]
    assert day["bikes_reset"] == [0.5, 0.5, 1]
    assert sum(day["bikes_moved"]) == 4
    assert sum(day["cost"]) == pytest.approx(2 * 4 + 2 * 0.5 + 2 * 7)


def test_a_diverted_bike_passes_full_stations_and_fails_once():
    day = one_day([1, 1, 1, 2], [1, 1, 0, 2], [("08:00", 5, "da")])
    assert (day["failures"], day["end"]) == ([1, 0, 0, 0], [1, 1, 1, 1])


def test_a_return_serves_a_rental_at_the_same_instant():
    day = one_day([2, 2], [1, 0], [("08:00", 10, "ab"), ("08:10", 10, "ba")])
    assert day["failures"] == [0, 0]


def test_a_trip_of_no_duration_leaves_before_it_returns():
    assert one_day([1], [1], [("08:00", 0, "aa")])["failures"] == [0]
    assert one_day([1], [0], [("08:00", 0, "aa")])["failures"] == [1]


@pytest.mark.parametrize(("clock", "failures"), [("08:59:59", 1), ("09:00:00", 0)])
def test_a_service_runs_at_the_end_of_its_hour(clock, failures):
    day = one_day([4, 4], [0, 2], [(clock, 5, "ab")], [(8, "ba", 2)])
    assert day["failures"] == [failures, 0]


def test_a_service_carries_only_what_its_destination_can_take():
    day = one_day([9, 4], [8, 3], [("01:00", 5, "aa")], [(20, "ab", 5)])
    assert day["end"] == [7, 4]
    assert sum(day["cost"]) == pytest.approx(7 + 0.5 + 7)


def test_the_last_service_runs_before_the_returns_after_midnight():
    day = one_day([4, 1, 4], [2, 1, 0], [("23:50", 20, "ab")], [(23, "bc", 1)])
    assert (day["failures"], day["end"]) == ([0, 0, 0], [1, 1, 1])


def test_a_bike_that_is_back_months_later_still_counts():
    assert one_day([2, 2], [1, 0], [("08:00", 200_000, "ab")])["end"] == [0, 1]


def test_each_day_starts_afresh():
    trips = make_trips({day: [("23:55", 30, "ab")] for day in working_days(1)})
    outcome = replay(trips, make_stations([1, 1]), make_policy([1, 0]))
    assert outcome.daily_mean("failures") == 0
    assert outcome.reset.tolist() == [[1, -1]] * 5


def test_a_slow_truck_delivers_hours_later():
    rides = [("09:30", 5, "bb"), ("10:30", 5, "bb"), ("11:00", 5, "bb")]
    arguments = ([4, 4], [4, 0], rides, [(8, "ab", 3)])
    assert one_day(*arguments, km=[0, 50])["failures"] == [0, 0]
    day = one_day(*arguments, km=[0, 50], truck_speed_kmh=20)
    assert (day["failures"], day["end"]) == ([0, 2], [1, 3])


def test_a_slow_truck_leaves_what_does_not_fit_next_door():
    rides, services = [("01:00", 5, "aa")], [(8, "ab", 3)]
    day = one_day([4, 2, 4], [4, 1, 0], rides, services, km=[0, 30, 31], truck_speed_kmh=20)
    assert (day["failures"], day["end"]) == ([0, 0, 0], [1, 2, 2])


def test_the_day_on_which_clocks_go_back_has_25_hours():
    # The bike is back at the first 02:50, in time for the rental at the second 02:10.
    rides = [("02:40+02:00", 10, "ab"), ("02:10+01:00", 5, "ba")]
    day = one_day([2, 2, 1], [1, 0, 0], rides, [(2, "ab", 1)], day=date(2024, 10, 27))
    assert day["failures"] == [0, 0, 0]
    assert day["end"] == [0, 1, 0]
    assert day["minutes_empty"][2] == 25 * 60


def test_a_service_in_the_skipped_hour_runs_when_the_clocks_go_forward():
    rides = [("03:00", 5, "bb")]
    day = one_day([2, 2, 1], [1, 0, 0], rides, [(2, "ab", 1)], day=date(2024, 3, 31))
    assert day["failures"] == [0, 0, 0]
    assert day["minutes_empty"][2] == 23 * 60


@pytest.mark.parametrize("start", [[3, 0], [-1, 0], [1]])
def test_impossible_start_levels_are_refused(start):
    with pytest.raises(ValueError, match="within the racks"):
        one_day([2, 2], start, [("08:00", 5, "ab")])


@given(random_days(), st.data())
def test_it_agrees_with_the_protocol_in_plain_python(system, data):
    stations, trips, start = system
    ids = stations["station_id"].to_list()
    routes = st.permutations(ids).map(lambda order: order[:2])
    service = st.tuples(st.sampled_from([7, 8, 23]), routes, st.integers(1, 4))
    services = sorted(data.draw(st.lists(service, max_size=6)))
    outcome = replay(trips, stations, make_policy(start, services))
    rows = [(hour, *route, bikes) for hour, route, bikes in services]
    expected = replay_by_hand(trips, stations, dict(zip(ids, start, strict=True)), rows)
    for measure in ("failed_rentals", "failed_returns", "bikes_relocated", "bikes_reset"):
        assert outcome.daily_mean(measure) == pytest.approx(expected[measure])
    assert not outcome.reset.sum(axis=1).any()
