import itertools
import re
from dataclasses import replace
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import polars as pl
import pytest
from playwright.sync_api import expect

from benchmarks.chromium import LAPTOP, PHONE
from benchmarks.made_up_season import HOSTILE_NAMES, PLANS, made_up_season, write_report
from snd_pipeline.report import tradeoff_curve_png
from snd_pipeline_tests.town import SUMMER

pytestmark = pytest.mark.browser

LONG_NAME = "Donaudampfschifffahrtsgesellschaftskapitänswitwenplatz" * 2
NAMES = (*HOSTILE_NAMES, LONG_NAME)
SEASON = made_up_season(len(NAMES), names=NAMES, services=6, status=True, proposed=NAMES[::-1])
SEASON = replace(
    SEASON,
    data_notes=pl.DataFrame({"level": "warning", "source": NAMES, "message": NAMES[::-1]}),
    row_counts=SEASON.row_counts.with_columns(source=pl.lit(NAMES[0])),
    station_advice=SEASON.station_advice.with_columns(priority=pl.lit("daily")),
)
ODD_SEASONS = {
    "one station": {
        "stations": 1,
        "clusters": 1,
        "services": 0,
        "weeks": 0,
        "plan_names": PLANS[-1:],
    },
    "twelve clusters in three towns": {"stations": 36, "clusters": 12, "towns": 3, "weeks": 1},
}

_UNDRAWN_CHARTS = """() => [...document.querySelectorAll(".chart")].filter((chart) => {
  if (!chart.checkVisibility()) return false;
  const canvas = chart.querySelector("canvas");
  if (!canvas) return ![...chart.querySelectorAll(".role-mark > *")].some((m) => m.getBBox().width);
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return !data.some(Boolean);
}).map((chart) => chart.dataset.chart)"""
_OVERFLOWING = """() => [...document.querySelectorAll("html, .card, .notice, .chart")]
  .filter((part) => part.scrollWidth > part.clientWidth + 1)
  .map((part) => part.outerHTML.slice(0, 150))"""


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    return write_report(SEASON, tmp_path_factory.mktemp("lake"))


@pytest.fixture
def read(visit):
    """A function that opens a report. Whatever a test does there, nothing is logged or fetched."""
    visits = {}

    def open_report(address, device=LAPTOP):
        visits[address] = opened = visit(address, device)
        opened.page.wait_for_selector("body[data-ready]", timeout=120_000)
        return opened.page

    yield open_report
    for address, opened in visits.items():
        assert (opened.errors, opened.requests) == ([], [address])


def scale_km(page):
    """Return the kilometres that a pixel of the plan's map stands for, by its scale bar."""
    bar = page.locator("#plan-map .scale")
    page.evaluate("new Promise(requestAnimationFrame)")
    number, unit = bar.inner_text().split()
    return float(number) / (1000 if unit == "m" else 1) / bar.bounding_box()["width"]


def shown_targets(page):
    return sorted(map(int, page.locator("#plan-map .letters text").all_text_contents()))


# First, so that Dagster makes the town before Playwright takes over this thread's event loop.
def test_the_report_of_a_real_run_is_drawn(read, planned_town):
    page = read((planned_town.root / f"lake/reports/{SUMMER}.html").as_uri())
    assert page.evaluate(_UNDRAWN_CHARTS) == []


@pytest.mark.parametrize("device", [LAPTOP, PHONE], ids=["laptop", "phone"])
def test_every_chart_is_drawn_and_fits_the_screen(read, address, device):
    page = read(address, device)
    for details in page.locator("summary").all():
        details.click()
    assert page.locator(".chart:visible").count() == 48
    assert page.evaluate(_UNDRAWN_CHARTS) == []
    assert page.evaluate(_OVERFLOWING) == []
    assert page.evaluate("innerWidth") == device["viewport"]["width"]


@pytest.mark.parametrize("shape", ODD_SEASONS.values(), ids=ODD_SEASONS)
def test_odd_systems_are_drawn_too(read, tmp_path, shape):
    page = read(write_report(made_up_season(**shape), tmp_path), PHONE)
    assert page.evaluate(_UNDRAWN_CHARTS) == []
    assert page.evaluate(_OVERFLOWING) == []
    expect(page.locator("#summary .notice")).to_contain_text("Too few weeks")


