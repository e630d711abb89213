"""The tables of proposed stations, on a synthetic town."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from benchmarks.sites import Network
from snd_pipeline.advice.sites.diversion import DEFAULT_HALF_KM, Overlap, measured_overlap
from snd_pipeline.advice.sites.features import shared_features
from snd_pipeline.advice.sites.habits import racks_needed
from snd_pipeline.advice.sites.tables import PROPOSED_TABLES
from snd_pipeline.demand import hourly_activity
from snd_pipeline.ingest.stations.reading import NO_CELLS
from snd_pipeline.lake.validation import schema_faults
from snd_pipeline.synthetic import CityShape, city_tables

KM = 1 / 111.2


@pytest.fixture(scope="module")
def city():
    trips, stations = city_tables(CityShape(20, 400, 400, date(2009, 5, 4), date(2009, 5, 29)))
    side = (
        pl.when(pl.col("lat") > pl.median("lat")).then(pl.lit("north")).otherwise(pl.lit("south"))
    )
    clusters = stations.select("station_id", cluster=side)
    return Network(stations, trips, hourly_activity(trips, stations), clusters)


def propose(city, *north_km):
    """Propose sites this far north of the northernmost station, and check the schemas."""
    edge = city.stations.sort("lat").row(-1, named=True)
    rows = [
        edge | {"station_id": f"new-{at}", "lat": edge["lat"] + km * KM}
        for at, km in enumerate(north_km)
    ]
    tables = city.propose(pl.DataFrame(rows))
    for table, frame in zip(PROPOSED_TABLES, tables, strict=True):
        assert schema_faults(table, frame, None) == []
    return tables


def test_hours_and_diversions_add_up_to_the_day(city):
    sites, hours, taken, summary = propose(city, 0.1, 0.8)
    days = hours.group_by("station_id").agg(pl.sum("rentals", "returns")).sort("station_id")
    assert days["rentals", "returns"].to_numpy() == pytest.approx(
        sites["rentals", "returns"].to_numpy()
    )
    assert (sites["rentals_low"] < sites["rentals"]).all()
    assert (sites["rentals"] < sites["rentals_high"]).all()
    assert sites["rentals_taken"].to_list() == [pytest.approx(taken["rentals"].sum()), 0]
    assert sites["cluster"].to_list() == ["north", "north"]
    assert sites["nearest_km"].to_list() == pytest.approx([0.1, 0.8], rel=1e-3)
    assert summary["diversion_basis", "stations_scored"].row(0) == ("default", 20)


@pytest.mark.parametrize("count", [1, 9])
def test_sites_on_top_of_a_station_split_its_riders_with_it(city, count):
    sites, _, taken, _ = propose(city, *[0] * count)
    had = city.rentals(city.stations.sort("lat").tail(1)).item()
    lost = taken.filter(km=0)["rentals"].sum()
    assert 0.6 * had * count / (count + 1) < lost <= had * count / (count + 1)
    assert (sites["rentals_taken"] <= sites["rentals"]).all()
    assert "within 50 m of a station" in sites["caution"][0]


def test_sites_side_by_side_share_riders_and_sites_apart_feed_each_other(city):
    alone = propose(city, 0.7)[0]["rentals"][0]
    pair = propose(city, 0.7, 0.7)[0]
    assert 1 <= pair["rentals"].sum() / alone < 1.2
    assert "another site" in pair["caution"][0]
    assert propose(city, 0.7, 1.4)[0]["rentals"][0] > alone


def test_a_far_site_gets_little_and_a_remote_one_is_left_out(city):
    sites, _, _, summary = propose(city, 0.7, 30, 900)
    assert sites["rentals"][1] < 0.25 * sites["rentals"][0]
    assert sites["caution"].is_null().to_list() == [True, False]
    assert "1 row (over 150 km from every station)" in summary["left_out"].item()


def test_a_site_that_has_been_built_is_left_out(city):
    *tables, summary = city.propose(city.stations.head(2))
    assert all(table.is_empty() for table in tables)
    assert summary["sites", "sites_left_out"].row(0) == (0, 2)


def test_the_operators_whole_list_proposes_its_new_rows_but_not_its_depot(city):
    added = city.stations.head(2).with_columns(
        station_id=pl.Series(["x", "y"]), name=pl.Series(["Mill Lane", "Warehouse"])
    )
    sites, *_, summary = city.propose(pl.concat([city.stations, added]))
    assert sites["name"].to_list() == ["Mill Lane"]
    assert summary["sites_left_out"].item() == 21
    assert "1 row (depot, test or virtual station): Warehouse (y)" in summary["left_out"].item()
    assert city.propose(added)[0].height == 2


def test_a_site_in_place_of_a_closed_station_is_not_told_to_enlarge_it(city):
    closed_on = pl.when(pl.col("lat") == pl.max("lat")).then(date(2009, 5, 29))
    closed = replace(city, stations=city.stations.with_columns(closed_on=closed_on))
    there, apart = propose(closed, 0, 0.8)[0]["caution"]
    assert "a station that has a closing date" in there
    assert "more racks" not in there
    assert apart is None


@pytest.mark.parametrize("count", [1, 2, 5])
def test_a_tiny_system_gets_a_default_interval_and_no_score(city, count):
    sites, *_, summary = propose(city.without(city.stations[count:]), 0.5)
    assert "default factor of 3" in sites["caution"].item()
    assert summary["stations_scored", "coverage"].row(0) == (0, None)


def test_racks_hold_the_swing_of_the_day(city):
    """Twelve bikes go from one station to the other each morning, and back at night."""
    stations = city.stations.head(2)
    ids, mornings = stations["station_id"], city.trips["started_at"].dt.truncate("1d").unique()
    rides = [
        pl.select(started_at=at, ended_at=at, origin=pl.lit(ids[x]), destination=pl.lit(ids[1 - x]))
        for x, at in enumerate([mornings.dt.offset_by("8h"), mornings.dt.offset_by("18h")])
    ]
    uses = np.array([23.9, 0.1])
    needed = racks_needed(pl.concat(rides * 12), stations, ids, np.full((2, 2), 0.5), uses)
    assert needed.tolist() == [12, 6]

    stations, weights = city.stations.head(3), np.tile([0.1, 0.1, 0.8], (2, 1))
    beside_idle = racks_needed(
        pl.concat(rides * 12), stations, stations["station_id"], weights, uses
    )
    assert beside_idle.tolist() == [12, 6]


@pytest.mark.parametrize("half_km", [0.08, 0.3])
def test_real_openings_tell_how_far_a_station_reaches(city, half_km):
    """Fifteen of forty stations get a neighbour halfway through, while the system grows."""
    along = np.r_[2.0 * np.arange(40), 2.0 * np.arange(15) + np.linspace(0.05, 0.4, 15)]
    km, ids = np.abs(along[:, None] - along), pl.Series("station_id", range(55)).cast(pl.String)
    opened = pl.Series([None] * 40 + [date(2009, 6, 15)] * 15)
    stations = ids.to_frame().with_columns(opened_on=opened, closed_on=pl.lit(None, pl.Date))
    rates = 400.0 * (np.arange(55) < 40), 600 / Overlap(half_km).at(km).sum(axis=1)
    random, start = np.random.default_rng(0), city.trips["started_at"][0]
    trips = pl.concat(
        pl.select(origin=ids.gather(np.repeat(range(55), random.poisson(rate)))).with_columns(
            started_at=pl.lit(start).dt.offset_by(later)
        )
        for rate, later in zip(rates, ("0d", "90d"), strict=True)
    ).lazy()
    found = measured_overlap(trips, stations, km)
    assert (found.half_km, found.neighbours) == (pytest.approx(half_km, rel=0.2), 15)
    assert measured_overlap(trips, stations[:43], km[:43, :43]) == Overlap(DEFAULT_HALF_KM)


def test_features_are_the_usable_numbers_of_both_files():
    def places(racks, **columns):
        ids = [str(at) for at in range(len(racks))]
        cells = [
            (id_, k, x) for k, v in columns.items() for id_, x in zip(ids, v, strict=True) if x
        ]
        frame = pl.DataFrame({"station_id": ids, "racks": pl.Series(racks, dtype=pl.Int32)})
        return frame, pl.DataFrame(cells, NO_CELLS.schema, orient="row")

    stations, of_stations = places(
        [10, 20, 30], jobs=["900", "1500", ""], flat="111", rare=["4", "", ""], own="123"
    )
    sites, of_sites = places([None, 12], jobs=["1,200", "9e9"], flat="12", rare="12", other="12")
    found = shared_features(stations, sites, of_stations, of_sites)
    assert (found.names, found.unusable) == (
        ["jobs", "racks"],
        ["flat", "rare", "other (not in the station file)"],
    )
    np.testing.assert_equal(found.values[2:], [[np.nan, 30], [1200, np.nan], [np.nan, 12]])
    assert shared_features(stations, places([15] * 4)[0], of_stations, NO_CELLS).names == []
    sites, of_sites = places([None], jobs=["9e9"])
    found = shared_features(stations, sites, of_stations, of_sites)
    assert (found.names, found.unusable) == ([], ["jobs"])
    stations, of_stations = places([9] * 4, jobs=["-1.7976931348623157e308", "-3.4e38", "5", "8"])
    sites, of_sites = places([None], jobs="6")
    found = shared_features(stations, sites, of_stations, of_sites)
    np.testing.assert_equal(found.values[:, 0], [np.nan, np.nan, 5, 8, 6])
