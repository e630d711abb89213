"""What one more day changes of the inputs of the tests, and of a lake."""

from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest

from snd_pipeline.forecast.days import RECENT_DAYS
from snd_pipeline.forecast.rates import daily_rentals
from snd_pipeline.ingest.tables import LISTED_STATIONS
from snd_pipeline.pipeline.steps import STEPS
from snd_pipeline.pipeline.whole_weeks import WHOLE_WEEKS, staffed_forecast
from snd_pipeline.replay import holdout
from snd_pipeline.settings import Replay, Selection
from snd_pipeline.synthetic import CityShape, city_tables
from snd_pipeline_tests.town import SUMMER, Town

TRIPS, STATIONS = city_tables(CityShape(6, 54, 60, date(2024, 4, 1), date(2024, 8, 12)))
LISTED = LISTED_STATIONS.conform(STATIONS.with_columns(reason=None))
DAY = pl.col("started_at").dt.date()
MONDAY = date(2024, 8, 5)
"""It begins week 32, which would be held out."""


@pytest.fixture
def large(monkeypatch):
    monkeypatch.setattr(holdout, "LARGE_TRIPS", 1000)


def given(last):
    """Return the narrowed tables as they are when the record ends on some day."""
    trips = TRIPS.filter(last >= DAY)
    recent = trips.filter(last - timedelta(RECENT_DAYS) < DAY).lazy()
    days = holdout.planning_days(trips, Replay())
    listed = LISTED.with_columns(closed_on=pl.when(pl.int_range(pl.len()) == 0).then(last))
    no_corrections = pl.DataFrame(schema={"use": pl.String})
    forecast = staffed_forecast(recent, LISTED, days, no_corrections, Selection())
    assert forecast["fitted_until"][0] == last
    status = trips.lazy().select(at="started_at", until=pl.max("started_at"))
    return {
        "planning_days": holdout.used_days(days),
        "trips": WHOLE_WEEKS["trips"](trips.lazy(), days).collect(),
        "recent_trips": WHOLE_WEEKS["recent_trips"](recent, days).collect(),
        "listed_stations": WHOLE_WEEKS["listed_stations"](listed, days),
        "station_status": WHOLE_WEEKS["station_status"](status, days).collect(),
        "forecast": daily_rentals(forecast),
    }


def unchanged(last, later):
    before, after = given(last), given(later)
    return {name for name in before if before[name].equals(after[name])}


def test_a_large_system_changes_once_a_week(large):
    tables = given(MONDAY)
    assert unchanged(MONDAY, MONDAY + timedelta(4)) == set(tables)
    assert unchanged(MONDAY, MONDAY + timedelta(7)) == {"listed_stations"}
    assert tables["recent_trips"].select(DAY.max()).item() == MONDAY - timedelta(3)
    assert tables["trips"].height == tables["planning_days"]["trips"].sum()


def test_a_small_system_is_driven_to_its_last_day_and_fitted_to_whole_weeks():
    assert unchanged(date(2024, 7, 29), date(2024, 8, 2)) == {"trips", "planning_days"}
    assert given(MONDAY)["planning_days"].row(-1)[::3] == (MONDAY, True)


@pytest.mark.parametrize(
    ("large_trips", "last", "words"),
    [
        (1000, MONDAY, "from 2024-08-05 on will count for the recommended plan, the tests"),
        (10**6, date(2024, 7, 31), "from 2024-07-29 on will count for the recommended plan once"),
        (10**6, MONDAY, ""),
    ],
)
def test_users_are_told_which_days_wait(large_trips, last, words, monkeypatch):
    monkeypatch.setattr(holdout, "LARGE_TRIPS", large_trips)
    said = holdout.waiting_in_words(holdout.planning_days(TRIPS.filter(last >= DAY), Replay()))
    assert words in said
    assert bool(said) == bool(words)


def test_a_short_season_uses_every_day():
    assert unchanged(date(2024, 5, 20), date(2024, 5, 21)) == set()


@pytest.mark.reruns
def test_a_night_calls_no_test_again_and_leaves_the_tables_of_a_fresh_build(large, tmp_path):
    night, fresh = (Town.write(tmp_path / name, status=True) for name in ("night", "fresh"))
    midnight = datetime(2009, 5, 13, 22, tzinfo=UTC).timestamp()
    so_far = {
        night.month(5): pl.col("start_time") < "2009-05-14",
        night.root / "status.csv": pl.col("last_reported").cast(int) < midnight,
    }
    whole = {file: file.read_bytes() for file in so_far}
    for file, is_known in so_far.items():
        pl.read_csv(whole[file], infer_schema=False).filter(is_known).write_csv(file)
    assert night.run(*night.sources, "--season", SUMMER) == 0
    writes = night.writes()
    for file, content in whole.items():
        file.write_bytes(content)
    assert night.run("--season", SUMMER) == 0
    assert fresh.run(*fresh.sources, "--season", SUMMER) == 0

    weekly = {table for step in STEPS if step.narrowed for table in step.tables}
    rewritten = {table for table, _ in night.rewritten_since(writes)}
    assert {"trips", "forecast", "report"} <= rewritten
    assert not weekly & rewritten
    assert night.table("operator_comparison").height
    assert night.table("planning_days")["waiting"].sum() == 5
    for table in weekly | {"forecast", "crew_shifts"}:
        ours, theirs = (town.table(table).drop("seconds", strict=False) for town in (night, fresh))
        assert ours.equals(theirs), table
