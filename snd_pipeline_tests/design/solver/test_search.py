import logging
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from benchmarks.solver_instances import Case, synthetic
from snd_pipeline.design import check_plan, read_instance, sketch, solve
from snd_pipeline.design.solver import construction, search
from snd_pipeline.design.solver.construction import NoPlanError
from snd_pipeline.settings.design import Solver
from snd_pipeline_tests.design.instances import (
    EXACT,
    fewest_unserved,
    fixed_at,
    literal_range,
    on_a_line,
    random_instance,
    served_part,
    small_instances,
)
from snd_pipeline_tests.shared_data import SHARED, needs_shared

NO_TIME = Solver(backend="highs", time_limit_s=1e-6)


def solved(instance, solver=EXACT, **options):
    plan = solve(instance, solver, **options)
    assert check_plan(instance, plan) == []
    return plan


def test_three_bikes_go_back_by_day_in_one_service():
    plan = solved(on_a_line([0, 2], 10, [[0, 1, 8, 3]]))
    [[origin, destination, hour, bikes]] = plan.services
    assert (origin, destination, bikes) == (1, 0, 3)
    assert 8 <= hour <= 17
    assert plan.cost == pytest.approx(3 * 4 + 0.5 * 2)
    assert plan.lower_bound == pytest.approx(plan.cost, abs=1e-3)
    assert plan.stop_reason == "optimal"


def test_a_wrong_bound_fails_the_check(monkeypatch):
    monkeypatch.setattr(search, "least_transport", lambda problem: 100.0)
    instance = on_a_line([0, 2], 10, [[0, 1, 8, 3]])
    [fault] = check_plan(instance, solve(instance, EXACT))
    assert "is above the cost 13.00" in fault


def test_a_short_solve_replans_rather_than_wait_for_the_compiler(monkeypatch):
    instance = synthetic(Case({}, 30, 1500))
    first = solved(instance, NO_TIME)
    monkeypatch.setattr(search, "is_compiled", lambda function: False)
    monkeypatch.setattr(search, "_COMPILING_S", 100)
    monkeypatch.setattr(search, "Annealer", None)
    monkeypatch.setattr(search, "_timed_stage", lambda *arguments: None)
    enough = (first.cost - 1 - first.lower_bound) / (first.cost - 1)
    plan = solved(instance, Solver(backend="highs", time_limit_s=60, gap=enough))
    assert plan.cost <= first.cost - 1


def test_a_load_above_the_lot_size_takes_several_hours():
    plan = solved(on_a_line([0, 2], 10, [[0, 1, 8, 5]], lot_size=2))
    assert len(set(plan.services[:, 2])) == 3
    assert plan.cost == pytest.approx(5 * 4 + 3 * 1)


def test_a_relay_saves_a_long_drive():
    # A and B each owe one bike to C and D, far off. Two extra handlings are less than a drive.
    plan = solved(on_a_line([0, 1, 100, 101], 10, [[2, 0, 8, 1], [3, 1, 8, 1]]))
    assert plan.cost == pytest.approx(4 * 4 + 0.5 * 101)
    assert plan.stop_reason == "optimal"


def test_a_station_that_drains_at_night_is_served_at_the_night_rate():
    plan = solved(on_a_line([0, 2], [3, 20], [[0, 1, 2, 3], [0, 1, 4, 3]]))
    assert plan.cost == pytest.approx(3 * 7 + 3 * 4 + 2 * 1)


def test_no_service_runs_in_hour_0_even_when_it_is_free():
    costs = [0] + [5] * 23
    plan = solved(on_a_line([0, 2], 10, [[0, 1, 8, 1]], handling_cost=costs))
    assert (plan.cost, plan.lower_bound) == pytest.approx((6, 6), abs=1e-3)


@pytest.mark.parametrize(
    "instance",
    [
        on_a_line([0], 5, []),
        on_a_line([0], 5, [[0, 0, 8, 50]]),
        on_a_line([0, 1], 5, [], bikes=0),
        on_a_line([0, 1], 5, [], bikes=10),
        on_a_line([0, 1], [0, 5], [[0, 1, 8, 2], [1, 0, 8, 2]]),
        on_a_line([0, 0], 5, [[0, 1, 8, 2]], handling_cost=0),
    ],
)
def test_systems_that_cost_nothing(instance):
    plan = solved(instance)
    assert (plan.cost, plan.gap, len(plan.unserved), plan.stop_reason) == (0, 0, 0, "optimal")


