"""A sheet on a phone, on a laptop and on paper."""

import re

import pytest

from benchmarks.chromium import LAPTOP, PHONE
from snd_pipeline.report.sheets.page import render_sheet
from snd_pipeline_tests.report.sheets.routes import BRIEFING, NAMES, made_up_route

pytestmark = pytest.mark.browser

ROUTE = made_up_route(40, crew=NAMES[2])

_MAP_FAULTS = """() => [...document.querySelectorAll("svg")].flatMap((map) => {
  const frame = map.getBoundingClientRect();
  const boxes = [...map.querySelectorAll(".label text")].map((t) => t.getBoundingClientRect());
  return boxes.filter((a) => a.height < 10 || a.left < frame.left || a.right > frame.right
    || boxes.some((b) => a !== b && a.left < b.right && b.left < a.right
      && a.top < b.bottom && b.top < a.bottom));
})"""


@pytest.fixture
def sheet(visit, tmp_path):
    """A function that opens the sheet. Nothing is logged or fetched."""
    (path := tmp_path / "sheet.html").write_text(render_sheet(ROUTE, BRIEFING), "utf-8")
    visits = []

    def open_on(device):
        visits.append(visit(path.as_uri(), device))
        return visits[-1].page

    yield open_on
    assert [(each.errors, each.requests) for each in visits] == [([], [path.as_uri()])]


@pytest.mark.parametrize("device", [PHONE, LAPTOP], ids=["phone", "laptop"])
def test_every_stop_is_listed_and_legible_on_a_map(sheet, device):
    page = sheet(device)
    assert page.evaluate("document.documentElement.scrollWidth") <= device["viewport"]["width"]
    assert page.locator("h1").text_content() == NAMES[2]
    assert page.locator(".site b").all_text_contents() == [v.site.name for v in ROUTE.visits]
    labels = ", ".join(page.locator(".label text").all_text_contents()).split(", ")
    assert sorted(int(label) for label in labels if label.isdigit()) == list(range(1, 41))
    assert page.evaluate(_MAP_FAULTS) == []


def test_a_stop_on_a_phone(sheet):
    page = sheet(PHONE)
    rows = [" ".join(text.split()) for text in page.locator("ol > li").all_text_contents()]
    assert rows[9] == "10 Oper (9) 07:49 ▼ drop off 4, truck load 2 Navigate fill to 12 of 15"
    assert rows[15] == "08:55 Break until 09:25"
    assert rows[-1] == "13:59 Back at the depot: 48.25000, 16.30000 Navigate"
    stop, site = page.locator(".stop").nth(9), ROUTE.visits[9].site
    assert stop.locator("a").get_attribute("href").endswith(f"={site.lat:.6f},{site.lon:.6f}")
    stop.locator(".number").tap()
    assert stop.locator("input").is_checked()


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_forty_stops_print_on_two_pages(sheet, paper):
    assert len(re.findall(rb"/Type\s*/Page\b", sheet(LAPTOP).pdf(format=paper))) == 2
