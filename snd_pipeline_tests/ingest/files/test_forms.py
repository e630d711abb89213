"""Forms, archives, damage and limits."""

import bz2
import gzip
import io
import json
import lzma
import tarfile
from datetime import date, datetime, time

import polars as pl
import pytest
import xlsxwriter

from snd_pipeline.errors import InputError
from snd_pipeline.ingest import find_files
from snd_pipeline.ingest.trips.reading import trip_schema
from snd_pipeline_tests.ingest.samples import (
    EXPECTED,
    HEADER,
    STATIONS,
    TRIPS,
    ZONE,
    read_all,
    read_one,
    said,
    trips_of,
    write,
    zipped,
)

TYPED = pl.read_csv(TRIPS.encode(), try_parse_dates=True)
ROW = TRIPS.splitlines()[1]


def parquet(frame):
    buffer = io.BytesIO()
    frame.write_parquet(buffer)
    return buffer.getvalue()


def workbook(**sheets):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"default_date_format": "dd/mm/yy hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for index, row in enumerate(rows):
                sheet.write_row(index, 0, row)
    return buffer.getvalue()


def tarred(name, content):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as tar:
        entry = tarfile.TarInfo(name)
        entry.size = len(content)
        tar.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


NESTED = [
    {"start": {"time": s, "station": {"id": int(o)}}, "end": {"time": e, "station": {"id": int(d)}}}
    for s, e, o, d in EXPECTED
]
FORMS = {
    "gzip": gzip.compress(TRIPS.encode()),
    "bzip2": bz2.compress(TRIPS.encode()),
    "xz": lzma.compress(TRIPS.encode()),
    "tar": tarred("a.csv", TRIPS.encode()),
    "nested zip": zipped({"a.zip": zipped({"b/c.csv.gz": gzip.compress(TRIPS.encode())})}),
    "utf-16 without a mark": TRIPS.encode("utf-16-be"),
    "utf-32": TRIPS.encode("utf-32"),
    "joined files": f"{HEADER}\n{ROW}\n\ufeff{HEADER}\n{TRIPS.splitlines()[2]}\n",
    "header with a trailing separator": TRIPS.replace("\n", ",\n", 1),
    "rows with a trailing separator": HEADER + "\n" + TRIPS.partition("\n")[2].replace("\n", ",\n"),
    "parquet": parquet(TYPED),
    "parquet in utc": parquet(
        TYPED.with_columns(
            pl.col(pl.Datetime).dt.replace_time_zone(ZONE).dt.convert_time_zone("UTC"),
            pl.col(pl.Int64).cast(pl.Float64),
        )
    ),
    "parquet with a duration": parquet(
        TYPED.select(
            pl.exclude("start_time", "end_time"),
            start_date=pl.col("start_time").dt.date(),
            start_time=pl.col("start_time").dt.time(),
            duration=pl.col("end_time") - pl.col("start_time"),
        )
    ),
    "nested parquet": parquet(pl.DataFrame(NESTED)),
    "json lines": "\n".join(map(json.dumps, NESTED)),
    "json document": "// exported\n" + json.dumps({"trips": NESTED}, indent=1),
    "workbook": workbook(trips=[["Trips"], [], TYPED.columns, *TYPED.rows()]),
    "zipped workbook": zipped({"a.xlsx": workbook(trips=[TYPED.columns, *TYPED.rows()])}),
    "workbook with dates and clocks": workbook(
        trips=[
            ["Start date", "Start time", "End date", "End time", "From", "To"],
            [date(2024, 5, 13), time(8), date(2024, 5, 13), time(8, 10), 1, 2],
            [date(2024, 5, 14), time(17, 30, 15), date(2024, 5, 14), time(17, 55, 45), 2, 3],
        ]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_form_is_told_by_content(tmp_path, form):
    file = read_one(tmp_path, FORMS[form], "download")
    assert (trips_of(file), said(file)) == (EXPECTED, "")
    assert file.rows.schema == trip_schema(ZONE)


def test_each_sheet_is_a_source_and_rows_keep_their_numbers(tmp_path):
    rows = [[], ["Trips"], TYPED.columns, TYPED.row(0), [], TYPED.row(1)]
    about, trips = read_all(tmp_path, workbook(about=[["Open data"]], may=rows), "a.xlsx")
    assert "Skipped" in said(about, "info")
    assert trips.source.endswith("a.xlsx/may")
    assert trips.rows["line"].to_list() == [4, 6]


def test_every_member_that_is_skipped_is_named_with_its_reason(tmp_path):
    members = {
        "README.txt": ("Columns: start_time, end_time", "info", "document"),
        "__MACOSX/._trips.csv": (b"\0\5\26\7", "info", "litter"),
        "stations.csv": (STATIONS, "info", "stations"),
        "empty.csv": ("", "warning", "empty"),
        "header.csv": (HEADER, "warning", "no rows"),
        "error.csv": ("<html>Not found, sorry, really</html>", "warning", "no table"),
        "noise.csv": (bytes(range(32)) * 9, "warning", "binary"),
        "june.rar": (b"Rar!\x1a\x07", "warning", "Unpack"),
        "july.zip.part": (b"PK\3\4", "warning", "unfinished"),
        "settings.json": ('{"a": [1, ', "warning", "not valid JSON"),
        "broken.csv.gz": (b"\x1f\x8b", "info", "skip_files"),
    }
    archive = zipped({name: member[0] for name, member in members.items()} | {"trips.csv": TRIPS})
    files = read_all(tmp_path, archive, "a.zip", skip_files=("broken.*",))

    by_name = {file.source.partition("a.zip/")[2]: file for file in files}
    assert trips_of(by_name.pop("trips.csv")) == EXPECTED
    assert set(by_name) == set(members)
    for name, (_, level, reason) in members.items():
        assert by_name[name].rows.is_empty()
        assert reason in said(by_name[name], level), name


@pytest.mark.parametrize(
    "form", ["gzip", "xz", "nested zip", "tar", "parquet", "workbook", "json document"]
)
def test_a_cut_off_download_is_refused(tmp_path, form):
    content = FORMS[form]
    if form == "json document":
        content = TYPED.write_json()
    with pytest.raises(InputError, match="truncated"):
        read_all(tmp_path, content[: len(content) * 2 // 3], "download")


def test_a_cut_off_gzip_names_its_last_line(tmp_path):
    packed = gzip.compress((TRIPS + f"{ROW}\n" * 997).encode())
    with pytest.raises(InputError, match=r"a\.gz, line 1,001: is truncated"):
        read_all(tmp_path, packed[:-8], "a.gz")


def test_joined_and_padded_gzip_files_are_one(tmp_path):
    parts = [gzip.compress(line.encode()) for line in TRIPS.splitlines(keepends=True)]
    packed = parts[0] + parts[1] + bytes(3_000_000) + parts[2] + bytes(5)
    assert trips_of(read_one(tmp_path, packed, "a.gz")) == EXPECTED


def test_a_gzip_that_unpacks_to_many_blocks_is_read_whole(tmp_path):
    packed = gzip.compress((TRIPS + f"{ROW}\n" * 500_000).encode())
    assert len(read_one(tmp_path, packed, "a.gz").rows) == 500_002


@pytest.mark.parametrize("place", [30, -6, -1], ids=["data", "checksum", "length"])
def test_a_changed_byte_in_a_gzip_is_noticed(tmp_path, place):
    packed = bytearray(gzip.compress(TRIPS.encode()))
    packed[place] ^= 0x55
    with pytest.raises(InputError, match="truncated or damaged"):
        read_all(tmp_path, packed, "a.gz")


@pytest.mark.parametrize("later", [48.25, "48,25"])
def test_coordinates_in_json_lines_may_change_from_numbers_to_text(tmp_path, later):
    trip = dict(zip(HEADER.split(","), TRIPS.splitlines()[1].split(","), strict=True))
    lines = [json.dumps(trip | {"start_lat": lat, "start_lng": 16.3}) for lat in (48.0625, later)]
    rows = read_one(tmp_path, "\n".join(lines), "a.jsonl").rows
    assert rows["origin_lat"].to_list() == [48.0625, 48.25]


def test_faulty_rows_are_kept_with_their_line_and_fault(tmp_path):
    lines = [
        (f"{ROW},x", None),
        (f"{ROW},x,surplus", "wrong field count"),
        (ROW, "wrong field count"),
        (f'{ROW},"two\nlines"', None),
        ("soon,2024-05-13 08:10:00,1,2,x", "unreadable time"),
        ("2024-05-13 08:10:00,,1,2,x", "no start or end time"),
        (f'{ROW},6" wheel', None),
        (f'{ROW},"never closed', None),
        *[(f"{ROW},x", None)] * 3,
        ("2024-05-13 08:1", "wrong field count"),
    ]
    file = read_one(tmp_path, f"Title\n{HEADER},note\n\n" + "\n".join(text for text, _ in lines))

    assert file.rows["fault"].to_list() == [fault for _, fault in lines]
    assert file.rows["line"].to_list() == [4, 5, 6, 7, *range(9, 17)]
    assert "wrong field count in lines 5, 6, 16" in said(file)
    assert "truncated in line 16" in said(file)


def test_a_stray_quote_does_not_swallow_the_rows_up_to_the_next(tmp_path):
    start = ROW.rpartition(",")[0]
    file = read_one(tmp_path, f'{HEADER}\n{start},"2\n' + f"{ROW}\n" * 3 + f'{start},2"\n')
    assert [trip[3] for trip in trips_of(file)] == ["2"] * 4 + ['2"']


def test_a_broken_json_line_costs_one_row(tmp_path):
    good = json.dumps(NESTED[0])
    file = read_one(tmp_path, f"{good}\n\n{good[:40]}\n{good}\n", "a.jsonl")
    assert file.rows.select("line", "fault").rows() == [
        (1, None),
        (3, "unreadable JSON"),
        (4, None),
    ]


@pytest.mark.parametrize("rows", [[ROW, *[f"{ROW},1,2"] * 3, *["a,b,c,d"] * 4], [f"{ROW},1"] * 9])
def test_a_file_of_mostly_faults_is_refused(tmp_path, rows):
    with pytest.raises(InputError):
        read_one(tmp_path, "\n".join([HEADER, *rows]))


@pytest.mark.parametrize(
    ("name", "encoding", "zone"),
    [
        ("Münchner Straße", "cp1252", ZONE),
        ("Münchner Straße", "cp850", ZONE),
        ("Plaza de España", "mac_roman", ZONE),
        ("Świętokrzyska", "cp1250", "Europe/Warsaw"),
        ("Красная площадь", "cp1251", "Europe/Moscow"),
        ("시청역 앞", "cp949", "Asia/Seoul"),
        ("東京駅前", "cp932", "Asia/Tokyo"),
    ],
)
def test_legacy_code_pages_are_detected_and_can_be_set(tmp_path, name, encoding, zone):
    content = f"start,end,from,to\n2024-05-13 08:00,2024-05-13 08:10,{name},B\n".encode(encoding)
    detected = read_one(tmp_path, content, zone=zone)
    told = read_one(tmp_path, content, encoding=encoding)

    assert trips_of(detected)[0][2] == trips_of(told)[0][2] == name
    assert "reading.encoding" in said(detected)
    assert said(told) == ""


def test_limits(tmp_path, monkeypatch):
    deep = TRIPS.encode()
    for _ in range(5):
        deep = zipped({"a.zip": deep})
    with pytest.raises(InputError, match=r"reading\.max_nesting"):
        read_all(tmp_path, deep)
    assert trips_of(read_one(tmp_path, deep, max_nesting=5)) == EXPECTED

    large = (TRIPS + f"{ROW}\n" * 40_000).encode()
    for packed in (gzip.compress(large), zipped({"a.csv": large})):
        with pytest.raises(InputError, match=r"reading\.max_unpacked_gb"):
            read_all(tmp_path, packed, max_unpacked_gb=0.001)

    monkeypatch.setattr("snd_pipeline.ingest.files.unpacking._HARMLESS_BYTES", 100_000)
    with pytest.raises(InputError, match="times its size"):
        read_all(tmp_path, gzip.compress(b"0" * 2_000_000))


def test_find_files(tmp_path):
    wanted = [write(tmp_path, "", name) for name in ("a/b/1.csv", "a/2.csv")]
    for name in (".git/3.csv", "lake/snd.toml", "lake/trips/4.parquet"):
        write(tmp_path, "", name)
    (tmp_path / "a" / "loop").symlink_to(tmp_path)

    assert find_files([tmp_path, wanted[0], tmp_path / "a" / ".." / "a"]) == sorted(wanted)
    with pytest.raises(InputError, match="no such file"):
        find_files([tmp_path / "missing"])


def test_without_a_zone_times_have_none(tmp_path):
    assert read_one(tmp_path, TRIPS, zone=None).rows["started_at"][0] == datetime(2024, 5, 13, 8)


@pytest.mark.parametrize(
    ("row", "sound_rows", "level"),
    [
        ("2024-05-15 08:00:00,,1,", 200, "info"),
        ("2024-05-15 08:00:00,1970-01-01 00:00:00,1,", 200, "info"),
        ("2024-05-15 08:00:00,,1,", 20, "warning"),
        ("2024-05-15 08:00:00,1", 200, "warning"),
    ],
)
def test_a_few_trips_that_never_ended_are_no_warning(tmp_path, row, sound_rows, level):
    text = TRIPS + f"{TRIPS.splitlines()[1]}\n" * sound_rows + f"{row}\n"
    assert "1 row set aside" in said(read_one(tmp_path, text), level)


def test_fields_in_single_quotes(tmp_path):
    text = (
        "'start','dock','end','from','to'\r\n"
        "'2024-05-13 08:00:00',5,'2024-05-13 08:10:00','St Mary's, North','The \"Gate\"'\r\n"
    )
    assert trips_of(read_one(tmp_path, text)) == [
        (*EXPECTED[0][:2], "St Mary's, North", 'The "Gate"')
    ]


@pytest.mark.parametrize(
    ("between", "ending", "lines"),
    [("\n", "", [1, 2]), ("\r\n", "\r\n", [1, 2]), ("\n\n \n", "\n\n", [1, 4])],
)
def test_json_lines_keep_their_numbers(tmp_path, between, ending, lines):
    trip = dict(zip(HEADER.split(","), EXPECTED[0], strict=True))
    text = between.join([json.dumps(trip | {"track": [{"x": 1}, {"x": 2}]})] * 2) + ending
    assert list(read_one(tmp_path, text).rows["line"]) == lines
