"""Each rule of the check can fail, and a route that only just keeps it passes."""

import math
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest

from snd_pipeline.dispatch.check import check_routes
from snd_pipeline.geo import EARTH_RADIUS_KM
from snd_pipeline.settings.dispatch import Crew, Roads

KM = math.degrees(1 / EARTH_RADIUS_KM)
# On a meridian, 10 minutes apart.
STATIONS = pl.DataFrame(
    {
        "station_id": ["a", "b", "c", "d"],
        "name": ["North Gate", "North Mill", "South Pier", "Workshop"],
        "lat": [48 + 5 * KM * step for step in range(4)],
        "lon": 16.0,
        "racks": 10,
        "reason": [None, None, None, "depot"],
    }
)
ROADS = Roads(speed_kmh=30, detour=1)
NOW = datetime(2024, 5, 6, 6)
CREW = Crew(name="early", starts="06:00", hours=2)


def at(minutes):
    return NOW + timedelta(minutes=minutes)


def stop(station, minute, bikes, fill_to=5):
    return {"station_id": station, "arrives_at": at(minute), "fill_to": fill_to, "bikes": bikes}


def truck(name="early", **changes):
    plain = {"capacity": 6, "load": 0, "station": "a", "depot": "a"}
    return {"name": name, **plain, "free_at": NOW, "ends_at": at(120)} | changes


def faults(stops, *, trucks=None, crew=CREW, bikes="abcd", now=NOW, **more):
    return check_routes(
        stops if isinstance(stops, dict) else {"early": stops},
        now,
        dict.fromkeys(bikes, 5),
        trucks or [truck()],
        stations=STATIONS,
        crews=[crew],
        roads=ROADS,
        timezone="Europe/Vienna",
        **more,
    )


TIGHT = [stop("b", 10, -6, fill_to=0), stop("c", 29, 6, fill_to=10)]


def test_a_route_with_nothing_to_spare_is_sound():
    assert faults(TIGHT, trucks=[truck(ends_at=at(58))]) == []
    assert faults([]) == faults({}) == []


@pytest.mark.parametrize(
    ("stops", "fault"),
    [
        ([stop("b", 10, -7)], "stop 1 leaves a load of 7 on a truck for 6"),
        ([stop("b", 10, -2), stop("c", 30, 3)], "stop 2 leaves a load of -1 on a truck for 6"),
        ([stop("b", 10, 0, 11)], "stop 1 at station b fills to 11, and there are 10 usable racks"),
        ([stop("b", 10, 0, -1)], "stop 1 at station b fills to -1, and there are 10 usable racks"),
        ([stop("b", 10, -1.5)], "stop 1 at station b has part of a bike"),
        ([stop("b", 9, -1)], "stop 1 begins 1.0 min before the truck can be there"),
        ([TIGHT[0], stop("c", 28, 6)], "stop 2 begins 1.0 min before the truck can be there"),
        ([stop("c", 96, -2)], "the truck is back at its depot 1.0 min after the shift ends"),
        ([stop("d", 30, -1)], "stop 1 at station d is at a station that is not served"),
        ([stop("z", 30, -1)], "stop 1 at station z is at a station that is not served"),
    ],
)
def test_a_broken_rule_is_named(stops, fault):
    assert faults(stops) == [f"early: {fault}"]


def test_closed_stations_and_disabled_racks():
    assert faults(TIGHT, bikes="ab") == [
        "early: stop 2 at station c is at a station that is closed or has no status"
    ]
    assert faults(TIGHT, usable_racks={"b": 5, "c": 9}) == [
        "early: stop 1 at station b moves 6 bikes, and there are 5 usable racks",
        "early: stop 2 at station c fills to 10, and there are 9 usable racks",
    ]


def test_a_crew_keeps_to_its_stations():
    def allowed(*patterns):
        return faults(TIGHT, crew=CREW.model_copy(update={"stations": patterns}))

    assert allowed("North *", "c") == allowed("b", "South Pier") == []
    assert allowed("North *") == ["early: stop 2 at station c is not among the crew's stations"]


