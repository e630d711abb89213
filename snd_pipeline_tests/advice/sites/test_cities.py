"""Real stations, predicted as if they were not built yet."""

from datetime import date
from functools import cache

import pytest

from benchmarks.sites import Network, opening_scores, own_scores, removal_scores
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.runner import blocking, run_step
from snd_pipeline.pipeline.sources.intake import take_in
from snd_pipeline.pipeline.steps import STEPS
from snd_pipeline_tests.shared_data import SHARED, needs_shared

pytestmark = [pytest.mark.cities, needs_shared]

CITIES = {
    "pittsburgh-2023": ("pogoh*.gz", "*.xlsx", "America/New_York", "2023-summer"),
    "bayarea-2014": ("batrips.csv.gz", "bastations.csv", "America/Los_Angeles", "2014-summer"),
    "edinburgh-2021": ("*.csv.gz", "*.json", "Europe/London", "2021-summer"),
    "boston-2021": ("trips.csv.gz", "stations.csv", "America/New_York", "2020-winter"),
}
TABLES = {"stations", "trips", "hourly_activity", "cluster_assignments"}


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    @cache
    def read(city):
        trips, stations, timezone, season = CITIES[city]
        folder, lake = SHARED / "cities" / city, Lake.open(tmp_path_factory.mktemp(city))
        lake.create()
        files = sorted(map(str, folder.glob(trips))), str(next(folder.glob(stations)))
        lake.remember({"trips": files[0], "stations": files[1], "timezone": timezone})
        take_in(lake, lake.settings())
        wanted = set(TABLES)
        for step in reversed(STEPS):
            wanted.update(step.inputs if wanted.intersection(step.tables) else ())
        for step in STEPS:
            if wanted.intersection(step.tables):
                assert blocking(run_step(step, lake, season, lake.settings()).checks) == []
        return Network.read(lake, season)

    return read


def assert_beats_the_nearest_three(scores):
    assert scores["log_error"] < scores["log_error_nearest"]
    assert scores["error"] < scores["error_nearest"]
    assert 0.7 <= scores["coverage"] <= 0.9


@pytest.mark.parametrize("city", CITIES)
def test_each_station_left_out(network, city):
    assert_beats_the_nearest_three(own_scores(network(city)))


@pytest.mark.parametrize("city", CITIES)
def test_tenths_of_the_stations_removed_with_their_trips(network, city):
    assert_beats_the_nearest_three(removal_scores(network(city)))


def test_pittsburghs_openings_from_the_trips_before_them(network):
    scores = opening_scores(network("pittsburgh-2023"), date(2023, 6, 29))
    assert scores["sites"] == 22
    assert_beats_the_nearest_three(scores)
