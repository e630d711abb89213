from datetime import date, time

import numpy as np
import pytest

from snd_pipeline import InputError
from snd_pipeline.dispatch.crews import TRIPS_PER_SHIFT, TRUCKS_PER_DEPOT, WorkingWeek
from snd_pipeline.dispatch.operation import crew_shifts
from snd_pipeline.settings.dispatch import Crew
from snd_pipeline_tests.dispatch.towns import KM_A_MINUTE, operation_of, position, street

TOWNS = street(0, 1, 2, 50, 51, 52, name=["SF 1", "SF 2", "SF [3]", "SJ 1", "SJ 2", "SJ 1"])


def crew(**changes):
    return Crew(**{"name": "van", "starts": time(6)} | changes)


def chosen(shifts, shares):
    """Return the crews chosen for as many trips as call for so many shifts."""
    trips = (shifts - 0.9) * TRIPS_PER_SHIFT * np.divide(shares, sum(shares))
    return operation_of(TOWNS, trips / 24).crews_in_force


def test_a_small_city_gets_one_shift_from_its_centre():
    (only,) = chosen(1, [1, 1, 1, 0, 0, 0])
    assert (only.name, only.depot) == ("day", "B")


def test_a_larger_city_gets_early_and_late_shifts():
    crews = chosen(3, [0, 0, 0, 1, 1, 1])
    assert [each.name for each in crews] == ["early 1", "early 2", "late 1"]
    assert crews[0].starts == crews[1].starts < crews[2].starts


def test_many_trucks_get_a_depot_in_each_town():
    crews = chosen(4 * TRUCKS_PER_DEPOT, [1, 9, 1, 1, 5, 1])
    assert len({each.name for each in crews}) == 4 * TRUCKS_PER_DEPOT
    assert {each.depot for each in crews} == {"B", "E"}


def test_a_crew_without_a_depot_starts_amid_its_own_stations():
    operation = operation_of(TOWNS, crews=[crew(stations=["SJ *"])])
    assert operation.crews_in_force[0].depot == "E"


@pytest.mark.parametrize(
    ("patterns", "allowed"),
    [(None, "ABCDEF"), (["SF *", "F"], "ABCF"), (["SF [3]"], "C"), (["SJ 1", "[AB]"], "ABDF")],
)
def test_stations_are_named_by_id_name_or_pattern(patterns, allowed):
    operation = operation_of(TOWNS)
    operation.may_serve(crew(stations=["E"]))
    assert (
        "".join(TOWNS["station_id"].filter(operation.may_serve(crew(stations=patterns)))) == allowed
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"depot": "Z"}, "its depot 'Z' is no id"),
        ({"stations": ["A", "LA*"]}, r"'LA\*' among"),
        ({"depot": position(0)[::-1]}, "from its depot .* it cannot get to any of its stations"),
    ],
)
def test_an_unknown_station_or_a_depot_out_of_reach_is_refused(changes, words):
    with pytest.raises(InputError, match=f"crew 'van': {words}"):
        crew_shifts(operation_of(TOWNS, crews=[crew(**changes)]))


def test_the_table_has_each_crew_and_the_stations_within_its_reach():
    stations = street(0, 10, 20, 30, reason=["depot", None, None, None], racks=[None, 9, 9, 9])
    crews = [
        crew(starts="23:45", hours=1.25, break_minutes=15, depot="A", weekdays=["sun", "mon"]),
        crew(name="far", depot=position(100)),
    ]
    shifts = crew_shifts(operation_of(stations, crews=crews, roads=KM_A_MINUTE))
    columns = "crew", "chosen", "starts", "weekdays", "break_at", "depot", "depot_lat", "stations"
    assert shifts[columns].rows() == [
        ("van", False, "23:45", "mon sun", "00:15", "A", 40, 2),
        ("far", False, "06:00", "mon tue wed thu fri sat sun", None, None, position(100)[0], 3),
    ]
    assert crew_shifts(operation_of(stations))["chosen"].all()


def test_a_sunday_night_shift_runs_into_monday():
    week = WorkingWeek.of([crew(starts="22:00", hours=4, weekdays=["sun"])])
    sunday, monday = date(2024, 4, 7), date(2024, 4, 8)
    assert np.flatnonzero(week.is_staffed([sunday, monday], 60)).tolist() == [22, 23, 24, 25]
    assert np.flatnonzero(week.is_staffed([monday], 60)).tolist() == [0, 1]
    assert not WorkingWeek.of([]).is_staffed([monday], 60).any()
