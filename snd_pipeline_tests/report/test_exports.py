import csv
import io
import json
import zipfile
from dataclasses import replace

import fastexcel
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.made_up_season import HOSTILE_NAMES, PLANS, made_up_season
from snd_pipeline.report.exports.season import season_exports
from snd_pipeline.report.exports.spreadsheets import to_csv, to_xlsx
from snd_pipeline.settings import Model

SEASON = made_up_season(names=HOSTILE_NAMES)
NAMES = dict(SEASON.stations["station_id", "name"].rows())


def exported(season):
    return {export.path: export.content for export in season_exports(season)}


def csv_rows(content):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline="")))


def sheet(content, title):
    return fastexcel.read_excel(content).load_sheet(title).to_polars()


@pytest.fixture(scope="module")
def files():
    return exported(SEASON)


def test_each_plan_has_its_own_files_and_the_recommended_one_has_the_advice(files):
    kinds = ("plan.xlsx", "targets.csv", "services.csv", "assumptions.csv", "network.geojson")
    each = {f"{plan}/{kind}" for plan in PLANS for kind in kinds}
    assert {name for name in files if not name.startswith("investment/")} == each | {
        "recommended/station_advice.csv"
    }


@pytest.mark.parametrize(
    ("plan", "levels"),
    [
        ("recommended", {"target": "bikes", "low": "low", "high": "high"}),
        ("high_naive", {"target": "bikes"}),
    ],
)
def test_targets_are_the_plans_fill_levels(files, plan, levels):
    found = {
        (row["station_id"], row["level"], hour): int(row[f"hour_{hour:02}"])
        for row in csv_rows(files[f"{plan}/targets.csv"])
        for hour in range(24)
    }
    assert found == {
        (row["station_id"], level, row["hour"]): row[column]
        for row in SEASON.fill_levels.filter(plan=plan).to_dicts()
        for level, column in levels.items()
    }


def test_the_workbook_lists_the_plans_services_by_hour_with_names(files):
    listed = sheet(files["basic_optimal/plan.xlsx"], "Services")
    planned = SEASON.relocation_services.filter(plan="basic_optimal")
    assert listed["hour", "origin_id", "destination_id", "bikes"].rows() == sorted(
        planned["hour", "origin", "destination", "bikes"].rows()
    )
    assert listed["origin_name"].to_list() == [NAMES[id_] for id_ in listed["origin_id"]]


@pytest.mark.parametrize(("speed_kmh", "delivery_hour"), [(None, "9"), (200, "9"), (50, "11")])
def test_a_slow_truck_delivers_in_a_later_hour(speed_kmh, delivery_hour):
    season = made_up_season(2, plan_names=["recommended"])
    season = replace(
        season,
        model=Model(truck_speed_kmh=speed_kmh),
        stations=season.stations.with_columns(lat=pl.Series([48.0, 49.0]), lon=16.0),
        relocation_services=season.relocation_services.head(1).with_columns(hour=9),
    )
    (service,) = csv_rows(exported(season)["recommended/services.csv"])
    assert (service["distance_km"], service["delivery_hour"]) == ("111.2", delivery_hour)
    assert (service["hour"], service["runs_at"]) == ("9", "10:00")


def test_each_kind_of_file_says_what_reset_the_plan_rests_on(files):
    listed = [row["assumption"] for row in csv_rows(files["high_naive/assumptions.csv"])]
    assert listed[0].endswith("on average 58 bikes at 9 stations for 409 EUR a night")
    assert "a fleet of half the racks (`model.bikes`)" in listed
    assert sheet(files["high_naive/plan.xlsx"], "Assumptions")["assumption"].to_list() == listed
    assert json.loads(files["high_naive/network.geojson"])["assumptions"] == listed


def test_advice_puts_daily_visits_first(files):
    priorities = [row["priority"] for row in csv_rows(files["recommended/station_advice.csv"])]
    assert len(priorities) == len(NAMES)
    assert list(dict.fromkeys(priorities)) == ["daily", "some days", "occasional"]


def test_geojson_has_longitude_first_and_a_line_for_each_service(files):
    features = json.loads(files["recommended/network.geojson"])["features"]
    points = {
        f["properties"]["station_id"]: f for f in features if f["geometry"]["type"] == "Point"
    }
    for id_, name, lat, lon in SEASON.stations["station_id", "name", "lat", "lon"].rows():
        levels = SEASON.fill_levels.filter(plan="recommended", station_id=id_)
        assert points[id_]["geometry"]["coordinates"] == [lon, lat]
        assert points[id_]["properties"]["name"] == name
        assert points[id_]["properties"]["targets"] == levels["bikes"].to_list()
    lines = features[len(points) :]
    assert len(lines) == len(SEASON.relocation_services.filter(plan="recommended"))
    for line in lines:
        ends = [points[line["properties"][end]] for end in ("origin_id", "destination_id")]
        assert line["geometry"]["coordinates"] == [end["geometry"]["coordinates"] for end in ends]


def test_a_plan_with_no_services_exports_the_headings():
    files = exported(made_up_season(services=0))
    assert files["recommended/services.csv"].decode("utf-8-sig").startswith('"hour","runs_at"')
    assert csv_rows(files["recommended/services.csv"]) == []
    assert sheet(files["recommended/plan.xlsx"], "Services").is_empty()


@pytest.mark.parametrize("name", ["=1+1", "+1", "-2+3", "@SUM(A1)", "  =1", "\t1", "\r1", "\n=1"])
def test_csv_marks_what_a_spreadsheet_would_run(name):
    content = to_csv(pl.DataFrame({"name": [name], "bikes": [-3]}))
    assert csv_rows(content) == [{"name": f"'{name}", "bikes": "-3"}]


@given(st.text(st.characters(codec="utf-8", exclude_characters="\0")))
def test_csv_keeps_any_other_text(rest):
    assert csv_rows(to_csv(pl.DataFrame({"name": [f"A{rest}"]}))) == [{"name": f"A{rest}"}]


def test_xlsx_holds_names_and_ids_as_text():
    names = [*HOSTILE_NAMES, "001112", "5379.10", "https://example.org", "_x0041_"]
    content = to_xlsx({"Names": pl.DataFrame({"name": names})})
    assert sheet(content, "Names")["name"].to_list() == names
    cells = zipfile.ZipFile(io.BytesIO(content)).read("xl/worksheets/sheet1.xml")
    assert b"<f" not in cells
    assert b"<hyperlink" not in cells


def test_the_workbook_does_not_record_when_it_was_written(files):
    workbook = zipfile.ZipFile(io.BytesIO(files["recommended/plan.xlsx"]))
    assert {member.date_time[0] for member in workbook.infolist()} == {1980}
    assert workbook.read("docProps/core.xml").count(b">1980-01-01T00:00:00Z<") == 2
