"""The operator beside the dispatcher, in a town whose real week is known."""

from dataclasses import replace
from datetime import timedelta

import polars as pl
import pytest

from snd_pipeline.clock import DAY_MINUTES as DAY
from snd_pipeline.driven.operator.reality import Reality
from snd_pipeline.driven.operator.rivalry import against_operator
from snd_pipeline.driven.tables import OPERATOR_COMPARISON
from snd_pipeline.lake.validation import schema_faults
from snd_pipeline_tests.dispatch.towns import MONDAY
from snd_pipeline_tests.driven.towns import STATIONS, last_weeks, recorded, trial_of

IDS = STATIONS["station_id"].to_list()
# Every day a rider goes from each station to the next, and so leaves its level as it was.
ROUND = [(day * DAY + 600 + n, 30, n, (n + 1) % 10) for day in range(-7, 7) for n in range(10)]
TRIAL = trial_of(last_weeks(ROUND))


def events(*rows, **columns):
    """Rows are a day and a station's number."""
    trips = recorded(STATIONS, [(day * DAY + 300, 5, station, 9) for day, station in rows])
    return trips.with_columns(station_id="origin", at="started_at", **columns)


def reality(days=range(7), **changes):
    """Station 0 starts with one bike, and the others with two. Two riders found none at 0."""
    observed = pl.DataFrame(
        {"station_id": station, "day": MONDAY.date() + timedelta(day), "known_share": 1.0}
        | {"start_bikes": 1 if station == IDS[0] else 2, "start_racks": 99}
        for day in days
        for station in IDS
    )
    lost = events((2, 0), (2, 0), side=pl.lit("rental"))
    nowhere = pl.lit(None, pl.String)
    tables = Reality(
        observed,
        events((-1, 3), (1, 3), (1, 4), (3, 0), bikes=pl.Series([50, -5, 7, 7])),
        lost,
        lost.with_columns(
            wanted_origin="origin", wanted_destination=pl.lit(IDS[5]), origin=nowhere
        ).with_columns(destination=nowhere, use=pl.lit("season")),
    )
    return replace(tables, **changes)


def compared(tables):
    rows = against_operator(TRIAL, tables)
    assert schema_faults(OPERATOR_COMPARISON, rows, None) == []
    return {row["policy"]: row for row in rows.to_dicts() if row["routes"] != "once a shift"}


def test_all_meet_the_same_riders_from_the_real_levels():
    rows = compared(reality())
    real, idle = rows["operator"], rows["no_trucks"]
    assert (real["failures"], real["bikes_moved"]) == (pytest.approx(2 / 7), 2)
    assert (real["days"], real["fleet"], real["bikes_added"]) == (7, 19, 9)
    # The first hidden rider takes the one bike. The second fails, and so does that day's regular.
    assert idle["failed_rentals"] * 7 == pytest.approx(2)
    assert idle["ratio_to_operator"] == pytest.approx(1)
    assert rows["rule_of_thumb"]["bikes_moved"] > idle["bikes_moved"] == 0


def test_the_operators_moves_are_replayed_at_their_times_as_far_as_they_fit():
    def replayed(day, bikes):
        row = compared(reality(operator_moves=events((day, 0), bikes=bikes)))["operator_replayed"]
        return round(7 * row["failed_rentals"]), round(7 * row["bikes_moved"])

    assert (replayed(1, 2), replayed(3, 2), replayed(-1, 2)) == ((0, 2), (2, 2), (2, 0))
    assert replayed(1, 500) == (0, STATIONS["racks"][0] - 1)


def test_recorded_trips_alone_do_not_fail():
    tables = reality()
    rows = compared(replace(tables, demand_corrections=tables.demand_corrections.clear()))
    assert rows["no_trucks"]["failures"] == 0


def test_only_observed_days_and_stations_count_for_anyone():
    tables = reality(days=(1, 2, 4))
    is_blind = pl.col("station_id") == IDS[0]
    blind = tables.observed_days.with_columns(
        known_share=pl.when(is_blind).then(0.5).otherwise("known_share")
    )
    rows = compared(replace(tables, observed_days=blind))
    real = rows["operator"]
    assert (real["first_day"], real["days"]) == (MONDAY.date() + timedelta(1), 3)
    assert (real["failures"], real["bikes_moved"]) == (0, pytest.approx(7 / 3))
    assert real["ratio_to_operator"] is None


def test_status_of_other_days_or_few_stations_gives_no_comparison():
    assert against_operator(TRIAL, reality(days=(-3, -2))).is_empty()
    few = reality().observed_days.filter(pl.col("station_id").is_in(IDS[:5]))
    assert against_operator(TRIAL, reality(observed_days=few)).is_empty()


def test_one_observed_day_has_no_interval_and_says_so():
    real = compared(reality(days=(2,)))["operator"]
    assert (real["failures"], real["failures_high"]) == (2, None)
    assert real["caveat"] == "Only one day is driven, which gives no interval."
