"""Snapshots and logs in every packing, and the times of their rows."""

import gzip
import io
import json
import tarfile
from datetime import UTC, datetime
from itertools import chain

import polars as pl
import pytest

from snd_pipeline import cli
from snd_pipeline.ingest.files import decoding
from snd_pipeline.ingest.status import cells, series
from snd_pipeline.ingest.status import rows as module
from snd_pipeline.ingest.status.labels import first_id, label_parts
from snd_pipeline.ingest.status.rows import StatusReader
from snd_pipeline.settings.reading import Reading, StatusLog
from snd_pipeline_tests.ingest.status.test_snapshot import published
from snd_pipeline_tests.shared_data import SHARED, needs_shared

NOON = int(datetime(2024, 5, 6, 10, tzinfo=UTC).timestamp())
EXPECTED = [
    (id_, poll, NOON + 60 * poll - 5, NOON + 60 * poll) for poll in range(3) for id_ in "78"
]


def feed(poll, version=2):
    def stamp(seconds):
        return datetime.fromtimestamp(seconds, UTC).isoformat() if version == 3 else seconds

    bikes = "num_vehicles_available" if version == 3 else "num_bikes_available"
    record = {bikes: poll, "num_docks_available": 4, "last_reported": stamp(NOON + 60 * poll - 5)}
    stations = [{"station_id": id_} | record for id_ in "78"]
    return {"last_updated": stamp(NOON + 60 * poll), "ttl": 5, "data": {"stations": stations}}


@pytest.fixture
def read(tmp_path):
    def parse(files, **settings):
        reader, parts = StatusReader("Europe/Vienna", Reading(), StatusLog(**settings)), []
        for number, (name, content) in enumerate(files.items()):
            path = tmp_path / name
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            parts += reader.read(path, number, name)
        parse.rows = pl.concat(part.rows for part in chain(parts, reader.finish()))
        parse.notes = [f"{note.source}: {note.message}" for note in reader.tally.notes()]
        rows = parse.rows.select("label", "bikes", pl.col("at", "polled_at").dt.epoch("s")).rows()
        return [(first_id(label), *rest) for label, *rest in rows]

    return parse


@pytest.mark.parametrize("version", [2, 3])
def test_a_folder_of_snapshots_with_the_other_files_of_the_feed(read, version):
    sites = [{"station_id": id_, "name": id_, "lat": 48.2, "lon": 16.4} for id_ in "78"]
    files = {}
    for poll in range(3):
        files[f"status-{poll}.json"] = json.dumps(feed(poll, version), indent=poll or None)
        files[f"sites-{poll}.json"] = json.dumps(feed(poll) | {"data": {"stations": sites}})
        files[f"bikes-{poll}.json"] = json.dumps(feed(poll) | {"data": {"bikes": [{"lat": 1}]}})
    assert read(files) == EXPECTED
    assert read.rows["file"].to_list() == [0, 0, 3, 3, 6, 6]
    assert "bikes-0.json and 2 more: Skipped: it is a GBFS free_bike_status.json." in read.notes


def test_snapshots_in_an_archive(read):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:xz") as tar:
        for poll in range(3):
            entry, content = tarfile.TarInfo(f"{poll}.gz"), json.dumps(feed(poll)).encode()
            entry.size = len(content := gzip.compress(content))
            tar.addfile(entry, io.BytesIO(content))
    assert read({"may.tar.xz": packed.getvalue()}) == EXPECTED


def test_json_lines_lose_only_the_snapshots_that_are_cut_short(read):
    first, second, third = (json.dumps({"http": 200, "body": feed(poll)}) for poll in range(3))
    lines = [first, second[:-9], '{"error": "timeout"}', second, "", third]
    assert read({"polls.jsonl": "\n".join(lines)}) == EXPECTED
    assert any("truncated" in note for note in read.notes)


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.parametrize("form", ["[{},{},{}]", "[\n{},\n{},\n{}\n]", "{}{}{}", "{}\n{}\n{}\n"])
def test_snapshots_in_one_file_keep_their_own_times(read, form, indent):
    texts = [json.dumps(feed(poll), indent=indent) for poll in range(3)]
    assert read({"all.json": form.format(*texts)}) == EXPECTED


