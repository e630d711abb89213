import polars as pl
import pytest

from snd_pipeline.clock import DAY_MINUTES as DAY
from snd_pipeline.observed import spells
from snd_pipeline_tests.observed.systems import lived, log, minutes_of, observe, trips_of


def moves(logs, *trips, days=(0,)):
    return minutes_of(observe(logs, trips_of(*trips, days=days))["operator_moves"])


def test_a_move_is_what_the_trips_leave_unexplained():
    status = log("A", DAY, (0, 5), (300, 4), (400, 13), (700, 7))
    assert moves([status], (300, 310, "A", "B"), (380, 400, "B", "A")) == [
        ("A", 400, 8),
        ("A", 700, -6),
    ]


@pytest.mark.parametrize(
    "trip",
    [
        (300, 320, "A", "B", "weekend"),
        (300, 320, "A", None, "no station"),
        (300, None, "A", None, "no start or end time"),
        (300, 5000, "A", "B", "too long to be one ride"),
    ],
)
def test_a_trip_that_is_not_planned_on_is_no_move(trip):
    status = [log("A", DAY, (0, 5), (300, 4), (900, 9))]
    assert moves(status, trip) == [("A", 900, 5)]


def test_a_false_start_is_no_move_even_if_the_trips_lack_it():
    assert moves([log("A", DAY, (0, 5), (300, 4), (301, 5))]) == []


@pytest.mark.parametrize("late", [-4, -0.5, 0.5, 4])
def test_a_trip_stamped_off_its_report_is_no_move_however_late_the_next_report(late):
    status = log("A", DAY, (0, 5), (300, 4), (800, 5), (1200, 4))
    trips = (300 + late, 330, "A", "B"), (770, 800, "B", "A"), (1200 + late, 1230, "A", "B")
    assert moves([status], *trips) == []


def test_a_trip_that_the_first_report_already_shows_is_no_move():
    status = log("A", DAY, (300, 4), (800, 5))
    assert moves([status], (301, 330, "A", "B"), (770, 800, "B", "A")) == []


def test_a_bike_taken_and_one_brought_hours_later_are_two_moves():
    assert moves([log("A", DAY, (0, 5), (300, 4), (800, 5))]) == [("A", 300, -1), ("A", 800, 1)]


@pytest.mark.parametrize("counted", [2, 0, None])
def test_bikes_that_break_and_are_mended_in_place_are_no_move(counted):
    sound = {"disabled_bikes": counted and 0}
    broken = {"disabled_bikes": counted, "free_racks": 15}
    reports = (0, 8, sound), (100, 7, sound), (150, 6, sound), (200, 5, sound)
    status = log("A", DAY, *reports, (300, 3, broken), (800, 5, sound), (1000, 9, sound))
    rentals = ((at, at + 9, "A", "B") for at in (100, 150, 200))
    assert moves([status], *rentals) == [("A", 1000, 4)]


@pytest.mark.parametrize("free", [None, 0, 999])
def test_free_racks_that_say_nothing_hide_no_move(free):
    status = log("A", DAY, (0, 5, {"free_racks": free}), (300, 9, {"free_racks": free}))
    assert moves([status]) == [("A", 300, 4)]


def test_what_happens_across_a_gap_or_while_a_station_is_offline_is_no_move():
    gap = [log("A", 300, (0, 5)), log("A", DAY, (600, 15), (900, 11))]
    offline = log("B", DAY, (0, 5), (300, 0, {"free_racks": 0}), (600, 5))
    assert moves([*gap, offline]) == [("A", 900, -4)]


def test_days_without_trips_on_record_have_no_moves():
    changes = (0, 5), (600, 9), (DAY + 600, 2), (2 * DAY + 600, 6), (3 * DAY + 600, 1)
    assert moves([log("A", 4 * DAY, *changes)], days=(0, 2)) == [
        ("A", 600, 4),
        ("A", 2 * DAY + 600, 4),
    ]


@pytest.mark.parametrize(("skew", "poll"), [(0, None), (2, None), (2, 10)])
def test_the_true_moves_are_found_in_a_busy_system(skew, poll, monkeypatch):
    monkeypatch.setattr(spells, "SLICE_ROWS", 1000)
    logs, trips, true = lived(3, skew, poll)
    tables = observe(logs, trips, "ABCDEF", racks=60)
    found = minutes_of(tables["operator_moves"])
    if not skew:
        assert found == sorted(true)
    both = pl.DataFrame(
        [*((s, int(at), n) for s, at, n in found), *((s, at, -n) for s, at, n in true)],
        ["station", "at", "bikes"],
        orient="row",
    )
    errors = both.group_by("station", pl.col("at") // 180).agg(pl.sum("bikes").abs())
    assert errors["bikes"].sum() <= 0.03 * sum(abs(n) for *_, n in true)
    summary = tables["observed_summary"].row(0, named=True)
    assert summary["bikes_moved"] == pytest.approx(sum(max(n, 0) for *_, n in true) / 3, rel=0.08)
    assert 58 <= summary["fleet"] <= 60


def test_some_hours_of_the_day_give_their_moves_but_no_daily_figure():
    nights = [
        log("A", day * 1440 + 300, (day * 1440 + 90, 2), (day * 1440 + 180, 9)) for day in range(9)
    ]
    tables = observe(nights, trips_of(days=range(9)))
    assert tables["operator_moves"]["bikes"].to_list() == [7] * 9
    assert tables["observed_summary"]["bikes_moved"].item() is None
    whole = observe([log("A", 1440, (0, 2), (180, 9))], trips_of())
    assert round(whole["observed_summary"]["bikes_moved"].item()) == 7
