"""Synthetic feeds in published layouts, in XML, nested, wrapped and projected."""

import json
from datetime import UTC, datetime

import pytest

from snd_pipeline.errors import InputError
from snd_pipeline.ingest.status.labels import first_id
from snd_pipeline.ingest.status.rows import read_status
from snd_pipeline.settings.reading import Reading
from snd_pipeline_tests.ingest.samples import (
    EXPECTED,
    HEADER,
    STATIONS,
    TRIPS,
    read_one,
    said,
    stations_from,
    trips_of,
    write,
    zipped,
)

ROWS = [("7", "Mühle", 48.201, 16.302, 12), ("8", "Quay", 48.211, 16.312, 14)]
NOW = datetime(2024, 5, 6, tzinfo=UTC)


def each(template, joint=""):
    """Fill a template in for each station. $0 to $4 are its id, name, lat, lon and racks."""
    texts = [template] * len(ROWS)
    for field in range(5):
        texts = [
            t.replace(f"${field}", str(row[field])) for t, row in zip(texts, ROWS, strict=True)
        ]
    return joint.join(texts)


def listed(template):
    return f"[{each(template, ',')}]"


def gbfs(data):
    return json.dumps({"last_updated": 1714953600, "ttl": 5, "data": data})


FIELDS = '"name": "$1", "lat": $2, "lon": $3, "capacity": $4'
RECORD = f'{{"station_id": "$0", {FIELDS}}}'
RECORDS = json.loads(listed(RECORD))
ELEMENTS = each("<s><id>$0</id><name>$1</name><lat>$2</lat><lon>$3</lon><docks>$4</docks></s>")
CITY = {"name": "Town", "lat": 48, "lng": 16, "num_places": 1}
COLUMNS = [{"name": name} for name in ("ID", "Name", "Latitude", "Longitude", "Total Docks")]
FEEDS = {
    "YouBike": listed(
        '{"sno": "$0", "sna": "$1", "latitude": $2, "longitude": $3, "Quantity": $4,'
        '"available_rent_bikes": 3, "available_return_bikes": 4}'
    ),
    "JCDecaux": listed(
        '{"number": $0, "contractName": "x", "name": "$1", "position": {"latitude": $2,'
        '"longitude": $3}, "mainStands": {"capacity": 9}, "totalStands": {"capacity": $4,'
        '"availabilities": {"bikes": 3, "stands": 4, "electricalBikes": 1}}}'
    ),
    "TfL": listed(
        '{"id": "$0", "commonName": "$1", "lat": $2, "lon": $3, "additionalProperties": ['
        '{"key": "TerminalName", "value": "00$0"}, {"key": "NbBikes", "value": "3"},'
        '{"key": "NbEmptyDocks", "value": "4"}, {"key": "NbDocks", "value": "$4"}]}'
    ),
    "Smoove": "<vcs><sl>{}</sl></vcs>".format(
        each('<si na="$1" id="$0" la="$2" lg="$3" av="3" fr="4" to="$4"/>')
    ),
    "nextbike": '<markers><country name="A" lat="48" lng="16"><city uid="1">{}</city>'
    '<city uid="2"><place uid="9" name="BIKE 9" lat="48" lng="16" spot="0" bike="1"/></city>'
    "</country></markers>".format(
        each(
            '<place uid="$0" name="$1" lat="$2" lng="$3" spot="1" bike_racks="$4" bikes="3" '
            'free_racks="4" special_racks="2"><bike number="1"/><bike number="2"/></place>'
        )
    ),
    "one place to a town": "<a>{}</a>".format(
        each(
            '<city name="T" lat="48" lng="16">'
            '<place id="$0" name="$1" lat="$2" lng="$3" racks="$4"/></city>'
        )
    ),
    "declared encoding": f'<?xml version="1.0" encoding="cp850"?><a>{ELEMENTS}</a>'.encode("cp850"),
    "UTF-16": f'<?xml version="1.0" encoding="utf-16"?><a>{ELEMENTS}</a>'.encode("utf-16"),
    "namespaces": f'<n:a xmlns:n="urn:n" xmlns="urn:m"><n:b>{ELEMENTS}</n:b></n:a>',
    "external DTD": f'<!DOCTYPE a SYSTEM "absent.dtd"><a>{ELEMENTS}</a>',
    "KML": '<kml xmlns="urn:k"><Document><name>Map</name>{}</Document></kml>'.format(
        each(
            '<Folder><name>F</name><Placemark><name>$1</name><ExtendedData><Data name="id"><value>'
            '$0</value></Data><SchemaData><SimpleData name="docks">$4</SimpleData></SchemaData>'
            "</ExtendedData><Point><coordinates>$3,$2,0</coordinates></Point></Placemark></Folder>"
        )
    ),
    "data": listed(f'{{"data": {RECORD}, "status": 200}}'),
    "any wrapper": listed(f'{{"payload": {{"fields": {RECORD}}}}}'),
    "envelope with an id": listed(f'{{"id": "r$0", "data": {{"id": "$0", {FIELDS}}}}}'),
    "feature with an id": listed(f'{{"id": "layer.$0", "properties": {{"id": "$0", {FIELDS}}}}}'),
    "large envelope": listed(f'{{"a": 1, "b": 2, "c": 3, "d": 4, "e": 5, "result": {RECORD}}}'),
    "JSON as text in JSON": json.dumps({"d": listed(RECORD)}),
    "JSON as text in SOAP": f"<Envelope><Body><out>{listed(RECORD)}</out></Body></Envelope>",
    "name as text": "<a>{}</a>".format(each('<s id="$0" lat="$2" lon="$3" docks="$4">$1</s>')),
    "OpenStreetMap": "<osm>{}</osm>".format(
        each(
            '<node id="$0" lat="$2" lon="$3"><tag k="name" v="$1"/>'
            '<tag k="capacity" v="$4"/></node>'
        )
    ),
    "Overpass": listed('{"id": $0, "lat": $2, "lon": $3, "tags": {"name": "$1", "capacity": $4}}'),
    "Socrata": json.dumps(
        {
            "meta": {"view": {"columns": [{"name": "id", "fieldName": ":id"}, *COLUMNS]}},
            "data": [[f"row-{row[0]}", *row] for row in ROWS],
        }
    ),
    "keyed and wrapped": "{" + each(f'"$0": {{"attributes": {{{FIELDS}}}}}', ",") + "}",
    "cities": json.dumps(
        {"countries": [CITY | {"cities": [CITY | {"places": [r]}]} for r in RECORDS]}
    ),
    "more regions than stations": json.dumps({"regions": [CITY] * 3, "stations": RECORDS}),
    "more bikes than stations": json.dumps(
        {"bikes": [CITY | {"bike_id": n} for n in range(3)], "stations": RECORDS}
    ),
    "in two languages": gbfs({language: {"stations": RECORDS} for language in ("en", "fr")}),
}