def test_appended_snapshots_lose_only_those_that_are_cut_short(read, monkeypatch):
    monkeypatch.setattr(series, "BLOCK_BYTES", 500)
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 100)
    first, second, third = (json.dumps(feed(poll), indent=1) for poll in range(3))
    text = "".join([first, second[:-30], second, third] * 9 + [first[:-30]])
    assert read({"all.json": text}) == EXPECTED * 9
    assert any("truncated" in note for note in read.notes)


def test_a_packed_log_that_is_cut_short_keeps_its_whole_lines(read):
    log = f"station,time,bikes\n7,{NOON},11\n8,{NOON},12\n9,{NOON},13\n".encode()
    packed = gzip.compress(log, compresslevel=0)
    assert [row[:2] for row in read({"log.csv.gz": packed[:-10]})] == [("7", 11), ("8", 12)]
    assert any("Skipped: its end" in note for note in read.notes)


def test_an_archive_loses_only_the_snapshots_that_are_cut_short(read):
    packed = [gzip.compress(json.dumps(feed(poll)).encode()) for poll in range(3)]
    with tarfile.open(fileobj=(archive := io.BytesIO()), mode="w") as tar:
        for name, content in enumerate([packed[0], packed[1][:20], *packed[1:], packed[0]]):
            (entry := tarfile.TarInfo(f"{name}.gz")).size = len(content)
            tar.addfile(entry, io.BytesIO(content))
    assert read({"may.tar": archive.getvalue()[: 9 * 512 + 20]}) == EXPECTED
    assert any("truncated" in note for note in read.notes)


@pytest.mark.parametrize("at", [0, 1])
@pytest.mark.parametrize(
    "odd",
    [
        *({"station_id": value} for value in (9, 2**70, "007", None)),
        *({"num_bikes_available": value} for value in ("3", 3.0, 2.5, -1, None, "many", True)),
        *({"is_renting": value} for value in (0, False, "false", None, 2)),
        *({"last_reported": x} for x in (0, None, NOON + 0.5, NOON * 1000, "2024-05-06T10:00Z")),
    ],
    ids=str,
)
def test_the_fast_path_agrees_with_the_general_one(read, monkeypatch, odd, at):
    polls = [feed(poll) for poll in range(3)]
    for poll in polls:
        for station in poll["data"]["stations"]:
            station["is_renting"] = 1
    polls[1]["data"]["stations"][at] |= odd
    files = {f"{number}.json": json.dumps(poll) for number, poll in enumerate(polls)}

    def outcome():
        return read(files), read.rows.drop("label").with_columns(pl.col("fault").cast(str)).rows()

    fast = outcome()
    monkeypatch.setattr(cells, "snapshot_cells", lambda *_: None)
    assert fast == outcome()


def test_citybikes_time_is_its_own_even_with_two_zones(read):
    station = {"free_bikes": 1, "empty_slots": 2, "timestamp": "2024-05-06T10:00:00.12+00:00Z"}
    stations = [station | {"id": id_, "extra": {"last_updated": NOON - 7200}} for id_ in "78"]
    assert read({"a.json": json.dumps({"network": {"stations": stations}})})[0][2] == NOON


@pytest.mark.parametrize(
    ("header", "time"),
    [("year,month,day,hour,minute", "2024,5,6,12,0"), ("Date,Hour", "2024-05-06,12")],
)
def test_a_time_in_parts(read, header, time):
    assert read({"log.csv": f"station,bikes,{header}\n7,1,{time}\n"}) == [("7", 1, NOON, None)]


