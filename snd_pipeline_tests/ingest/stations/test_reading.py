import json

import pytest

from snd_pipeline.errors import InputError
from snd_pipeline.ingest import screen_stations
from snd_pipeline.ingest.stations import screening
from snd_pipeline.settings.reading import Matching
from snd_pipeline_tests.ingest.samples import STATIONS, TRIPS, said, stations_from, zipped

FEED = {"station_id": "7", "name": "Mill Lane", "lat": 48.201, "lon": 16.302, "capacity": 12}
LAYOUTS = [
    "id,name,lat,long,install_dockcount,current_dockcount\n7,Mill Lane,48.201,16.302,18,12",
    "Ident;Featurename;Koordinaten;number_of_locks\n7;Mill Lane;48,201 16,302;12",
    "Nº estación;Denominación;Latitud;Longitud;Nº de bornetas\n7;Mill Lane;48,201;16,302;12",
    "Terminal,Station,Latitude,Longitude,Nb Docks\n7,Mill Lane,48.201,16.302,12",
    "id,terminal,station,lat,lng,docks\n7,B32,Mill Lane,48.201,16.302,12",
    "Last Updated,1/2/2024\nNumber,NAME,Lat,Long,Total Docks\n7,Mill Lane,48.201,16.302,12",
    'Kiosk ID,Kiosk Name,Location,Number of Docks\n7,Mill Lane,"(48.201, 16.302)",12',
    "Identifiant station;Nom de la station;Nombre de bornettes libres;Nombre de bornettes;"
    "Coordonnées géographiques\n7;Mill Lane;3;12;48.201, 16.302",
    "Stationsnummer;Stationsname;Breitengrad;Längengrad;Anzahl Stellplätze\n"
    "7;Mill Lane;48,201;16,302;12",
    "id,number,nombre,dock_bikes,free_bases,total_bases,latitud,longitud\n"
    "7,1a,Mill Lane,5,7,12,48.201,16.302",
    "OBJECTID,STATION_NO,STATION,SHAPE,SIZE\n1,7,Mill Lane,POINT (16.302 48.201),12",
    "id,terminalName,name,lat,long,nbBikes,nbEmptyDocks,nbDocks\n"
    "7,001023,Mill Lane,48.201,16.302,5,7,12",
    "id,name,lat,lon,capacity\n7.0,Mill Lane,16.302,48.201,12.0",
    "Number,Name,Lat,Long,Docking points,Region ID\n7,Mill Lane,48.201,16.302,12,1",
    "7,Mill Lane,48.201,16.302,12",
    json.dumps({"data": {"en": {"stations": [FEED]}}}),
    json.dumps(
        {"data": {"stations": [FEED | {"name": [{"text": "Mill Lane", "language": "en"}]}]}}
    ),
    json.dumps(
        [
            {
                "number": 7,
                "contract_name": "vienna",
                "name": "Mill Lane",
                "position": {"lat": 48.201, "lng": 16.302},
                "available_bike_stands": 3,
                "bike_stands": 12,
            }
        ]
    ),
    json.dumps(
        {
            "features": [
                {
                    "geometry": {"type": "Point", "coordinates": [16.302, 48.201]},
                    "properties": {"kioskId": 7, "name": "Mill Lane", "totalDocks": 12},
                }
            ]
        }
    ),
    json.dumps(
        {
            "type": "FeatureCollection",
            "features": [
                {
                    "type": "Feature",
                    "geometry": {"type": "Point", "coordinates": [16.302, 48.201]},
                    "properties": {"id": 7, "name": "Mill Lane", "totalDocks": 12}
                    | {"bikes": [{"dockNumber": dock, "isElectric": False} for dock in range(5)]},
                }
            ],
        }
    ),
    json.dumps({"features": [{"geometry": None, "properties": {"stations": [FEED]}}]}),
    json.dumps(
        {
            "fields": [{"name": name} for name in ("ID", "NAME", "DOCKS")],
            "features": [
                {
                    "attributes": {"ID": 7, "NAME": "Mill Lane", "DOCKS": 12},
                    "geometry": {"type": "MultiPoint", "coordinates": [[16.302, 48.201]]},
                }
            ],
        }
    ),
    json.dumps(FEED),
    zipped({"a.csv": TRIPS, "b.json": json.dumps([FEED])}),
]


def screened(folder, content, **matching):
    return screen_stations(stations_from(folder, content).stations, Matching(**matching), "s.csv")


@pytest.mark.parametrize("content", LAYOUTS, ids=range(len(LAYOUTS)))
def test_layouts_need_no_mapping(tmp_path, content):
    stations = stations_from(tmp_path, content).stations
    assert [row[:5] for row in stations.rows()] == [tuple(FEED.values())]


