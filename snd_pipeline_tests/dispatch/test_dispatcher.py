"""The dispatcher on a street of stations, where the right thing to do is plain."""

from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from snd_pipeline import InputError
from snd_pipeline.dispatch import router
from snd_pipeline.dispatch.crews import WorkingWeek
from snd_pipeline.forecast.days import HOLIDAY
from snd_pipeline.settings.dispatch import Crew, Roads
from snd_pipeline_tests.dispatch.towns import (
    KM_A_MINUTE,
    ZONE,
    at,
    checked,
    dispatcher_of,
    dropped,
    position,
    rush,
    street,
    truck,
)

PAIR = street(0, 2)
WRONG_WAY = {"A": 0, "B": 20}
"""All bikes are where the rush ends."""


@pytest.fixture(scope="module")
def morning():
    return dispatcher_of(PAIR, rush(PAIR, 8))


def route_of(dispatcher, now, bikes=WRONG_WAY, **changes):
    return checked(dispatcher, now, bikes, [truck(now, **changes)])["van"]


def test_bikes_are_brought_to_where_the_rush_begins(morning):
    first, second, *_ = route_of(morning, at(6))
    assert (first["station_id"], second["station_id"]) == ("B", "A")
    assert first["arrives_at"] == at(6) + timedelta(minutes=2 * 1.3 * 3)
    assert first["fill_to"] == 20 + first["bikes"] <= 8
    assert second["bikes"] == min(second["fill_to"], -first["bikes"]) >= 12


def test_a_balanced_quiet_city_gets_no_stops():
    quiet = dispatcher_of(street(0, 1, 2, 3), 0.02)
    assert route_of(quiet, at(6), dict.fromkeys("ABCD", 10), hours=8, load=10) == []


def test_a_gain_must_pay_for_its_driving():
    """Fetching bikes is 52 km, or 26 EUR, and can save a few tens of failures at most."""
    far = street(0, 20)
    cheap, dear = (dispatcher_of(far, rush(far, 11), failure_cost=cost) for cost in (0.05, 30))
    assert route_of(cheap, at(6)) == []
    assert dropped(route_of(dear, at(6)), "A") >= 12


def test_tonights_shift_fills_for_tomorrows_rush():
    crews = [Crew(name="van", starts=time(19), hours=4)]
    route = route_of(dispatcher_of(PAIR, rush(PAIR, 8, kinds=1), crews=crews), at(19))
    assert dropped(route, "A") >= 12


def test_a_later_crew_does_not_repeat_an_earlier_crews_work():
    dispatcher = dispatcher_of(PAIR, rush(PAIR, 17))
    early, late = truck(at(6), name="early"), truck(at(10), name="late")
    assert dropped(checked(dispatcher, at(6), WRONG_WAY, [late])["late"], "A") >= 12
    routes = checked(dispatcher, at(6), WRONG_WAY, [late, early])
    assert dropped(routes["early"], "A") >= 12
    assert 0 <= dropped(routes["late"], "A") <= 20 - dropped(routes["early"], "A")


def test_a_closed_station_is_left_out():
    stations = street(0, 2, 4)
    route = route_of(dispatcher_of(stations, rush(stations, 8)), at(6), {"A": 0, "C": 20, "?": 3})
    assert {stop["station_id"] for stop in route} == {"A", "C"}


def test_disabled_racks_are_not_filled(morning):
    route = checked(morning, at(6), WRONG_WAY, [truck(at(6))], {"A": 6})["van"]
    assert max(stop["fill_to"] for stop in route if stop["station_id"] == "A") == 6
    assert dropped(route_of(morning, at(6)), "A") >= 12


def test_a_holiday_has_its_own_forecast():
    rates = rush(PAIR, 8, kinds=HOLIDAY)
    fourth = datetime(2024, 7, 4, 6)
    known, unknown = (dispatcher_of(PAIR, rates, country=country) for country in ("US", None))
    assert dropped(route_of(known, fourth), "A") >= 12
    assert route_of(known, fourth + timedelta(7)) == route_of(unknown, fourth) == []


