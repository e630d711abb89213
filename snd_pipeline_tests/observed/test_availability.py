from datetime import UTC, date, datetime

import pytest

from snd_pipeline.clock import DAY_MINUTES as DAY
from snd_pipeline.lake.validation import schema_faults
from snd_pipeline.observed.record import midnights
from snd_pipeline.observed.tables import OBSERVED_TABLES
from snd_pipeline_tests.observed.systems import ZONE, log, observe, trips_of

CLOSED = {"is_renting": False, "is_returning": False}


def shares(*logs, **more):
    rows = observe(logs, trips_of(days=(0, 1), **more))["station_availability"]
    return {(s, hour): (empty, full) for s, hour, empty, full, *_ in rows.iter_rows()}


def test_shares_are_of_time_and_by_local_hour():
    found = shares(log("A", 2 * DAY, (0, 5), (450, 0), (555, 20), (570, 3)))
    assert [found["A", hour] for hour in (6, 7, 8, 9)] == [
        (0, 0),
        (0.25, 0),
        (0.5, 0),
        (0.125, 0.125),
    ]


def test_closed_offline_and_unknown_time_is_neither_empty_nor_counted():
    closed = log("A", 180, (0, 0), (15, 5), (30, 0, CLOSED), (120, 0, {"is_renting": False}))
    gap = log("B", 15, (0, 0)), log("B", 120, (45, 4), (60, 0, {"free_racks": 0}))
    assert shares(closed, *gap) == {("A", 0): (0.5, 0), ("A", 2): (None, 0), ("B", 0): (0.5, 0)}


def test_without_free_racks_the_station_file_says_what_is_full():
    blind = {"free_racks": None, "disabled_bikes": 2}
    logs = (log(station, 60, (0, 17, blind), (45, 18, blind)) for station in "AZ")
    assert shares(*logs) == {("A", 0): (0, 0.25), ("Z", 0): (0, None)}


def test_the_hour_that_autumn_repeats_counts_twice():
    start = datetime(2024, 10, 26, 22, tzinfo=UTC)
    found = shares(log("A", DAY, (0, 5), (180, 0), (240, 5), start=start), start=start)
    assert (found["A", 2], found["A", 3]) == ((0.5, 0), (0, 0))


def test_a_day_begins_even_where_the_clock_skips_midnight():
    (begins,) = midnights([date(2024, 9, 8)], "America/Santiago")
    assert begins == datetime(2024, 9, 8, 4, tzinfo=UTC).timestamp()


def test_a_day_has_its_first_level_and_how_much_of_it_is_known():
    status = log("A", 3 * DAY, (360, 5), (DAY - 1, 7))
    days = observe([status], trips_of(days=(0, 1)))["observed_days"]
    assert days.rows() == [
        ("A", date(2024, 5, 6), 0.75, None, None),
        ("A", date(2024, 5, 7), 1, 7, 20),
    ]


@pytest.mark.parametrize(
    "logs",
    [
        [],
        [log("A", DAY, (0, 5), (600, 9))],
        [log("A", 9 * DAY + 2, (9 * DAY + 1, 5))],
        [log("A", DAY, (0, 0, {"free_racks": 0}))],
        [log("A", DAY, (0, 3, CLOSED))],
    ],
)
def test_the_tables_fit_their_declarations_however_little_is_known(logs):
    tables = observe(logs, trips_of())
    for table in OBSERVED_TABLES:
        frame = tables[table.name]
        assert schema_faults(table, frame, ZONE) == []
        assert logs or frame.is_empty()
