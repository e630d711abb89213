from dataclasses import replace
from itertools import product
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings

from snd_pipeline.design import check_plan, solve, warm
from snd_pipeline.design.backends.interface import endless
from snd_pipeline.design.model.instance import FREE
from snd_pipeline.design.model.problem import NO_ROWS, Problem
from snd_pipeline.design.solver.construction import NoPlanError
from snd_pipeline.design.warm import EarlierPlan, solve_again
from snd_pipeline.settings.design import Solver
from snd_pipeline_tests.design.instances import EXACT, fixed_at, on_a_line, small_instances

NO_TIME = Solver(backend="highs", time_limit_s=1e-6)
A, B, C, D, E, F, G, H = range(8)
# Riders go from A to B and from C to D, so trucks may bring bikes back straight or crosswise.
RIDES = [[A, B, 7, 5], [C, D, 7, 5]]
STRAIGHT, CROSSWISE = [[B, A, 11, 5], [D, C, 15, 5]], [[B, C, 11, 5], [D, A, 15, 5]]


@pytest.fixture(params=["small", "large"])
def either_size(request, monkeypatch):
    if request.param == "large":
        monkeypatch.setattr(warm, "_MOST_STATIONS_MIXED", 0)


def within(gap):
    return EXACT.model_copy(update={"gap": gap})


def again(instance, services, levels=np.nan, solver=EXACT, start=None):
    levels = np.broadcast_to(np.asarray(levels, float).reshape(-1, 1), instance.fixed_fill.shape)
    plan = solve_again(instance, solver, start, EarlierPlan(np.array(services), levels))
    assert check_plan(instance, plan) == []
    return plan


@pytest.mark.usefixtures("either_size")
def test_a_plan_for_the_same_trips_stays_as_it_is():
    instance = on_a_line([0, 1, 5, 6], 20, RIDES)
    first = again(instance, STRAIGHT, [15, 2, 9, 14])
    second = solve_again(instance, EXACT, None, EarlierPlan(first.services, first.fill_levels))
    assert first.services.tolist() == second.services.tolist() == STRAIGHT
    assert first.fill_levels[:, 0].tolist() == [15, 2, 9, 14]
    assert (second.fill_levels == first.fill_levels).all()


def test_one_more_trip_changes_a_load_and_no_service():
    plan = again(on_a_line([0, 1, 5, 6], 20, [*RIDES, [A, B, 8, 1]]), STRAIGHT)
    assert plan.services.tolist() == [[B, A, 11, 6], [D, C, 15, 5]]


@pytest.mark.usefixtures("either_size")
@pytest.mark.parametrize(("gap", "kept"), [(0.005, True), (0.0, False)])
def test_services_are_not_given_up_for_a_saving_within_the_gap(gap, kept):
    plan = again(on_a_line([0, 1, 1.1, 1.2], 20, RIDES), CROSSWISE, solver=within(gap))
    assert (plan.services.tolist() == CROSSWISE) == kept
    assert plan.cost == pytest.approx(40 + (0.65 if kept else 0.55))
    assert plan.stop_reason == ("gap" if kept else "optimal")


@pytest.mark.usefixtures("either_size")
def test_only_as_many_services_go_as_the_gap_asks_for():
    instance = on_a_line(
        [0, 1, 1.1, 1.2, 50, 51, 55, 56], 20, np.vstack([RIDES, np.add(RIDES, [4, 4, 0, 0])])
    )
    earlier = np.vstack([CROSSWISE, np.add(CROSSWISE, [4, 4, 0, 0])])
    plan = again(instance, earlier, solver=within(0.005))
    assert plan.services[:2].tolist() == CROSSWISE
    assert plan.services[2:, :2].tolist() == [[F, E], [H, G]]
    assert plan.gap <= 0.005


def test_a_kept_optimal_plan_costs_no_more_than_its_naive_twin():
    naive = on_a_line([0, 1, 1.1, 1.2], 20, RIDES, fixed_fill=fixed_at(5, [10] * 4))
    twin = solve(naive, EXACT)
    plan = again(replace(naive, fixed_fill=FREE), CROSSWISE, solver=within(0.05), start=twin)
    assert plan.cost == pytest.approx(twin.cost)


