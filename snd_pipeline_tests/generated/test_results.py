from dataclasses import replace
from datetime import date, time

import numpy as np
import polars as pl
import pytest

from benchmarks.generated import fitted_season
from snd_pipeline.dispatch.operation import Operation
from snd_pipeline.forecast.tables import FORECAST
from snd_pipeline.generated import results
from snd_pipeline.generated.driving import GeneratedNetwork
from snd_pipeline.generated.results import crews_on, days_and_effort, generated_summary
from snd_pipeline.generated.tables import GENERATED_SUMMARY
from snd_pipeline.ingest.tables import LISTED_STATIONS
from snd_pipeline.lake.validation import schema_faults
from snd_pipeline.settings import Crew, Dispatch, Model, Roads
from snd_pipeline_tests.dispatch.towns import NO_TABLE, table
from snd_pipeline_tests.generated.towns import NO_SITES, SETTINGS, season, sites_beside

EARLY = Crew(name="early", starts=time(7))


@pytest.fixture(autouse=True)
def _few_days(monkeypatch):
    monkeypatch.setattr(results, "MOST_DAYS", 7)


def operation_with(*crews, times=NO_TABLE):
    listed = LISTED_STATIONS.conform(season().stations.with_columns(reason=None))
    return Operation(listed, times, FORECAST.empty(), crews, Roads())


def summary_of(model, sites=NO_SITES, crew=EARLY, bikes=None):
    operation = operation_with(crew)
    summary = generated_summary(model, sites, operation, Model(bikes=bikes), Dispatch(effort=0.1))
    assert not schema_faults(GENERATED_SUMMARY, summary, None)
    return {(row["case"], row["policy"]): row for row in summary.rows(named=True)}


def test_each_case_is_driven_beside_today():
    rows = summary_of(season(), sites_beside(0, 3), bikes=48)
    today, high, built = (rows[case, "no_trucks"] for case in ("today", "scenario", "proposed"))
    assert high["scenario"] == "high"
    assert high["trips"] == pytest.approx(2 * today["trips"], rel=0.06)
    assert built["trips"] - today["trips"] == pytest.approx(2 * (12 - 4), abs=8)
    assert (today["ratio_to_today"], high["ratio_to_today_low"] > 1) == (1, True)
    assert [(x["stations"], x["racks"], x["fleet"]) for x in (today, built)] == [
        (8, 120, 48),
        (10, 140, 56),
    ]
    for case in "today", "scenario", "proposed":
        assert rows[case, "dispatcher"]["failures"] < 0.7 * rows[case, "no_trucks"]["failures"]
    assert summary_of(season(), bikes=48)["today", "dispatcher"] == rows["today", "dispatcher"]


def test_with_nothing_that_differs_from_today_nothing_is_driven():
    plain = season().scenario_summary.filter(pl.col("scenario") != "high")
    assert summary_of(replace(season(), scenario_summary=plain)) == {}


def test_a_season_of_one_day_with_no_crew_at_work_on_it():
    trips = season().trips.filter(pl.col("started_at").dt.date() == date(2009, 4, 6)).collect()
    model, _ = fitted_season(trips, season().stations, SETTINGS)
    rows = summary_of(model, crew=EARLY.model_copy(update={"weekdays": ("sun",)}))
    idle, driven = rows["scenario", "no_trucks"], rows["scenario", "dispatcher"]
    assert idle["trips"] == pytest.approx(2 * trips.height, rel=0.1)
    assert driven["failures"] == idle["failures"]
    assert "No crew works" in driven["caveat"]


def test_crews_work_as_they_do_on_the_planned_days():
    def works(*weekdays):
        crews = crews_on([EARLY.model_copy(update={"weekdays": weekdays})], season().days)
        return [len(crew.weekdays) for crew in crews]

    assert works("mon", "tue", "wed", "thu", "fri") == [7]
    assert works("fri", "sat") == [1]
    assert works("sat", "sun") == []


def test_a_site_is_reached_and_served_by_way_of_its_nearest_station():
    ids = season().today.stations["station_id"]
    ferry = table(*((ids[0], other, 100.0, 9.0) for other in ids[1:]))
    crew = EARLY.model_copy(update={"stations": (ids[0],), "depot": (48.2, 16.3)})
    today = operation_with(crew, times=ferry)
    flows = season().flows(None, sites_beside(0, 3, 3, north=0.0005))
    network = GeneratedNetwork.of(today, flows.stations, 8)
    first, second, twin = network.rows[8:]
    assert 100 < network.road_map.minutes[first, 5] < 101
    assert network.road_map.minutes[[first, second], [second, first]] == pytest.approx(100, abs=1)
    assert np.flatnonzero(network.may_serve(crew)).tolist() == [0, first]
    assert (twin, network.racks[second]) == (second, 20)
    assert network.road_map.nearest[0, 1] == first


def test_a_large_system_gets_fewer_days_and_then_less_effort():
    assert days_and_effort([60, 60]) == (results.MOST_DAYS, 1)
    assert days_and_effort([400, 400]) == (5, 1)
    assert days_and_effort([2200] * 3) == (2, 0.3)


def test_many_sites_count_towards_the_work(monkeypatch):
    monkeypatch.setattr(results, "STATION_DAYS", 96)
    rows = summary_of(season(), sites_beside(*range(8)))
    assert rows["proposed", "dispatcher"]["days"] == 96 // (8 + 8 + 16)


def test_a_system_of_one_station_gains_a_second():
    station = season().today.stations.head(1)
    trips = season().trips.filter(origin=station[0, 0], destination=station[0, 0]).collect()
    model, _ = fitted_season(trips, season().stations.join(station, "station_id", "semi"), SETTINGS)
    rows = summary_of(model, sites_beside(0, taken=0.0))
    gain = rows["proposed", "no_trucks"]["trips"] - rows["today", "no_trucks"]["trips"]
    assert gain == pytest.approx(12, abs=4 * np.sqrt(12 / 7))