def test_a_truck_sets_off_from_its_place_when_it_is_free():
    too_soon = ["early: stop 1 begins 5.0 min before the truck can be there"]
    assert faults(TIGHT, trucks=[truck(free_at=at(5))]) == too_soon
    assert faults(TIGHT, now=at(5)) == too_soon
    assert faults(TIGHT, trucks=[truck(station=(48 - 2.5 * KM, 16.0))]) == too_soon
    assert faults(TIGHT, trucks=[truck(depot=[48 - 32 * KM, 16.0])]) == [
        "early: the truck is back at its depot 2.0 min after the shift ends"
    ]


def test_the_break_pauses_a_drive_and_holds_no_stop():
    crew = Crew(name="early", starts="06:00", hours=2, break_at="06:15", break_minutes=30)
    assert faults([stop("b", 10, -2), stop("c", 55, 2)], crew=crew) == []
    assert faults([stop("b", 10, -2), stop("c", 54, 2)], crew=crew) == [
        "early: stop 2 begins 1.0 min before the truck can be there"
    ]
    assert faults([stop("b", 10, -3)], crew=crew) == ["early: stop 1 falls into the break"]
    assert faults([stop("b", 10, -2)], crew=crew, trucks=[truck(ends_at=at(54))]) == [
        "early: the truck is back at its depot 1.0 min after the shift ends"
    ]


def test_the_break_of_a_shift_that_began_yesterday():
    crew = Crew(name="early", starts="23:00", hours=9, break_at="06:10", break_minutes=5)
    assert faults([stop("b", 10, -1)], crew=crew) == ["early: stop 1 falls into the break"]


def test_a_table_of_travel_times_replaces_the_formula():
    table = pl.DataFrame({"origin": ["a", "b"], "destination": ["b", "c"], "minutes": [4.0, 17.0]})
    assert faults([stop("b", 4, -6), stop("c", 30, 6)], travel_times=table) == []
    assert faults(TIGHT, travel_times=table) == [
        "early: stop 2 begins 7.0 min before the truck can be there"
    ]


def test_a_table_serves_the_way_back_and_the_way_from_a_position():
    table = pl.DataFrame({"origin": ["b"], "destination": ["a"], "minutes": [30.0]})
    outside = truck(station=(48 - KM, 16.0), depot=(48 - KM, 16.0), ends_at=at(66))
    assert faults([stop("b", 31, -1)], trucks=[outside], travel_times=table) == [
        "early: stop 1 begins 1.0 min before the truck can be there",
        "early: the truck is back at its depot 1.0 min after the shift ends",
    ]


def test_a_table_may_have_a_depots_own_times():
    ends = ["[47.5, 16.0]", "b"]
    table = pl.DataFrame({"origin": ends, "destination": ends[::-1], "minutes": [5.0, 50.0]})
    outside = truck(station=(47.5, 16), depot=[47.5, 16], ends_at=at(56))
    assert faults([stop("b", 4, -1)], trucks=[outside], travel_times=table) == [
        "early: stop 1 begins 1.0 min before the truck can be there",
        "early: the truck is back at its depot 2.0 min after the shift ends",
    ]


def test_times_with_a_zone_are_compared_with_local_ones():
    utc = [TIGHT[0] | {"arrives_at": datetime(2024, 5, 6, 4, 9, tzinfo=UTC)}]
    assert faults(utc) == ["early: stop 1 begins 1.0 min before the truck can be there"]


def test_only_crews_that_follow_each_other_share_a_station():
    routes = {"early": [stop("b", 10, -1)], "late": [stop("b", 150, -1)]}

    def with_late_crew_from(minute):
        return faults(routes, trucks=[truck(), truck("late", free_at=at(minute), ends_at=at(240))])

    assert with_late_crew_from(120) == []
    assert with_late_crew_from(119) == ["early and late work at the same time and share station b"]


def test_a_route_needs_a_truck():
    assert faults({"ghost": TIGHT}) == ["ghost: it has a route, but is no truck"]
