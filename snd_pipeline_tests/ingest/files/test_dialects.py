"""Trips written in random dialects read back as they were, and damage never ends in a crash."""

import csv
import gzip
import io
from datetime import UTC, datetime, timedelta
from unittest.mock import patch
from zoneinfo import ZoneInfo

from hypothesis import given, settings
from hypothesis import strategies as st

from snd_pipeline.errors import InputError
from snd_pipeline.ingest.files.records import find_records
from snd_pipeline_tests.ingest.samples import (
    STATIONS,
    TRIPS,
    read_all,
    read_one,
    stations_from,
    trips_of,
    zipped,
)

HEADERS = [
    ("start time", "end time", "start station id", "end station id", "duration sec"),
    ("checkout date", "return date", "from kiosk number", "to kiosk number", "trip seconds"),
    ("fecha inicio", "fecha fin", "id estación origen", "id estación destino", "duración seg"),
    ("date départ", "date arrivée", "code station départ", "code station arrivée", "durée s"),
    ("ausleih zeit", "rückgabe zeit", "start station nr", "ziel station nr", "dauer sek"),
]
SPELLINGS = [
    str,
    str.upper,
    str.title,
    lambda header: header.replace(" ", "_"),
    lambda header: header.title().replace(" ", ""),
]
FORMATS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S.%f",
    "%Y/%m/%d %H:%M:%S",
    "%d/%m/%Y %H:%M:%S",
    "%m/%d/%Y %I:%M:%S %p",
    "%m/%d/%y %H:%M:%S",
    "%d.%m.%Y %H:%M:%S",
    "%d %b %Y %H:%M:%S",
    "%A, %B %d, %Y %I:%M:%S %p",
]
WRITERS = [
    *(lambda time, pattern=pattern: time.strftime(pattern) for pattern in FORMATS),
    datetime.isoformat,
    lambda time: time.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
    lambda time: f"{time.timestamp():.0f}",
    lambda time: f"{time.timestamp() * 1000:.0f}",
]
PACKERS = [bytes, gzip.compress, lambda content: zipped({"inner/trips.txt": content})]

ids = st.sampled_from(["1", "001112", "5379.10", "JC105", "271-272"])
remarks = st.sampled_from(["", "plain", "a, b; c|d", 'the "old" one', "two\nlines", "Café"])
rides = st.tuples(st.integers(0, 60 * 86_400), st.integers(60, 7_200), ids, ids, remarks)


@settings(max_examples=80)
@given(st.lists(rides, max_size=12), st.data())
def test_random_dialects_read_back(tmp_path_factory, drawn, data):
    def pick(*options):
        return data.draw(st.sampled_from(options))

    zone = pick("Europe/Vienna", "America/Chicago", "Asia/Kolkata")
    # A day above 12 makes the order of day and month decidable.
    first = datetime(2024, 5, 13, 6, tzinfo=ZoneInfo(zone))
    write_time, spell = pick(*WRITERS), pick(*SPELLINGS)
    rows, expected = [[*map(spell, pick(*HEADERS)), "remark"]], []
    for offset_s, duration_s, origin, destination, remark in [(0, 600, "7", "8", ""), *drawn] * 9:
        start, end = first + timedelta(0, offset_s), first + timedelta(0, offset_s + duration_s)
        rows.append([write_time(start), write_time(end), origin, destination, duration_s, remark])
        expected.append((start.isoformat(), end.isoformat(), origin, destination))
    left_out = pick(1, 4, None)
    order = [index for index in data.draw(st.permutations(range(6))) if index != left_out]
    rows = [[row[index] for index in order] for row in rows]
    rows.insert(pick(1, 2, len(rows)), pick([], [""] * len(order)))
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=pick(",", ";", "\t", "|"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
        lineterminator=pick("\n", "\r\n"),
    ).writerows([*pick([], [["Trips in May"], []], [["Exported", "2024-07-20"]]), *rows])
    content = text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))

    with patch("snd_pipeline.ingest.files.decoding.BLOCK_BYTES", pick(1_000, 1 << 20)):
        file = read_one(tmp_path_factory.mktemp("dialect"), pick(*PACKERS)(content), zone=zone)
    assert trips_of(file) == expected
    assert len(file.rows) == len(expected)


@given(st.lists(st.lists(st.text('ab,"\n', max_size=5), min_size=3, max_size=3), min_size=1))
def test_the_scan_agrees_with_the_csv_module(rows):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    reader = csv.reader(io.StringIO(text.getvalue()))
    expected = [(reader.line_num, len(row)) for row in reader]

    records = find_records(text.getvalue().encode(), ",", {3})
    assert list(zip(records.last_lines, records.fields, strict=True)) == expected


def test_separators_in_quotes_do_not_make_a_line_look_like_a_whole_row():
    record = b'"Mon, May 13, 2024",7,"two\nlines",8,"Mon, May 13, 2024"\n'
    records = find_records(record, ",", {5})
    assert (list(records.last_lines), list(records.fields)) == ([2], [5])


junk = st.sampled_from(
    [b"", b'"', b",", b"\n", b"\r", b"\0", b"\xff", b"-", b"9", b"e", b" ", b"{"]
)


@settings(max_examples=100)
@given(st.booleans(), st.lists(st.tuples(st.integers(0, 150), st.integers(0, 9), junk), max_size=5))
def test_damage_gives_rows_or_a_message(tmp_path_factory, is_trips, edits):
    content = (TRIPS if is_trips else STATIONS).encode()
    for at, removed, added in edits:
        content = content[:at] + added + content[at + removed :]
    folder = tmp_path_factory.mktemp("damage")
    try:
        notes = (read_all(folder, content)[0] if is_trips else stations_from(folder, content)).notes
    except InputError as error:
        notes = (error,)
    assert all(note.source.startswith(str(folder)) for note in notes)
    assert notes
