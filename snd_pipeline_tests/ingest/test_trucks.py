"""The trucks file."""

import json
from dataclasses import replace

import pytest

from snd_pipeline.errors import InputError
from snd_pipeline.ingest.trucks import TruckEntry, read_trucks
from snd_pipeline.settings.reading import Reading
from snd_pipeline_tests.ingest.status.test_snapshot import INDEX, LONG

EARLY = {"name": "early", "capacity": 12, "load": 5, "station": "007", "depot": (48.25, -16.5)}
EARLY |= {"free_at": "06:10", "ends_at": "2024-05-06T14:00"}


@pytest.fixture
def read(tmp_path):
    def entries(text):
        (path := tmp_path / "trucks").write_text(text, "utf-8")
        found, entries.notes = read_trucks(path, INDEX, "Europe/Vienna", Reading())
        return [replace(entry, source="") for entry in found]

    return entries


@pytest.mark.parametrize(
    "text",
    [
        json.dumps([EARLY, {"name": "late"}]),
        json.dumps({"trucks": [EARLY | {"station": 7}, {"name": "late", "load": None}]}, indent=1),
        json.dumps([EARLY | {"depot": {"lat": 48.25, "lon": -16.5}}, {"name": "late"}]),
        "name,capacity,load,station,depot,free_at,ends_at\n"
        'early,12,5,007,"48.25,-16.5",06:10,2024-05-06T14:00\nlate,,,,,,\n',
        "Crew;Capacity;Load;Station;Depot;Free at;Ends at\n"
        "early;12,0;5;mühlgasse;48,25 -16,5;06:10;2024-05-06T14:00\nlate;;;;;;\n",
    ],
    ids=range(5),
)
def test_all_fields_or_only_the_name(read, text):
    assert read(text) == [TruckEntry("", **EARLY), TruckEntry("", "late")]
    assert read.notes == []


@pytest.mark.parametrize("text", ["name\nearly\n", '[{"name": "early"}]', '{"name": "early"}'])
def test_one_name_is_a_file(read, text):
    assert read(text) == [TruckEntry("", "early")]


def test_a_long_id_stays_exact_and_a_strange_column_is_named(read):
    (entry,) = read(f'[{{"name": "1", "station": {LONG}, "laod": 4}}]')
    assert (entry.name, entry.station, entry.load) == ("1", LONG, None)
    assert "'laod' is ignored" in read.notes[0].message


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it is empty"),
        ("name,load\n", "lists no trucks"),
        ("driver,load\nAnn,3\n", r"\(driver, load\) is `name`"),
        ('[{"name": "early"', "not valid JSON"),
        ("name,load\nearly,3\n,4\n", "line 3: the truck has no name"),
        ("name,load\nearly,-1\n", "truck 'early': its load is '-1'"),
        ("name,load\nearly,2.5\n", "its load is '2.5'"),
        ("name,capacity\nearly,0\n", "its capacity is '0'"),
        ("name,station\nearly,K9\n", "its station 'K9' is not in the station file"),
        ('[{"name": "early", "depot": [148.2, 16.4]}]', "not on Earth"),
        ("name,station\nlate,7\nearly,48.2,16.4\nnight,7\n", "line 3: wrong field count"),
    ],
    ids=range(11),
)
def test_a_fault_stops_the_reading(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
