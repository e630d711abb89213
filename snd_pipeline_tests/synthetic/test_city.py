from dataclasses import replace
from datetime import date

import polars as pl
import pytest

from snd_pipeline.demand import hourly_activity, scenario_flows
from snd_pipeline.demand.activity import daily_net_flows
from snd_pipeline.demand.cubes.fit import generated_activity
from snd_pipeline.ingest.tables import STATIONS, TRIPS
from snd_pipeline.lake.validation import schema_faults
from snd_pipeline.settings.demand import Clustering, Scenario
from snd_pipeline.synthetic import VIENNA, CityShape, city_tables, riders, write_city

TINY = CityShape(8, 160, 150, date(2024, 3, 25), date(2024, 5, 5))
MINUTES = (pl.col("ended_at") - pl.col("started_at")).dt.total_seconds() / 60


@pytest.fixture(scope="module")
def summers():
    trips, stations = city_tables()
    return trips.filter(pl.col("started_at").dt.month().is_between(4, 10)), stations


def test_the_default_city_has_viennas_size(summers):
    trips, stations = summers
    assert (len(stations), stations["racks"].sum()) == (59, 1253)
    by_year = trips.group_by(pl.col("started_at").dt.year().alias("year"), maintain_order=True).agg(
        pl.len() / pl.col("started_at").dt.date().n_unique()
    )
    assert dict(by_year.rows()) == pytest.approx({2008: 1569, 2009: 1569}, rel=0.005)


def test_durations_are_like_the_papers(summers):
    minutes = summers[0].select(MINUTES).to_series()
    assert (minutes.mean(), minutes.median()) == pytest.approx((27, 16), abs=1)
    assert (minutes < 60).mean() == pytest.approx(0.92, abs=0.02)


def test_days_vary_by_more_than_chance(summers):
    by_day = summers[0]["started_at"].dt.date().value_counts()["count"]
    assert 0.1 < by_day.std() / by_day.mean() < 0.4


def test_basic_demand_needs_about_as_much_relocation_as_the_papers(summers):
    flows = scenario_flows(*summers, Clustering(), {"basic": Scenario()})
    net_flows = daily_net_flows(generated_activity(flows, summers[1]["station_id"]))
    assert 100 <= abs(net_flows).sum() / 2 <= 130


def test_files_repeat_byte_for_byte_and_follow_the_seed(tmp_path):
    def content(name, shape):
        city = write_city(tmp_path / name, shape)
        return {path.name: path.read_bytes() for path in [city.stations, *city.trips]}

    first = content("first", TINY)
    assert list(first) == [
        "synthetic-stations.csv",
        *(f"synthetic-trips-2024-{month}.csv" for month in ("03", "04", "05")),
    ]
    assert content("again", TINY) == first
    assert content("other", replace(TINY, seed=1)) != first


@pytest.mark.parametrize("batch_trips", [500_000, 400])
def test_files_hold_the_tables_trips_and_a_few_faults(tmp_path, monkeypatch, batch_trips):
    monkeypatch.setattr(riders, "_BATCH_TRIPS", batch_trips)
    city = write_city(tmp_path, TINY)
    rows = pl.concat(pl.read_csv(path, infer_schema=False) for path in city.trips).select(
        "trip_id",
        started_at=pl.col("start_time").str.to_datetime(time_zone=city.timezone),
        ended_at=pl.col("end_time").str.to_datetime(time_zone=city.timezone),
        origin="start_station_id",
        destination="end_station_id",
    )
    sound = rows.filter(MINUTES.is_between(1, 6 * 60))
    assert rows["trip_id"].is_unique().all()
    assert 0.005 < 1 - len(sound) / len(rows) < 0.03
    trips, stations = city_tables(TINY)
    assert TRIPS.conform(sound.filter(pl.col("started_at").dt.weekday() <= 5)).equals(trips)
    assert len(sound) > len(trips)
    assert list(city.purposes) == stations["station_id"].to_list()


@pytest.mark.parametrize("count", [1, 2, 600])
def test_any_number_of_stations(count):
    shape = CityShape(count, 20 * count, 40 * count, date(2024, 1, 8), date(2024, 1, 9))
    trips, stations = city_tables(shape)
    assert schema_faults(TRIPS, trips, "Europe/Vienna") == []
    assert schema_faults(STATIONS, stations, None) == []
    assert (stations["name"].n_unique(), stations["racks"].sum()) == (count, 20 * count)
    assert hourly_activity(trips, stations).group_by("station_id").sum()["rentals"].min() > 0


@pytest.mark.parametrize(
    "change", [{"racks": 100}, {"stations": 0}, {"last_day": date(2007, 1, 1)}]
)
def test_impossible_shapes_are_refused(change):
    with pytest.raises(ValueError, match="A city needs"):
        replace(VIENNA, **change)