@pytest.mark.parametrize("feed", FEEDS)
def test_feeds(tmp_path, feed):
    file = stations_from(tmp_path, FEEDS[feed])
    assert ([row[:5] for row in file.stations.rows()], said(file)) == (ROWS, "")


@pytest.mark.parametrize("feed", ["YouBike", "JCDecaux", "TfL", "Smoove", "nextbike"])
def test_the_same_feeds_give_a_status(tmp_path, feed):
    file = read_status(write(tmp_path, FEEDS[feed]), NOW, Reading())
    label, *counts = file.rows["label", "bikes", "free_racks"].row(0)
    assert (first_id(label), counts) == ("7", [3, 4])


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ({"countries": [CITY | {"cities": [CITY | {"uid": 1, "places": []}]}]}, "cities"),
        ({"networks": [{"id": "a", "href": "/a", "location": CITY | {"city": "T"}}]}, "networks"),
        ({"feeds": [{"name": "station_information", "url": "absent.json"}]}, "discovery"),
    ],
)
def test_lists_of_systems_and_files_are_no_stations(tmp_path, document, cause):
    with pytest.raises(InputError, match=f"(lists|is a) .* {cause}"):
        stations_from(tmp_path, json.dumps(document))


def test_a_name_is_known_in_each_language(tmp_path):
    names = [{"text": "Gare", "language": "fr"}, {"text": "Station", "language": "en"}]
    file = stations_from(tmp_path, gbfs({"stations": [RECORDS[0] | {"name": names}]}))
    assert file.stations["name", "names"].row(0) == ("Gare", ["Gare", "Station"])


def test_trips_in_xml(tmp_path):
    rows = (zip(HEADER.split(","), line.split(","), strict=True) for line in TRIPS.split("\n")[1:3])
    trips = "".join(f"<t>{''.join(f'<{k}>{v}</{k}>' for k, v in row)}</t>" for row in rows)
    assert trips_of(read_one(tmp_path, f"<a>{trips}</a>")) == EXPECTED
    with pytest.raises(InputError, match="not valid XML"):
        read_one(tmp_path, f"<a>{trips}")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f"<a>{ELEMENTS}", r"not valid XML \(no element found: line 1"),
        (f'<!DOCTYPE a [<!ENTITY e "x">]><a>{ELEMENTS}&e;</a>', "XML that declares entities"),
        (f'<!DOCTYPE a [<!ENTITY e SYSTEM "absent">]><a>{ELEMENTS}&e;</a>', "declares entities"),
        (gbfs({"system_id": "x", "name": "Town"}), "system_information.json"),
        (gbfs({"bikes": [CITY | {"station_id": "7"}]}), "free_bike_status.json"),
        (gbfs({"regions": [{"region_id": "1", "name": "North"}]}), "system_regions.json"),
        (
            gbfs({"stations": [{"station_id": "7", "num_bikes_available": 1, "last_reported": 1}]}),
            "station_status.json",
        ),
    ],
    ids=range(7),
)
def test_the_wrong_file_is_named(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"{cause}.*station_information.json"):
        stations_from(tmp_path, content)


