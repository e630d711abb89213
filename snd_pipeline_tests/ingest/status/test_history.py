"""From the rows of a log to spells: what is known, what is counted, and whose clock is off."""

from datetime import UTC, datetime
from itertools import pairwise

import numpy as np
import polars as pl
import pytest

from snd_pipeline.ingest.status import history as module
from snd_pipeline.ingest.status.history import BLANK, REPEAT, STALE, StatusHistory
from snd_pipeline.ingest.status.labels import station_labels
from snd_pipeline.ingest.status.times import INSTANT
from snd_pipeline.settings.reading import StatusLog
from snd_pipeline_tests.ingest.status.test_snapshot import INDEX, LONG, TWIN

START = int(datetime(2024, 5, 5, 22, tzinfo=UTC).timestamp())
HOUR, DAY = 60, 1440
STATIONS = ["007", LONG, TWIN]


def instants(minutes):
    return ((minutes * 60 + START).round() * 1e6).cast(pl.Int64).cast(INSTANT)


def log(rows):
    """Rows of station, bikes, and the minutes after Monday's midnight of the report and poll."""
    schema = {"id": pl.String, "bikes": pl.Int32, "at": pl.Float64, "polled_at": pl.Float64}
    return pl.DataFrame(rows, schema, orient="row").select(
        "bikes",
        instants(pl.col("at", "polled_at")),
        label=station_labels(["id"], None),
        free_racks=pl.col("bikes") * (pl.col("bikes") + 1),
        disabled_bikes=pl.lit(None, pl.Int32),
        is_renting=True,
        is_returning=True,
        fault=pl.lit(None, pl.Categorical),
    )


def polls(minutes, stations=STATIONS):
    return [(station, 1, None, minute) for minute in minutes for station in stations]


class Followed:
    def __init__(self, scratch, *logs, trips=(), has_offsets=True, **settings):
        rows = sum(map(len, logs))
        history = StatusHistory(INDEX, rows, "Europe/Vienna", StatusLog(**settings))
        self.table = pl.concat(history.spells((("log", log(each)) for each in logs), scratch))
        self.counts = dict(history.counts()["outcome", "rows"].rows())
        assert sum(self.counts.values()) == rows
        schema = dict.fromkeys(("started_at", "ended_at"), pl.Float64)
        ridden = pl.LazyFrame(
            list(trips), schema | dict.fromkeys(("origin", "destination"), pl.String), orient="row"
        )
        notes = history.notes(ridden.with_columns(instants(pl.col(*schema))), has_offsets)
        self.warnings = " ".join(note.message for note in notes if note.level == "warning")

    def spells(self, station="007"):
        minutes = (pl.col("at", "until").dt.epoch("s") - START) / 60
        return self.table.filter(station_id=station).select(minutes, "bikes").rows()


def test_a_state_begins_with_its_report_and_lasts_while_it_is_polled(tmp_path):
    rows = [("007", 1, -90, 0), ("007", 1, -90, 5), ("007", 2, 7, 10), ("007", 2, 12, 15)]
    assert Followed(tmp_path, rows).spells() == [(0, 7, 1), (7, 20, 2)]


def test_a_silent_collector_and_a_missing_station_are_unknown(tmp_path):
    rows = polls([0, 5, 10, 20, 25]) + polls(range(30, 90, 5), STATIONS[1:]) + polls([90, 400, 405])
    followed = Followed(tmp_path, rows)
    assert followed.spells() == [(0, 30, 1), (90, 95, 1), (400, 410, 1)]
    assert followed.spells(LONG) == [(0, 95, 1), (400, 410, 1)]
    assert "The rest is unknown, not empty." in followed.warnings
    assert Followed(tmp_path, rows, max_gap_minutes=70).spells() == [(0, 95, 1), (400, 410, 1)]


def test_a_collector_may_change_its_pace(tmp_path):
    rows = polls([*range(60), *range(60, 900, 60), *range(900, 960), 1020])
    assert Followed(tmp_path, rows).spells() == [(0, 960, 1), (1020, 1021, 1)]


def test_rows_that_are_left_out_are_counted_and_end_what_is_known(tmp_path):
    odd = [
        ("007", None, 10, 10),
        (LONG, 5, -25 * DAY, 10),
        (TWIN, 0, None, 10),
        ("Z9", 1, 10, 10),
        (None, 1, 10, 10),
        ("007", 1, None, None),
    ]
    followed = Followed(tmp_path, polls([0, 5, 15]) + odd, polls([0]))
    assert followed.counts == {
        "used": 9,
        REPEAT: 3,
        **dict.fromkeys(["no whole number of bikes", STALE, BLANK, "no time"], 1),
        **dict.fromkeys(["unknown station", "no station named"], 1),
    }
    assert [followed.spells(each) for each in STATIONS] == [[(0, 10, 1), (15, 20, 1)]] * 3
    assert "Add Z9 to the station file" in followed.warnings


