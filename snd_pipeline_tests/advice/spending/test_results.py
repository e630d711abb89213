"""Other racks and fleets as driven in a random town, and their comparison by price."""

from datetime import time

import polars as pl
import pytest

from snd_pipeline.advice.spending import results, trials
from snd_pipeline.advice.spending import tables as t
from snd_pipeline.advice.spending.options import spending_options
from snd_pipeline.advice.spending.racks import advise_racks
from snd_pipeline.advice.spending.results import spending_results
from snd_pipeline.advice.spending.trials import next_fleets
from snd_pipeline.dispatch.operation import crew_shifts
from snd_pipeline.driven.tables import CREW_OPTIONS, DRIVEN_DAYS
from snd_pipeline.lake.validation import schema_faults
from snd_pipeline.settings import Crew, Driven, Model, Prices, Selection, Spending
from snd_pipeline_tests.advice.spending.test_racks import STREET, USUAL
from snd_pipeline_tests.dispatch.towns import MONDAY, operation_of
from snd_pipeline_tests.driven.towns import (
    DISPATCH,
    STATIONS,
    last_weeks,
    random_trips,
    recorded,
    trial_of,
)

CREWS = [Crew(name="day", starts=time(9), hours=2)]
OPERATION = operation_of(STATIONS, crews=CREWS)
SPENDING = Spending(budget=0.1, other_budgets=(), new_racks=0.2, least_racks=2)
TRIPS = random_trips([*range(-7, 2), *range(3, 7)])
BIKES = 20


def driven_today():
    trial = trial_of(last_weeks(TRIPS), bikes=BIKES, crews=CREWS)
    crews = trial.operation.crews_in_force
    days = trial.daily(trial.drive(crews, trial.dispatcher(crews), 60))
    return days.with_columns(policy=pl.lit("dispatcher"), routes=pl.lit("hourly"))


def tables_of(trips, driven_days, spending=SPENDING, stations=STATIONS, crews=CREWS, bikes=BIKES):
    rides, model = recorded(stations, trips).lazy(), Model(bikes=bikes)
    advice, _ = advise_racks(rides, stations, Selection(), model, spending)
    settings = Selection(), model, DISPATCH, Driven(weeks=1), spending
    operation = operation_of(stations, crews=crews)
    curve, fleets = spending_results(advice, rides, driven_days, operation, *settings)
    assert schema_faults(t.RACK_CURVE, curve, None) == []
    assert schema_faults(t.FLEET_OPTIONS, fleets, None) == []
    return curve, fleets


@pytest.fixture(scope="module")
def today():
    return driven_today()


@pytest.fixture(scope="module")
def tables(today):
    return tables_of(TRIPS, today)


def test_the_curve_is_driven_against_todays_days_where_it_matters(tables, today):
    curve, _ = tables
    failures = today.filter("recorded")["failures"].mean()
    assert curve["with_new", "budget", "chosen", "days"].rows() == [
        (False, 0, False, 6),
        (False, 0.1, True, 6),
        (True, 0, False, 6),
        (True, 0.1, True, None),
    ]
    assert curve["model_ratio"].arg_sort(descending=True).to_list() == [0, 1, 2, 3]
    driven = curve.drop_nulls("days")
    assert (driven["failures"] + driven["failures_saved"]).to_list() == pytest.approx(
        [failures] * 3
    )


def test_the_driven_saving_is_that_of_the_advised_racks(monkeypatch):
    monkeypatch.setattr(trials, "LARGE_STATIONS", 0)
    # The crew works by night, and the commuters need 20 racks at both ends.
    crews = [Crew(name="night", starts=time(2), hours=2)]
    spending = Spending(budget=0.5, other_budgets=(), new_racks=0)
    curve, _ = tables_of(USUAL, DRIVEN_DAYS.empty(), spending, STREET, crews, bikes=40)
    assert curve.filter(with_new=True)["days"].count() == 0  # No rack may be bought.
    today, moved = curve.filter(with_new=False).to_dicts()
    assert (today["racks_driven"], moved["racks_driven"]) == (0, moved["racks_moved"])
    assert moved["failures"] < 2 < 10 <= today["failures"]
    assert 0 < moved["failures_saved_low"] <= moved["failures_saved"]


def test_a_fleet_that_is_too_small_is_told_so(tables):
    _, fleets = tables
    assert fleets.filter("current")["bikes", "failures_saved"].rows() == [(BIKES, 0)]
    (best,) = fleets.filter("best").to_dicts()
    assert best["bikes"] > BIKES
    assert best["failures_saved_low"] > 0
    assert fleets["failures_saved_low"][0] < fleets["failures_saved"][0] < 0


