"""The results in the terminal."""

import polars as pl

from benchmarks.made_up_season import made_up_season
from snd_pipeline.commands.results import driven_lines, reset_lines, solve_lines
from snd_pipeline.settings import Solver

SEASON = made_up_season(crews=3)


def text(lines):
    assert max(map(len, lines)) <= 100
    return " ".join(" ".join(lines).split())


def driven(season):
    tables = season.as_driven
    return text(driven_lines(tables.driven_summary, tables.crew_shifts, tables.crew_options))


def test_the_dispatcher_comes_first_with_its_crews_and_what_others_would_do():
    printed = driven(SEASON)
    assert printed.startswith("With 3 default crews routed hourly by the dispatcher, for 540 EUR")
    assert "cost (EUR) dispatcher 8.0 6.4 to 9.6" in printed
    assert "rule of thumb, once a shift 80.0 64.0 to 96.0" in printed
    assert "Shifts start at 2 × 06:00, 14:00. These are defaults" in printed
    assert "3.0 fewer failures a day for 270 EUR more" in printed


def test_a_season_that_cannot_be_tested_says_so():
    assert driven(made_up_season(weeks=0)).startswith("The season is too short to test the crews")


def test_a_plan_with_no_services_is_not_told_as_free():
    plans = SEASON.plan_summary.with_columns(relocation_services=0)
    curve = SEASON.tradeoff_curve.with_columns(verdict=pl.lit("fallback"))
    assert (
        "resets 58 bikes at 9 stations for 409 EUR a night, and runs no services, as none showed "
        "a gain worth its cost."
    ) in text(reset_lines(plans, SEASON.replay_summary, curve))


def solved(solver, **columns):
    row = {"plan": "basic_optimal", "stop_reason": "time limit", "gap": 0.01} | columns
    return " ".join(" ".join(solve_lines(pl.DataFrame([row]), solver, 600)).split())


def test_more_time_is_suggested_only_for_a_wide_gap_at_the_limit():
    assert solved(Solver()) == solved(Solver(), gap=0.43, stop_reason="gap") == ""
    assert solved(Solver(), gap=0.43).endswith("try --time-limit 240.")
    assert solved(Solver(time_limit_s=5), gap=0.43).endswith(
        "basic_optimal 43.0%. More time should narrow that: try --time-limit 120."
    )


def test_the_change_from_the_plans_before_is_shown():
    printed = solved(Solver(), level_change=0.051, pairs_kept=0.94, services_kept=None)
    assert printed.startswith("Change from the plans before")
    assert printed.endswith("basic_optimal 0.05 94% -")
