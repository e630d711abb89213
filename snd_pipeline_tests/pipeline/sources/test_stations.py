"""Stations that leave the station file, and warnings that last."""

from datetime import date

import polars as pl
import pytest

from snd_pipeline import InputError
from snd_pipeline.pipeline.dispatching import load_dispatcher
from snd_pipeline.pipeline.sources.archive import Catalog
from snd_pipeline.pipeline.sources.history import forget_files
from snd_pipeline.pipeline.sources.stations import known_stations
from snd_pipeline_tests.pipeline.sources.test_intake import Watch
from snd_pipeline_tests.pipeline.test_recent import make
from snd_pipeline_tests.town import SUMMER, WINTER, drop_lines

LEAVER = "1003"
STAYS = pl.col("station_id") != LEAVER


@pytest.fixture
def watch(new_town):
    watch = Watch(new_town)
    watch.look()
    return watch


def rewrite(town, change):
    path = town.root / "stations.csv"
    change(pl.read_csv(path.read_bytes(), infer_schema=False)).write_csv(path)


def ids(town, season):
    return set(make(town, "stations", season)["station_id"])


def versions(town, *tables):
    return [town.lake.stamp(table, WINTER).data_version for table in tables]


def test_a_station_file_that_loses_one_and_gains_one_leaves_the_past_alone(watch, new_town):
    solved_from = "stations", "trips", "recent_trips", "listed_stations", "travel_times", "forecast"
    for season in WINTER, SUMMER:
        make(new_town, "forecast", season)
    before, trips = versions(new_town, *solved_from), new_town.table("trips").height

    def renewed(rows):
        new = rows.head(1).with_columns(
            station_id=pl.lit("9"), name=pl.lit("Neu"), latitude=pl.lit("48.3")
        )
        return pl.concat([rows.filter(STAYS), new])

    rewrite(new_town, renewed)
    for season in WINTER, SUMMER:
        make(new_town, "forecast", season)
    assert versions(new_town, *solved_from) == before
    assert LEAVER not in new_town.table("stations")["station_id"]
    closed = new_town.table("row_counts").filter(pl.col("outcome").str.contains("closed"))
    assert new_town.table("trips").height + closed["rows"].sum() == trips
    operation = load_dispatcher(new_town.lake).operation
    assert "9" in operation.listed_stations["station_id"]
    shut = operation.listed_stations.filter(operation.closed(date(2009, 5, 16)))
    assert shut["station_id"].to_list() == [LEAVER]

    forget_files(new_town.lake, ["stations.csv"])
    assert LEAVER not in ids(new_town, WINTER)


def test_a_closed_stations_riders_count_at_its_neighbour(watch, new_town):
    trips = make(new_town, "trips")

    def moved(rows):
        beside = pl.col("latitude", "longitude")
        return rows.with_columns(pl.when(STAYS).then(beside).otherwise(beside.first()).name.keep())

    rewrite(new_town, moved)
    new_town.lake.remember(
        {"matching": {"station_dates": {LEAVER: {"closed_on": date(2009, 5, 1)}}}}
    )
    expected = trips.with_columns(pl.col("origin", "destination").replace(LEAVER, "1001"))
    assert make(new_town, "trips").equals(expected.sort(expected.columns))


def test_a_stations_dates_are_replaced_whole_and_those_of_others_stay(new_town):
    closed = {"closed_on": date(2009, 5, 1)}
    new_town.lake.remember({"matching": {"station_dates": {LEAVER: closed, "1001": closed}}})
    new_town.lake.remember({"matching": {"station_dates": {LEAVER: {}}}})
    given = new_town.lake.settings().matching.station_dates
    assert {id_: x.closed_on for id_, x in given.items()} == {
        LEAVER: None,
        "1001": date(2009, 5, 1),
    }


