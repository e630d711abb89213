from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import assume, given, settings

from snd_pipeline.design import PlanTables, plan_faults, plan_scenario, price_services, solve
from snd_pipeline.design.solver.buffers import give_way, with_buffers
from snd_pipeline.errors import InputError
from snd_pipeline.settings.demand import Scenario
from snd_pipeline.settings.design import Model, Solver
from snd_pipeline_tests.design.instances import (
    DEGREES_PER_KM,
    EXACT,
    fewest_unserved,
    on_a_line,
    small_instances,
)

STATIONS = pl.DataFrame(
    {
        "station_id": ["01", "02", "03"],
        "name": ["Hill", "Office", "Park"],
        "lat": np.array([0, 2, 6]) * DEGREES_PER_KM,
        "lon": 0.0,
        "racks": [10, 20, 10],
    }
)


def inputs(flows, buffers=(0, 0), plans=("naive", "optimal"), **model):
    rows = [("basic", *flow) for flow in flows] + [("other", "03", "01", 9, 4)]
    columns = ["scenario", "origin", "destination", "hour", "trips"]
    cells = STATIONS.select("station_id").join(pl.DataFrame({"hour": range(24)}), how="cross")
    return (
        "basic",
        Scenario(safety_buffers=any(buffers), plans=plans),
        STATIONS,
        pl.DataFrame(rows, schema=columns, orient="row"),
        cells.with_columns(bike_buffer=buffers[0], rack_buffer=buffers[1]),
        Model(**model),
    )


def planned(*arguments, solver=EXACT, **options):
    given_inputs = inputs(*arguments, **options)
    tables = plan_scenario(*given_inputs, solver)
    assert plan_faults(*given_inputs, tables) == []
    return tables


def levels(tables, station_id, plan="basic_optimal"):
    return tables.fill_levels.filter(plan=plan, station_id=station_id)["bikes"]


COMMUTE = [("01", "02", 7, 8), ("02", "01", 17, 6)]


def test_table_1_of_a_commute():
    # Half full, Hill lacks three bikes for hour 7, which come by night and one of which goes back.
    tables = planned(COMMUTE)
    columns = "plan", "trips", "bikes", "relocated_bikes", "relocation_services", "cost", "gap"
    assert tables.plan_summary.select(columns).rows() == [
        ("basic_naive", 14, 20, 4, 2, pytest.approx(3 * 7 + 4 + 2), pytest.approx(0, abs=1e-4)),
        ("basic_optimal", 14, 20, 2, 1, pytest.approx(2 * 4 + 1), pytest.approx(0, abs=1e-4)),
    ]
    assert tables.fill_levels.filter(plan="basic_naive", hour=5)["bikes"].to_list() == [5, 10, 5]
    assert tables.unserved_trips.is_empty()
    assert tables.bottlenecks.is_empty()


def test_only_the_plans_asked_for_are_made():
    assert planned([], plans=("optimal",)).plan_summary["plan"].to_list() == ["basic_optimal"]
    assert planned([], plans=()).fill_levels.is_empty()


def test_optimal_costs_no_more_than_naive_however_short_the_time():
    naive, optimal = planned(COMMUTE, solver=Solver(time_limit_s=1e-6)).plan_summary["cost"]
    assert optimal <= naive


def test_bottlenecks_name_the_end_that_is_too_small():
    tables = planned([("01", "02", 8, 13), ("02", "03", 17, 12)], plans=("optimal",))
    assert tables.bottlenecks.drop("plan").rows() == [
        ("01", "Hill", 8, "too few bikes", 3),
        ("03", "Park", 17, "too few racks", 2),
    ]
    assert tables.plan_summary["unserved_trips"].item() == 5


