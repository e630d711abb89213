"""Which shifts' sheets are due, and which trucks and stations go into them."""

import json
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from snd_pipeline.lake.lake import Lake
from snd_pipeline.settings.dispatch import Crew
from snd_pipeline.shifts.starts import due_starts, duties_from, open_starts, stops_ahead

ZONE = ZoneInfo("Europe/Vienna")
at = datetime.fromisoformat


def crew(name, starts, **more):
    return Crew(name=name, starts=starts, depot="1", **more)


def due(crews, now):
    starts = due_starts(open_starts(crews, at(now), ZONE), at(now), 15)
    return {str(start): start.crews for start in starts}


def test_crews_that_leave_together_are_due_together_until_they_are_back():
    crews = [crew("a", "06:00"), crew("b", "06:00", hours=4), crew("c", "14:00")]
    assert due(crews, "2024-05-06T05:44+02:00") == {}
    assert due(crews, "2024-05-06T03:45Z") == {"2024-05-06T06:00+02:00": ("a", "b")}
    assert due(crews, "2024-05-06T14:00+02:00") == {"2024-05-06T14:00+02:00": ("c",)}


def test_the_weekday_is_that_of_the_start_and_not_of_the_lead():
    crews = [crew("a", "00:05", weekdays=["mon"])]
    assert list(due(crews, "2024-05-05T23:55+02:00")) == ["2024-05-06T00:05+02:00"]
    assert due(crews, "2024-05-06T23:55+02:00") == {}


@pytest.mark.parametrize(
    ("starts", "now", "start"),
    [
        ("06:00", "2024-03-31T03:50Z", "2024-03-31T06:00+02:00"),
        ("03:00", "2024-03-31T01:50+01:00", "2024-03-31T03:00+02:00"),
        ("02:30", "2024-03-31T03:20+02:00", "2024-03-31T03:30+02:00"),
        ("02:30", "2024-10-27T02:20+02:00", "2024-10-27T02:30+02:00"),
        ("02:30", "2024-10-27T02:20+01:00", "2024-10-27T02:30+02:00"),
    ],
)
def test_a_night_when_the_clocks_change_has_one_start(starts, now, start):
    assert list(due([crew("a", starts)], now)) == [start]


def test_a_crew_that_never_rests_is_routed_for_its_next_shift():
    crews, now = [crew("a", "06:00", hours=24)], at("2024-05-06T05:45+02:00")
    (duty,) = duties_from(open_starts(crews, now, ZONE)[1], crews, now, ZONE)
    assert (duty.free_at, duty.ends_at) == (at("2024-05-06T04:00Z"), at("2024-05-07T04:00Z"))


def test_overlapping_shifts_share_out_the_stations(tmp_path):
    crews = [crew("a", "06:00"), crew("b", "10:00"), crew("c", "14:00")]
    now = at("2024-05-06T05:45+02:00")
    first, second, third, *_ = open_starts(crews, now, ZONE)
    assert [duty.name for duty in duties_from(first, crews, now, ZONE)] == ["a", "b"]
    stops = [
        {"properties": {"crew": "a", "station_id": station, "arrives_at": f"2024-05-06T{clock}Z"}}
        for station, clock in [("done", "05:00"), ("ahead", "11:55")]
    ]
    (tmp_path / first.folder).mkdir(parents=True)
    (tmp_path / first.folder / "routes.geojson").write_text(json.dumps({"features": stops}))
    lake = Lake.open(tmp_path)
    assert stops_ahead(lake, second, crews, at("2024-05-06T09:45+02:00"), ZONE) == {"ahead"}
    assert stops_ahead(lake, third, crews, at("2024-05-06T13:45+02:00"), ZONE) == set()
