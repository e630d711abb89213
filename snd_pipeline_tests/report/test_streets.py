"""Streets and water on the maps of the report and of the sheets."""

import re
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
import shapely

from benchmarks.chromium import PHONE
from benchmarks.made_up_season import made_up_season, write_report
from snd_pipeline.report.maps import streets
from snd_pipeline.report.sheets.map import HEIGHT, WIDTH, draw_map
from snd_pipeline.report.sheets.page import render_sheet
from snd_pipeline.report.sheets.streets import SheetStreets
from snd_pipeline.streets import CREDIT
from snd_pipeline.streets.search import StreetGraph
from snd_pipeline.streets.tables import STREET_MAP
from snd_pipeline_tests.report.sheets.routes import BRIEFING, made_up_route
from snd_pipeline_tests.streets.extracts import Drawing, places, position

SPOTS = {"A": (0, 0), "B": (0, 1)}
PATH = [("1", position(0, 0)), ("2", position(0, 1))]


@pytest.fixture(scope="module")
def banks(tmp_path_factory):
    """Two banks of a long river with an island, and a bridge 2 km to the east."""
    drawing = Drawing(tmp_path_factory.mktemp("banks"))
    drawing.road((0, 0), (2, 0), (2, 1), (0, 1))
    drawing.road((9, 0), (9, 1), highway="primary")
    river = drawing.way((-9, 0.25), (9, 0.25), (9, 0.75), (-9, 0.75), (-9, 0.25))
    drawing.lake(river, drawing.way((1, 0.4), (1.5, 0.4), (1.5, 0.6), (1, 0.6), (1, 0.4)))
    drives = drawing.drives(**SPOTS)
    junctions = {(lat, lon): junction for lat, lon, junction in drives.junctions.rows()}
    shapes = drawing.read(**SPOTS)[1]
    return shapes, SheetStreets(shapes, StreetGraph(drives.links), junctions)


def lines(path):
    steps = [np.array(re.findall(r"-?[\d.]+", part), float) for part in path.split("m")[1:]]
    points = np.concatenate(steps).reshape(-1, 2).cumsum(axis=0)
    return np.split(points, np.cumsum([len(each) // 2 for each in steps])[:-1])


def test_a_leg_goes_by_the_bridge_and_lies_on_its_street(banks):
    drawn = draw_map(PATH, [], banks[1])
    assert drawn.line == [(30, 200), (290, 200), (290, 70), (30, 70)]
    assert [arrow[:2] for arrow in drawn.arrows] == [(290, 70)]
    assert list(drawn.backdrop) == ["water", "street"]
    [street] = lines(drawn.backdrop["street"])
    assert shapely.LineString(street).hausdorff_distance(shapely.LineString(drawn.line)) <= 0.5


def test_water_is_cut_to_the_frame_and_keeps_its_island(banks):
    rings = lines(draw_map(PATH, [], banks[1]).backdrop["water"])
    bounds = sorted(shapely.Polygon(ring).bounds for ring in rings)
    middle = HEIGHT / 2
    expected = [(0, middle - 32.5, WIDTH, middle + 32.5), (160, middle - 13, 225, middle + 13)]
    assert np.array(bounds) == pytest.approx(np.array(expected), abs=0.5)


def test_a_place_off_the_network_gets_a_straight_line(banks):
    drawn = draw_map([PATH[0], ("Start", position(0, 50))], [], banks[1])
    assert len(drawn.line) == 2
    assert list(drawn.backdrop) == ["water", "main"]


def test_only_a_sheet_with_streets_has_the_credit_on_each_map_and_below(banks):
    route = made_up_route(20)
    assert render_sheet(route, replace(BRIEFING, streets=banks[1])).count(CREDIT) == 2 + 1
    assert "OpenStreetMap" not in render_sheet(route, BRIEFING)


def test_a_full_page_drops_far_side_streets_first(monkeypatch):
    norths = [("street", 2), ("street", 0.1), ("main", 5), ("lane", 1)]
    rows = [
        (shape, layer, *position(east, north))
        for shape, (layer, north) in enumerate(norths)
        for east in (0, 1)
    ]
    street_map = pl.DataFrame(rows, STREET_MAP.empty().schema, orient="row")
    monkeypatch.setattr(streets, "_MOST_POINTS", 4)
    layers = streets.street_data(street_map, places(A=(0, 0)))["streets"]["layers"]
    assert {name: layer["steps"] for name, layer in layers.items() if layer["sizes"]} == {
        "street": [0, 50, 500, 0],
        "main": [0, 2500, 500, 0],
    }
    assert streets.street_data(street_map.clear(), places(A=(0, 0))) == {}


_WET_STATIONS = """(map) => {
  const canvas = map.querySelector("canvas");
  const ratio = canvas.width / canvas.clientWidth;
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return [...map.querySelectorAll(".stations circle")].filter(({ cx, cy, style }) => {
    const [x, y] = [cx, cy].map((axis) => Math.round(axis.baseVal.value * ratio));
    return !style.display && data[4 * (y * canvas.width + x) + 3];
  }).length;
}"""


@pytest.mark.browser
def test_the_reports_water_lies_under_the_right_stations_and_is_credited(visit, tmp_path):
    season = made_up_season(6)
    corners = np.array([(-1, -1), (-1, 1), (1, 1), (1, -1), (-1, -1)])
    pond, island = season.stations["lat", "lon"].to_numpy()[:2]
    rings = [pond + corners * 0.0008, island + corners * 0.0008, island + corners * 0.0004]
    rows = [(shape, "water", *point) for shape, ring in enumerate(rings) for point in ring]
    street_map = pl.DataFrame(rows, STREET_MAP.empty().schema, orient="row")
    address = write_report(replace(season, street_map=street_map), tmp_path)
    opened = visit(address, PHONE)
    opened.page.wait_for_selector("body[data-ready]")
    assert opened.page.locator("#plan-map").evaluate(_WET_STATIONS) == 1
    assert opened.page.locator(".map .credit").all_text_contents() == [CREDIT] * 4
    assert "Open Database License" in opened.page.locator("footer").inner_text()
    assert opened.page.evaluate("document.documentElement.scrollWidth") <= 360
    assert (opened.errors, opened.requests) == ([], [address])