def shifted(route, change):
    return [stop | {"arrives_at": change(stop["arrives_at"])} for stop in route]


def test_weeks_later_the_same_weekday_gets_the_same_route(morning):
    later = shifted(route_of(morning, at(6)), lambda when: when + timedelta(weeks=40))
    assert route_of(morning, at(6, 7 * 40)) == later != []


def test_times_may_have_any_zone_or_none(morning):
    naive = route_of(morning, at(6))
    aware = route_of(morning, datetime(2024, 4, 1, 10, tzinfo=UTC))
    assert aware == shifted(naive, lambda when: when.replace(tzinfo=ZoneInfo(ZONE)))
    assert route_of(morning, at(6), ends_at=datetime(2024, 4, 1, 14, tzinfo=UTC)) == naive


@pytest.mark.parametrize(
    ("now", "arrives"),
    [("2024-03-10 01:50", "03:20 -0400"), ("2024-11-03 01:50", "01:20 -0500")],
)
def test_a_drive_takes_its_real_time_when_the_clocks_change(now, arrives):
    far = street(0, 30)
    dispatcher = dispatcher_of(far, rush(far, 8), roads=KM_A_MINUTE)
    first = route_of(dispatcher, datetime.fromisoformat(now))[0]
    assert f"{first['arrives_at'].replace(tzinfo=ZoneInfo(ZONE)):%H:%M %z}" == arrives


RESTING = Crew(name="van", starts=time(6), break_at=time(6, 10), break_minutes=30)


@pytest.mark.parametrize("hours", [4, 24.5, 60])
def test_todays_break_is_kept_however_late_the_shift_ends(hours):
    far = street(0, 15)
    dispatcher = dispatcher_of(far, rush(far, 8), crews=[RESTING], roads=KM_A_MINUTE)
    assert route_of(dispatcher, at(6), hours=hours)[0]["arrives_at"] == at(6.75)


def test_a_break_after_midnight_is_that_of_the_evenings_shift():
    crew = Crew(name="van", starts=time(22), break_at=time(2), break_minutes=30)
    dispatcher = dispatcher_of(PAIR, rush(PAIR, 8), crews=[crew], roads=KM_A_MINUTE)
    assert route_of(dispatcher, at(2.25))[0]["arrives_at"] == at(2) + timedelta(minutes=32)


@pytest.mark.parametrize(
    ("crews", "ends", "starts"),
    [
        ([RESTING], {"van": 15}, [6]),
        ([RESTING], {"renamed": 14, "a": 17, "b": 17}, [6, 9, 9]),
        ([], {"a": 17, "b": 17}, [9, 9]),
    ],
)
def test_each_truck_counts_once_among_the_crews_of_later_days(monkeypatch, crews, ends, starts):
    weeks = []
    monkeypatch.setattr(
        router.Router, "routes", lambda _, week, *more: weeks.append(week) or [()] * len(ends)
    )
    trucks = [truck(at(6), name=name, ends_at=at(hour)) for name, hour in ends.items()]
    dispatcher_of(PAIR, crews=crews)(at(6), WRONG_WAY, trucks)
    assert weeks == [WorkingWeek.of(Crew(name="any", starts=time(hour)) for hour in starts)]


def test_a_truck_at_a_position_reuses_the_values(morning, monkeypatch):
    from_station = route_of(morning, at(6))
    monkeypatch.delattr(router, "station_values")
    assert route_of(morning, at(6), station=position(0), depot=list(position(0))) == from_station
    first = route_of(morning, at(6), station=position(3))[0]
    assert first["arrives_at"] == at(6) + timedelta(minutes=1.3 * 3)


