from datetime import time

import pytest

from snd_pipeline.settings.files import validate
from snd_pipeline_tests.settings.test_files import EARLY, refusal


def crew(**changes):
    return validate({"crews": [EARLY | changes]}, "").crews[0]


def test_a_crew_may_be_written_as_people_write():
    found = crew(starts="6:30", weekdays=["Monday", "MON", "sat"], depot=13, stations=[7, "SF *"])
    assert (found.starts, found.weekdays) == (time(6, 30), ("mon", "sat"))
    assert (found.depot, found.stations) == ("13", ("7", "SF *"))
    assert crew(depot=[48, 16.4]).depot == (48, 16.4)


@pytest.mark.parametrize(
    ("changes", "offset"),
    [
        ({}, 225),
        ({"break_at": "06:00"}, 0),
        ({"break_at": "13:30"}, 450),
        ({"starts": "22:00", "break_at": "00:00"}, 120),
    ],
)
def test_a_break_lies_in_the_middle_unless_it_is_set(changes, offset):
    assert crew(break_minutes=30, **changes).break_offset == offset


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"starts": 6}, 'write a time of day as "06:00"'),
        ({"starts": "06:00:30"}, "whole minutes"),
        ({"starts": "00:00Z"}, "a local time"),
        ({"starts": "25:00"}, "starts = '25:00' is not valid"),
        ({"hours": 25}, "hours = 25 is not valid"),
        ({"weekdays": []}, "weekdays = [] is not valid"),
        ({"stations": []}, "stations = [] is not valid"),
        ({"depot": [48.2]}, "crews[1].depot"),
        ({"break_minutes": 480}, "does not lie within its shift"),
        ({"break_minutes": 30, "break_at": "13:31"}, "does not lie within its shift"),
        ({"break_minutes": 30, "break_at": "05:50"}, "does not lie within its shift"),
    ],
)
def test_a_bad_crew_is_refused(changes, words):
    assert words in refusal({"crews": [EARLY | changes]})


@pytest.mark.parametrize(
    ("section", "key", "value"),
    [
        ("roads", "speed_kmh", 0),
        ("roads", "detour", 0.9),
        ("roads", "stop_minutes", -1),
        ("roads", "minutes_per_bike", 0),
        ("dispatch", "effort", 0),
        ("dispatch", "failure_cost", 0),
        ("driven", "weeks", 0),
    ],
)
def test_a_value_that_no_route_could_be_made_with_is_refused(section, key, value):
    assert f"{section}.{key} = {value} is not valid" in refusal({section: {key: value}})