@pytest.mark.parametrize(
    ("header", "counts", "free"),
    [
        ("docks", ["2", "8"], [2, 8]),
        ("docks", ["10", "12"], [None, None]),
        ("capacity", ["2", "8"], [None, None]),
        ("spaces,total_docks", ["10,17", "12,15"], [10, 12]),
    ],
)
def test_a_bare_word_for_racks_is_told_by_its_values(read, header, counts, free):
    rows = f"7,{NOON},7,{counts[0]}\n8,{NOON},3,{counts[1]}\n"
    read({"log.csv": f"station,time,bikes,{header}\n{rows}"})
    assert read.rows["free_racks"].to_list() == free


def test_a_line_for_each_station_may_list_its_kinds_of_bikes(read):
    kinds = [{"vehicle_type_id": kind, "count": 9} for kind in "ab"]
    lines = [
        station | {"last_updated": snapshot["last_updated"], "vehicle_types_available": kinds}
        for snapshot in map(feed, range(3))
        for station in snapshot["data"]["stations"]
    ]
    assert read({"log.jsonl": "\n".join(map(json.dumps, lines))}) == EXPECTED


def test_a_snapshot_that_is_not_quite_json_keeps_its_time(read):
    assert read({"a.json": f"// Saved at noon\n{json.dumps(feed(0), indent=1)}"}) == EXPECTED[:2]


def test_a_field_that_only_later_snapshots_have_is_read(read):
    later = feed(1)
    later["data"]["stations"][1] |= {"num_bikes_disabled": 2, "is_returning": False}
    read({"a.json": json.dumps(feed(0)), "b.json": json.dumps(later)})
    assert read.rows["disabled_bikes", "is_renting", "is_returning"].rows()[2:] == [
        (None, True, True),
        (2, True, False),
    ]


@pytest.mark.parametrize(
    "name", ["2024-05-06_12-00.csv", "20240506T100000Z.csv", f"s{NOON}.csv", f"{NOON}000.csv"]
)
def test_a_snapshot_with_no_time_has_that_of_its_name(read, name):
    assert read({name: "station,bikes\n7,1\n"}) == [("7", 1, None, NOON)]


@pytest.mark.parametrize(
    ("header", "polled"),
    [
        ("polled_at", "2024-05-06 12:00:00"),
        ("scraped", "2024-05-06 10:00:00"),
        ("timestamp", NOON),
        ("last_updated", NOON * 1000),
    ],
)
def test_the_poll_is_told_from_the_report(read, header, polled):
    rows = f"{polled},7,1,{NOON - 5}\n{polled},8,2,0\n{polled},9,2,{NOON - 9}\n"
    assert read({"log.csv": f"{header},station_id,bikes,last_reported\n{rows}"})[:2] == [
        ("7", 1, NOON - 5, NOON),
        ("8", 2, None, NOON),
    ]


@pytest.mark.parametrize(("hour", "polled"), [(10, NOON), (12, NOON), (18, None)])
def test_a_dumps_name_is_its_poll_if_the_reports_agree(read, hour, polled):
    stands = {"bike_stands": 5, "available_bike_stands": 4, "available_bikes": 1}
    dump = [{"number": id_, "last_update": (NOON - 5) * 1000} | stands for id_ in (7, 8)]
    assert read({f"2024-05-06_{hour}00.json": json.dumps(dump)})[0] == ("7", 1, NOON - 5, polled)


def test_the_time_of_an_export_is_no_poll(read):
    rows = "".join(f"7,{n},{NOON + n},{NOON + 99}\n" for n in range(4))
    found = read({"log.csv": f"station_id,bikes,last_reported,downloaded_at\n{rows}"})
    assert found == [("7", n, NOON + n, None) for n in range(4)]


