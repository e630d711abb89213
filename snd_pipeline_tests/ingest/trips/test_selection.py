from datetime import datetime, timedelta

import polars as pl
import pytest

from snd_pipeline.ingest.stations.selection import select_stations
from snd_pipeline.ingest.times.seasons import in_time_order, pooled_seasons, season_of
from snd_pipeline.ingest.trips.selection import count_rows, select_rows, weekly_pattern
from snd_pipeline.settings import Settings
from snd_pipeline.settings.selection import Selection
from snd_pipeline_tests.ingest.samples import HEADER, match

SEASONS = Settings().seasons
MONDAY = datetime(2023, 7, 3, 9)


def rows(*trips):
    """Each trip is a start, a duration in seconds, and optionally its two stations."""
    records = [
        ("trips.csv", start, start + timedelta(seconds=seconds), *(ends or "AB"), None)
        for start, seconds, *ends in trips
    ]
    schema = {"source": pl.String, "started_at": pl.Datetime, "ended_at": pl.Datetime}
    schema |= dict.fromkeys(["origin", "destination", "reason"], pl.String)
    frame = pl.DataFrame(records, schema=schema, orient="row")
    local = pl.col(pl.Datetime).dt.replace_time_zone("America/New_York")
    return frame.with_columns(local, longest_s=pl.lit(None, pl.Float32))


def reasons(frame, season="2023-summer", **selection):
    return select_rows(frame, season, Selection(**selection))["reason"].to_list()


@pytest.mark.parametrize(
    ("year", "month", "key"),
    [
        (2014, 3, "2013-winter"),
        (2014, 4, "2014-summer"),
        (2014, 10, "2014-summer"),
        (2014, 11, "2014-winter"),
    ],
)
def test_a_season_bears_the_year_in_which_it_begins(year, month, key):
    assert season_of(year, month, SEASONS) == key


def test_months_of_no_season_are_kept_and_not_planned_on():
    assert season_of(2023, 7, {"fall": (8, 9, 10)}) == "2023-offseason"
    assert reasons(rows((MONDAY, 600)), "2023-offseason") == ["outside every season"]


def test_pooling_and_order_of_seasons():
    assert pooled_seasons("2009-high-season", 2) == ["2007-high-season", "2008-high-season"]
    seasons = {"winter": (1, 2), "autumn": (9, 10)}
    assert in_time_order({"2009-autumn", "2009-winter", "2008-autumn"}, seasons) == [
        "2008-autumn",
        "2009-winter",
        "2009-autumn",
    ]


def test_implausible_trips_get_their_reason():
    frame = rows(
        (MONDAY, 59, "A", "A"),
        (MONDAY, 60, "A", "A"),
        (MONDAY, 0),
        (MONDAY, -1),
        (MONDAY, 6 * 3600),
        (MONDAY, 6 * 3600 + 1),
    )
    assert reasons(frame) == [
        "round trip too short to be a ride",
        None,
        None,
        "ends before it starts",
        None,
        "too long to be one ride",
    ]


def round_trips(*trips, header=HEADER):
    rows = (",".join([f"2024-05-13 {a}", f"2024-05-13 {b}", "1,1", *rest]) for a, b, *rest in trips)
    return "\n".join([header, *rows, ""])


def are_rides(folder, *files, **selection):
    return [not reason for reason in reasons(match(folder, *files).rows, **selection)]


@pytest.mark.parametrize(
    ("times", "limit_s", "is_ride"),
    [
        (("08:00", "08:00"), 60, True),
        (("08:15", "08:15"), 60, True),
        (("08:07", "08:07"), 60, False),
        (("08:07", "08:07"), 30, True),
        (("08:07", "08:08"), 90, True),
        (("08:07", "08:08"), 120, False),
        (("08:07:01", "08:08:00"), 60, False),
    ],
)
def test_a_round_trip_is_too_short_only_if_the_clock_shows_it(tmp_path, times, limit_s, is_ride):
    assert are_rides(tmp_path, round_trips(times), min_round_trip_s=limit_s) == [is_ride]


