"""Status files of every form, and the snapshot that is taken from them."""

import gzip
import json
import os
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl
import pytest

from snd_pipeline.errors import InputError
from snd_pipeline.ingest.stations.keys import StationIndex
from snd_pipeline.ingest.status.labels import first_id
from snd_pipeline.ingest.status.rows import read_status
from snd_pipeline.ingest.status.snapshot import take_snapshot
from snd_pipeline.ingest.status.times import read_moment
from snd_pipeline.settings.reading import Matching, Reading
from snd_pipeline_tests.shared_data import SHARED, needs_shared

VIENNA = ZoneInfo("Europe/Vienna")
AT = datetime(2024, 5, 6, 6, tzinfo=VIENNA)
POSIX = int(AT.timestamp())
LONG, TWIN = "1955905507044284968", "1955905507044284969"
NAMES = ["Mühlgasse", "Oper", "Prater, Nord", "Workshop"]
STATIONS = pl.DataFrame(
    {
        "station_id": ["007", LONG, TWIN, "w"],
        "name": NAMES,
        "lat": 48.2,
        "lon": 16.4,
        "racks": [10, 20, 30, None],
        "reason": [None, None, None, "depot"],
        "names": [[name] for name in NAMES],
        "keys": [[{"column": "short_name", "value": f"K{n}"}] for n in range(1, 5)],
    }
)
INDEX = StationIndex(STATIONS, Matching())
BIKES = {"007": 3, LONG: 0, TWIN: 12}


@pytest.fixture
def snapshot(tmp_path):
    def take(content, at=AT):
        path = tmp_path / "status"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return take_snapshot(read_status(path, at, Reading()), STATIONS, INDEX, at)

    return take


def warnings(taken):
    return [note.message for note in taken.notes if note.level == "warning"]


def gbfs(version=2, updated=POSIX, flag=True, indent=None, **changes):
    """A feed of BIKES. `changes` are to its first station."""
    stamp = "2024-05-06T04:00:00Z" if version == 3 else POSIX
    stations = [
        {
            "station_id": station,
            f"num_{'vehicles' if version == 3 else 'bikes'}_available": bikes,
            "num_ebikes_available": 1,
            "vehicle_types_available": [{"vehicle_type_id": "e", "count": 1}],
            "num_docks_available": racks - bikes,
            **dict.fromkeys(("is_installed", "is_renting", "is_returning"), flag),
            "last_reported": stamp,
        }
        for (station, bikes), racks in zip(BIKES.items(), (10, 20, 30), strict=True)
    ]
    stations[0] = {k: v for k, v in (stations[0] | changes).items() if v is not None}
    feed = {"last_updated": stamp if version == 3 else updated, "ttl": 5}
    return json.dumps(feed | {"data": {"stations": stations}}, indent=indent)


@pytest.mark.parametrize(
    "content",
    [
        gbfs(1, flag=1),
        gbfs(2, indent=2),
        gbfs(2, flag="true"),
        gbfs(2, flag="1", num_bikes_available="3"),
        gbfs(3),
        gbfs(2).replace(f'"{LONG}"', LONG).replace(f'"{TWIN}"', TWIN),
        gbfs(2, num_docks_available=None),
        gbfs(2, last_reported=86400),
        gbfs(2).encode("utf-16"),
        gzip.compress(gbfs(3).encode(), mtime=0),
    ],
    ids=range(10),
)
def test_gbfs_of_each_version(snapshot, content):
    taken = snapshot(content)
    assert (taken.bikes, taken.taken_at, warnings(taken)) == (BIKES, AT, [])
    assert taken.racks == {"007": 10, LONG: 20, TWIN: 30}
    assert taken.row_counts == {"used": 3}


@pytest.mark.parametrize(
    "content",
    [
        f"station,bikes\n007,3\n{LONG},0\n{TWIN},12\n",
        f"Station ID;Räder;Total docks\r\n7;3,0;10\r\n{LONG};0,0;20\r\n{TWIN};12,0;30".encode(
            "utf-8-sig"
        ),
        'Count of Monday\n\nName,Bikes available\nMUHLGASSE,3\noper,0\n"Prater, Nord",12\n',
        f"station\tavailable\nMühlgasse\t3\n{LONG}\t0\nPrater Nord\t12\n",
        "station_id,total bikes,free_bikes\nK1,9,3\nK2,9,0\nK3,19,12\n",
        f"id,legacy_id,bikes\nx1,007,3\nx2,{LONG},0\nx3,{TWIN},12\n",
    ],
    ids=range(6),
)
def test_tables_as_people_write_them(snapshot, content):
    taken = snapshot(content)
    assert (taken.bikes, taken.taken_at, warnings(taken)) == (BIKES, None, [])
    assert taken.racks == {"007": 10, LONG: 20, TWIN: 30}


