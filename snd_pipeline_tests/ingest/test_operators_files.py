"""Real excerpts and whole cities, against their known readings."""

import json
from datetime import datetime

import polars as pl
import pytest

from snd_pipeline.errors import InputError
from snd_pipeline.ingest import (
    find_files,
    match_trips,
    read_stations,
    read_trip_file,
    screen_stations,
)
from snd_pipeline.settings.reading import Matching, Reading
from snd_pipeline_tests.ingest.samples import said, trips_of
from snd_pipeline_tests.shared_data import SHARED, needs_shared

pytestmark = needs_shared

FORMATS = SHARED / "formats"
KNOWN = json.loads((FORMATS / "expected.json").read_bytes())["files"] if FORMATS.is_dir() else []
REPORTED = json.loads((FORMATS / "reported/expected.json").read_bytes()) if KNOWN else []


def excerpts(test):
    return pytest.mark.parametrize("known", list(filter(test, KNOWN)), ids=lambda k: k["file"])


def local(text):
    return datetime.fromisoformat(text)


@excerpts(lambda known: known["kind"] == "trips")
def test_trip_excerpts(known):
    (file,) = read_trip_file(FORMATS / known["file"], known["time_zone"], Reading())
    ends = {
        end: f"{end}_id" if file.rows[f"{end}_id"].count() else f"{end}_name"
        for end in ("origin", "destination")
    }
    rows = file.rows.with_columns(pl.col(pl.Datetime("us", "*")).dt.replace_time_zone(None), **ends)
    rows = rows.rename({"started_at": "start_local", "ended_at": "end_local"})
    complete = rows.drop_nulls(["start_local", "end_local", *ends])

    assert len(rows) == known["data_rows"]
    assert rows["fault"].count() == 0
    assert len(complete) == known["rows_with_both_stations_and_times"]
    assert (rows["end_local"] < rows["start_local"]).sum() == known["rows_ending_before_start"]
    starts = complete["start_local"]
    assert [starts.min(), starts.max()] == list(map(local, known["start_range_local"]))
    for table, key in ((rows, "first_row"), (complete, "first_complete_row")):
        for column, value in known.get(key, {}).items():
            if column.endswith("_local"):
                assert table[column][0] == local(value)
            elif column != "row":
                assert table[column][0] == (None if str(value).startswith("BIKE") else value)
    for role, headers in known["columns"].items():
        for header in [headers] if isinstance(headers, str) else headers or []:
            assert repr(header) in said(file, "info"), role


@excerpts(lambda known: known["kind"] == "stations")
def test_station_excerpts(known):
    stations = read_stations(FORMATS / known["file"], known["time_zone"], Reading()).stations
    first = dict(known["first_row"])
    if isinstance(first["name"], list):
        first["name"] = first["name"][0]["text"]

    assert len(stations) == known["distinct_ids"]
    assert stations.row(0)[:5] == tuple(first[k] for k in ("id", "name", "lat", "lon", "capacity"))
    assert stations["lat"].null_count() == known["rows_without_coordinates"]
    assert len(stations.filter(lat=0, lon=0)) == known["rows_at_zero_zero"]
    assert stations["racks"].null_count() == known["capacity_missing"]
    assert (stations["racks"] == 0).sum() == known["capacity_zero"]


@excerpts(lambda known: "joins" in known and (FORMATS / known["joins"]["trips"]).exists())
def test_excerpts_join_on_the_right_key(known):
    zone, matching = known["time_zone"], Matching(default_racks=20)
    listed = read_stations(FORMATS / known["file"], zone, Reading()).stations
    stations = screen_stations(listed, matching, "stations").stations
    (file,) = read_trip_file(FORMATS / known["joins"]["trips"], zone, Reading())
    rows = match_trips([file], stations, matching).rows

    by_column = known["joins"]["exact_matches_by_column"]
    column = max(by_column, key=by_column.get)
    keys = stations.explode("keys").unnest("keys").filter(column=column)
    wanted = dict(keys.select("value", "station_id").rows()) or {
        station: station for station in stations["station_id"]
    }
    pairs = {
        pair
        for end in ("origin", "destination")
        for pair in zip(file.rows[f"{end}_id"], rows[end], strict=True)
        if pair[0] in wanted
    }
    assert len(pairs) == by_column[column]
    assert all(found == wanted[written] for written, found in pairs)


@excerpts(lambda known: known["kind"] == "archive")
def test_archives_give_their_trips_and_name_the_rest(known):
    files = list(read_trip_file(FORMATS / known["file"], "America/Chicago", Reading()))

    assert [file.source.partition(".zip/")[2] for file in files] == known["members"]
    assert sorted(len(file.rows) for file in files) == [0, 300]
    assert all("Skipped" in said(file, "info") for file in files if file.rows.is_empty())


@excerpts(lambda known: known["kind"] == "stations")
def test_no_public_station_passes_for_a_depot_and_no_station_file_for_trips(known):
    path = FORMATS / known["file"]
    listed = read_stations(path, known["time_zone"], Reading()).stations
    placed = listed.with_columns(lat=1.0, lon=1.0, racks=9, virtual=False)
    stations = screen_stations(placed, Matching(), "stations").stations

    assert set(stations.drop_nulls("reason")["name"]) <= {"Virtual Station"}
    (file,) = read_trip_file(path, known["time_zone"], Reading())
    assert file.rows.is_empty()


@pytest.mark.parametrize("known", REPORTED, ids=lambda known: known["file"])
def test_files_that_were_once_misread(known):
    path, zone, first = FORMATS / "reported" / known["file"], known["time_zone"], known["first_row"]
    if known["kind"] == "trips":
        (file,) = read_trip_file(path, zone, Reading())
        start, end, *ends = trips_of(file)[0]
        assert [start[:19], end[:19], *ends] == list(first.values())
    elif known["file"] == "gbfs-discovery.json":
        with pytest.raises(InputError, match="station_information"):
            read_stations(path, zone, Reading())
    elif known["file"] == "depot-labs.csv":
        stations = read_stations(path, zone, Reading()).stations
        assert screen_stations(stations, Matching(), "stations").stations["reason"].count() == 2
    else:
        stations = read_stations(path, zone, Reading()).stations
        assert len(stations) == 3
        assert stations[list(first)].row(0, named=True) == pytest.approx(first, abs=1e-4)


@pytest.mark.cities
@pytest.mark.parametrize(
    ("city", "station_file", "zone", "trips", "duplicates", "stations"),
    [
        ("bayarea-2014", "bastations.csv", "America/Los_Angeles", 326_339, 0, 70),
        ("edinburgh-2021", "station_information.json", "Europe/London", 85_288, 0, 86),
        ("pittsburgh-2023", "Terminal_Locations.csv", "America/New_York", 211_246, 211_246, 60),
    ],
)
def test_whole_download_folders(city, station_file, zone, trips, duplicates, stations):
    folder = SHARED / "cities" / city
    listed = read_stations(folder / station_file, zone, Reading()).stations
    screened = screen_stations(listed, Matching(), station_file).stations
    files = (
        file for path in find_files([folder]) for file in read_trip_file(path, zone, Reading())
    )
    matched = match_trips(files, screened, Matching())

    assert screened["reason"].null_count() == stations
    assert (len(matched.rows), sum(matched.duplicates.values())) == (trips, duplicates)
    assert matched.rows["reason"].null_count() > 0.94 * trips
