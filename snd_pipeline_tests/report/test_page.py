import base64
import re
import subprocess
import sys
from dataclasses import replace

import polars as pl
import pytest

from benchmarks.made_up_season import HOSTILE_NAMES, made_up_season, page_data, words
from snd_pipeline.geo import distance_km
from snd_pipeline.report import report_files
from snd_pipeline.report.maps.network import network_data
from snd_pipeline.settings import Selection

SEASON = made_up_season(names=HOSTILE_NAMES)
PAGE = "reports/2024-summer.html"


def links(page):
    return dict(re.findall(r'<a download="([^"]*)" href="([^"]*)"', page))


@pytest.fixture(scope="module")
def files():
    return report_files(SEASON)


def test_importing_the_package_loads_no_slow_library():
    slow = {"altair", "vl_convert", "jinja2", "xlsxwriter", "numba", "sklearn", "highspy"}
    code = "import sys, snd_pipeline.report; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "snd_pipeline.report.files" in loaded
    assert not loaded & slow


def test_the_page_comes_first_and_its_exports_lie_beside_it(files):
    page, *exports = files
    assert page == PAGE
    assert all(name.startswith("reports/2024-summer/") for name in exports)


def test_the_same_tables_give_the_same_bytes(files):
    assert report_files(made_up_season(names=HOSTILE_NAMES)) == files


def test_small_exports_travel_inside_the_page(files):
    addresses = links(files[PAGE].decode())
    for_plans = [name for name in files if name != PAGE and "/investment/" not in name]
    assert len([name for name in addresses if "-investment-" not in name]) == len(for_plans)
    assert addresses["2024-summer-investment-rack_moves.csv"].startswith("data:")
    embedded = addresses["2024-summer-high_naive-services.csv"].partition("base64,")[2]
    assert base64.b64decode(embedded) == files["reports/2024-summer/high_naive/services.csv"]


def test_names_reach_the_scripts_whole_and_close_no_element(files):
    page = files[PAGE].decode()
    assert page_data(page)["stations"]["name"][: len(HOSTILE_NAMES)] == list(HOSTILE_NAMES)
    assert page.count("</script>") == page.count("<script") == 3
    assert "<img" not in page[: page.index("<script")]


def test_the_recommended_plan_is_set_beside_the_baselines():
    text = words(SEASON)
    assert "Before each working day, reset 58 bikes at 9 stations for €409 on average" in text
    assert "to start from the recommended levels. Then run 24 services" in text
    assert "On 20 days that the plan had not seen, 75% fewer rentals and returns failed" in text
    assert "start half full, and 60% fewer than with the best start levels." in text
    assert "Failures a day 10.0 Half full 40.0 Best start levels 25.0" in text
    assert "Cost a day €100 Half full €25 Best start levels €40" in text
    assert "1,000 rows read: 800 used and 200 set aside" in text
    assert "On a weekend 200 20.0%" in text
    assert "Synthetic city" not in text
    assert "synthetic trip" not in text


@pytest.mark.parametrize(
    ("ratio", "sentence"),
    [
        (1.5, "50% more rentals and returns failed"),
        (1.0, "as many rentals and returns failed as with"),
    ],
)
def test_a_result_that_is_no_gain_is_not_told_as_one(ratio, sentence):
    replays = SEASON.replay_summary.with_columns(ratio_to_half_full=pl.lit(ratio, pl.Float64))
    assert sentence in words(replace(SEASON, replay_summary=replays))


@pytest.mark.parametrize(
    ("counts", "own"),
    [
        ((0, 4, 0), "no rental or return"),
        ((3, 0, 0), "3 rentals and returns"),
        ((7, 900, 0), "7 rentals and returns"),
        ((1, 900, 500), "1 rental or return"),
    ],
)
def test_few_failures_are_counted_and_not_told_as_a_share(counts, own):
    totals = dict(zip(("recommended", "half_full", "best_start_levels"), counts, strict=True))
    failures = pl.col("plan").replace_strict(totals, default=50) / pl.col("days")
    replays = SEASON.replay_summary.with_columns(failures=failures)
    assert (
        f"had not seen, {own} failed , against {counts[1]} with stations that start half full "
        f"and {counts[2]} with the best start levels."
    ) in words(replace(SEASON, replay_summary=replays))


