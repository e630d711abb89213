"""The held-out comparison of plans."""

import polars as pl
import pytest

from benchmarks.plain_replay import replay_by_hand, replay_stored
from snd_pipeline.errors import InputError
from snd_pipeline.lake.validation import schema_faults
from snd_pipeline.replay.comparison import replay_plans
from snd_pipeline.replay.holdout import planning_days, trips_on
from snd_pipeline.replay.tables import MEASURES, REPLAY_STATIONS, REPLAY_SUMMARY
from snd_pipeline.settings import Replay, Scenario, Settings, Solver
from snd_pipeline_tests.replay.systems import make_trips, working_days

SCENARIOS = {"usual": Scenario(), "careful": Scenario(safety_buffers=True, plans=("optimal",))}


def compare(valley, trips, plans=None):
    """Replay the town's plan, which is also stored under the name `usual_naive`."""
    settings = Settings(solver=Solver(gap=0.99), replay=Replay(plans=plans))
    stored = (
        pl.concat([table, table.with_columns(plan=pl.lit("usual_naive"))])
        for table in (valley.plan.fill_levels, valley.plan.relocation_services)
    )
    summary, by_station = replay_plans(
        *(trips, valley.stations, planning_days(trips, settings.replay), *stored),
        *(settings.clustering, SCENARIOS, settings.buffers),
        *(settings.model, settings.solver, settings.replay),
    )
    assert schema_faults(REPLAY_SUMMARY, summary, None) == []
    assert schema_faults(REPLAY_STATIONS, by_station, None) == []
    return summary.rows_by_key("plan", named=True, unique=True), by_station


@pytest.fixture(scope="module")
def compared(valley):
    return compare(valley, valley.trips)


def test_every_plan_is_tested_on_the_held_out_weeks(compared):
    rows, _ = compared
    assert {plan: (row["role"], row["refitted"]) for plan, row in rows.items()} == {
        "recommended": ("recommended", False),
        "half_full": ("baseline", False),
        "best_start_levels": ("baseline", False),
        "usual_naive": ("paper", True),
        "usual_optimal": ("paper", True),
        "careful_optimal": ("paper", True),
    }
    tests = {(row["held_out"], row["days"], row["weeks"], row["caveat"]) for row in rows.values()}
    assert tests == {(True, 15, 3, None)}
    assert rows["usual_naive"]["cost"] != rows["recommended"]["cost"], "the stored plan was used"


def test_the_figures_are_those_of_an_independent_replay(valley, compared):
    rows, _ = compared
    held_out = trips_on(valley.trips, valley.days.filter("held_out"))
    ours = replay_stored(held_out, valley.stations, valley.plan)
    half = replay_by_hand(held_out, valley.stations, {"a": 6, "b": 6, "c": 15, "d": 10, "e": 5}, [])
    for plan, expected in [("recommended", ours), ("half_full", half)]:
        assert {measure: rows[plan][measure] for measure in expected} == pytest.approx(expected)
    best = rows["best_start_levels"]
    low, ratio, high = (best[f"ratio_to_half_full{end}"] for end in ("_low", "", "_high"))
    assert ratio == pytest.approx(best["failures"] / half["failures"])
    assert rows["recommended"]["ratio_to_half_full_high"] < low < ratio < high < 1


def test_stations_add_up_to_the_system(compared):
    rows, by_station = compared
    for plan, row in rows.items():
        totals = by_station.filter(plan=plan).select(pl.sum("start_bikes", *MEASURES)).row(0)
        assert totals == pytest.approx((42, *(row[measure] for measure in MEASURES)))


def test_twins_and_baselines_never_see_the_held_out_days(valley, compared):
    is_held_out = pl.col("started_at").dt.week() % 4 == 0
    altered = valley.trips.with_columns(
        origin=pl.when(is_held_out).then(pl.lit("e")).otherwise("origin")
    )
    assert compare(valley, altered)[1]["start_bikes"].equals(compared[1]["start_bikes"])


def test_training_days_are_never_passed_off_as_held_out(valley):
    rows, _ = compare(valley, trips_on(valley.trips, valley.days[:5]), plans=["usual_naive"])
    assert len(rows) == 4
    for row in rows.values():
        assert (row["held_out"], row["refitted"], row["failures_high"]) == (False, False, None)
        assert "no test" in row["caveat"]
    assert rows["usual_naive"]["cost"] == rows["recommended"]["cost"]


def test_there_is_no_ratio_to_a_baseline_that_never_fails(valley):
    quiet = make_trips({day: [("12:00", 5, "cd")] for day in working_days(10)})
    rows, _ = compare(valley, quiet, plans=[])
    assert rows["half_full"]["failures"] == rows["half_full"]["failures_high"] == 0
    assert rows["recommended"]["ratio_to_half_full"] is None


def test_an_unknown_plan_is_refused_with_the_choices(valley):
    with pytest.raises(InputError, match=r"'basic_optimal'.*usual_naive, usual_optimal, careful_"):
        compare(valley, valley.trips, plans=["basic_optimal"])
