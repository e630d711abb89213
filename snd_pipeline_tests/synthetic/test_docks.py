from datetime import date

import polars as pl
import pytest

from snd_pipeline.synthetic import CityShape, write_city
from snd_pipeline.synthetic.docks import polled

SHAPE = CityShape(8, 100, 200, date(2024, 3, 18), date(2024, 4, 14))
SINCE = date(2024, 3, 25)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    return write_city(folder / "trips", SHAPE, folder / "status.csv", SINCE), folder / "status.csv"


def test_trips_and_the_operator_explain_every_change(town):
    happened = town[0].happened
    steps = pl.concat(
        [
            happened.trips.select(station_id="origin", at="started_at", bikes=-1),
            happened.trips.select(station_id="destination", at="ended_at", bikes=1),
            happened.moves,
        ]
    )
    changes = happened.changes.with_columns(pl.col("bikes").diff().over("station_id")).drop_nulls()
    assert changes.select(steps.columns).sort(pl.all()).equals(steps.sort(pl.all()))
    assert happened.changes.select(pl.min("bikes", "free_racks")).row(0) == (0, 0)
    assert happened.moves["bikes"].clip(0).sum() > 50


def test_riders_fail_only_where_the_log_says_so(town):
    happened = town[0].happened
    met = happened.failures.join_asof(
        happened.changes, on="at", by="station_id", check_sortedness=False
    )
    assert met.filter(side="rental")["bikes"].mean() < 0.02
    assert met.filter(side="return")["free_racks"].mean() < 0.02
    assert set(met.filter(side="rental")["walked"]) == {True, False}


def test_the_files_hold_what_happened_from_the_day_asked_for(town):
    city, status = town
    log = pl.read_csv(status)
    assert log["last_reported"][0] == city.happened.changes["at"].dt.epoch("s")[0]
    assert city.happened.changes["at"][0].date() == SINCE
    assert log["num_bikes_available"].head(8).sum() == 50
    rows = pl.concat(pl.read_csv(path, try_parse_dates=True) for path in city.trips)
    later = rows["start_time"].dt.date() >= SINCE
    assert later.sum() == len(city.happened.trips) < len(rows)


def test_a_poll_shows_the_last_change_before_it(town):
    changes = town[0].happened.changes
    station, at, bikes, _ = polled(changes, 3600).row(1000)
    assert bikes == changes.filter(pl.col("at") <= at, station_id=station)["bikes"][-1]