@pytest.mark.parametrize(
    ("changes", "unserved"),
    [
        ({}, 2),
        ({"bikes": 3}, 4),
        ({"bikes": 0}, 7),
        ({"bike_buffer": 1}, 4),
        ({"fixed_fill": fixed_at(8, [1, 4])}, 6),
        ({"truck_speed_kmh": 0.01}, 7),
    ],
)
def test_the_fewest_trips_go_unserved(changes, unserved):
    plan = solved(on_a_line([0, 1], 5, [[0, 1, 8, 7]], **changes))
    assert plan.unserved.tolist() == [[0, 1, 8, unserved]]


def test_the_lot_size_can_leave_trips_unserved():
    plan = solved(on_a_line([0, 1], 40, [[0, 1, 8, 30]], lot_size=1))
    assert plan.unserved[:, 3].sum() == 30 - 23


def test_a_fleet_of_one_bike_is_proven_optimal():
    flows = [[5, 0, 21, 1], [5, 1, 20, 3], [3, 1, 12, 2], [4, 0, 21, 3], [3, 5, 12, 4]]
    flows += [[0, 3, 21, 4], [0, 2, 23, 1], [1, 3, 20, 3]]
    instance = on_a_line([24, 11, 25, 4, 16, 19], [1, 3, 1, 1, 0, 2], flows, bikes=1, lot_size=1)
    plan = solved(instance, EXACT.model_copy(update={"time_limit_s": 20}))
    assert plan.stop_reason == "optimal"
    assert literal_range(served_part(instance, plan))[1] == pytest.approx(plan.cost)


def test_a_large_system_says_when_its_count_is_not_proven(monkeypatch, caplog):
    monkeypatch.setattr(construction, "_MOST_STATIONS_IN_ALL_PAIRS", 1)
    plan = solved(on_a_line([0, 1], 5, [[0, 1, 8, 4]], truck_speed_kmh=0.01))
    assert plan.unserved[:, 3].sum() == 4
    assert "4 trips are unserved" in caplog.text


def test_a_system_too_large_to_branch_still_closes_its_gap():
    city = synthetic(Case({}, stations=150, trips=3000))
    plan = solved(city, EXACT.model_copy(update={"gap": 0.03}))
    assert plan.stop_reason == "gap"


def test_bikes_on_a_slow_truck_count_toward_the_fleet():
    instance = on_a_line([0, 70], 4, [[0, 1, 3, 2]], truck_speed_kmh=25)
    plan = solved(instance)
    [[_, _, hour, bikes]] = plan.services
    at_stations = plan.fill_levels.sum(axis=0)
    assert np.flatnonzero(at_stations == instance.bikes - bikes).tolist() == [hour + 1, hour + 2]


@pytest.mark.parametrize(("first_km", "hours"), [(0, 2), (3, 5), (4, 2), (6, 2)])
def test_a_drive_of_whole_hours_takes_no_longer(first_km, hours):
    instance = on_a_line([first_km, first_km + 5 * hours], 4, [[0, 1, 3, 2]], truck_speed_kmh=5)
    assert (solved(instance).fill_levels.sum(axis=0) < instance.bikes).sum() == hours - 1


def test_buffers_that_contradict_each_other_name_the_station():
    bike_buffer, rack_buffer = np.zeros((2, 2, 24))
    bike_buffer[1, 3], rack_buffer[1, 4] = 4, 4
    instance = on_a_line([0, 1], 5, [], bike_buffer=bike_buffer, rack_buffer=rack_buffer)
    with pytest.raises(NoPlanError, match=r"station 'B' in hour [34]"):
        solve(instance, EXACT)


@given(small_instances)
@settings(max_examples=30)
def test_the_plan_and_the_bound_meet_at_the_literal_optimum(instance):
    if (fewest := fewest_unserved(instance)) is None:
        with pytest.raises(NoPlanError):
            solve(instance, EXACT)
        return
    plan = solved(instance)
    assert plan.unserved[:, 3].sum() == fewest
    at_least, at_most = literal_range(served_part(instance, plan))
    assert plan.stop_reason == "optimal"
    assert at_least - 1e-3 <= plan.cost <= at_most + 1e-3


def test_a_plan_comes_back_with_no_time_at_all():
    plan = solved(random_instance(1, stations=40), NO_TIME)
    assert plan.stop_reason == "time limit"
    assert 0 < plan.lower_bound < plan.cost