@pytest.mark.parametrize(
    "hours", [(-5, -1), (-5, 0), (3, 2), (0, 0.01), (-1e5, -1e4), (1e5, 1)], ids=str
)
def test_a_truck_with_no_time_left_gets_no_stops(morning, hours):
    free_at, ends_at = (at(6 + each) for each in hours)
    trucks = [truck(free_at, ends_at=ends_at), truck(at(6), name="other")]
    assert checked(morning, at(6), WRONG_WAY, trucks[:1]) == {"van": []}
    assert dropped(checked(morning, at(6), WRONG_WAY, trucks)["other"], "A") >= 12


def test_with_no_trucks_or_no_bikes_there_is_nothing_to_do(morning):
    assert morning(at(6), WRONG_WAY, []) == {}
    assert route_of(morning, at(6), {}) == []
    assert route_of(dispatcher_of(PAIR, rush(PAIR, 8) * [1, 0]), at(6), {"A": 0, "B": 0}) == []


def test_one_station_gets_the_trucks_load():
    alone = dispatcher_of(street(0), np.array([2, 0]).reshape(2, 1, 1, 1))
    assert dropped(route_of(alone, at(6), {"A": 0}, load=7), "A") == 7


def test_bikes_above_the_racks_count_as_a_full_station(morning):
    assert route_of(morning, at(6), {"A": 0, "B": 70_000}) == route_of(morning, at(6))


def test_the_largest_stations_and_trucks_are_served():
    huge = street(0, 2, racks=10_000)
    dispatcher = dispatcher_of(huge, rush(huge, 8, 60), roads=Roads(minutes_per_bike=0.02))
    route = route_of(dispatcher, at(6), {"A": 0, "B": 10_000}, capacity=1000)
    assert dropped(route, "A") >= 60


def test_stops_may_take_no_time():
    dispatcher = dispatcher_of(street(0, 0), rush(PAIR, 8), roads=Roads(stop_minutes=0))
    first, second, *_ = route_of(dispatcher, at(6))
    assert second["arrives_at"] == at(6) + timedelta(minutes=-first["bikes"])


def test_ids_may_be_numbers_and_counts_may_be_numpys():
    dispatcher = dispatcher_of(street(0, 2, station_id=["1", "2"]), rush(PAIR, 8))
    plain = route_of(dispatcher, at(6), {"1": 0, "2": 20}, station="1", depot="1")
    one, bikes = np.int64(1), {1: np.int32(0), 2: 20.0}
    assert route_of(dispatcher, at(6), bikes, station=1, depot=one, load=one - 1) == plain != []


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"now": "06:00"}, "now: '06:00' is no datetime"),
        ({"bikes": [0, 20]}, "bikes: it is no dict"),
        ({"bikes": {"A": -1}}, "bikes['A']: -1 is no number of bikes"),
        ({"bikes": {"A": None}}, "leave the station out"),
        ({"bikes": {"A": float("nan")}}, "nan is no number"),
        ({"bikes": {"x": 1}}, "Use the lake's ids, such as 'A'"),
        ({"trucks": truck(at(6))}, "trucks: it is no list"),
        ({"trucks": None}, "trucks: it is no list"),
        ({"trucks": [{"name": "van"}]}, "trucks[0]: capacity: Field required"),
        ({"trucks": [truck(at(6))] * 2}, "trucks[1]: two trucks are named 'van'"),
        ({"trucks": [truck(at(6), load=21)]}, "its load of 21 is over its capacity of 20"),
        ({"trucks": [truck(at(6), capacity=0)]}, "capacity: Input should be greater"),
        ({"trucks": [truck(at(6), depot="Z")]}, "'Z' is no id of a listed station"),
        ({"trucks": [truck(at(6), station=(91, 0))]}, "less than or equal to 90"),
        ({"trucks": [truck(at(6), ends_at=600)]}, "ends_at: Input should be a valid datetime"),
        ({"trucks": [truck(at(6), hours=24 * 9)]}, "more than 8 days after 2024-04-01 06:00"),
    ],
)
def test_bad_input_is_named(morning, changes, words):
    with pytest.raises(InputError) as caught:
        morning(**{"now": at(6), "bikes": WRONG_WAY, "trucks": []} | changes)
    assert words in str(caught.value)
