from datetime import date, timedelta

import polars as pl
import pytest

from snd_pipeline import InputError
from snd_pipeline.pipeline.runner import blocking, run_step
from snd_pipeline.pipeline.sources.intake import take_in
from snd_pipeline.pipeline.steps import STEPS
from snd_pipeline_tests.pipeline.sources.test_intake import Watch
from snd_pipeline_tests.town import SUMMER, WINTER, drop_lines, redate

FIRST, LAST = date(2009, 2, 16), date(2009, 5, 15)


@pytest.fixture
def watch(new_town):
    return Watch(new_town)


def make(town, table, season=SUMMER):
    """Take the files in, and run one season's steps as far as a table."""
    lake = town.lake
    take_in(lake, lake.settings())
    for step in STEPS:
        assert not blocking(run_step(step, lake, season, lake.settings()).checks)
        if table in step.tables:
            break
    return town.table(table, season)


def days(trips):
    return trips["started_at"].dt.date().unique().sort().to_list()


@pytest.mark.parametrize("seasons", [{}, {"seasons": {"summer": [4, 5, 6]}}])
def test_recent_trips_have_every_day_and_reach_back_without_the_earlier_season(
    watch, new_town, seasons
):
    new_town.lake.remember(seasons | {"selection": {"country": "AT"}})
    recent = make(new_town, "recent_trips")
    assert days(recent) == [FIRST + timedelta(n) for n in range((LAST - FIRST).days + 1)]
    assert recent["started_at"].is_sorted()
    assert new_town.table("pooled_seasons")["of_season"].to_list() == [SUMMER]
    planned = new_town.table("trips")
    assert recent.filter(pl.col("started_at").dt.date().is_in(days(planned))).equals(planned)


def test_a_corrected_earlier_month_refreshes_them(watch, new_town):
    before = make(new_town, "recent_trips").height
    drop_lines(new_town.month(3), 100, 110)
    assert make(new_town, "recent_trips").height == before - 10


def test_the_window_is_16_weeks_and_stray_rows_do_not_move_it(watch, new_town):
    redate(new_town.month(5), new_town.root / "trips/june.csv", days=35)
    redate(new_town.month(5), strays := new_town.root / "trips/strays.csv", days=140)
    strays.write_text("".join(strays.read_text().splitlines(keepends=True)[::400]))
    found = days(make(new_town, "recent_trips"))
    assert (found[0], found[-1]) == (LAST + timedelta(35 - 111), LAST + timedelta(35))


def test_earlier_months_of_other_stations_do_not_stop_a_season(watch, new_town, caplog):
    for month in map(new_town.month, (2, 3)):
        rows = pl.read_csv(month.read_bytes(), infer_schema=False)
        ends = pl.selectors.matches("station_(id|name)")
        rows.with_columns(("old " + ends).name.keep()).write_csv(month)
    assert days(make(new_town, "recent_trips"))[0] == date(2009, 4, 1)
    assert f"does without {WINTER}" in caplog.text


def test_idle_stations_are_forecast_and_depots_only_listed(watch, new_town):
    path = new_town.root / "stations.csv"
    stations = pl.read_csv(path.read_bytes(), infer_schema=False)
    more = [("1", "Main Depot", "48.2", "16.3", None), ("2", None, "48.2", "16.3", "9")]
    more.append(("3", "Nowhere", None, None, "9"))
    pl.concat([stations, pl.DataFrame(more, stations.schema, orient="row")]).write_csv(path)
    forecast = make(new_town, "forecast")
    assert new_town.table("listed_stations").filter(pl.col("lon") == 16.3).rows() == [
        ("1", "Main Depot", 48.2, 16.3, None, "depot, test or virtual station", None, None),
        ("2", "2", 48.2, 16.3, 9, None, None, None),
    ]
    assert set(forecast["station_id"]) == {"2", *new_town.table("stations")["station_id"]}


def test_travel_times_follow_their_file_and_outlive_it(watch, new_town):
    assert make(new_town, "travel_times").is_empty()
    path = new_town.root / "trips/times.csv"
    new_town.lake.remember({"roads": {"travel_times": "../trips/times.csv"}})
    for minutes in 4, 12:
        path.write_text(f"start_station_id,end_station_id,minutes\n1001,1002,{minutes}\n1001,9,3\n")
        assert make(new_town, "travel_times").rows() == [("1001", "1002", minutes, None)]
    notes = new_town.table("data_notes").filter(source="times.csv")["message"]
    assert notes.str.contains(r"1 not between listed stations \(9\)").any()
    assert (watch.look(), watch.intake.parsed) == (set(), [])

    stations = new_town.root / "stations.csv"
    stations.write_text(stations.read_text() + "9,Neu,48.2,16.37,10\n")
    assert make(new_town, "travel_times")["destination"].to_list() == ["1002", "9"]
    path.unlink()
    watch.look()
    assert "times.csv: The file is gone" in watch.warnings
    new_town.lake.remember({"roads": {"travel_times": ""}})
    assert make(new_town, "travel_times").is_empty()


@pytest.mark.parametrize("name", ["typo.csv", "stations.csv", "trips"])
def test_a_wrong_file_of_travel_times_changes_nothing(watch, new_town, name):
    watch.look()
    before, lake = new_town.writes(), new_town.lake
    with pytest.raises(InputError, match=name):
        take_in(lake, lake.settings({"roads": {"travel_times": str(new_town.root / name)}}))
    assert new_town.writes() == before