def test_what_is_driven_was_fitted_to_earlier_days_alone(monkeypatch):
    fitted, fit = [], results.Sizing.of

    def watched(trips, *rest):
        fitted.append(trips.lazy().select(pl.max("started_at")).collect().item().date())
        return fit(trips, *rest)

    monkeypatch.setattr(results.Sizing, "of", watched)
    monkeypatch.setattr(trials, "LARGE_STATIONS", STATIONS.height)
    curve, fleets = tables_of(TRIPS, DRIVEN_DAYS.empty())
    assert [(day - MONDAY.date()).days for day in fitted] == [6, -1]
    # A large system drives today's again, as its routes get less search.
    assert fleets.height == 1 + trials.MOST_LARGE_FLEETS
    assert "less thoroughly" in curve["caveat"][0]


@pytest.mark.parametrize(("days", "drive"), [(10, True), (14, False)])
def test_with_nothing_driven_the_model_still_gives_a_curve(days, drive):
    spending = SPENDING.model_copy(update={"drive": drive})
    curve, fleets = tables_of(random_trips(range(days)), DRIVEN_DAYS.empty(), spending)
    assert (curve["model_ratio"].count(), curve["failures"].count(), fleets.height) == (4, 0, 0)
    options = spending_options(
        curve, fleets, CREW_OPTIONS.empty(), crew_shifts(OPERATION), Prices()
    )
    assert options.equals(t.SPENDING_OPTIONS.empty())


@pytest.mark.parametrize(("today", "best"), [(50, 50), (20, 55), (95, 70), (0, 0), (50, 100)])
def test_the_search_for_a_fleet_ends_at_the_best(today, best):
    failures = {today: abs(today - best)}
    while fleets := next_fleets(failures, today, racks=100):
        failures |= {bikes: abs(bikes - best) for bikes in fleets}
    assert min(failures, key=failures.get) == min(best, 90)
    assert len(failures) <= 8


def test_a_saving_is_priced_at_no_fewer_racks_than_were_driven(tables):
    curve, fleets = tables

    def priced(advised, driven):
        counts = curve.with_columns(
            racks_moved=advised, racks_bought=advised * pl.col("with_new"), racks_driven=driven
        )
        shifts = CREW_OPTIONS.empty(), crew_shifts(OPERATION)
        options = spending_options(counts, fleets.clear(), *shifts, Prices())
        return sorted(options["option", "amount", "euros_a_year"].rows())

    assert priced(3, 50) == [("Buy up to 50 racks", 50, 10_000), ("Move up to 50 racks", 50, 2500)]
    assert priced(50, 3) == [("Buy 50 racks", 50, 10_000), ("Move 50 racks", 50, 2500)]


def test_clear_gains_rank_first_and_then_failures_saved_for_a_euro():
    def saving(failures, margin):
        return {"failures_saved": failures, "days": 28} | {
            "failures_saved_low": failures - margin,
            "failures_saved_high": failures + margin,
        }

    point = {"racks_moved": 0, "racks_bought": 0, "racks_driven": 10}
    curve = pl.DataFrame(
        [
            point
            | {"with_new": False, "budget": 0.05, "chosen": True, "racks_moved": 40}
            | saving(4.0, 1),
            point
            | {"with_new": True, "budget": 0.0, "chosen": False, "racks_bought": 10}
            | saving(2.0, 3),
        ]
    )
    fleets = pl.DataFrame(
        {"bikes": bikes, "current": bikes == 100, "best": bikes == 100} | saving(saved, 1)
        for bikes, saved in [(90, 0.5), (100, 0.0), (110, -1.0), (120, -5.0)]
    )
    names = "shifts starts current best_hours cost "
    names += "failures_saved failures_saved_low failures_saved_high"
    crews = pl.DataFrame(
        [
            (1, "09:00", True, True, 250.0, 0.0, 0.0, 0.0),
            (2, "09:00, 22:00", False, False, 400.0, 5.0, 4.0, 6.0),
            (2, "09:00, 14:00", False, True, 550.0, 10.0, 5.0, 15.0),
        ],
        names.split(),
        orient="row",
    ).with_columns(days=14)
    prices = Prices(new_rack=25, days_a_year=200)
    options = spending_options(curve, fleets, crews, crew_shifts(OPERATION), prices)
    assert schema_faults(t.SPENDING_OPTIONS, options, None) == []
    columns = "option", "euros_a_year", "euros_per_failure", "failures_saved_low"
    assert options[*columns, "proven", "default_price"].rows() == [
        ("Move 40 racks", 2000, 2.5, 3, True, True),
        ("Add 1 shift, so that crews start at 09:00, 14:00", 60_000, 30, 5, True, True),
        ("Buy 10 racks", 250, 0.625, -1, False, False),
        ("Add 10 bikes", 6000, None, -2, False, True),
    ]
    assert options["saved_per_euro"][:3].to_list() == pytest.approx([0.4, 1 / 30, 1.6])
