"""Files of proposed sites."""

import json

import polars as pl
import pytest

from snd_pipeline.errors import InputError
from snd_pipeline.ingest.stations.sites import read_sites, require_new_sites
from snd_pipeline.settings.reading import Reading


def read(tmp_path, text, name="sites.csv", **reading):
    (path := tmp_path / name).write_text(text)
    return read_sites(path, "Europe/Vienna", Reading(**reading))[0]


def test_every_row_is_a_site_or_is_left_out_with_its_reason(tmp_path):
    file = read(
        tmp_path,
        "id,name,lat,lon,racks\na,Old,48.1,16.3,\na,Elm,48.2,16.3,0\n,Oak,48.3,16.3,9\n"
        "b,Ash,,,9\nc,,48.4,16.3,12\n",
    )
    assert file.sites.rows() == [("a", "Elm", 48.2, 16.3, None), ("c", "c", 48.4, 16.3, 12)]
    assert file.left_out.rows() == [
        ("line 4", "no id"),
        ("a", "another row has that id"),
        ("Ash (b)", "no coordinates"),
    ]


def test_ids_positions_and_counts_of_bikes_are_no_features(tmp_path):
    file = read(
        tmp_path,
        "OBJECTID;station_id;region_id;name;lat;lon;capacity;bikes;Residents;number_of_jobs;"
        "bike_lanes_km;district\n1;7;3;Elm;48,2;16,3;12;4;1.200;30;2,5;North\n",
    )
    assert dict(file.cells["column", "cell"].rows()) == {
        "residents": "1.200",
        "number of jobs": "30",
        "bike lanes km": "2,5",
    }


def test_a_map_has_the_features_of_a_table(tmp_path):
    point = {"type": "Point", "coordinates": [16.3, 48.2]}
    site = {"type": "Feature", "geometry": point, "properties": {"name": "Elm", "Jobs": 30}}
    text = json.dumps({"type": "FeatureCollection", "features": [site]})
    file = read(tmp_path, text, "sites.geojson")
    assert file.sites.rows() == [("Elm", "Elm", 48.2, 16.3, None)]
    assert file.cells.rows() == [("Elm", "jobs", "30")]


@pytest.mark.parametrize("header", ["id,p,q", "id,lat,lon"])
def test_the_station_files_named_columns_hold_only_where_they_exist(tmp_path, header):
    named = {"lat": "p", "lon": "q", "racks": "slots"}
    file = read(tmp_path, f"{header}\na1,48.2,16.3\n", station_columns=named)
    assert file.sites.rows() == [("a1", "a1", 48.2, 16.3, None)]


@pytest.mark.parametrize("header", ["site", "Site", "CANDIDATE"])
def test_a_column_of_sites_serves_as_their_ids(tmp_path, header):
    file = read(tmp_path, f"{header},lat,lon\nElm,48.2,16.3\n")
    assert file.sites.rows() == [("Elm", "Elm", 48.2, 16.3, None)]
    with pytest.raises(InputError, match="none of lat, lon reads as a station's id or name"):
        read(tmp_path, "lat,lon\n48.2,16.3\n")


def test_sites_with_no_place_in_the_city_are_refused(tmp_path):
    with pytest.raises(InputError, match="no proposed site has coordinates"):
        read(tmp_path, "id,name\n1,Elm\n")
    stations = pl.DataFrame({"station_id": ["9"], "name": ["Oak"], "lat": [48.2], "lon": [16.3]})
    with pytest.raises(InputError, match="within 150 km"):
        require_new_sites(read(tmp_path, "id,lat,lon\n1,48.2,-16.3\n"), stations)
