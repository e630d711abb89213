"""Plans from one night to the next."""

from dataclasses import replace

import polars as pl
import pytest

from snd_pipeline.design import solve, warm
from snd_pipeline.design.signed_tables import PLAN_TABLES
from snd_pipeline.design.tables import RELOCATION_SERVICES
from snd_pipeline.pipeline.plans import infeasibilities, make_plans
from snd_pipeline.settings import Model, Recommendation, Replay, Scenario, Solver
from snd_pipeline_tests.design.instances import EXACT
from snd_pipeline_tests.design.test_scenario import STATIONS

CHANGE = ("level_change", "pairs_kept", "services_kept")
RIDES = [("01", "02", 9, 3), ("03", "02", 10, 2)]
MORE_RIDES = [*RIDES, ("01", "02", 11, 1)]


def night(rides, earlier=None, stations=STATIONS, solver=EXACT, **model):
    columns = ["origin", "destination", "hour", "trips"]
    flows = pl.DataFrame(rides, columns, orient="row").with_columns(scenario=pl.lit("basic"))
    levels = stations.join(pl.DataFrame({"hour": range(24)}), how="cross").with_columns(
        failure_cost=1.0, bikes=pl.col("racks") // 2, low=0, high="racks"
    )
    services = RELOCATION_SERVICES.empty().with_columns(failure_cost=1.0)
    curve = pl.DataFrame({"failure_cost": 1.0, "chosen": True, "training_trips": 5, "seconds": 1})
    given = {"scenarios": {"basic": Scenario()}, "model": Model(**model)}
    made = make_plans(
        *(stations, flows, pl.DataFrame(), levels, services, curve),
        **given,
        solver=solver,
        recommendation=Recommendation(),
        replay=Replay(),
        earlier=earlier or {},
    )
    assert infeasibilities(*made, stations, flows, pl.DataFrame(), **given) == []
    return {table.name: frame for table, frame in zip(PLAN_TABLES, made, strict=True)}


def summary(tables, plan, *columns):
    return tables["plan_summary"].filter(plan=plan).select(columns).row(0)


@pytest.fixture(scope="module")
def first():
    return night(RIDES)


def test_the_summary_says_how_much_each_plan_changed(first):
    second = night(MORE_RIDES, first)
    assert summary(first, "basic_optimal", *CHANGE) == (None, None, None)
    old, new = (x["fill_levels"].filter(plan="basic_optimal")["bikes"] for x in (first, second))
    assert 0 < (change := (old - new).abs().mean()) < 0.5
    assert summary(second, "basic_optimal", *CHANGE) == (pytest.approx(change), 1, 1)
    assert summary(second, "recommended", *CHANGE) == (0, None, None)
    assert night(MORE_RIDES, second)["plan_summary"].equals(second["plan_summary"])


def test_a_pair_may_be_kept_in_another_hour(first):
    second = night(RIDES, first, first_day_hour=20, last_day_hour=22)
    assert summary(second, "basic_optimal", "pairs_kept", "services_kept") == (1, 0)


def test_stations_may_come_and_go(first):
    stations = STATIONS.with_columns(pl.col("station_id").replace("03", "00")).sort("station_id")
    second = night([RIDES[0], ("00", "02", 10, 2)], first, stations)
    assert summary(second, "basic_optimal", "pairs_kept", "services_kept") == (0.5, 0.5)


@pytest.mark.parametrize("rides", [RIDES, MORE_RIDES])
@pytest.mark.parametrize(
    ("table", "damage"),
    [
        ("fill_levels", lambda frame: frame.head(30)),
        ("fill_levels", lambda frame: frame.with_columns(hour=99)),
        ("relocation_services", lambda frame: frame.with_columns(bikes=10**9)),
        ("relocation_services", lambda frame: frame.drop("hour")),
        ("plan_summary", lambda frame: frame.drop(*CHANGE, "full_search_gap")),
        ("plan_summary", pl.DataFrame.clear),
    ],
)
def test_damaged_or_older_tables_do_not_fail_a_run(first, table, damage, rides):
    second = night(rides, first | {table: damage(first[table])})
    trips = sum(ride[3] for ride in rides)
    assert summary(second, "basic_optimal", "cost") == pytest.approx((4 * trips + 3,))


@pytest.mark.parametrize(
    ("before", "now", "changes", "expected"),
    [
        (0.04, 0.03, {}, ("as good as before", 0.04)),
        (0.04, 0.03, {"lot_size": 19}, ("time limit", pytest.approx(0.03))),
        (0.018, 0.019, {}, ("as good as before", 0.018)),
        (0.018, 0.021, {}, ("time limit", pytest.approx(0.021))),
        (0.048, 0.051, {}, ("time limit", pytest.approx(0.051))),
    ],
)
def test_the_last_full_search_with_the_same_settings_sets_the_standard(
    monkeypatch, before, now, changes, expected
):
    def with_weak_bound(*arguments):
        plan = solve(*arguments)
        return replace(plan, lower_bound=(1 - now) * plan.cost, stop_reason="time limit")

    monkeypatch.setattr(warm, "_LONG_SEARCH_S", 0)
    monkeypatch.setattr(warm, "solve", with_weak_bound)
    stored = night(RIDES, solver=Solver(backend="highs"))
    stored["plan_summary"] = stored["plan_summary"].with_columns(full_search_gap=before)
    second = night(MORE_RIDES, stored, solver=Solver(backend="highs"), **changes)
    assert summary(second, "basic_optimal", "stop_reason", "full_search_gap") == expected