def test_explicit_buffers_in_each_form():
    tables = planned([], bike_buffer={"01": 4, "03": [0] * 12 + [9] * 12}, rack_buffer=1)
    assert levels(tables, "01").min() >= 4
    assert levels(tables, "03").to_list() == [9] * 24


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"bikes": 41}, "model.bikes: 41 bikes do not fit"),
        ({"bike_buffer": {"1": 2}}, "model.bike_buffer: station '1' is not among"),
        ({"rack_buffer": 11}, "model.rack_buffer: .* 11 racks in hour 0 at station '01'"),
        ({"bike_buffer": 7}, "model.bike_buffer: .* needs 21 bikes"),
        ({"rack_buffer": 7}, "model.rack_buffer: .* leaves 19 racks"),
        ({"bike_buffer": {"03": 6}}, "model.bike_buffer: .* fixed fill levels.* station '03'"),
    ],
)
@pytest.mark.parametrize("buffers", [(0, 0), (1, 1)])
def test_settings_that_no_plan_can_meet(model, message, buffers):
    with pytest.raises(InputError, match=message):
        planned([], buffers, **model)


def test_safety_buffers_are_kept_where_they_fit():
    tables = planned([("01", "02", 7, 4)], buffers=(2, 3), plans=("optimal",))
    assert levels(tables, "01").is_between(2, 7).all()


@pytest.mark.parametrize("options", [{"buffers": (4, 4)}, {"buffers": (30, 30)}, {"bikes": 9}])
def test_safety_buffers_give_way_to_trips(options):
    tables = planned(COMMUTE, **{"buffers": (4, 0), "plans": ("optimal",)} | options)
    assert tables.unserved_trips.is_empty()


def test_a_small_fleet_is_shared_among_the_buffers():
    bikes, _ = give_way(on_a_line([0, 1, 2], 10, [], bikes=6), *np.full((2, 3, 24), 4))
    assert (bikes == 2).all()


@given(small_instances)
@settings(max_examples=20)
def test_buffers_that_gave_way_cost_no_trip(instance):
    assume((fewest := fewest_unserved(instance)) is not None)
    wanted = np.random.default_rng(0).integers(0, 4, (2, *instance.bike_buffer.shape))
    kept = give_way(instance, *wanted)
    assert (kept <= wanted).all()
    assert fewest_unserved(with_buffers(instance, *kept)) == fewest


@pytest.mark.parametrize(
    ("table", "change", "fault"),
    [
        ("plan_summary", lambda frame: frame.with_columns(pl.col("cost") + 1), "(1)"),
        ("plan_summary", pl.DataFrame.clear, "plan_summary has 0 rows"),
        ("fill_levels", lambda frame: frame.with_columns(pl.col("bikes") + 1), "(8)"),
        ("fill_levels", lambda frame: frame.head(-1), "one row per station and hour"),
        ("relocation_services", pl.DataFrame.clear, "(3)"),
        ("relocation_services", lambda frame: frame.with_columns(origin=pl.lit("9")), "'9'"),
    ],
)
def test_faults_in_stored_tables_are_found(table, change, fault):
    tables = planned(COMMUTE, plans=("optimal",))
    changed = replace(tables, **{table: change(getattr(tables, table))})
    faults = plan_faults(*inputs(COMMUTE, plans=("optimal",)), changed)
    assert any(found.startswith("basic_optimal: ") and fault in found for found in faults)


def test_a_plan_that_fails_its_check_is_not_returned():
    def forgetful(*arguments):
        return replace(solve(*arguments), services=[])

    with pytest.raises(RuntimeError, match="basic_naive failed its check"):
        plan_scenario(*inputs(COMMUTE), EXACT, forgetful)


def test_services_are_priced_by_equation_1():
    services = pl.DataFrame({"origin": "01", "destination": "03", "hour": [17, 18], "bikes": 2})
    priced = price_services(services, STATIONS, Model())
    assert priced["handling_cost"].to_list() == [8, 14]
    assert priced["transport_cost"].to_list() == pytest.approx([3, 3])


def test_concat_sorts_by_key():
    optimal, naive = (planned(COMMUTE, plans=(kind,)) for kind in ("optimal", "naive"))
    summary = PlanTables.concat([optimal, naive]).plan_summary
    assert summary["plan"].to_list() == ["basic_naive", "basic_optimal"]


def test_the_day_rate_may_run_past_midnight():
    costs = Model(first_day_hour=22, last_day_hour=1).handling_costs()
    assert [hour for hour, cost in enumerate(costs) if cost == 4] == [0, 1, 22, 23]
