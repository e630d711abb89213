"""The recommended plan and its curve."""

from dataclasses import replace

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from benchmarks.plain_replay import replay_stored
from snd_pipeline.errors import InputError
from snd_pipeline.lake.validation import schema_faults
from snd_pipeline.recommend import recommendation
from snd_pipeline.recommend.check import recommended_faults
from snd_pipeline.recommend.recommendation import recommend, recommended_plan
from snd_pipeline.recommend.tables import CANDIDATE_LEVELS, CANDIDATE_SERVICES, TRADEOFF_CURVE
from snd_pipeline.replay.holdout import planning_days, trips_on
from snd_pipeline.settings import Clustering, Model, Recommendation, Replay
from snd_pipeline_tests.replay.systems import (
    MONDAY,
    make_policy,
    make_stations,
    make_trips,
    stream,
    working_days,
)


def planned(trips, stations, model=None, **settings):
    """Return the checked plan and the curve."""
    model, days = model or Model(), planning_days(trips, Replay())
    settings = Recommendation(**{"effort": 0.2} | settings)
    candidates = recommend(trips, stations, days, Clustering(), model, settings)
    tables = (CANDIDATE_LEVELS, CANDIDATE_SERVICES, TRADEOFF_CURVE)
    for table, frame in zip(tables, candidates, strict=True):
        assert schema_faults(table, frame, None) == []
    plan = recommended_plan(*candidates, stations, model)
    assert recommended_faults(plan, stations, model) == []
    return plan, candidates[2]


def every_day(rides):
    return make_trips(dict.fromkeys(working_days(1), rides))


def test_the_stored_rows_do_what_the_curve_says_in_any_order(valley):
    held_out = trips_on(valley.trips, valley.days.filter("held_out"))
    chosen = valley.candidates[2].row(by_predicate=pl.col("chosen"), named=True)
    assert chosen["failure_cost"] == 24
    assert valley.plan.plan_summary["cost"].item() == pytest.approx(chosen["planned_cost"])
    for order in (1, -1):
        replayed = replay_stored(held_out, valley.stations, valley.plan, order)
        assert replayed["failures"] == pytest.approx(chosen["held_out_failures"])
        assert replayed["bikes_moved"] == pytest.approx(chosen["bikes_moved"])


def test_trucks_take_the_morning_flow_back_in_whole_loads(valley):
    services = valley.plan.relocation_services
    assert services.filter(destination="a")["bikes"].sum() >= 10
    assert services.filter(origin="b")["bikes"].sum() >= 10
    assert valley.candidates[1]["bikes"].min() >= 4
    # Without services, the riders beyond the twelfth fail: about ten a day.
    assert valley.candidates[2].filter("chosen")["held_out_failures"].item() < 1.5


def market_day_curve(model=None):
    """Every day takes bikes from c to d. One day in five takes too many from a to b."""
    week = dict.fromkeys(working_days(1), stream([12], 12, "cd"))
    week[MONDAY] = week[MONDAY] + stream([8, 9], 8, "ab")
    return planned(make_trips(week), make_stations([8, 8, 60, 60]), model)[1]


def test_paying_more_buys_fewer_failures():
    curve = market_day_curve().filter(pl.col("failure_cost") > 0)
    assert curve["training_failures"][0] == 8 / 5
    assert curve["training_failures"][-1] <= 4 / 5
    assert curve["cost"][0] < curve["cost"][-1]


@pytest.mark.parametrize(
    ("papers_load", "budget", "all_fit"), [(0, 13.6, False), (10, 33.6 - 2.5 * 33.6**0.5, True)]
)
def test_by_default_the_papers_plan_sets_a_budget_of_bikes(
    papers_load, budget, all_fit, monkeypatch
):
    # The reset moves 12 + 8 / 5 bikes, which no plan can avoid. Each bike sent to d adds two.
    papers = make_policy([8, 0, 40, 20], [(20, "cd", papers_load)])
    monkeypatch.setattr(recommendation, "papers_policy", lambda *_: papers)
    curve = market_day_curve()
    assert curve["bikes_budget"][0] == pytest.approx(budget)
    within = curve.filter(pl.col("training_bikes_moved") <= pl.col("bikes_budget"))
    assert (within.height == curve.height) == all_fit
    assert curve.filter(verdict="over budget").height == curve.height - within.height


def test_by_default_a_daily_tide_is_paid_for_at_the_highest_point_within_the_budget(valley):
    _, curve = planned(valley.trips, valley.stations)
    chosen = curve.filter(pl.col("training_bikes_moved") <= pl.col("bikes_budget")).row(
        -1, named=True
    )
    assert (chosen["chosen"], chosen["verdict"], chosen["price_cap"]) == (True, "pays", 60)
    assert chosen["services"] > 0
    assert 0 < chosen["checked_extra_cost"] < 60 * chosen["checked_failures_saved"]


def test_by_default_the_gain_of_one_odd_day_is_not_bought(monkeypatch):
    papers = make_policy([8, 0, 40, 20], [(20, "cd", 20)])
    monkeypatch.setattr(recommendation, "papers_policy", lambda *_: papers)
    # At one price for day and night, no service pays for itself by saving the reset's work.
    curve = market_day_curve(Model(night_handling_cost=4))
    assert curve["training_failures"][-1] < 8 / 5
    assert curve["verdict"].to_list() == ["fallback"] + ["no clear gain"] * 9
    chosen = curve.filter("chosen")["failure_cost", "services", "training_failures"]
    assert chosen.rows() == [(0, 0, 8 / 5)]