@pytest.mark.parametrize("bikes", [6, 9, 13])
def test_levels_are_the_nearest_that_the_services_allow(bikes):
    instance = on_a_line([0, 1, 2], 6, [[A, B, 7, 2], [B, C, 12, 1]], bikes=bikes)
    earlier = np.random.default_rng(bikes).integers(0, 7, (3, 24)).astype(float)
    plan = solve_again(instance, EXACT, None, EarlierPlan(NO_ROWS, earlier))
    drift = plan.fill_levels - plan.fill_levels[:, :1]
    lowest, highest = Problem.of(instance).start_range(plan.services)
    starts = [x for x in product(*map(range, lowest, highest + 1)) if sum(x) == bikes]
    least = min(abs(np.array(start)[:, None] + drift - earlier).sum() for start in starts)
    assert abs(plan.fill_levels - earlier).sum() == least


def test_hours_go_back_where_they_fit():
    problem = Problem.of(on_a_line([0, 1, 5, 6], 20, RIDES))
    found = np.array([[B, A, 9, 5], [D, C, 9, 5]])
    by_night = np.array([[B, A, 11, 5], [D, C, 22, 5]])
    assert warm._in_earlier_hours(problem, found, by_night)[:, 2].tolist() == [11, 9]


@pytest.mark.usefixtures("either_size")
def test_repair_search_and_trade_share_one_time_limit(monkeypatch):
    """The clock is the test's own, and the search takes all the time that it is given."""
    now, ends, route, trade = [0.0], [], warm.route_strictly, warm._traded

    def routed(*arguments, seconds_left):
        ends.append(now[0] + seconds_left())
        return route(*arguments)

    def searched(instance, solver, start):
        now[0] += solver.time_limit_s
        return replace(solve(instance, EXACT, start), lower_bound=0.0)

    def traded(*arguments):
        ends.append(now[0] + arguments[-1])
        return trade(*arguments)

    monkeypatch.setattr(warm, "time", SimpleNamespace(monotonic=lambda: now[0]))
    for name, stand_in in {"route_strictly": routed, "solve": searched, "_traded": traded}.items():
        monkeypatch.setattr(warm, name, stand_in)
    again(on_a_line([0, 1, 5, 6], 20, RIDES), CROSSWISE, solver=Solver(time_limit_s=2))
    assert ends == pytest.approx([2, 2])


@pytest.mark.usefixtures("either_size")
def test_services_go_when_no_trips_call_for_them():
    plan = again(on_a_line([0, 1, 5, 6], 20, [[A, B, 7, 5], [B, A, 9, 5]]), CROSSWISE)
    assert (plan.services.tolist(), plan.cost, plan.stop_reason) == ([], 0, "optimal")


@given(small_instances)
@settings(max_examples=25)
def test_any_earlier_plan_leads_to_a_sound_one_that_serves_as_many(instance):
    try:
        fresh = solve(instance, NO_TIME)
    except NoPlanError:
        return
    size, random = len(instance.racks), np.random.default_rng(instance.bikes)
    services = random.integers([0, 0, 0, 1], [size, size, 24, 50], (12, 4))
    repaired = warm._repaired
    with patch.object(warm, "_repaired", lambda first, old, _: repaired(first, old, endless)):
        plan = again(instance, services, random.choice([np.nan, 0, 3, 10**9], size), NO_TIME)
    assert plan.unserved.tolist() == fresh.unserved.tolist()
    assert plan.lower_bound <= fresh.cost + 1e-6
    assert plan.cost <= fresh.cost * (1 + NO_TIME.gap) + 1e-6


@pytest.mark.parametrize(
    ("solver", "stations", "searched", "gap"),
    [
        (Solver(), 2200, 0.012, 0.017),
        (Solver(), 2200, 0.4, 0.05),
        (Solver(), 2200, None, 0.005),
        (Solver(), 60, 0.012, 0.005),
        (Solver(time_limit_s=300), 2200, 0.012, 0.005),
        (Solver(gap=0.001), 2200, 0.012, 0.001),
        (Solver(gap=0.1), 2200, 0.012, 0.1),
    ],
)
def test_a_long_search_is_cut_short_unless_it_is_asked_for(solver, stations, searched, gap):
    assert warm._enough(solver, solver.seconds_for(stations), searched) == pytest.approx(gap)
