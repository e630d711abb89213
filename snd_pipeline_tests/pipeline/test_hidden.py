from datetime import date

import polars as pl
import pytest

from benchmarks.hidden import status_of
from snd_pipeline import demand
from snd_pipeline.corrections import FOR_DRIVING, FOR_REPLAY, FOR_SCORING
from snd_pipeline.demand.tables import OD_FLOWS_REAL
from snd_pipeline.forecast import fit_forecast
from snd_pipeline.hidden.tables import HIDDEN_TABLES
from snd_pipeline.ingest.tables import LISTED_STATIONS
from snd_pipeline.lake.validation import schema_faults
from snd_pipeline.pipeline.hidden import hidden_results
from snd_pipeline.replay.holdout import planning_days
from snd_pipeline.settings import Clustering, Driven, Replay, Scenario, Selection
from snd_pipeline.synthetic import CityShape, city_tables
from snd_pipeline.synthetic.docks import Conduct, let_happen

WANTED, STATIONS = city_tables(CityShape(6, 54, 200, date(2024, 5, 20), date(2024, 6, 14)))
LISTED = LISTED_STATIONS.conform(STATIONS.with_columns(reason=None))
HAPPENED = let_happen(WANTED, STATIONS, Conduct(2))
IS_HELD_OUT = pl.col("started_at").dt.date() >= date(2024, 6, 8)
"""Week 24, which is also the last."""


def results(trips=HAPPENED.trips, status=None, **replay):
    status = status_of(HAPPENED, None) if status is None else status
    raw = trips.lazy().with_columns(reason=pl.lit(None, pl.String))
    days = planning_days(trips, Replay())
    settings = Selection(), Replay(**replay), Driven(weeks=1)
    return hidden_results(raw, status, LISTED, trips.lazy(), days, *settings)


@pytest.fixture(scope="module")
def corrections():
    return results()[2]


def test_no_test_is_fitted_to_the_days_that_it_holds_out(corrections):
    thinner = HAPPENED.trips.filter(~IS_HELD_OUT | (pl.int_range(pl.len()) % 2 == 0))
    other = results(thinner, hidden_demand=True)[2]
    for use in "season", FOR_REPLAY, FOR_SCORING, FOR_DRIVING:
        ours, theirs = (each.filter(~IS_HELD_OUT, use=use) for each in (corrections, other))
        assert len(ours) > 100
        assert ours.equals(theirs) == (use != "season")
    assert set(corrections.filter(IS_HELD_OUT)["use"]) == {"season", FOR_SCORING}
    assert other.filter(IS_HELD_OUT)["use"].n_unique() == 4


def test_without_status_the_tables_are_empty_and_valid():
    frames = results(status=status_of(HAPPENED, None).clear())
    for table, frame in zip(HIDDEN_TABLES, frames, strict=True):
        assert frame.is_empty()
        assert schema_faults(table, frame, "Europe/Vienna") == []


def test_the_forecast_comes_nearer_to_what_was_wanted(corrections):
    true, before, after = (
        fit_forecast(trips, LISTED, Selection(), changes).filter(day="tue")["rentals"]
        for trips, changes in [
            (WANTED, corrections.clear()),
            (HAPPENED.trips, corrections.clear()),
            (HAPPENED.trips, corrections),
        ]
    )
    assert (after - true).abs().sum() < 0.7 * (before - true).abs().sum()


def test_only_a_scenario_that_asks_gets_the_hidden_demand(corrections):
    trips, clustering = HAPPENED.trips, Clustering(clusters=2)
    scenarios = {"all": Scenario(hidden_demand=True)}
    tables = OD_FLOWS_REAL.empty().lazy(), demand.hourly_activity(trips, STATIONS), trips.lazy()
    _, summary = demand.flows_and_summary(*tables, STATIONS, corrections, clustering, scenarios)
    assert summary["hidden_demand"].item()
    assert summary["trips"].item() == pytest.approx(len(WANTED) / 20, rel=0.03)
    flows = demand.scenario_flows(
        trips, STATIONS, clustering, scenarios | {"seen": Scenario()}, WANTED
    )
    totals = dict(flows.group_by("scenario").agg(pl.sum("trips")).rows())
    assert totals == pytest.approx({"all": len(WANTED) / 20, "seen": len(trips) / 20}, abs=1)