def test_the_bikes_moved_add_up():
    replays = SEASON.replay_summary.with_columns(
        bikes_moved=91.8, bikes_relocated=33.4, bikes_reset=58.4
    )
    text = words(replace(SEASON, replay_summary=replays))
    assert "Bikes moved a day 91.8 By services 33.4 Overnight reset 58.4" in text


def test_a_gain_whose_interval_includes_none_is_told_with_doubt():
    replays = SEASON.replay_summary.with_columns(ratio_to_half_full_high=1.1)
    assert "half full (which may be chance), and" in words(replace(SEASON, replay_summary=replays))
    assert "chance" not in words(SEASON)


def test_a_synthetic_weekend_with_no_services_and_no_held_out_week_says_all_that():
    season = made_up_season(services=0, weeks=0)
    text = words(replace(season, synthetic=True, selection=Selection(days="weekend")))
    assert "Synthetic city" in text
    assert "Before each weekend day" in text
    assert "Then run no services" in text
    assert "On the 10 days that it was fitted to" in text
    assert season.replay_summary["caveat"][0] in text


def test_the_first_screen_shows_each_kind_of_warning_once_and_the_end_shows_all():
    messages = ["3 rows cut short: 7, 8, 9.", "1 rows cut short: 20.", "A station has moved."]
    notes = pl.DataFrame({"level": "warning", "source": "a.csv", "message": messages})
    top, _, rest = words(replace(SEASON, data_notes=notes)).partition("Failures a day")
    assert [message in top for message in messages] == [True, False, True]
    assert "1 more warning" in top
    assert all(message in rest for message in messages)


def test_a_warning_that_is_cut_leads_to_its_remedy():
    message = f"{'Too long. ' * 30}Set `matching.aliases`, not `<b>`."
    notes = pl.DataFrame({"level": "warning", "source": "a.csv", "message": [message]})
    top, _, rest = words(replace(SEASON, data_notes=notes)).partition("Failures a day")
    assert "… a.csv Read all of it" in top
    assert "Set matching.aliases , not `<b>`." in rest


def test_a_note_about_several_files_is_given_once():
    notes = pl.DataFrame({"level": "info", "source": ["a.csv", "b.csv"], "message": "In UTC."})
    assert "In UTC. a.csv, b.csv" in words(replace(SEASON, data_notes=notes))


def test_unserved_trips_are_put_down_to_a_station_and_hour():
    row = {"plan": "high_naive", "station_id": "00001", "hour": 8, "cause": "too few racks"}
    text = words(replace(SEASON, bottlenecks=pl.DataFrame([row | {"trips": 6}])))
    assert "High, naive =1+1 08:00 too few racks 6" in text


def test_stations_that_share_a_name_are_told_apart():
    stations = network_data(made_up_season(3, names=["Mill", "Mill", "Quay"]))["stations"]
    assert stations["name"].to_list() == ["Mill (00000)", "Mill (00001)", "Quay"]


@pytest.mark.parametrize(("lat", "lon"), [(0, 0), (60, 10), (-17, 179.995)])
def test_the_map_keeps_distances_at_any_latitude_and_across_the_date_line(lat, lon):
    season = made_up_season(2)
    lats, lons = [lat, lat + 0.01], [lon, (lon + 0.02 + 180) % 360 - 180]
    stations = season.stations.with_columns(
        lat=pl.Series(lats, strict=False), lon=pl.Series(lons, strict=False)
    )
    east, north = network_data(replace(season, stations=stations))["stations"]["east", "north"].row(
        1
    )
    assert min(east, north) > 0
    true_km = distance_km(lats[0], lons[0], lats[1], lons[1])
    assert abs(complex(east, north)) == pytest.approx(true_km, rel=0.002)


def test_towns_are_offered_only_where_there_are_several():
    assert network_data(SEASON)["towns"] == []
    towns = network_data(made_up_season(10, towns=3))["towns"]
    assert [town["members"] for town in towns] == [[0, 3, 6, 9], [1, 4, 7], [2, 5, 8]]


def test_status_rows_are_counted_and_their_warnings_shown():
    counts = pl.DataFrame({"source": "log.csv", "outcome": ["used", "no time"], "rows": [90, 10]})
    notes = pl.DataFrame({"level": "warning", "source": "status", "message": "Its clock is off."})
    said = words(replace(SEASON, status_counts=counts, status_notes=notes))
    assert "100 status rows read: 90 used and 10 set aside" in said
    assert "Its clock is off." in said.partition("Failures a day")[0]
    assert "status rows" not in words(SEASON)
