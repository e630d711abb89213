import gzip
import json
from itertools import permutations

import numpy as np
import pytest
import xlsxwriter

from snd_pipeline import InputError, ingest
from snd_pipeline.settings.reading import Matching, Reading

# One kilometre apart on a meridian. Northwards takes 4 minutes a kilometre, and southwards 4.5.
IDS = ("7", "8", "012")
PAIRS = list(permutations(range(3), 2))
STEP = 1 / 111.195


def minutes(a, b):
    return (b - a) * 4.0 if b >= a else (a - b) * 4.5


def km(a, b):
    return abs(a - b) * 1.25


def grid(value, scale=1.0, order=range(3)):
    return [[value(a, b) * scale for b in order] for a in order]


def long_table(header, row):
    rows = (row(IDS[a], IDS[b], minutes(a, b), km(a, b)) for a, b in PAIRS)
    return "\n".join([*filter(None, [header]), *rows, ""])


def matrix(corner, scale=1.0, ids=IDS):
    rows = ([label, *row] for label, row in zip(ids, grid(minutes, scale), strict=True))
    return "".join(",".join(map(str, row)) + "\n" for row in [[corner, *ids], *rows])


def waypoints(order=range(3)):
    return [{"location": [16.0003, 48 + i * STEP]} for i in order]


@pytest.fixture
def read(tmp_path):
    def read(content, name="times.csv", ids=IDS, **matching):
        rows = (f"{s},Stop {chr(65 + i % 26)},{48 + i * STEP},16,9\n" for i, s in enumerate(ids))
        (listing := tmp_path / "stations.csv").write_text("id,name,lat,lon,racks\n" + "".join(rows))
        listed = ingest.read_stations(listing, None, Reading()).stations
        stations = ingest.screen_stations(listed, Matching(), "stations.csv").stations
        content = json.dumps(content) if isinstance(content, dict | list) else content
        if content is not None:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        table, notes = ingest.read_travel_times(
            tmp_path / name, stations, None, Reading(), Matching(**matching)
        )
        return table, " ".join(note.message for note in notes if note.level == "warning")

    return read


def assert_right(table, with_km=False):
    assert table.rows() == [
        (IDS[a], IDS[b], pytest.approx(minutes(a, b)), pytest.approx(km(a, b)) if with_km else None)
        for a, b in PAIRS
    ]


@pytest.mark.parametrize(
    ("header", "row", "with_km"),
    [
        ("origin,destination,minutes", lambda a, b, m, k: f"{a},{b},{m}", False),
        ("to,from,seconds", lambda a, b, m, k: f"{b},{a},{m * 60}", False),
        ("FROM_ID,TO_ID,DURATION_H,DIST_KM", lambda a, b, m, k: f"{a},{b},{m / 60},{k}", True),
        (
            ",source,target,distance_m,speed_kmh,duration_s",
            lambda a, b, m, k: f"0,{a},{b},{k * 1000},18,{m * 60}",
            True,
        ),
        (
            "OriginID,DestinationID,DestinationRank,Total_Minutes,Total_Miles",
            lambda a, b, m, k: f"{a},{b},1,{m},{k / 1.609344}",
            True,
        ),
        ("von;nach;Fahrzeit (Min.)", lambda a, b, m, k: f"{a};{b};{m}".replace(".", ","), False),
        (
            "from,to,duration",
            lambda a, b, m, k: f"{a},{b},0:{m // 1:02.0f}:{m % 1 * 60:02.0f}",
            False,
        ),
        ("from,to,duration", lambda a, b, m, k: f"{a},{b},{m * 60:.0f}s", False),
        ("from,to,minutes", lambda a, b, m, k: f"{float(a)},{int(b)},{m}", False),
    ],
)
def test_a_long_table_that_names_its_units_is_read_without_a_warning(read, header, row, with_km):
    table, warnings = read(long_table(header, row))
    assert_right(table, with_km)
    assert warnings == ""


@pytest.mark.parametrize(("scale", "unit"), [(1, "minutes"), (60, "seconds"), (1 / 60, "hours")])
@pytest.mark.parametrize("header", ["from_id,to_id,travel_time", None])
def test_an_unnamed_unit_is_told_by_the_speeds_and_noted(read, header, scale, unit):
    table, warnings = read(long_table(header, lambda a, b, m, k: f"{a},{b},{m * scale}"))
    assert_right(table)
    assert f"read in {unit}" in warnings


def test_unnamed_distances_are_used_only_if_one_unit_fits(read):
    header = "from,to,minutes,distance"
    table, warnings = read(long_table(header, lambda a, b, m, k: f"{a},{b},{m},{k * 1000}"))
    assert_right(table, with_km=True)
    assert "read in metres" in warnings
    table, warnings = read(long_table(header, lambda a, b, m, k: f"{a},{b},{m},{k * 10}"))
    assert_right(table)
    assert "distances are not used" in warnings


@pytest.mark.parametrize(
    "content",
    [
        matrix("minutes"),
        matrix(""),
        matrix("from/to (s)", 60),
        matrix("id", 60).encode("utf-16"),
        matrix("").replace(",", ";").replace(".", ","),
        "Driving times\n" + matrix(""),
        matrix("", ids=("Stop A", "stop b", "STOP C")),
        gzip.compress(matrix("minutes").encode(), mtime=0),
    ],
)
def test_a_matrix_runs_from_its_rows_to_its_columns(read, content):
    assert_right(read(content)[0])