def test_the_chosen_day_crew_and_frequency_are_drawn_and_listed(read, address):
    page, tables = read(address), SEASON.as_driven
    names = dict(tables.listed_stations["station_id", "name"].rows())
    crews = tables.crew_shifts["crew", "starts"].rows()
    offered = page.locator("#route-crew option").all_text_contents()
    assert offered == [f"{crew}, from {starts}" for crew, starts in crews]
    for day, crew, routes, depot in [(5, 0, "hourly", NAMES[0]), (31, 1, "once a shift", "Depot")]:
        page.locator("#route-day").select_option(index=day - 4)
        page.locator("#route-crew").select_option(index=crew)
        page.locator(f"label:has([value='{routes}'])").click()
        stops = tables.driven_stops.filter(
            pl.col("day").dt.day() == day, crew=crews[crew][0], routes=routes
        )
        cells = [page.locator(f"#route-stops td:nth-child({n})") for n in range(2, 6)]
        times, stations, levels, bikes = (each.all_text_contents() for each in cells)
        assert (times[0], times[-1]) == ("20:15", "03:45")
        assert stations == [names[station] for station in stops["station_id"]]
        assert levels == stops["fill_to"].cast(pl.String).to_list()
        assert bikes[:2] == ["−4", "+4"]
        expect(page.locator("#route-title")).to_have_text("30 stops, 60 bikes dropped off")
        assert page.locator("#route-note").text_content().endswith(f"{depot}.")
        marks = page.locator("#route-map .letters text")
        expect(marks).to_have_text(["D", *map(str, range(1, 31))])
    page.locator("#route-map .letters circle").last.hover(force=True)
    expect(page.locator("#tooltip")).to_contain_text("Stop 30, 03:45+4")


def test_a_crew_with_no_stops_says_why(read, tmp_path):
    tables = SEASON.as_driven
    crews = tables.crew_shifts.with_columns(weekdays=pl.lit("fri"))
    idle = replace(tables, driven_stops=tables.driven_stops.clear(), crew_shifts=crews)
    page = read(write_report(replace(SEASON, as_driven=idle), tmp_path))
    for day, title in enumerate(["No stop was worth its driving", "This crew has the day off"]):
        page.locator("#route-day").select_option(index=day)
        expect(page.locator("#route-title")).to_have_text(title)


def test_the_slider_and_the_switch_show_the_plans_own_levels_and_services(read, address):
    page = read(address)
    for plan in PLANS:
        page.locator(f"label:has([value={plan}])").click()
        expect(page.locator("[data-plan]:visible")).to_have_attribute("data-plan", plan)
        services = SEASON.relocation_services.filter(plan=plan)
        expect(page.locator("#timetable tr")).to_have_count(len(services))
        times = page.locator("#timetable td:first-child").all_inner_texts()
        assert times == [f"{hour + 1:02}:00" for hour in services["hour"].sort()]
        for hour in (0, 7, 23):
            page.locator("#hour").fill(str(hour))
            loads = services.filter(hour=hour)["bikes"].cast(pl.String).to_list()
            targets = SEASON.fill_levels.filter(plan=plan, hour=hour)["bikes"]
            expect(page.locator("#hour-label")).to_have_text(f"{hour:02}:00")
            expect(page.locator("#plan-map .services g")).to_have_count(len(loads))
            assert page.locator("#hour-services td:last-child").all_inner_texts() == loads
            assert shown_targets(page) == sorted(targets)


def test_a_plan_shows_services_only_if_it_has_some_and_counts_whole_bikes(read, tmp_path):
    season = made_up_season(2, clusters=1)
    one = season.relocation_services.filter(plan="high_naive").head(1).with_columns(bikes=1)
    page = read(write_report(replace(season, relocation_services=one), tmp_path))
    parts = page.locator(":is(#services, #this-hour, #to-services):visible")
    expect(parts).to_have_count(0)
    expect(page.locator("#hour-label")).to_have_text("00:00")
    page.locator("label:has([value=high_naive])").click()
    expect(parts).to_have_count(3)
    chart = page.locator("[data-chart=services_by_hour]")
    expect(chart.locator(".role-axis-label").last.locator("text")).to_have_text(["0", "1"])
    assert chart.locator("svg").bounding_box()["width"] > 500