@pytest.mark.parametrize("version", [2, 3])
def test_a_discovery_file_is_read_with_the_files_beside_it(tmp_path, version):
    feeds = [
        {"name": "station_information", "url": "https://feed.invalid/en/info?key=1"},
        {"name": "station_status", "url": "../station_status.json"},
    ]
    discovery = gbfs({"feeds": feeds} if version == 3 else {"en": {"feeds": feeds}, "fr": {}})
    folder, status = tmp_path / "feed", gbfs({"stations": [{"station_id": "7", "bikes": 3}]})
    with pytest.raises(InputError, match=r"no station_information\.json lies beside it"):
        stations_from(folder, discovery, "gbfs.json")
    write(tmp_path, status, "station_status.json")
    with pytest.raises(InputError, match=r"no station_status\.json lies beside it"):
        read_status(folder / "gbfs.json", NOW, Reading())

    write(folder, gbfs({"stations": RECORDS}), "en/info.json")
    write(folder, status, "station_status.json")
    assert stations_from(folder, discovery, "gbfs.json").stations["racks"].to_list() == [12, 14]
    file = read_status(folder / "gbfs.json", NOW, Reading())
    assert (file.rows["bikes"].to_list(), file.updated_at) == ([3], NOW)


def test_of_two_equal_tables_neither_is_chosen_silently(tmp_path):
    two = json.dumps({"north": RECORDS[:1], "south": RECORDS[1:]})
    with pytest.raises(InputError, match=r"csv/north, .*csv/south.*reading\.skip_files"):
        stations_from(tmp_path, two)
    assert list(stations_from(tmp_path, two, skip_files=("south",)).stations["name"]) == ["Mühle"]

    file = stations_from(tmp_path, zipped({"a.csv": STATIONS, "b.csv": STATIONS[:-2] + "5"}))
    assert file.stations["racks"][-1] == 15
    assert "The last of these lists of stations is used" in said(file)


def geojson(crs, *position):
    feature = {"geometry": {"type": "Point", "coordinates": position}, "properties": {"id": 1}}
    return json.dumps({"features": [feature], "crs": {"type": "name", "properties": {"name": crs}}})


# 48° N on the central meridian of UTM's zone 33, 15° E. Its northing is 0.9996 of the arc.
EAST, NORTH = 500_000, 5_316_300
MERCATOR = {"attributes": {"id": 1}, "geometry": {"x": 1_669_792.4, "y": 6_106_854.8}}


@pytest.mark.parametrize(
    ("content", "crs"),
    [
        (geojson("urn:ogc:def:crs:EPSG:6.9:25833", EAST, NORTH), None),
        (geojson("EPSG:25833", NORTH, EAST), None),
        (geojson("EPSG:25832", EAST, NORTH), "25833"),
        (json.dumps({"spatialReference": {"wkid": 102100}, "features": [MERCATOR]}), None),
        (f"id,geom\n1,SRID=32633;POINT({EAST} {NORTH})\n2,\n", None),
        (f"id,X (EPSG:25833),Y (EPSG:25833)\n1,{EAST},{NORTH}\n2,0,0", None),
        (f"id,x,y,srid\n1,{EAST},{NORTH},25833", None),
        (f"id;Hochwert;Rechtswert\n1;{NORTH},0;{EAST},0", "EPSG:25833"),
        (f"id,x,y,geom\n1,{EAST},{NORTH},POINT (15.0 48.0)", None),
    ],
    ids=range(9),
)
def test_projected_coordinates(tmp_path, content, crs):
    first, *rest = stations_from(tmp_path, content, crs=crs).stations["lat", "lon"].rows()
    assert first == pytest.approx((48, 15), abs=1e-4)
    assert set(rest) <= {(None, None)}


@pytest.mark.parametrize(
    ("crs", "cause"),
    [(None, "does not say what system"), ("999999", "no known"), ("27700", "do not lie in")],
)
def test_a_missing_or_wrong_system_names_the_setting(tmp_path, crs, cause):
    with pytest.raises(InputError, match=rf"{cause}.*`reading\.crs`"):
        stations_from(tmp_path, f"id,x,y\n1,{EAST},{NORTH}", crs=crs)


@pytest.mark.parametrize(
    "document",
    [
        '{"srid": 25833, "stations": [{"id": 7, "name": "A", "x": 500000, "y": 5800000}]}',
        '{"coordRefSys": "crs/EPSG/0/25833", "stations": [{"id": 7, "x": 500000, "y": 5800000}]}',
        '<stations crs="EPSG:25833"><station id="7" x="500000" y="5800000"/></stations>',
    ],
)
def test_a_system_that_is_named_anywhere_around_the_table(tmp_path, document):
    file = stations_from(tmp_path, document)
    assert file.stations["lat", "lon"].row(0) == pytest.approx((52.35, 15.0), abs=1e-3)
