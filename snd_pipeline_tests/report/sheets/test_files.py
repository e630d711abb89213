"""The sheets' files, exports and maps."""

import csv
import io
import json
from itertools import combinations

import pytest

from snd_pipeline.report.sheets.files import sheet_files
from snd_pipeline.report.sheets.map import HEIGHT, LABEL_HEIGHT, WIDTH, draw_map
from snd_pipeline_tests.report.sheets.routes import BRIEFING, NAMES, made_up_route, sites


def test_any_crew_gets_a_plain_file_of_its_own():
    crews = ["Early", "early", "../../x", "CON", "🚲", "?", "Früh 1", "駅" * 60]
    assert list(sheet_files([made_up_route(1, crew) for crew in crews], BRIEFING)) == [
        *("route-early.html", "route-early-2.html", "route-x.html", "route-con.html"),
        *("route.html", "route-2.html", "route-früh-1.html", f"route-{'駅' * 44}.html"),
        *("routes.csv", "routes.geojson"),
    ]


def test_the_csv_has_a_row_per_stop_and_no_formula():
    files = sheet_files([made_up_route(2, "@crew"), made_up_route(0)], BRIEFING)
    first, second = csv.DictReader(io.StringIO(files["routes.csv"].decode("utf-8-sig")))
    assert list(first.values())[:10] == [
        *("'@crew", "1", "2024-05-06T06:10:00+02:00", "0", NAMES[0]),
        *("3", "-4", "6", "15", "1.25"),
    ]
    assert second["name"] == "'=1+1"


def test_no_stops_leave_empty_exports():
    files = sheet_files([made_up_route(0)], BRIEFING)
    assert files["routes.csv"].decode("utf-8-sig").count("\n") == 1
    assert json.loads(files["routes.geojson"])["features"] == []
    assert b"No stop is worth its driving." in files["route-early.html"]


def test_the_geojson_runs_from_the_start_to_the_depot():
    files = sheet_files([made_up_route(2)], BRIEFING)
    line, *points = json.loads(files["routes.geojson"])["features"]
    stops = [[site.lon, site.lat] for site in sites()[:2]]
    assert line["geometry"]["coordinates"] == [[16.3, 48.25], *stops, [16.3, 48.25]]
    assert [point["geometry"]["coordinates"] for point in points] == stops
    assert [point["properties"]["name"] for point in points] == list(NAMES[:2])


def test_a_map_has_north_up_and_one_label_for_repeated_visits():
    south, north = (48.0, 16.0), (48.01, 16.0)
    drawn = draw_map([("Depot", south), ("1", north), ("2", south), ("3", north)], [(49.0, 16.0)])
    assert [(label.text, label.x, label.y) for label in drawn.labels] == [
        ("Depot, 2", 160, 240),
        ("1, 3", 160, 30),
    ]
    assert (drawn.others, drawn.scale_km, drawn.scale_width) == ([], 0.2, 37.8)


@pytest.mark.parametrize("seed", range(10))
def test_labels_of_a_crowded_centre_give_way(seed):
    route = made_up_route(10, seed=seed)
    path = [("Depot", (48.6, 16.0)), *((str(v.number), v.site.position) for v in route.visits)]
    labels = draw_map(path, []).labels
    assert sum(len(label.text.split(", ")) for label in labels) == 11
    for a, b in combinations(labels, 2):
        assert abs(a.x - b.x) >= (a.width + b.width) / 2 or abs(a.y - b.y) >= LABEL_HEIGHT
    assert all(0 < label.x < WIDTH and 0 < label.y < HEIGHT for label in labels)