@pytest.mark.parametrize(
    "parts",
    [
        {"vehicle_docks_capacity": [{"vehicle_type_ids": ["a"], "count": n} for n in (8, 4)]},
        {"free_bikes": 5, "empty_slots": 7, "extra": {"ebikes": 2, "normal_bikes": 3}},
        {"nbBikes": 5, "nbEmptyDocks": 7},
        {"bikes": 5, "free": 7},
        {"dock_bikes": 5, "free_bases": 7},
        {"available_bike_stands": 7, "available_bikes": 5},
        {"num_docks_disabled": 1, "num_docks_available": 6, "num_bikes_available": 5},
    ],
    ids=lambda parts: next(iter(parts)),
)
@pytest.mark.parametrize("given", [{}, {"capacity": 20}], ids=["nowhere", "at one station"])
def test_a_capacity_that_is_not_given_is_added_up(tmp_path, parts, given):
    place = {"name": "Mill Lane", "lat": 48.201, "lon": 16.302}
    stations = [{"id": 1, **place, **parts}, {"id": 2, **place, **parts, **given}, {"id": 3}]
    file = stations_from(tmp_path, json.dumps({"network": {"stations": stations}}))
    assert file.stations["racks"].to_list() == [12, given.get("capacity", 12), None]
    assert f"of {'1 station' if given else '2 stations'} is not given" in said(file, "info")


def test_stations_keyed_by_their_ids(tmp_path):
    station = {name: value for name, value in FEED.items() if name != "station_id"}
    file = stations_from(tmp_path, json.dumps({"stations": {"7": station, "8": station}}))
    assert file.stations.select("station_id", "racks").rows() == [("7", 12), ("8", 12)]


def test_degrees_with_minutes_and_seconds(tmp_path):
    text = "id;name;lat;lon\n1;Quay;34°36'18''S;58° 22,5' W\n2;Mill Lane;-34.6;-58°30'\n"
    stations = stations_from(tmp_path, text, zone="America/Argentina/Buenos_Aires").stations
    assert [*stations["lat"], *stations["lon"]] == pytest.approx([-34.605, -34.6, -58.375, -58.5])


def test_an_offline_station_has_no_known_capacity(tmp_path):
    file = stations_from(tmp_path, "id,name,bikes,empty docks\n1,Mill Lane,0,0\n2,Quay,0,9\n")
    assert file.stations["racks"].to_list() == [None, 9]


def test_columns_can_be_set(tmp_path):
    text = "kód,név,lat,lon,férőhely\n7,Mill Lane,48.201,16.302,12"
    columns = {"station_id": "kód", "name": "#2", "racks": "férőhely"}
    file = stations_from(tmp_path, text, station_columns=columns)
    assert file.stations.row(0)[:5] == tuple(FEED.values())
    with pytest.raises(InputError, match="no column 'kód'"):
        stations_from(tmp_path, station_columns=columns)


def test_faults_are_reported_and_the_rest_loads(tmp_path):
    extra = [
        "1,Mill Lane North,48.201,16.30,11",
        "2,Airport,48.11,16.56,20",
        "3,River Gate,0,0,",
        "4,Too,Many,48.2,16.3,5",
        ",Nameless,48.2,16.3,5",
        "5,Odd,48.2,16.3,-4",
        "Total,,,,83",
    ]
    file = stations_from(tmp_path, STATIONS + "\n".join(extra))

    assert [row[:5] for row in file.stations.rows()] == [
        ("1", "Mill Lane North", 48.201, 16.3, 11),
        ("2", "Airport", 48.11, 16.56, 20),
        ("3", "River Gate", 48.22, 16.36, 14),
        ("5", "Odd", 48.2, 16.3, None),
    ]
    for words in (
        "so the last entry is used: Mill Lane North (1), River Gate (3).",
        "Check that it is right for Airport (2).",
        "line 8 (wrong field count)",
        "line 9 (no id)",
        "The capacity of Odd (5) is not a number of racks, and counts as missing. See line 10.",
    ):
        assert words in said(file)


@pytest.mark.parametrize(
    ("content", "cause"),
    [("", "empty"), (TRIPS, "table of trips"), ('{"data": {"stations": [{"a', "line 1 column")],
)
def test_what_is_no_station_file_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        stations_from(tmp_path, content)


def test_the_number_of_stations_is_limited(tmp_path):
    with pytest.raises(InputError, match=r"reading\.max_stations"):
        stations_from(tmp_path, max_stations=2)