def test_names_in_wide_letters_stay_apart_and_on_the_map(read, tmp_path):
    names = [f"台北市政府捷運站第{number}號出口自行車停放區" for number in range(20)]
    names += [f"WWW MMM WWW MMM WWW {number}" for number in range(20)]
    page = read(write_report(made_up_season(40, names=names), tmp_path))
    frame = page.locator("#plan-map").bounding_box()
    boxes = [label.bounding_box() for label in page.locator("#plan-map .labels text").all()]
    assert len(boxes) > 3
    assert all(0 <= box["x"] - frame["x"] <= frame["width"] - box["width"] + 2 for box in boxes)
    for first, second in itertools.combinations(boxes, 2):
        left, right = sorted((first, second), key=lambda box: box["x"])
        assert abs(left["y"] - right["y"]) > 11 or left["x"] + left["width"] < right["x"] + 3


def test_controls_and_hints_suit_the_device(read, address):
    page = read(address, PHONE)
    expect(page.locator("#plan .hint:visible")).to_have_text("Move and zoom with two fingers")
    page.emulate_media(media="print")
    expect(page.locator(":is(nav, .downloads, .zoom, .hint, #hour):visible")).to_have_count(0)


def test_a_station_in_a_list_opens_its_day_with_the_band(read, address):
    page = read(address)
    page.locator("#visit-daily").get_by_role("button", name="=1+1").click()
    expect(page.locator("#station")).to_have_value("1")
    level = SEASON.fill_levels.filter(plan="recommended", station_id="00001").row(10, named=True)
    noon = page.locator("[data-chart=station_day] [aria-label*='At: 10:00']")
    band = "Target: {bikes} bikes? \\(band {low} to {high}\\)".format(**level)
    expect(noon).to_have_attribute("aria-label", re.compile(band))


def test_the_maps_of_advice_mark_each_change_and_site_and_follow_their_lists(read, address):
    page = read(address)
    racks, sites = (page.locator(f"#{name}-map .letters text") for name in ("rack", "site"))
    assert sorted(filter(None, racks.all_text_contents())) == ["+4", "−4"]
    assert sorted(filter(None, sites.all_text_contents())) == list("123456789")
    expect(page.locator("#rack-map .services > g")).to_have_count(1)
    scale = page.locator("#site-map .scale")
    whole = scale.get_attribute("style"), scale.inner_text()
    page.locator("#site-list [data-site='0']").click()
    page.evaluate("new Promise(requestAnimationFrame)")
    assert (scale.get_attribute("style"), scale.inner_text()) != whole
    expect(page.locator("#site-map")).to_be_in_viewport()


def test_names_stay_text_in_lists_labels_and_tooltips(read, address):
    page = read(address)
    assert sorted(page.locator("#station option").all_text_contents()) == sorted(NAMES)
    assert sorted(page.locator("#visit-daily button").all_text_contents()) == sorted(NAMES)
    on_map, on_chart = set(), set()
    station = page.locator("#tooltip div").first
    for circle in page.locator("#plan-map circle").all():
        circle.click(force=True)
        on_map.add(station.text_content().removeprefix("Station"))
        assert page.locator("#station :checked").text_content() in on_map
    bars = page.locator("[data-chart=pickups_and_deliveries]").first.locator(".mark-rect path")
    bars.first.scroll_into_view_if_needed()
    page.evaluate("new Promise(requestAnimationFrame)")
    for bar in bars.all():
        bar.dispatch_event("pointermove", {"bubbles": True})
        on_chart.add(station.text_content().removeprefix("Station"))
        assert page.locator("#tooltip :is(b, img, script)").count() == 0
    assert on_map == on_chart == set(NAMES)
    assert page.locator("b, img, r").count() == 0
    assert page.title() == "Relocation plan for summer 2024"