def test_a_wrong_file_fails_and_neither_erases_nor_adds_stations(watch, new_town):
    path, everyone = new_town.root / "stations.csv", ids(new_town, WINTER)
    right = path.read_text()
    path.write_text(
        "station_id,name,lat,lon,capacity\nX1,Pier,47.07,15.44,9\nX2,Quay,47.08,15.4,9\n"
    )
    with pytest.raises(InputError, match="match rate"):
        ids(new_town, WINTER)
    path.write_text(right)
    rewrite(new_town, lambda rows: rows.filter(STAYS))
    assert ids(new_town, WINTER) == everyone
    assert set(make(new_town, "listed_stations")["station_id"]) == everyone


def test_a_file_with_few_of_the_stations_leaves_the_past_alone(watch, new_town):
    everyone = ids(new_town, WINTER)
    rewrite(new_town, lambda rows: rows.head(2))
    assert ids(new_town, WINTER) == everyone


def test_a_station_whose_racks_go_to_zero_has_left(watch, new_town):
    before = make(new_town, "stations", WINTER)
    racks = pl.when(STAYS).then("capacity").otherwise(pl.lit("0"))
    rewrite(new_town, lambda rows: rows.with_columns(capacity=racks))
    assert make(new_town, "stations", WINTER).equals(before)
    assert LEAVER not in ids(new_town, SUMMER)


def test_a_station_that_fell_silent_last_season_gets_no_route_until_it_is_said_to_be_open(
    watch, new_town
):
    for month in map(new_town.month, (4, 5)):
        rows = pl.read_csv(month.read_bytes(), infer_schema=False)
        rows.filter(pl.all_horizontal(pl.col("^.*_station_id$") != LEAVER)).write_csv(month)
    make(new_town, "forecast")

    def closed():
        operation = load_dispatcher(new_town.lake).operation
        shut = operation.listed_stations.filter(operation.closed(date(2009, 5, 16)))
        return shut["station_id", "closed_on"].rows()

    assert closed() == [(LEAVER, date(2009, 4, 1))]
    new_town.lake.remember({"matching": {"station_dates": {LEAVER: {}}}})
    assert closed() == []


def test_a_station_that_comes_back_is_open_and_no_file_is_kept(watch, new_town):
    path = new_town.root / "stations.csv"
    whole = path.read_text()
    rewrite(new_town, lambda rows: rows.filter(STAYS))
    assert LEAVER not in ids(new_town, SUMMER)
    path.write_text(whole)
    assert LEAVER in ids(new_town, SUMMER)
    assert Catalog.load(new_town.lake).former_stations == []


def test_a_station_with_a_new_id_and_name_keeps_its_trips(watch, new_town):
    trips = make(new_town, "trips").height
    labels = pl.col("station_id", "name")
    rewrite(new_town, lambda x: x.with_columns(pl.when(STAYS).then(labels).otherwise(pl.lit("N"))))
    assert make(new_town, "trips").height == trips
    assert "N" in new_town.table("stations")["station_id"]


def test_a_station_file_archived_without_dates_is_read(watch, new_town):
    lake = new_town.lake
    catalog = Catalog.load(lake)
    piece = new_town.root / "lake" / catalog.stations.pieces[0].file
    rows = pl.read_parquet(piece.read_bytes())
    rows.drop("opened_on", "closed_on", "in_service").write_parquet(piece)
    assert known_stations(lake, catalog.stations, catalog)[0].equals(rows)


def test_warnings_about_files_stay_while_they_are_true(watch, new_town):
    def warnings():
        return " ".join(make(new_town, "data_notes").filter(level="warning")["message"])

    drop_lines(new_town.month(5), 100, 110)
    assert "Corrected" in warnings()
    tables = "raw_trips", "stations"
    before = [new_town.lake.stamp(table, SUMMER).data_version for table in tables]
    april = new_town.month(4).rename(new_town.root / "april.csv")
    assert "No longer in the trip paths" in warnings()
    assert [new_town.lake.stamp(table, SUMMER).data_version for table in tables] == before
    april.rename(new_town.month(4))
    assert ("No longer" in warnings(), "Corrected" in warnings()) == (False, True)