def test_two_columns_need_no_header(snapshot):
    taken = snapshot("K1,3\nK2,0\nK3,12\n")
    assert taken.bikes == BIKES
    assert "no header" in warnings(taken)[0]


@pytest.mark.parametrize("flag", ["is_installed", "is_renting", "is_returning"])
@pytest.mark.parametrize("no", [False, 0, "false", "0"])
def test_any_flag_closes_a_station(snapshot, flag, no):
    taken = snapshot(gbfs(**{flag: no}))
    assert taken.bikes == {LONG: 0, TWIN: 12}
    assert taken.row_counts == {"used": 2, "station is closed": 1}
    assert warnings(taken) == ["No route visits 1 closed station: Mühlgasse (007)."]


@pytest.mark.parametrize(
    ("header", "closed", "open_"),
    [
        ("closed", "x", ""),
        ("Closed", "TRUE", "FALSE"),
        ("open", "no", "yes"),
        ("Status", "CLOSED", "OPEN"),
    ],
)
def test_a_table_closes_a_station(snapshot, header, closed, open_):
    taken = snapshot(f"station,bikes,{header}\nK1,,{closed}\nK2,0,{open_}\nK3,12,{open_}\n")
    assert taken.row_counts == {"used": 2, "station is closed": 1}
    assert taken.bikes == {LONG: 0, TWIN: 12}


@pytest.mark.parametrize(
    ("content", "racks"),
    [
        (gbfs(num_docks_available=4, num_bikes_disabled=1, num_docks_disabled=2), 7),
        (gbfs(num_docks_available=4), 7),
        (gbfs(3, num_docks_available=None, num_vehicles_disabled=1, num_docks_disabled=3), 6),
        (gbfs(num_docks_available=1000), 10),
        ("station,bikes,disabled\nK1,3,2\n", 8),
        ("station,bikes,free\nK1,3,2\n", 5),
        ("station,bikes,free racks,broken bikes\nK1,3,,4\nK2,1,1,\n", 6),
    ],
    ids=range(7),
)
def test_disabled_bikes_and_docks_take_racks(snapshot, content, racks):
    taken = snapshot(content)
    assert (taken.bikes["007"], taken.racks["007"]) == (3, racks)


def test_every_row_left_out_is_counted(snapshot):
    taken = snapshot(
        "station,bikes,free racks,closed\nK1,1,9,\nK1,2,8,\nK2,-1,3,\nK2,1.5,3,\nK2,4,4,perhaps\n"
        "K3,0,0,no\nK4,5,5,\nK9,5,5,\n,5,5,\nK1,5\n"
    )
    assert taken.bikes == {"007": 2}
    assert taken.row_counts == {
        "negative count": 1,
        "no whole number of bikes": 1,
        "used": 1,
        "another row of the station is used": 1,
        "neither open nor closed": 1,
        "station has no usable rack": 1,
        "depot": 1,
        "unknown station": 1,
        "no station named": 1,
        "wrong field count": 1,
    }
    said = " ".join(warnings(taken))
    assert "line 4 (negative count)" in said
    assert "line 5 (no whole number of bikes)" in said
    assert "1 unknown station, which no route visits: K9." in said
    assert f"lacks 1 of the 3 stations, which no route visits: Oper ({LONG})." in said


def test_of_several_rows_the_latest_up_to_the_time_is_used(snapshot):
    taken = snapshot(
        "station,bikes,date,time\nK1,4,06.05.2024,06:01\nK1,3,06.05.2024,06:00\n"
        "K1,2,06.05.2024,05:00\nK2,0,06.05.2024,06:02\nK2,1,06.05.2024,06:03\nK3,12,,\n"
    )
    assert taken.bikes == BIKES
    assert warnings(taken) == [
        "The status has several rows for 2 stations. The latest at or before 06:00 is used."
    ]