def test_the_map_is_to_scale_and_zooms_and_pans(read, tmp_path):
    season = made_up_season(3, clusters=1)
    corner = {
        "lat": pl.Series([60, 60, 60.018], strict=False),
        "lon": pl.Series([10, 10.036, 10], strict=False),
    }
    page = read(
        write_report(replace(season, stations=season.stations.with_columns(**corner)), tmp_path)
    )
    places = "all => all.map((circle) => [circle.cx.baseVal.value, circle.cy.baseVal.value])"
    across, down = zip(*page.locator("#plan-map circle").evaluate_all(places), strict=True)
    fitted = scale_km(page)
    for pixels in (across, down):
        assert (max(pixels) - min(pixels)) * fitted == pytest.approx(2.0, rel=0.01)

    page.locator("#plan-map").get_by_label("Zoom out").click()
    assert scale_km(page) == pytest.approx(1.6 * fitted, rel=0.01)
    circle = page.locator("#plan-map circle").first
    before = circle.bounding_box()
    page.mouse.move(before["x"], before["y"])
    page.mouse.down()
    page.mouse.move(before["x"] + 30, before["y"] + 20)
    page.mouse.up()
    scale_km(page)
    after = circle.bounding_box()
    assert (after["x"] - before["x"], after["y"] - before["y"]) == pytest.approx((30, 20), abs=1)
    page.locator("#plan-map").get_by_label("Reset the view").click()
    assert scale_km(page) == pytest.approx(fitted)


def test_two_fingers_zoom_the_map(read, address):
    page = read(address, PHONE)
    page.locator("#plan-map").scroll_into_view_if_needed()
    box, before = page.locator("#plan-map").bounding_box(), scale_km(page)
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    touch = page.context.new_cdp_session(page)
    for kind, apart in [("touchStart", 30), *(("touchMove", apart) for apart in (40, 50, 60))]:
        fingers = [{"x": x, "y": y + side * apart, "id": side + 1} for side in (-1, 1)]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    assert scale_km(page) == pytest.approx(before / 2, rel=0.02)


def test_far_towns_are_shown_one_at_a_time(read, tmp_path):
    page = read(write_report(made_up_season(10, towns=3), tmp_path))
    shown = page.locator("#plan-map circle:visible")
    expect(shown).to_have_count(4)
    page.locator("#station").select_option("1")
    expect(shown).to_have_count(3)
    page.locator("#plan-map-towns").select_option(label="All 10 stations")
    expect(shown).to_have_count(10)


def test_a_picture_for_metadata_decodes(visit, tmp_path):
    (path := tmp_path / "curve.png").write_bytes(tradeoff_curve_png(SEASON.tradeoff_curve))
    picture = visit(path.as_uri()).page.locator("img")
    assert picture.evaluate("image => image.decode().then(() => image.naturalWidth)") > 600


def test_an_export_downloads_from_the_page(read, address):
    page = read(address)
    with page.expect_download() as download:
        page.locator("#plan").get_by_role("link", name="Excel workbook").click()
    stored = Path(url2pathname(urlparse(address).path)).with_suffix("") / "recommended/plan.xlsx"
    assert download.value.suggested_filename == "2024-summer-recommended-plan.xlsx"
    assert download.value.path().read_bytes() == stored.read_bytes()


def test_new_yorks_size_stays_under_15_mb_and_works(read, tmp_path):
    season = made_up_season(2200, services=5, crews=80)
    page = read(write_report(season, tmp_path))
    reports = tmp_path / "reports"
    assert (reports / "2024-summer.html").stat().st_size < 15_000_000
    assert page.evaluate(_UNDRAWN_CHARTS) == []
    page.locator("label:has([value=high_naive])").click()
    page.locator("#hour").fill("17")
    services = season.relocation_services.filter(plan="high_naive", hour=17)
    expect(page.locator("#plan-map .services g")).to_have_count(len(services))
    page.locator("#station").select_option("1234")
    expect(page.locator("#plan-map circle.selected")).to_be_visible()
    assert len(shown_targets(page)) >= 30
    linked = page.locator("a[download]:not([href^='data:'])").evaluate_all(
        "all => all.map((link) => link.getAttribute('href'))"
    )
    assert linked
    assert all((reports / link).is_file() for link in linked)
