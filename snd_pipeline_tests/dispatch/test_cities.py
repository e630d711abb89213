"""The dispatcher of a real city's lake, driven by the independent replay on later weeks."""

from datetime import datetime, time, timedelta
from importlib import import_module

import polars as pl
import pytest

import snd_pipeline
from benchmarks.dispatch import CITIES, DAYS, read_city
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.runner import run_step
from snd_pipeline.pipeline.sources.intake import take_in
from snd_pipeline.pipeline.steps import STEPS
from snd_pipeline_tests.shared_data import SHARED, needs_shared

pytestmark = [pytest.mark.cities, needs_shared]

# A prototype's failures a day, for each of a city's rows, from DRIVING.md.
PROTOTYPE = {
    "Pittsburgh": (7.3, 20.5, 19.5, 41.1),
    "Bay Area": (80, 141, 178, 191),
    "Boston": (190,),
}


@pytest.fixture
def reference(monkeypatch):
    monkeypatch.syspath_prepend(SHARED)
    return import_module("drive")


def driver(city, reference, folder, station_file=None):
    """Fill a lake with the trips before the cut, and no crews. Return a function that drives."""
    files = SHARED / "cities"
    trips, _ = read_city(files / city.trips, files / city.stations, city.timezone)
    day = pl.col("started_at").dt.date()
    earlier = trips.filter(day.is_between(city.since, city.cut, "left"))
    earlier.write_parquet(folder / "trips.parquet")
    lake = Lake.open(folder / "lake")
    lake.create()
    station_file = station_file or files / city.stations
    sources = {"trips": [str(folder / "trips.parquet")], "stations": str(station_file)}
    lake.remember(sources | {"timezone": city.timezone})
    season = take_in(lake, lake.settings()).seasons[-1]
    for step in STEPS:
        run_step(step, lake, season, lake.settings())
        if "forecast" in step.tables:
            break
    stations = lake.read("stations", season).to_dicts()
    ids = [station["station_id"] for station in stations]
    row, midnight = (
        {id_: number for number, id_ in enumerate(ids)},
        datetime.combine(city.cut, time()),
    )
    later = trips.filter(day >= city.cut).with_columns(
        pl.col(pl.Datetime).dt.replace_time_zone(None)
    )
    minute = timedelta(minutes=1)
    rides = [
        ((start - midnight) / minute, (end - midnight) / minute, row[origin], row[destination])
        for start, end, origin, destination in later.iter_rows()
        if origin in row and destination in row
    ]
    dispatch = snd_pipeline.dispatcher(lake.location)

    def dispatcher(now, bikes, trucks):
        given = [
            {"name": t.name, "capacity": t.capacity, "load": t.load}
            | {"station": ids[t.station], "free_at": midnight + t.free_at * minute}
            | {"depot": ids[t.depot], "ends_at": midnight + t.ends_at * minute}
            for t in trucks
        ]
        routes = dispatch(midnight + now * minute, dict(zip(ids, bikes, strict=True)), given)
        return {
            name: [(row[stop["station_id"]], stop["fill_to"]) for stop in stops]
            for name, stops in routes.items()
        }

    def drive(hours, every, policy=dispatcher):
        crews = [
            {
                "name": f"truck {n}",
                "starts": hour,
                "hours": 8,
                "capacity": 20,
                "depot": row[city.depot],
            }
            for n, hour in enumerate(hours)
        ]
        return reference.drive(rides, stations, crews, policy, DAYS, every)

    return drive, stations


@pytest.mark.parametrize("city", CITIES[:3], ids=lambda city: city.name)
def test_it_beats_the_prototype_by_a_tenth_with_two_shifts(city, reference, tmp_path):
    drive, _ = driver(city, reference, tmp_path)
    shares = {
        (hours, every): drive(hours, every)["failures"] / prototype
        for (hours, every), prototype in zip(city.rows, PROTOTYPE[city.name], strict=True)
    }
    assert all(share <= (0.9 if hours[1:] else 1) for (hours, _), share in shares.items()), shares


def test_crews_with_time_to_spare_drive_no_further_than_pays(reference, tmp_path):
    drive, stations = driver(CITIES[3], reference, tmp_path)
    ours, rule = drive((6, 14), 60), drive((6, 14), 60, reference.rule_of_thumb(stations))
    assert ours["failures"] < rule["failures"]
    assert 30 * ours["failures"] + 0.5 * ours["km"] < 30 * rule["failures"] + 0.5 * rule["km"]
