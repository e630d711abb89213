"""The information model on whole real cities, read as their operators published them."""

import numpy as np
import polars as pl
import pytest

from snd_pipeline.demand.activity import activity_array
from snd_pipeline.demand.cubes.fit import generated_activity
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.runner import blocking, run_step
from snd_pipeline.pipeline.sources.intake import take_in
from snd_pipeline.pipeline.steps import DEMAND, STEPS
from snd_pipeline_tests.shared_data import SHARED, needs_shared

pytestmark = [pytest.mark.cities, needs_shared]

CITIES = {
    "pittsburgh-2023": ("pogoh-station-locations-august-2023-1.xlsx", "America/New_York"),
    "bayarea-2014": ("bastations.csv", "America/Los_Angeles"),
    "edinburgh-2021": ("station_information.json", "Europe/London"),
}


def summer_tables(city, lake_folder):
    """Run the steps up to the integer cubes, and return a reader of their tables."""
    folder, season = SHARED / "cities" / city, f"{city[-4:]}-summer"
    stations, timezone = CITIES[city]
    sources = {
        "trips": [str(path) for path in sorted(folder.glob("*.csv.gz"))],
        "stations": str(folder / stations),
        "timezone": timezone,
    }
    lake = Lake.open(lake_folder)
    lake.create()
    lake.remember(sources)
    take_in(lake, lake.settings())
    wanted = {table for step in STEPS if step.stage == DEMAND for table in step.tables}
    for step in reversed(STEPS):
        if wanted.intersection(step.tables):
            wanted.update(step.inputs)
    for step in STEPS:
        if wanted.intersection(step.tables):
            assert blocking(run_step(step, lake, season, lake.settings()).checks) == []
    return lambda table: lake.read(table, season)


@pytest.mark.parametrize("city", CITIES)
def test_five_clusters_and_calibrated_flows_true_to_each_station(city, tmp_path):
    read = summer_tables(city, tmp_path)
    assert read("cluster_assignments")["cluster"].n_unique() == 5
    assert {"working", "residential"} <= set(read("cluster_assignments")["purpose"])
    flows = read("od_flows_integer").filter(scenario="calibrated")
    generated = generated_activity(flows, read("stations")["station_id"])
    rentals, returns = generated - activity_array(read("hourly_activity"))
    assert np.abs(rentals).max() < 1.05
    assert np.abs((returns - rentals).sum(axis=1)).max() < 1


def test_pittsburghs_new_stations_are_averaged_over_their_own_days(tmp_path):
    read = summer_tables("pittsburgh-2023", tmp_path)
    first_month = read("trips").group_by(station_id="origin").agg(pl.min("started_at").dt.month())
    days = read("hourly_activity").filter(hour=0).join(first_month, on="station_id")
    season = days["days"].max()
    new = days.filter(pl.col("started_at") >= 7)["days"]
    assert len(new) >= 20
    assert new.max() < 0.6 * season
    assert days.filter(started_at=4)["days"].median() == season