def test_a_matrix_may_be_wider_than_any_trip_table(read):
    ids = [str(number) for number in range(2200)]
    rows = (f"{a}," + ",".join(str(minutes(a, b)) for b in range(2200)) for a in range(3))
    table, _ = read("\n".join(["minutes," + ",".join(ids), *rows]), ids=ids)
    assert (table.height, table.row(-1)) == (3 * 2199, ("2", "2199", 2197 * 4.0, None))


def test_a_workbooks_other_sheets_are_skipped_with_a_warning(read, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "times.xlsx") as book:
        for corner, value in ("km", km), ("minutes", minutes):
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, ["From the router"])
            sheet.write_row(1, 0, [corner, 7, 8, 12])
            for row, cells in enumerate(grid(value)):
                sheet.write_row(row + 2, 0, [int(IDS[row]), *cells])
    table, warnings = read(None, "times.xlsx")
    assert_right(table)
    assert "it holds distances" in warnings


SHUFFLED = (2, 0, 1)
VERBOSE = [
    [
        {"from_index": a, "to_index": b, "time": minutes(a, b) * 60, "distance": km(a, b)}
        for b in range(3)
    ]
    for a in range(3)
]
POINTS = [{"lat": 48 + i * STEP, "lon": 16} for i in range(3)]
ANSWERS = {
    "osrm": {
        "code": "Ok",
        "durations": grid(minutes, 60, SHUFFLED),
        "distances": grid(km, 1000, SHUFFLED),
        "sources": waypoints(SHUFFLED),
        "destinations": waypoints(SHUFFLED),
    },
    "openrouteservice": {
        "durations": grid(minutes, 60),
        "distances": grid(km),
        "sources": waypoints(),
        "destinations": waypoints(),
        "metadata": {"query": {"units": "km"}},
    },
    "valhalla": {"sources_to_targets": VERBOSE, "sources": POINTS, "targets": POINTS},
    "older valhalla": {"sources_to_targets": VERBOSE, "sources": [POINTS], "targets": [POINTS]},
}


@pytest.mark.parametrize("router", ANSWERS)
def test_a_routers_places_are_matched_by_coordinates(read, router):
    table, warnings = read(ANSWERS[router], "times.json")
    assert_right(table, with_km=True)
    assert warnings == ""


def test_without_coordinates_places_are_in_the_station_files_order(read):
    concise = {"durations": grid(minutes, 60), "distances": grid(km, 1 / 1.609344)}
    table, warnings = read({"sources_to_targets": concise, "units": "miles"})
    assert_right(table, with_km=True)
    assert "in order" in warnings
    order = np.random.default_rng(0).permutation(12).tolist()
    with pytest.raises(InputError, match="little to do with the stations' distances"):
        read({"durations": grid(minutes, 60, order)}, ids=range(12))


def test_a_place_without_a_station_and_a_pair_without_a_route_are_left_out(read):
    order = (0, 1, 2, 5)
    (seconds := grid(minutes, 60, order))[0][1] = None
    places = waypoints(order)
    table, warnings = read({"durations": seconds, "sources": places, "destinations": places})
    assert table.height == 5
    assert "7 not between listed stations (48.04497 16.00030); 1 blank" in warnings


def test_what_is_left_out_and_missing_is_counted(read):
    rows = "7,8,4\n7,8,6\nold,7,5\n7,7,0\n7,99,3\n8,012,\n012,8,-1\n7,012,0\n012,7,9\n7,8\n"
    table, warnings = read("from,to,minutes\n" + rows, aliases={"old": "8"})
    assert table.rows() == [("7", "8", 5.0, None), ("8", "7", 5.0, None), ("012", "7", 9.0, None)]
    for words in [
        "wrong number of fields: line 11",
        "1 not between listed stations (99); 1 blank or unreadable; 1 negative; 1 zero between",
        "median",
        "3 of the 6 drives between stations. 1 take the time of the way back. 2 follow from",
    ]:
        assert words.replace("1 zero between", "1 zero between") in warnings


def test_metres_with_a_thousands_mark_are_not_taken_for_a_few_metres(read):
    header = "from;to;minutes;metres"
    table, warnings = read(long_table(header, lambda a, b, m, k: f"{a};{b};{m};{k * 1000:,.0f}"))
    assert_right(table)
    assert "thousands marks" in warnings


def test_a_named_unit_is_believed_and_doubted_aloud(read):
    table, warnings = read(matrix("minutes", 60))
    assert table["minutes"][0] == 240
    assert "0.2 km/h" in warnings


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "it is empty"),
        ("from,to,minutes\n", "no rows"),
        ("from,to\n7,8\n", "too few columns"),
        ("from,to,km\n7,8,1.2\n", "reads as the time of a drive"),
        ("from,to,minutes\nx1,x2,4\n", r"1 not between listed stations \(x1, x2\)"),
        ("from,to,time\n7,8,1.3\n", "names no unit of time"),
        (matrix("", 1300 / 4), "names no unit of time"),
        (matrix("minutes", ids=("x1", "x2", "x3")), "reads as the stations"),
        ({"code": "TooBig", "message": "Too many table coordinates"}, "Too many table"),
        ({"distances": grid(km)}, "no durations"),
        ({"durations": [[0, 1], [1, 0]]}, "cannot be the station file's 3"),
        ({"durations": [[0, 1, 2], [1, 0]]}, "not laid out"),
        ('{"durations": [[0, 240', "truncated"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused_with_the_cause(read, content, words):
    with pytest.raises(InputError, match=words) as caught:
        read(content)
    assert caught.value.source.endswith("times.csv")
