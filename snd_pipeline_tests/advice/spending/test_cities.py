"""A real city's advised racks, driven by the independent replay on later weeks."""

from importlib import import_module

import polars as pl
import pytest

from benchmarks.dispatch import CITIES
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.runner import run_step
from snd_pipeline.pipeline.steps import STEPS
from snd_pipeline_tests.dispatch.test_cities import driver
from snd_pipeline_tests.shared_data import SHARED, needs_shared

pytestmark = [pytest.mark.cities, needs_shared]


@pytest.mark.parametrize("city", CITIES[:2], ids=lambda city: city.name)
def test_moving_a_twentieth_of_the_racks_about_halves_the_failures(city, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(SHARED)
    reference = import_module("drive")
    drive_today, stations = driver(city, reference, tmp_path)
    lake = Lake.open(tmp_path / "lake")
    (season,) = lake.seasons("forecast")
    step = next(step for step in STEPS if "rack_advice" in step.tables)
    run_step(step, lake, season, lake.settings())
    advised = lake.read("rack_advice", season).filter(budget=0.05).select("station_id", "racks")
    today = pl.DataFrame(stations).select("station_id", "name", "lat", "lon", "racks")
    rebuilt = today.update(advised, on="station_id")
    change = rebuilt["racks"] - today["racks"]
    assert (advised.height, change.sum()) == (today.height, 0)
    assert change.clip(0).sum() <= 0.05 * today["racks"].sum()

    (later := tmp_path / "rebuilt").mkdir()
    rebuilt.write_csv(later / "stations.csv")
    drive_advised, _ = driver(city, reference, later, later / "stations.csv")
    failures = [drive((6, 14), 60)["failures"] for drive in (drive_today, drive_advised)]
    assert failures[1] <= 0.55 * failures[0], failures