@pytest.mark.parametrize(("start", "later"), [("08:00", "11:00"), ("08:07", "08:30")])
def test_a_duration_judges_rounded_trips_unless_it_contradicts_them(tmp_path, start, later):
    end = start.replace("07", "08")
    trips = [(start, end, "20"), (start, end, "100"), (start, end, ""), (start, later, "0")]
    text = round_trips(*trips, header=f"{HEADER},Duration (sec.)")
    assert are_rides(tmp_path, text) == [False, True, True, True]


def test_each_file_has_its_own_clock(tmp_path):
    coarse = round_trips(("08:00", "08:00"))
    fine = round_trips(("10:00:00", "10:00:00"), ("11:00:07", "11:09:00"))
    assert are_rides(tmp_path, coarse, fine) == [True, False, True]


def test_an_earlier_reason_stands():
    assert reasons(rows((MONDAY, -1)).with_columns(reason=pl.lit("no station"))) == ["no station"]


def test_days_are_chosen_by_the_local_calendar():
    late_friday, saturday = datetime(2023, 7, 7, 23, 30), datetime(2023, 7, 8, 0, 30)
    frame = rows((MONDAY, 600), (MONDAY + timedelta(1), 600), (late_friday, 3600), (saturday, 600))
    assert reasons(frame) == [None, None, None, "weekend"]
    assert reasons(frame, country="US") == [None, "public holiday", None, "weekend"]
    assert reasons(frame, days="weekend") == ["not a weekend day"] * 3 + [None]


def test_a_sliver_of_a_day_at_the_end_of_the_files_is_no_day():
    whole = [(MONDAY + timedelta(days=day, hours=hour), 600) for day in (0, 1) for hour in range(9)]
    sliver, quiet_day = datetime(2023, 7, 5, 0, 40), datetime(2023, 7, 5, 15)
    assert reasons(rows(*whole, (sliver, 600)))[-2:] == [None, "day only partly recorded"]
    assert reasons(rows(*whole, (quiet_day, 600)))[-1] is None


def test_a_station_that_no_row_touches_is_left_out_unless_asked_for():
    listed = pl.DataFrame(
        {"station_id": list("DCBA"), "name": ["Depot", "Closed", None, "Alpha"]}
    ).with_columns(lat=1.0, lon=2.0, racks=9, reason=pl.Series(["depot", None, None, None]))
    stations, idle = select_stations(listed, rows((MONDAY, 600)), Selection())
    assert (stations["name"].to_list(), idle) == (["Alpha", "B"], ["Closed"])
    stations, idle = select_stations(
        listed, rows((MONDAY, 600)), Selection(keep_idle_stations=True)
    )
    assert (stations["station_id"].to_list(), idle) == (list("ABC"), [])


def test_every_row_is_counted_once():
    frame = select_rows(
        rows((MONDAY, 600), (MONDAY, 700), (MONDAY, -5)), "2023-summer", Selection()
    )
    assert count_rows(frame, {"copy.csv": 3, "trips.csv": 0}).rows() == [
        ("copy.csv", "duplicate of a row in another file", 3),
        ("trips.csv", "ends before it starts", 1),
        ("trips.csv", "planned on", 2),
    ]


def test_the_weekly_pattern_averages_over_days_with_data_and_includes_weekends():
    later = [MONDAY + timedelta(days) for days in (0, 0, 5)] + [MONDAY + timedelta(14, hours=1)]
    frame = select_rows(rows(*((start, 600) for start in later)), "2023-summer", Selection())
    pattern = weekly_pattern(frame.with_columns(pl.col("reason").cast(pl.String)).lazy())
    assert pattern.filter(pl.col("rentals") > 0).rows() == [(1, 9, 1.0), (1, 10, 0.5), (6, 9, 1.0)]
    assert pattern.height == 48