def test_the_band_follows_the_day(valley):
    levels = valley.plan.fill_levels.with_columns(width=pl.col("high") - pl.col("low"))
    assert levels.filter(hour=0)["width"].max() == 0
    assert levels.filter(hour=20, station_id="c")["width"].item() >= 2
    assert levels.filter(station_id="a", hour=8)["bikes"].item() >= 8


def test_held_out_days_have_no_say_and_the_result_repeats(valley):
    is_held_out = pl.col("started_at").dt.week() % 4 == 0
    altered = valley.trips.with_columns(
        origin=pl.when(is_held_out).then(pl.lit("e")).otherwise("origin")
    )
    (plan, curve), (other, other_curve) = (
        planned(trips, valley.stations) for trips in (valley.trips, altered)
    )
    assert_frame_equal(plan.fill_levels, other.fill_levels)
    assert_frame_equal(plan.relocation_services, other.relocation_services)
    blind = ["chosen", "verdict", "checked_failures_saved", "training_failures", "bikes_budget"]
    assert_frame_equal(curve.select(blind), other_curve.select(blind))
    assert (other_curve["held_out_failures"] > curve["held_out_failures"]).all()


def test_setting_a_point_of_the_curve_gives_that_points_plan(valley):
    settings = valley.recommendation.model_copy(update={"failure_cost": 60})
    arguments = (valley.trips, valley.stations, valley.days, Clustering(), Model(), settings)
    levels, services, curve = recommend(*arguments)
    assert_frame_equal(levels, valley.candidates[0])
    assert_frame_equal(services, valley.candidates[1])
    assert curve.filter("chosen")["failure_cost"].to_list() == [60]


def test_free_failures_need_no_truck(valley):
    plan, curve = planned(valley.trips, valley.stations, failure_cost=0)
    assert curve.height == 10
    assert curve.filter("chosen")["failure_cost", "verdict"].rows() == [(0, "set")]
    assert plan.relocation_services.is_empty()
    assert plan.fill_levels.filter(hour=0)["bikes"][:2].to_list() == [12, 0]


def test_a_small_truck_sets_the_minimum_load(valley):
    plan, _ = planned(valley.trips, valley.stations, Model(lot_size=2), failure_cost=60)
    assert set(plan.relocation_services["bikes"]) == {2}


def test_no_service_is_planned_that_cannot_finish_in_its_hour():
    trips, stations = every_day(stream([8, 9, 10], 6, "ab")), make_stations([8, 8], km=[0, 30])
    for speed_kmh, has_services in [(31, True), (29, False)]:
        plan, _ = planned(trips, stations, Model(truck_speed_kmh=speed_kmh), failure_cost=60)
        assert plan.relocation_services.is_empty() != has_services


@pytest.mark.parametrize(
    ("racks", "route", "bikes"),
    [([5], "aa", None), ([1, 1], "ab", None), ([6, 6, 6], "ab", 0), ([6, 6, 6], "ab", 18)],
)
def test_tiny_systems_and_extreme_fleets_get_a_plan(racks, route, bikes):
    trips = every_day(stream([8, 23], 25, route))
    _, curve = planned(trips, make_stations(racks), Model(bikes=bikes))
    assert curve["held_out_failures"].is_null().all()
    assert curve["chosen"].sum() == 1


def test_an_absurd_capacity_is_named():
    with pytest.raises(InputError, match="station b: it has 40,000 racks"):
        planned(every_day(stream([8], 1, "ab")), make_stations([5, 40_000]))


FIRST_ROW = pl.int_range(pl.len()) == 0


def first_row(**values):
    return lambda table: table.with_columns(
        pl.when(FIRST_ROW).then(value).otherwise(name).alias(name) for name, value in values.items()
    )


@pytest.mark.parametrize(
    ("table", "spoil", "fault"),
    [
        ("fill_levels", lambda table: table[1:], "one row for each station"),
        ("fill_levels", first_row(bikes=pl.col("bikes") - 1, low=0), "add up to 41"),
        ("fill_levels", first_row(high=13), "within 12 racks"),
        ("fill_levels", first_row(low=pl.col("bikes") + 1), "not in order"),
        ("fill_levels", first_row(low=None), "not in order"),
        ("relocation_services", first_row(hour=0), "outside hours"),
        ("relocation_services", first_row(bikes=21), "cannot hold"),
        ("relocation_services", first_row(origin=pl.lit("z")), "not a station"),
        ("relocation_services", first_row(origin=pl.col("destination")), "second call"),
        ("relocation_services", lambda table: pl.concat([table, table[0]]), "second call"),
        ("plan_summary", first_row(cost=pl.col("cost") + 0.01), "not the stated"),
        ("plan_summary", lambda table: table.clear(), "has 0 rows"),
    ],
)
def test_the_check_finds_planted_faults(valley, table, spoil, fault):
    spoiled = replace(valley.plan, **{table: spoil(getattr(valley.plan, table))})
    assert fault in " ".join(recommended_faults(spoiled, valley.stations, Model()))


def test_the_check_knows_the_trucks_speed(valley):
    faults = recommended_faults(valley.plan, valley.stations, Model(truck_speed_kmh=0.5))
    assert "within the hour" in faults[0]
