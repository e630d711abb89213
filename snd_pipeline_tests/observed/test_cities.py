"""Real cities, read by the pipeline's own steps."""

from datetime import datetime

import polars as pl
import pytest

from snd_pipeline.lake.lake import Lake
from snd_pipeline.observed.bike_ids import BikeTrails
from snd_pipeline.observed.record import TripRecord
from snd_pipeline.pipeline.runner import blocking, run_step
from snd_pipeline.pipeline.sources.intake import take_in
from snd_pipeline.pipeline.steps import STEPS
from snd_pipeline_tests.shared_data import SHARED, needs_shared

pytestmark = [pytest.mark.cities, needs_shared]

BOSTON, BAY_AREA = SHARED / "cities/boston-2021", SHARED / "cities/bayarea-2014"
ZONE = "America/New_York"


def observed(folder, season, **sources):
    """Run the steps that `fleet` needs, and return a reader of the season's tables."""
    lake = Lake.open(folder)
    lake.remember(sources)
    take_in(lake, settings := lake.settings())
    wanted, steps = {"fleet"}, []
    for step in reversed(STEPS):
        if wanted.intersection(step.tables):
            wanted.update(step.inputs)
            steps.insert(0, step)
    for step in steps:
        assert not blocking(run_step(step, lake, season, settings).checks)
    return lambda table: lake.read(table, season)


@pytest.fixture(scope="module")
def april(tmp_path_factory):
    return observed(
        tmp_path_factory.mktemp("boston"),
        "2021-summer",
        trips=[str(BOSTON / "trips.csv.gz")],
        status=[str(BOSTON / "status.csv.gz")],
        stations=str(BOSTON / "stations.csv"),
        timezone=ZONE,
    )


def test_bostons_april_is_as_the_reference_has_it(april):
    seen = april("observed_summary").row(0, named=True)
    assert seen["empty_share"] == pytest.approx(0.059, abs=0.001)
    assert seen["full_share"] == pytest.approx(0.024, abs=0.001)
    assert april("fleet")["bikes"].item() == seen["fleet"] == pytest.approx(2700, rel=0.03)
    assert seen["bikes_moved_by_day"] == pytest.approx(260, rel=0.05)
    assert seen["bikes_moved"] - seen["bikes_moved_by_day"] == pytest.approx(25, abs=5)


def test_bostons_shares_are_those_of_looking_every_ten_minutes(april):
    """A station reports at least daily, so one that is silent for two days is gone."""
    log = pl.read_csv(BOSTON / "status.csv.gz")
    span = datetime(2021, 4, 1, 0, 5), datetime(2021, 4, 30)
    times = pl.datetime_range(*span, "10m", time_zone=ZONE, eager=True)
    looks = times.filter(times.dt.hour().is_between(7, 20)).dt.epoch("s").to_frame("last_reported")
    states = looks.join(log.select("station_id").unique(), how="cross").join_asof(
        log, on="last_reported", by="station_id", tolerance=2 * 86_400, check_sortedness=False
    )
    counts = pl.col("num_bikes_available", "num_docks_available")
    looked = states.filter(is_installed=1, is_renting=1).select((counts == 0).mean()).row(0)
    shares = april("observed_summary")["empty_share", "full_share"].row(0)
    assert shares == pytest.approx(looked, rel=0.03)


def test_bostons_bike_ids_agree_with_its_status(april):
    status, ids = april("observed_summary").to_dicts()
    assert (ids["fleet"], round(ids["bikes_moved"])) == (2771, 200)
    assert ids["fleet"] == pytest.approx(status["fleet"], rel=0.06)
    assert 0.6 < ids["bikes_moved"] / status["bikes_moved"] < 1
    trails = BikeTrails.of(
        TripRecord.of(april("raw_trips").lazy()), april("stations")["station_id"]
    )
    by_status, by_ids = (
        moves.group_by("station_id").agg(pl.sum("bikes"))
        for moves in (april("operator_moves"), trails.moves)
    )
    both = by_status.join(by_ids, on="station_id")
    assert both.select(pl.corr("bikes", "bikes_right")).item() > 0.97


def test_the_bay_areas_ids_give_moves_and_a_fleet_that_is_only_suggested(tmp_path):
    summer = observed(
        tmp_path,
        "2014-summer",
        trips=[str(BAY_AREA / "batrips.csv.gz")],
        stations=str(BAY_AREA / "bastations.csv"),
        timezone="America/Los_Angeles",
    )
    trips = summer("raw_trips").sort("started_at", "ended_at")
    jumps = trips.filter(pl.col("origin") != pl.col("destination").shift().over("bike_id")).height
    (seen,) = summer("observed_summary").to_dicts()
    assert seen["bikes_moved"] * seen["days"] == pytest.approx(jumps, rel=0.01)
    assert (seen["fleet"], round(seen["bikes_moved"])) == (536, 191)
    assert summer("fleet").is_empty()
    assert summer("station_availability").is_empty()