@pytest.mark.parametrize(
    "name",
    [
        "Depot",
        "Main Depot 2",
        "NYCBS Depot - DEL",
        "Bike Warehouse",
        "TEST",
        "Test Station 4",
        "Virtual Station",
        "Dock 9 (LBS-WH-TEST)",
        "Werkstatt",
        "Estación de prueba",
        *("Lab - NYC", "MTL-ECO5-LAB", "MTL-ECO51-1", "8D OPS 01", "8D QC Station 01", "Mobile 01"),
        *("Kiosk in a box Motivate", "SSP Tech Workshop", "LA Metro Demo 1", "Hastings WH 2"),
        *("Base - 2132 W Hubbard Warehouse", "DIVVY CASSETTE REPAIR MOBILE STATION", "Lyft Lab"),
        *("Mechanical Workshop Penton", "Don't Use", "Magazzino 2", "Stacja testowa"),
        *("Lab - NYC - Monolith", "Prototype Lab", "Morgan Bike Mechanics", "Base - 2132 W Elm"),
    ],
)
def test_names_of_internal_stations(name):
    assert screening.is_not_public(name)


@pytest.mark.parametrize(
    "name",
    [
        "Depot Street",
        "Caltrain Depot",
        "HOME DEPOT",
        "The Depot",
        "Testaccio",
        "Test Valley Road",
        "Warehouse District",
        "Protest Square",
        "Theatre Workshop",
        "Rue de l'Atelier",
        *("Media Lab", "MIT Lab", "MIT MEDIA LAB", "City Lab", "Innovation Lab - 125 Western Ave"),
        *("Test Valley", "River Test", "Mobile St & 5th Ave", "St Ann's Warehouse", "Block 8D"),
        *("Demo Garden", "Bike Shop", "Georgia Tech Station", "Vehicle Testing Centre", "A12"),
        *("Main & Depot", "Central & Depot", "Virtual Reality Museum", "Public Rack - Mobile Ave"),
    ],
)
def test_names_of_public_stations(name):
    assert not screening.is_not_public(name)


def test_screening_gives_each_station_its_reason(tmp_path):
    extra = "4,Depot,48.2,16.3,99\n5,A,0,0,9\n6,B,48.2,16.3,\n7,C,48.2,16.3,0\n8,D,-48.2,16.3,9\n"
    reasons = screened(tmp_path, STATIONS + extra).stations["reason"].to_list()
    assert reasons[3:] == [
        screening.NOT_PUBLIC,
        screening.NO_COORDINATES,
        screening.NO_RACKS,
        screening.NO_RACKS,
        screening.REMOTE,
    ]

    settings = {"default_racks": 8, "keep_stations": ("Dep*", "8"), "drop_stations": ("1",)}
    stations = screened(tmp_path, STATIONS + extra, **settings).stations
    assert stations.filter(stations["reason"].is_null()).select("station_id", "racks").rows() == [
        ("2", 12), ("3", 14), ("4", 99), ("6", 8), ("8", 9)
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("changes", "setting"),
    [
        ({"capacity": None}, "matching.default_racks"),
        ({"is_virtual_station": True}, "matching.keep_stations"),
        ({"lat": None}, "reading.station_columns"),
    ],
)
def test_with_no_usable_station_the_setting_is_named(tmp_path, changes, setting):
    with pytest.raises(InputError, match=setting):
        screened(tmp_path, json.dumps([FEED | changes]))


def test_test_stations_and_those_at_minus_one_are_left_out_by_name(tmp_path):
    rows = ["A,48.2,16.3,false", "B,48.2,16.3,true", "C,-1,-1,false", "D,-1,-1,false"]
    text = "id,docks,name,lat,lon,testStation\n" + "\n".join(
        f"{number},9,{row}" for number, row in enumerate(rows)
    )
    notes = said(screened(tmp_path, text), "info")
    assert "test or virtual station): B (1)." in notes
    assert "Plans leave out 2 stations (station has no coordinates): C (2), D (3)." in notes


def test_an_id_that_newer_stations_lack_is_not_the_station_id(tmp_path):
    rows = [f"K{n},Stop {n},48.2,16.3,9,{n if n > 1 else 'No ID yet'}" for n in range(20)]
    text = "\n".join(["Number,Name,Lat,Long,Docks,Station ID", *rows])
    assert list(stations_from(tmp_path, text).stations["station_id"]) == [
        f"K{n}" for n in range(20)
    ]


def test_snapshots_of_a_feed_give_each_station_once_and_no_warning(tmp_path):
    feed = [FEED, FEED | {"station_id": "8", "name": "Old Market"}]
    text = "\n".join(json.dumps({"_id": f"T{hour}", "stations": feed}) for hour in range(3))
    file = stations_from(tmp_path, text)
    assert (list(file.stations["name"]), said(file)) == (["Mill Lane", "Old Market"], "")


def test_an_id_among_additional_properties_is_a_key(tmp_path):
    more = {"additionalProperties": [{"key": "TerminalName", "value": "001023"}]}
    (keys,) = stations_from(tmp_path, json.dumps([FEED | more] * 2)).stations["keys"].to_list()
    assert [key["value"] for key in keys] == ["001023"]
