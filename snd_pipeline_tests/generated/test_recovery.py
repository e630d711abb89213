"""Generating and then fitting, by way of a file, gives back the flows."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from benchmarks.dispatch import read_city
from benchmarks.generated import fitted_season
from snd_pipeline.generated.dated import dated_trips, planned_dates
from snd_pipeline.generated.files import station_file_beside, write_generated
from snd_pipeline.ingest.tables import STATIONS
from snd_pipeline_tests.generated.towns import SETTINGS, ZONE, cube_of, fits, season, sites_beside

DAYS = 150


@pytest.fixture(scope="module")
def refitted(tmp_path_factory):
    flows, file = season().flows("high"), tmp_path_factory.mktemp("generated") / "trips.csv"
    dates = planned_dates(date(2024, 4, 1), DAYS, SETTINGS.selection, ZONE)
    written = write_generated(file, dated_trips(season(), flows, dates, 1, ZONE), flows.stations)
    trips, listed = read_city(file, station_file_beside(file), ZONE)
    assert trips.height == written
    return fitted_season(trips, STATIONS.conform(listed), SETTINGS)[0]


def returns_of(flows):
    """Return the returns by their own hour: each pair's trips, as late as its durations say."""
    cube, random = cube_of(flows), np.random.default_rng(0)
    origin, destination = np.indices((8, 8, 4000))[:2].reshape(2, -1)
    seconds = season().durations.drawn(origin, destination, flows.km, random.random((2, 256_000)))
    later = (seconds / 3600 + random.random(256_000)).astype(int).reshape(8, 8, -1)
    return sum(np.roll(cube * (later == h).mean(axis=2), h, axis=0).sum(axis=1) for h in range(8))


def test_the_flows_have_the_observed_rentals_and_within_their_own_error_the_returns():
    flows = season().today
    rentals, returns = flows.activity
    assert cube_of(flows).sum(axis=2) == pytest.approx(rentals)
    assert cube_of(flows).sum(axis=(0, 1)) == pytest.approx(returns.sum(axis=0), rel=0.001)
    error = np.abs(returns_of(flows) - returns).sum()
    assert error < 0.5 * np.sqrt(returns / len(season().days)).sum()
    hours = np.arange(24)
    mean_hours = [np.average(hours, weights=x.sum(axis=1)) for x in (returns_of(flows), returns)]
    assert mean_hours[0] == pytest.approx(mean_hours[1], abs=0.1)


def recovers(refitted, truth):
    """Judge each part against the Poisson error of the trips that it is fitted to.

    Days vary as a whole, so the total is judged first, and the rest given the total.
    """
    found, cube = refitted.today, cube_of(truth)
    daily, seen = cube.sum(), found.activity[0].sum()
    error = np.sqrt((daily + (daily * season().factors.std()) ** 2) / DAYS)
    scale = DAYS * seen / daily
    # A model of the cube must be nearer to it than the bare counts of its cells would be.
    misfit = ((DAYS * cube_of(found) - scale * cube) ** 2).sum() / (scale * cube).sum()
    return {
        "total": abs(seen - daily) < 3.3 * error,
        "rentals": fits(DAYS * found.activity[0], scale * cube.sum(axis=2)),
        "returns": fits(DAYS * found.activity[1], scale * returns_of(truth)),
        "cube": misfit < 1,
    }


def test_the_flows_are_recovered(refitted):
    assert recovers(refitted, season().flows("high")) == dict.fromkeys(
        ["total", "rentals", "returns", "cube"], True
    )


def test_the_spread_of_days_and_the_durations_are_recovered(refitted):
    spread = season().factors.std()
    assert refitted.factors.std() == pytest.approx(spread, rel=4 / np.sqrt(2 * DAYS))
    quartiles = [np.percentile(x.durations.seconds, [25, 50, 75]) for x in (refitted, season())]
    assert quartiles[0] == pytest.approx(quartiles[1], rel=0.06)


def test_wrong_flows_would_fail(refitted):
    right = season().flows("high")
    late = replace(right, activity=0.7 * right.activity + 0.3 * np.roll(right.activity, 1, axis=1))
    busier = replace(right, leaving=right.leaving * np.r_[1.2, np.ones(7)])
    other_routes = replace(right, pairs=right.pairs[::-1]).fitted(season().durations)
    assert not recovers(refitted, right.scaled(1.15))["total"]
    assert not recovers(refitted, late.fitted(season().durations))["returns"]
    assert not recovers(refitted, busier)["rentals"]
    assert not recovers(refitted, other_routes)["cube"]


def test_a_scenario_with_hidden_demand_has_the_riders_who_were_turned_away():
    model = season()
    trips = model.trips.collect()
    first = model.today.stations["station_id"][0]
    lost = trips.filter(origin=first).select(
        "started_at",
        "ended_at",
        use=pl.lit("season"),
        wanted_origin="origin",
        wanted_destination="destination",
        origin=pl.lit(None, pl.String),
        destination=pl.lit(None, pl.String),
    )
    daily = round((trips.height + lost.height) / len(model.days))
    summary = model.scenario_summary.filter(scenario="basic").with_columns(
        hidden_demand=True, trips=daily, multiplier=1.0
    )
    hidden = replace(model, demand_corrections=lost.lazy(), scenario_summary=summary)
    assert hidden.other_scenarios() == ["basic"]
    rentals = [cube_of(x).sum(axis=(0, 2)) for x in (hidden.flows("basic"), model.today)]
    assert rentals[0] / rentals[1] == pytest.approx([2, *[1] * 7], rel=0.01)


def test_proposed_sites_come_back_from_the_files_as_open_stations(tmp_path):
    flows, file = season().flows(None, sites_beside(0, 3)), tmp_path / "trips.csv"
    batches = dated_trips(season(), flows, [date(2024, 5, 6)], 1, ZONE)
    written = write_generated(file, batches, flows.stations)
    trips, listed = read_city(file, station_file_beside(file), ZONE)
    assert (trips.height, listed["reason"].null_count()) == (written, 10)
    assert {"new 0", "new 1"} <= set(trips["origin"])
