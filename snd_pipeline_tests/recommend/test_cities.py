"""The recommended plan on the held-out weeks of real cities, with default settings."""

import polars as pl
import pytest

from benchmarks.plain_replay import replay_stored
from snd_pipeline import demand, design
from snd_pipeline.recommend.check import recommended_faults
from snd_pipeline.recommend.recommendation import recommend, recommended_plan
from snd_pipeline.replay.comparison import replay_plans
from snd_pipeline.replay.holdout import planning_days, trips_on
from snd_pipeline.settings import Replay, Scenario, Settings
from snd_pipeline_tests.demand.test_cities import summer_tables
from snd_pipeline_tests.shared_data import needs_shared

pytestmark = [pytest.mark.cities, needs_shared]

SETTINGS = Settings()


def basic_optimal(trips, stations):
    basic = Scenario(plans=("optimal",))
    flows = demand.scenario_flows(trips, stations, SETTINGS.clustering, {"basic": basic})
    return design.plan_scenario(
        "basic", basic, stations, flows, None, SETTINGS.model, SETTINGS.solver
    )


@pytest.mark.parametrize(
    ("city", "first_month", "remainder"),
    [
        ("pittsburgh-2023", 8, 0),
        ("pittsburgh-2023", 8, 2),
        ("pittsburgh-2023", 4, 0),
        ("bayarea-2014", 4, 0),
        ("bayarea-2014", 4, 2),
        ("edinburgh-2021", 4, 0),
    ],
)
def test_it_fails_far_less_than_the_baselines_and_moves_less_than_the_paper(
    city, first_month, remainder, tmp_path
):
    read = summer_tables(city, tmp_path)
    trips = read("trips").filter(pl.col("started_at").dt.month() >= first_month)
    stations, model = read("stations"), SETTINGS.model
    days = planning_days(trips, SETTINGS.replay)
    days = days.with_columns(held_out=pl.col("day").dt.week() % 4 == remainder)
    candidates = recommend(
        trips, stations, days, SETTINGS.clustering, model, SETTINGS.recommendation
    )
    plan = recommended_plan(*candidates, stations, model)
    assert recommended_faults(plan, stations, model) == []
    summary, _ = replay_plans(
        *(trips, stations, days, plan.fill_levels, plan.relocation_services, SETTINGS.clustering),
        *(SETTINGS.scenarios, SETTINGS.buffers, model, SETTINGS.solver, Replay(plans=())),
    )
    ours = summary.row(by_predicate=pl.col("plan") == "recommended", named=True)
    assert ours["ratio_to_half_full"] <= 0.4
    assert ours["ratio_to_best_start_levels"] <= 0.85

    held_out = trips_on(trips, days.filter("held_out"))
    by_hand = replay_stored(held_out, stations, plan)
    assert {measure: ours[measure] for measure in by_hand} == pytest.approx(by_hand)
    papers = replay_stored(held_out, stations, basic_optimal(trips, stations))
    assert ours["bikes_moved"] <= papers["bikes_moved"]
