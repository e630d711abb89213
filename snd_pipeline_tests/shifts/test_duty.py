"""The time of a dispatch, and the trucks that it routes."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from snd_pipeline.errors import InputError
from snd_pipeline.ingest.notes import Notes
from snd_pipeline.ingest.trucks import TruckEntry
from snd_pipeline.settings.dispatch import Crew
from snd_pipeline.shifts.duty import break_of, crews_on_duty, listed_trucks
from snd_pipeline.shifts.times import dispatch_time

ZONE = ZoneInfo("Europe/Vienna")
WEEK = {"weekdays": ("mon", "tue", "wed", "thu", "fri"), "depot": "d"}
CREWS = [
    Crew(name="night", starts="22:00", break_at="01:00", break_minutes=30, **WEEK),
    Crew(name="early", starts="06:00", capacity=12, **WEEK),
    Crew(name="late", starts="14:00", hours=4, **WEEK),
]


def at(text):
    return dispatch_time(text, ZONE, Notes(""))


def hours(duty):
    return f"{duty.name} {duty.free_at:%a %H:%M} {duty.ends_at:%a %H:%M}"


def listed(now, name="early", **fields):
    (duty,) = listed_trucks([TruckEntry("file", name, **fields)], CREWS, at(now), ZONE)
    return duty


@pytest.mark.parametrize(
    "text",
    ["2024-05-06T06:00", "2024-05-06 06:00:00", "2024-05-06t04:00z", "2024-05-05T23:00-05:00"],
)
def test_a_time_is_local_unless_it_has_an_offset(text):
    assert at(text).isoformat() == "2024-05-06T06:00:00+02:00"


def test_a_bare_time_is_today_and_the_default_is_now():
    assert at("6:05").replace(tzinfo=None) == datetime.combine(
        datetime.now(ZONE).date(), datetime.min.time().replace(6, 5)
    )
    assert timedelta(0) <= datetime.now(UTC) - at(None) < timedelta(seconds=70)


def test_an_hour_that_repeats_is_the_first_and_says_so():
    notes = Notes("")
    assert dispatch_time("2024-10-27T02:30", ZONE, notes).isoformat().endswith("02:30:00+02:00")
    assert "--at 2024-10-27T02:30+01:00" in notes[0].message
    assert at("2024-10-27T02:30+01:00") - at("2024-10-27T02:30") == timedelta(hours=1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2024-03-31T02:30", "skip 02:30"),
        ("06/05/2024 06:00", "is no time"),
        ("25:00", "is no time"),
        ("0001-01-01", "no plausible year"),
    ],
)
def test_a_time_that_is_none(text, cause):
    with pytest.raises(InputError, match=cause):
        at(text)


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        # 6 May 2024 is a Monday.
        (
            "05-06T05:00",
            "early Mon 06:00 Mon 14:00, late Mon 14:00 Mon 18:00, night Mon 22:00 Tue 06:00",
        ),
        ("05-06T14:00", "late Mon 14:00 Mon 18:00, night Mon 22:00 Tue 06:00"),
        (
            "05-07T03:00",
            "night Tue 03:00 Tue 06:00, early Tue 06:00 Tue 14:00, late Tue 14:00 Tue 18:00",
        ),
        ("05-11T03:00", "night Sat 03:00 Sat 06:00"),
        ("05-11T06:00", "early Mon 06:00 Mon 14:00"),
    ],
)
def test_the_crews_on_shift_and_later_that_day_or_else_the_next(now, expected):
    assert ", ".join(map(hours, crews_on_duty(CREWS, at(f"2024-{now}"), ZONE))) == expected


def test_a_crew_is_assumed_empty_at_its_depot():
    duty = crews_on_duty(CREWS, at("2024-05-06T06:00"), ZONE)[0]
    assert (duty.capacity, duty.load, duty.station, duty.depot) == (12, 0, "d", "d")
    assert duty.assumptions[0].startswith("Assumed: the truck starts empty and at its depot.")
    assert listed("2024-05-06T06:00", "EARLY", load=0, station="x").assumptions == ()


@pytest.mark.parametrize(("day", "length"), [("2024-03-30", 7), ("2024-10-26", 9)])
def test_a_shift_ends_by_the_clock_when_the_clocks_change(day, length):
    (duty,) = crews_on_duty([Crew(name="n", starts="22:00", depot="d")], at(f"{day}T21:00"), ZONE)
    assert (f"{duty.ends_at:%H:%M}", duty.ends_at - duty.free_at) == (
        "06:00",
        timedelta(hours=length),
    )


@pytest.mark.parametrize(
    ("now", "fields", "expected"),
    [
        ("09:00", {"free_at": "09:10"}, "early Mon 09:10 Mon 14:00"),
        ("09:00", {"free_at": "08:50"}, "early Mon 09:00 Mon 14:00"),
        ("09:00", {"ends_at": "12:00"}, "early Mon 09:00 Mon 12:00"),
        ("09:00", {"ends_at": "2024-05-06T10:00Z"}, "early Mon 09:00 Mon 12:00"),
        ("14:30", {"ends_at": "16:00"}, "early Mon 14:30 Mon 16:00"),
        ("14:30", {"free_at": "14:30"}, "early Tue 06:00 Tue 14:00"),
        ("04:00", {"free_at": "05:00", "ends_at": "13:00"}, "early Mon 05:00 Mon 13:00"),
        (
            "23:00",
            {"name": "night", "free_at": "00:10", "ends_at": "05:00"},
            "night Tue 00:10 Tue 05:00",
        ),
    ],
)
def test_hours_default_to_the_crews(now, fields, expected):
    assert hours(listed(f"2024-05-06T{now}", **fields)) == expected


def test_a_truck_that_is_free_too_late_has_no_shift_left():
    assert listed("2024-05-06T13:50", free_at="14:05").is_over


def test_the_break_is_shown_until_it_is_over():
    rest = break_of(listed("2024-05-07T01:29", "night"), ZONE)
    assert rest == (at("2024-05-07T01:00"), at("2024-05-07T01:30"))
    assert break_of(listed("2024-05-07T01:30", "night"), ZONE) is None


def test_a_truck_of_no_crew_brings_its_own_fields():
    duty = listed("2024-05-06T09:00", "van", capacity=6, station="x", ends_at="11:00")
    assert (hours(duty), duty.depot, duty.crew) == ("van Mon 09:00 Mon 11:00", "x", None)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"name": "erly", "station": "x"}, "no capacity and no ends_at.*night, early, late"),
        ({"load": 13}, "its load of 13 is above its capacity of 12"),
        ({"free_at": "soon"}, "its free_at 'soon' is no time"),
        ({"free_at": "2025-05-06T09:00"}, "free only on 2025-05-06"),
        ({"ends_at": "2024-05-08T09:00"}, "longer than a day"),
    ],
)
def test_a_truck_that_cannot_be(fields, message):
    with pytest.raises(InputError, match=message):
        listed("2024-05-06T09:00", **fields)


def test_a_truck_is_listed_once():
    entries = [TruckEntry("file", "early"), TruckEntry("file", "Early")]
    with pytest.raises(InputError, match="listed twice"):
        listed_trucks(entries, CREWS, at("2024-05-06T09:00"), ZONE)