def test_it_stops_at_the_gap_and_logs(caplog):
    caplog.set_level(logging.INFO)
    city = synthetic(Case({}, stations=40, trips=800))
    plan = solved(city, EXACT.model_copy(update={"gap": 0.03}))
    assert plan.stop_reason == "gap"
    assert plan.gap <= 0.03
    assert f"cost {plan.cost:.2f}" in caplog.text


def test_a_start_is_never_beaten_by_the_result():
    instance = random_instance(1, stations=12)
    start = solved(instance, EXACT.model_copy(update={"gap": 0.02}))
    assert solved(instance, NO_TIME).cost > start.cost
    assert solved(instance, NO_TIME, start=start).cost == start.cost


@pytest.mark.parametrize("stations", [40, 150])
def test_a_sketch_is_the_same_on_a_slow_machine(stations, monkeypatch):
    city = synthetic(Case({}, stations=stations, trips=20 * stations))
    no_gap = NO_TIME.model_copy(update={"gap": 0})
    first_cost, plan = solved(city, NO_TIME).cost, sketch(city, no_gap)
    assert check_plan(city, plan) == []
    assert plan.cost < first_cost
    monotonic = time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: 1e6 * monotonic())
    assert sketch(city, no_gap).services.tolist() == plan.services.tolist()


@pytest.mark.parametrize(("share_of_fleet", "share_of_gap"), [(1, 0.6), (1 / 6, 0.9)])
def test_a_sketch_drives_far_less_than_the_first_plan(share_of_fleet, share_of_gap):
    city = synthetic(Case({}, stations=130, trips=2600))
    city = replace(city, bikes=round(city.bikes * share_of_fleet))
    plan = sketch(city, EXACT)
    assert check_plan(city, plan) == []
    assert plan.gap < share_of_gap * solved(city, NO_TIME).gap


@pytest.mark.parametrize("stations", [40, 130])
def test_a_start_within_the_gap_comes_back_unchanged(stations):
    city = synthetic(Case({}, stations=stations, trips=20 * stations))
    start = sketch(city, EXACT)
    plan = solved(city, EXACT.model_copy(update={"gap": 0.95 * start.gap}), start=start)
    assert plan.stop_reason == "gap"
    assert plan.services.tolist() == start.services.tolist()


def test_an_optimal_plan_does_not_stop_at_its_naive_twin():
    case = Case({}, stations=130, trips=2600, is_naive=True)
    twin, city = sketch(synthetic(case), EXACT), synthetic(replace(case, is_naive=False))
    assert solved(city, NO_TIME, start=twin).cost <= solved(city, NO_TIME).cost < twin.cost


def test_annealing_waits_for_a_good_start_but_not_for_the_first_plan(monkeypatch):
    case = Case({}, stations=130, trips=2600, is_naive=True)
    twin, city = sketch(synthetic(case), EXACT), synthetic(replace(case, is_naive=False))
    good, waited = sketch(city, EXACT), []

    def anneal(best, _backend, _pooled, _services, is_kept):
        waited.append(is_kept)
        best.cancel()

    monkeypatch.setattr(search, "_PROMISING_GAP", 1)
    monkeypatch.setattr(search, "_bound", lambda *_: None)
    monkeypatch.setattr(search, "improve", lambda *_, **__: None)
    monkeypatch.setattr(search, "_anneal", anneal)
    for start in (twin, good):
        solve(city, EXACT, start)
    assert waited == [False, True]


def test_a_failure_in_one_thread_stops_the_other(monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(search, "Relaxation", fail)
    with pytest.raises(MemoryError):
        solve(random_instance(1, stations=40), EXACT)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("solver")]


@pytest.mark.cities
@needs_shared
@pytest.mark.parametrize(
    ("name", "gap", "unserved"),
    [
        ("pittsburgh-basic", 0, 0),
        ("pittsburgh-basic-naive", 0.0025, 0),
        ("pittsburgh-high", 0.006, 0),
        ("bayarea-basic", 0.02, 20),
        ("toronto-250", 0.015, 0),
        ("toronto-869", 0.02, 0),
    ],
)
def test_real_instances_reach_their_gap(name, gap, unserved):
    instance = read_instance(SHARED / "instances" / f"{name}.json")
    plan = solved(instance, Solver(backend="highs", time_limit_s=600, gap=gap))
    assert plan.gap <= gap + 1e-6
    assert plan.unserved[:, 3].sum() == unserved