def changes(days=8):
    """A small system that rests from 22:00 to 06:00. Station 007 changes once a day."""
    random = np.random.default_rng(0)
    rows = [("007", day % 2 + 1, day * DAY + 7 * HOUR, None) for day in range(days)]
    for station in STATIONS[1:]:
        minutes = np.sort(random.choice(days * DAY, 200 * days, replace=False))
        awake = minutes[(minutes % DAY >= 6 * HOUR) & (minutes % DAY < 22 * HOUR)]
        rows += [(station, 1 + n % 2, int(minute), None) for n, minute in enumerate(awake)]
    return rows


def test_a_change_holds_through_quiet_nights(tmp_path):
    followed = Followed(tmp_path, changes())
    assert [until - at for at, until, _ in followed.spells()[:-1]] == [DAY] * 7
    assert followed.warnings == ""
    assert Followed(tmp_path, changes(), kind="polls").spells()[0] == (420, 421, 1)


def test_a_very_quiet_log_may_be_silent_for_a_day_but_not_for_a_week(tmp_path):
    hours = np.cumsum([7, 3, 26, 5, 9] * 5 + [168, 4])
    rows = [("007", 1 + n % 2, int(hour) * HOUR, None) for n, hour in enumerate(hours)]
    spells = Followed(tmp_path, rows).spells()
    assert [one[1] < other[0] for one, other in pairwise(spells)] == [False] * 24 + [True, False]


def test_an_outage_of_a_change_log_is_unknown_until_the_stations_next_row(tmp_path):
    rows = [row for row in changes() if not DAY + 10 * HOUR <= row[2] < DAY + 14 * HOUR]
    followed = Followed(tmp_path, rows)
    (_, stop, _), (start, _, _) = followed.spells()[1:3]
    assert (DAY + 9 * HOUR < stop <= DAY + 10 * HOUR, start) == (True, 2 * DAY + 7 * HOUR)
    assert "falls silent 1 time: 2024-05-07 " in followed.warnings
    assert Followed(tmp_path, rows, max_gap_minutes=600).warnings == ""


def test_a_station_that_stops_reporting_is_not_known_for_ever(tmp_path):
    rows = [row for row in changes() if row[0] != "007" or row[2] < DAY]
    assert Followed(tmp_path, rows).spells() == [(7 * HOUR, 55 * HOUR, 1)]


def test_order_overlap_and_the_size_of_groups_make_no_difference(tmp_path, monkeypatch):
    whole = Followed(tmp_path, rows := changes()).table
    monkeypatch.setattr(module, "_SORTED_ROWS", 500)
    assert Followed(tmp_path, rows[700:][::-1], rows[:1200]).table.equals(whole)


def ridden(late_min, pace_min=5):
    """Return polls whose clock is off, and the trips that they follow."""
    random, span = np.random.default_rng(1), 6 * DAY
    started, ends = random.random(700) * span, random.integers(0, 3, (2, 700))
    trips = [
        (at, at + 12, STATIONS[a], STATIONS[b]) for at, a, b in zip(started, *ends, strict=True)
    ]
    minutes, rows = np.arange(0, span, pace_min), []
    for number, station in enumerate(STATIONS):
        out, back = (
            np.searchsorted(np.sort(started[x == number]), minutes - by)
            for x, by in zip(ends, (0, 12), strict=True)
        )
        rows += [
            (station, int(n), None, int(m) + late_min)
            for n, m in zip(100 + back - out, minutes, strict=True)
        ]
    return rows, trips


@pytest.mark.parametrize(
    ("late_min", "has_offsets", "size", "remedy"),
    [
        (-120, False, "2 hours behind", '`status_log.utc_files = ["*"]`'),
        (120, True, "2 hours ahead of", '`status_log.local_time_files = ["*"]`'),
        (-330, True, "5 hours 30 minutes behind", '{"*" = 330}'),
        (30, True, "30 minutes ahead of", '{"*" = -30}'),
    ],
)
def test_a_clock_that_is_off_is_told_with_its_remedy(tmp_path, late_min, has_offsets, size, remedy):
    rows, trips = ridden(late_min)
    warnings = Followed(tmp_path, rows, trips=trips, has_offsets=has_offsets).warnings
    assert f"clock is {size} the trips'" in warnings
    assert remedy in warnings


@pytest.mark.parametrize(("late_min", "pace_min"), [(0, 5), (0, 60), (3, 1)])
def test_slow_polls_and_a_lagging_feed_raise_no_alarm(tmp_path, late_min, pace_min):
    rows, trips = ridden(late_min, pace_min)
    assert Followed(tmp_path, rows, trips=trips).warnings == ""