def test_a_feed_is_stale_by_its_own_time(snapshot):
    assert warnings(snapshot(gbfs(), AT + timedelta(minutes=30))) == []
    assert warnings(snapshot(gbfs(), AT + timedelta(hours=9))) == [
        "The status is stale: it is of 2024-05-06 06:00, 9 hours old."
    ]
    assert warnings(snapshot(gbfs(updated=POSIX + 3600), AT + timedelta(hours=1))) == []
    assert warnings(snapshot(gbfs(), AT - timedelta(days=3))) == [
        "The status is of 2024-05-06 06:00, 3 days after the routes' time. Check --at."
    ]


def test_a_single_station_is_stale(snapshot):
    taken = snapshot(gbfs(last_reported=POSIX - 25 * 86400))
    assert (taken.bikes, taken.stale) == (BIKES, {"007"})
    assert "Mühlgasse (007): 25 days old" in warnings(taken)[0]


def test_one_fast_clock_hides_no_stale_table(snapshot):
    taken = snapshot(
        "id,bikes,time\nK1,3,2024-05-06 02:00\nK2,0,2024-05-06 03:00\nK3,12,2030-01-01 00:00"
    )
    assert warnings(taken) == ["The status is stale: it is of 2024-05-06 03:00, 3 hours old."]


def test_a_table_with_no_time_is_as_old_as_its_file(tmp_path):
    (path := tmp_path / "status.csv").write_text("station,bikes\nK1,3\nK2,0\nK3,12\n")
    os.utime(path, (POSIX - 7200, POSIX - 7200))
    taken = take_snapshot(read_status(path, AT, Reading()), STATIONS, INDEX, AT)
    assert warnings(taken) == [
        "The status may be stale: it has no time, and its file is 2 hours old."
    ]


@pytest.mark.parametrize(
    ("text", "near", "utc"),
    [
        ("23:50", datetime(2024, 5, 6, 0, 10), datetime(2024, 5, 5, 21, 50)),
        ("05/06/2024 6:00 AM", datetime(2024, 5, 6), datetime(2024, 5, 6, 4)),
        ("05/06/2024 06:00", datetime(2024, 6, 5), datetime(2024, 6, 5, 4)),
        ("2024-10-27 02:30", datetime(2024, 10, 27, 2, 35), datetime(2024, 10, 27, 0, 30)),
        ("2024-10-27 02:30", datetime(2024, 10, 27, 2, 35, fold=1), datetime(2024, 10, 27, 1, 30)),
        (f"{POSIX}000", datetime(2020, 1, 1), datetime(2024, 5, 6, 4)),
    ],
)
def test_what_a_time_leaves_open_lies_closest_to_the_dispatch(text, near, utc):
    assert read_moment(text, near.replace(tzinfo=VIENNA)) == utc.replace(tzinfo=UTC)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        ("station,bikes\n", "it has no rows"),
        (gbfs()[:-30], "truncated"),
        ("station_id,name,lat,lon,capacity\n7,Oper,48.2,16.4,20\n", "reads as a number of bikes"),
        ("station,num_ebikes_available\nK1,3\n", "reads as a number of bikes"),
        ("colour,bikes\nred,3\n", "reads as a station's id or name"),
        ("station,bikes\nZ1,3\nZ2,4\n", r"none of its stations \(Z1, Z2\).*short_name"),
        ("station,bikes\nK1,-3\n", r"none of its rows can be used \(negative count: 1\)"),
    ],
    ids=range(8),
)
def test_a_file_that_is_no_status_says_why(snapshot, content, message):
    with pytest.raises(InputError, match=message):
        snapshot(content)


def published():
    listing = SHARED / "formats/status/expected.json"
    return json.loads(listing.read_text()) if listing.exists() else []


@needs_shared
@pytest.mark.parametrize("sample", published(), ids=lambda sample: sample["file"])
def test_operators_files(sample):
    path = SHARED / "formats/status" / sample["file"]
    first = sample["first_row"]
    at = datetime.fromisoformat(first["at"]).replace(tzinfo=ZoneInfo(sample["time_zone"]))
    file = read_status(path, at, Reading())
    row = file.rows.row(0, named=True)
    assert first_id(row["label"]) == first["station_id"]
    assert (row["bikes"], row["free_racks"]) == (first["bikes"], first["free_racks"])
    assert row["at"].replace(microsecond=0) == at
    assert not file.rows["fault"].count()
