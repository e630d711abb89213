"""The same two trips, after a spreadsheet or a data frame has saved them."""

import bz2
import io
import json

import pytest
import xlsxwriter

from snd_pipeline_tests.ingest.samples import EXPECTED, TRIPS, read_one, said, trips_of

LINES = TRIPS.splitlines()
NAMES, *ROWS = (line.split(",") for line in LINES)
COLUMNS = dict(zip(NAMES, zip(*ROWS, strict=True), strict=True))
RECORDS = [dict(zip(NAMES, row, strict=True)) for row in ROWS]
DOCUMENTS = {
    "rows below a header": [NAMES, *ROWS],
    "rows beside columns": {"columns": NAMES, "index": [0, 1], "data": ROWS},
    "columns as lists": COLUMNS,
    "columns by row number": {name: dict(enumerate(cells)) for name, cells in COLUMNS.items()},
    "records by row number": dict(enumerate(RECORDS)),
    "records by id": {"trips": dict(zip(("a7", "b9"), RECORDS, strict=True))},
}


@pytest.mark.parametrize("shape", DOCUMENTS)
@pytest.mark.parametrize("indent", [None, 2])
def test_shapes_of_a_json_table(tmp_path, shape, indent):
    file = read_one(tmp_path, json.dumps(DOCUMENTS[shape], indent=indent))
    assert (trips_of(file), said(file)) == (EXPECTED, "")


def test_a_json_row_of_another_length_is_set_aside(tmp_path):
    file = read_one(tmp_path, json.dumps([NAMES, *ROWS, ROWS[0][1:]]))
    assert trips_of(file) == EXPECTED
    assert "1 row set aside" in said(file)


@pytest.mark.parametrize(
    "content",
    [
        "".join(f'"{line}"\r\n' for line in LINES),
        LINES[0] + "".join(f'\n"{a},{b},""{c}"",""{d}"""' for a, b, c, d in ROWS),
        LINES[0] + "".join("\n'" + ",'".join(row) for row in ROWS),
        bz2.compress(TRIPS.encode(), 1),
    ],
    ids=["all rows in quotes", "rows with quotes in quotes", "apostrophes", "fast bzip2"],
)
def test_resaved_text(tmp_path, content):
    file = read_one(tmp_path, content)
    assert (trips_of(file), said(file)) == (EXPECTED, "")


def test_a_workbook_with_whole_lines_in_its_first_column(tmp_path):
    with xlsxwriter.Workbook(content := io.BytesIO()) as workbook:
        workbook.add_worksheet().write_column(0, 0, LINES)
    file = read_one(tmp_path, content.getvalue(), "trips.xlsx")
    assert (trips_of(file), file.rows["line"].to_list()) == (EXPECTED, [2, 3])


@pytest.mark.parametrize("name", [".~lock.trips.csv#", "trips.csv:Zone.Identifier"])
def test_what_programs_leave_beside_a_download_is_litter(tmp_path, name):
    assert "litter" in said(read_one(tmp_path, "a,b,c\n", name), "info")