def test_the_collectors_parquet(read):
    times = {name: pl.from_epoch(pl.lit(NOON + by)) for name, by in (("at", -5), ("polled_at", 0))}
    counts = {"bikes": 1, "free_racks": 2, "disabled_bikes": 3}
    pl.select(
        station_id=pl.lit("7"),
        **{name: time.dt.replace_time_zone("UTC") for name, time in times.items()},
        **counts,
        is_renting=False,
        is_returning=True,
    ).write_parquet(content := io.BytesIO())
    assert read({"polls.parquet": content.getvalue()}) == [("7", 1, NOON - 5, NOON)]
    assert read.rows[*counts, "is_renting", "is_returning"].row(0) == (1, 2, 3, False, True)


def test_a_databases_row_numbers_are_no_stations(read):
    rows = "".join(f"{n},{7 + n % 2},1,{NOON + n}\n" for n in range(6))
    read({"log.csv": f"id,station_id,bikes,time\n{rows}"})
    assert {tuple(label_parts(label)[0]) for label in read.rows["label"]} == {("7",), ("8",)}


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("stations", "clocks", "step"),
    [
        ("777777", "01:40 02:10 02:40 02:10 02:40 03:10", 1800),
        ("777877", "01:40 02:10 02:40 02:10 02:40 03:10", 1800),
        ("77777", "00:00 01:00 02:00 02:00 03:00", 3600),
    ],
)
def test_autumns_repeated_hour_follows_the_order_of_the_rows(read, stations, clocks, step, order):
    rows = [f"{x},1,2024-10-27 {at}\n" for x, at in zip(stations, clocks.split(), strict=True)]
    found = read({"log.csv": "station,bikes,time\n" + "".join(rows[::order])})
    assert set(pl.Series([row[2] for row in found]).diff()[1:]) == {step * order}


def test_one_day_above_twelve_settles_the_dates_before_and_after(read, monkeypatch):
    monkeypatch.setattr(module, "_PARSED_ROWS", 0)
    days = ["05/06", "05/13", "06/01"]
    read({f"{n}.csv": f"station,bikes,time\n7,1,{day}/2024 12:00\n" for n, day in enumerate(days)})
    assert read.rows["at"].dt.strftime("%m/%d").to_list() == days


@pytest.mark.parametrize(
    ("time", "settings"),
    [
        ("2024-05-06 10:00", {"utc_files": ["*"]}),
        (NOON + 7200, {"local_time_files": ["log*"]}),
        (NOON + 1800, {"shift_minutes": {"*": 60, "log.csv": -30}}),
        (NOON, {"shift_minutes": {"other.csv": 60}}),
    ],
)
def test_settings_put_a_clock_right(read, time, settings):
    assert read({"log.csv": f"station,bikes,time\n7,1,{time}\n"}, **settings)[0][2] == NOON


def test_snd_read_prints_the_status(tmp_path, capsys):
    (path := tmp_path / "log.csv").write_text(
        "station_id,bikes,free racks,disabled bikes,last_reported,polled_at\n"
        f"8,3,4,1,{NOON - 5},{NOON}\n007,2,,0,0,{NOON}\n9,-1,4,0,{NOON},{NOON}\n"
        "Total,5,8,1,,\n"
    )
    assert cli.main(["read", "--status", str(path), "--timezone", "Europe/Vienna"]) == 0
    out, err = capsys.readouterr()
    assert out.splitlines() == [
        "station_id,at,bikes,free_racks",
        "8,2024-05-06T11:59:55+02:00,3,4",
        "007,2024-05-06T12:00:00+02:00,2,",
    ]
    assert "Set aside: 1 row (negative count)." in err
    path.write_text("station_id,name,lat,lon\n7,Oper,48.2,16.4\n")
    assert cli.main(["read", "--status", str(path)]) == 2


@needs_shared
@pytest.mark.parametrize("sample", published(), ids=lambda sample: sample["file"])
def test_operators_files(sample, capsys):
    path = SHARED / "formats/status" / sample["file"]
    assert cli.main(["read", "--status", str(path), "--timezone", sample["time_zone"]]) == 0
    station, at, *counts = capsys.readouterr().out.splitlines()[1].split(",")
    assert [station, at[:-6], *map(int, counts)] == list(sample["first_row"].values())
