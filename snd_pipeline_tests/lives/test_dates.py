"""A's and B's riders shuttle throughout. C is the station in question."""

from datetime import timedelta

import polars as pl
import pytest

from snd_pipeline.ingest.notes import Notes
from snd_pipeline.ingest.stations.screening import CLOSED_STATION
from snd_pipeline.lives.closures import close_stations, is_closed
from snd_pipeline.lives.dates import station_dates
from snd_pipeline.settings.reading import Matching
from snd_pipeline_tests.demand.systems import MONDAY, make_trips, shuttle, trip

SEASON = range(60)
STATIONS = pl.DataFrame({"station_id": list("ABC"), "name": list("ABC"), "lon": 16.0}).with_columns(
    lat=pl.Series([48.0, 48.1, 48.2])
)


def day(number):
    return None if number is None else MONDAY.date() + timedelta(number)


def dates_of(rows, *, season=SEASON, given=None, looks_ahead=True, at="C", **columns):
    notes, trips = Notes(""), make_trips(shuttle("A", "B", season) + rows)
    stated = {
        name: pl.when(pl.col("station_id").is_in(list(at))).then(
            pl.lit(value if name == "in_service" else day(value))
        )
        for name, value in columns.items()
    }
    setting = {} if given is None else {"C": {name: day(n) for name, n in given.items()}}
    dates = station_dates(
        STATIONS.with_columns(**stated),
        trips.lazy(),
        [day(number) for number in season],
        Matching(station_dates=setting),
        notes,
        looks_ahead=looks_ahead,
    )
    return dates, trips, notes


def life(days, **options):
    """C's opening and closing day, whether it is planned for, and whether there is a warning."""
    dates, _, notes = dates_of(shuttle("A", "C", days), **options)
    dates = dates.with_columns(is_shut=is_closed(pl.col("planned_for_day")))
    row = next(iter(dates.filter(station_id="C").to_dicts()), {})
    numbers = (row.get(x) and (row[x] - day(0)).days for x in ("opened_on", "closed_on"))
    return *numbers, not row.get("is_shut"), bool(notes)


@pytest.mark.parametrize(
    ("days", "options", "expected"),
    [
        (range(30), {}, (None, 30, False, False)),
        (range(30, 60), {}, (30, None, True, False)),
        (range(0, 40, 2), {}, (None, None, True, False)),
        (range(50), {}, (None, None, True, False)),
        ([*range(10), *range(45, 60)], {}, (None, None, True, False)),
        (range(30), {"season": [*range(30), 58, 59]}, (None, None, True, False)),
        (range(55), {"closed_on": 55}, (None, 55, False, False)),
        (range(55), {"closed_on": 52}, (None, 55, False, True)),
        (SEASON, {"closed_on": 10}, (None, None, True, True)),
        (SEASON, {"opened_on": 400}, (None, None, True, True)),
        ([], {"opened_on": 400}, (400, None, False, False)),
        (SEASON, {"closed_on": 70}, (None, 70, False, False)),
        (SEASON, {"closed_on": 70, "looks_ahead": False}, (None, 70, True, False)),
        (SEASON, {"closed_on": 400}, (None, 400, True, False)),
        (SEASON, {"in_service": False}, (None, 60, False, False)),
        (SEASON, {"in_service": False, "looks_ahead": False}, (None, 60, True, False)),
        (SEASON, {"in_service": False, "at": "ABC"}, (None, None, True, True)),
        (SEASON, {"closed_on": 70, "at": "ABC"}, (None, 70, True, False)),
        (SEASON, {"given": {"closed_on": 20}}, (None, 20, False, False)),
        (range(30), {"given": {}, "in_service": False}, (None, None, True, False)),
        (range(30), {"given": {"closed_on": 30, "opened_on": 65}}, (65, 30, True, False)),
        (range(30), {"closed_on": 30, "opened_on": 400}, (None, 30, False, True)),
        (range(30), {"closed_on": 58}, (None, 30, False, False)),
        (SEASON, {"given": {"opened_on": 400}}, (400, None, False, False)),
        ([], {"opened_on": 70, "in_service": False}, (70, 71, False, False)),
        ([], {"opened_on": -9, "closed_on": -9}, (-9, -8, False, False)),
        ([], {"in_service": False, "at": "ABC"}, (None, 0, False, True)),
    ],
)
def test_a_stations_life(days, options, expected):
    assert life(days, **options) == expected


@pytest.mark.parametrize("stated", [{}, {"closed_on": 30}])
def test_a_stray_trip_does_not_reopen_a_busy_station(stated):
    dates, _, notes = dates_of([*shuttle("A", "C", range(30)), trip("A", "C", day=57)], **stated)
    assert (dates["closed_on"].to_list(), notes) == ([day(30)], [])


def test_one_great_day_does_not_make_a_quiet_stations_trips_strays():
    usual = [trip("A", "C", day=number) for number in SEASON]
    assert dates_of(usual + shuttle("A", "C", [20]) * 20)[0].is_empty()


def test_a_closure_is_told_with_both_its_ends():
    dates, trips, notes = dates_of([], given={"closed_on": 30, "opened_on": 400})
    close_stations(STATIONS, trips.with_columns(reason=pl.lit(None, pl.Categorical)), dates, notes)
    assert notes[0].message == f"C is closed from {day(30)} until {day(400)} (setting)."


def test_a_quiet_station_stays_open():
    dates, _, _ = dates_of([trip("A", "C", day=number) for number in (3, 11, 20, 31)])
    assert dates.is_empty()


@pytest.mark.parametrize(("lat", "lost"), [(48.2, True), (48.102, False)])
def test_a_closed_stations_trips_are_set_aside_unless_a_neighbour_stands_in(lat, lost):
    theirs = shuttle("A", "C", range(30))
    dates, trips, notes = dates_of(theirs)
    stations = STATIONS.with_columns(lat=pl.Series([48.0, 48.1, lat]))
    rows = trips.with_columns(reason=pl.lit(None, pl.Categorical))
    remaining, rows = close_stations(stations, rows, dates, notes)
    assert remaining["station_id"].to_list() == ["A", "B"]
    assert rows["reason"].drop_nulls().to_list() == [CLOSED_STATION] * len(theirs) * lost
    assert ("Its riders count at B" in notes[0].message) != lost
