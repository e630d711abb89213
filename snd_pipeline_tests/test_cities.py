"""`snd run` on whole real cities, as their operators publish them."""

import subprocess

import polars as pl
import pytest

from snd_pipeline import read_table
from snd_pipeline_tests.shared_data import SHARED, needs_shared
from snd_pipeline_tests.town import SND

pytestmark = [pytest.mark.cities, needs_shared]

CITIES = {
    # Trips, stations, time zone, rows published, and the seasons with enough days.
    "pittsburgh-2023": ("monthly", "Terminal_Locations.csv", "America/New_York", 211_246, 3),
    "bayarea-2014": ("batrips.csv.gz", "bastations.csv", "America/Los_Angeles", 326_339, 3),
    "edinburgh-2021": (".", "station_information.json", "Europe/London", 85_288, 2),
}


@pytest.mark.parametrize("city", CITIES)
def test_a_city_goes_from_files_to_checked_plans(city, tmp_path):
    trips, stations, timezone, published, seasons = CITIES[city]
    folder = SHARED / "cities" / city
    sources = ["--trips", folder / trips, "--stations", folder / stations, "--timezone", timezone]
    command = [*SND, "run", "--lake", tmp_path, *sources, "--time-limit", "2"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr

    def whole(table):
        return pl.read_parquet(tmp_path / table, hive_partitioning=True)

    assert whole("raw_trips").height == whole("row_counts")["rows"].sum() == published
    plans = whole("plan_summary")
    assert plans.height == 5 * seasons
    fleets = whole("fill_levels").group_by("season", "plan", "hour").agg(held=pl.sum("bikes"))
    assert (
        fleets.join(plans, on=["season", "plan"])
        .filter(pl.col("held") != pl.col("bikes"))
        .is_empty()
    )
    assert len(list((tmp_path / "reports").glob("*.html"))) == seasons

    if city == "bayarea-2014":
        unserved = read_table(tmp_path, "plan_summary", "2014-summer")["unserved_trips"].sum()
        bottlenecks = read_table(tmp_path, "bottlenecks", "2014-summer")
        assert bottlenecks["trips"].sum() == unserved > 0
        assert "Caltrain" in done.stdout
    if city == "pittsburgh-2023":
        planned = dict(whole("stations").group_by("season").len().rows())
        assert planned["2022-winter"] < 45 < planned["2023-summer"] == 60
