from datetime import date, datetime, timedelta

import polars as pl
import pytest

from benchmarks.hidden import by_side, errors, status_of
from snd_pipeline.corrections import corrected
from snd_pipeline.hidden import estimate_hidden
from snd_pipeline.hidden.tables import HIDDEN_DEMAND
from snd_pipeline.ingest.status.tables import STATION_STATUS
from snd_pipeline.lake.validation import schema_faults
from snd_pipeline.settings import Selection
from snd_pipeline.synthetic import CityShape, city_tables
from snd_pipeline.synthetic.docks import Conduct, let_happen

ZONE = "Europe/Vienna"
FIRST, DAYS = datetime(2024, 6, 3), 14
PAIR = pl.DataFrame({"station_id": ["a", "b"], "lat": [48.0, 48.1], "lon": 16.0, "racks": 20})


@pytest.fixture(scope="module")
def town():
    """Across a change of the clocks, with small stations and riders who walk."""
    wanted, stations = city_tables(CityShape(12, 110, 700, date(2024, 3, 18), date(2024, 4, 26)))
    happened = let_happen(wanted, stations, Conduct(4, walk_share=0.6, walk_km=1.0))
    estimate = estimate_hidden(happened.trips, status_of(happened, None), stations, Selection())
    return wanted, stations, happened, estimate


def test_the_totals_are_near_the_truth(town):
    _, _, happened, estimate = town
    totals = estimate.totals()
    assert schema_faults(HIDDEN_DEMAND, totals, ZONE) == []
    total, local = errors(by_side(totals), happened.failures)
    assert abs(total) < 0.1
    assert local < 0.22


def test_walkers_are_found_where_riders_walk_and_not_where_none_do(town):
    wanted, stations, happened, walking = town
    stayed = let_happen(wanted, stations, Conduct(4, walk_share=0))
    staying = estimate_hidden(stayed.trips, status_of(stayed, None), stations, Selection())
    many, none = (
        totals["rentals_walked"].sum() / totals["rentals_hidden"].sum()
        for totals in (walking.totals(), staying.totals())
    )
    assert 0.65 < many / happened.failures.filter(side="rental")["walked"].mean() < 1.2
    assert none < 0.1


def test_trips_make_up_for_what_polls_miss(town):
    _, stations, happened, exact = town
    polled = estimate_hidden(happened.trips, status_of(happened, 900), stations, Selection())
    both = (by_side(each.totals())["riders"].sum() for each in (polled, exact))
    assert next(both) == pytest.approx(next(both), rel=0.04)


def test_riders_add_up_to_the_totals(town):
    totals, riders = town[3].totals(), town[3].riders()
    assert len(riders) == pytest.approx(by_side(totals)["riders"].sum(), abs=2)
    walkers = riders.filter("walked", side="rental")
    assert len(walkers) == pytest.approx(totals["rentals_walked"].sum(), abs=1)


def test_corrected_trips_count_nobody_twice(town):
    wanted, stations, happened, estimate = town
    corrections = estimate.corrections().with_columns(use=pl.lit("season"))
    trips, totals = (
        corrected(happened.trips, corrections, stations["station_id"]),
        estimate.totals(),
    )
    lost = totals["rentals_hidden"].sum() - totals["rentals_walked"].sum()
    assert len(trips) - len(happened.trips) == pytest.approx(lost, rel=0.02)
    for end in "origin", "destination":
        true, before, after = (
            each[end].value_counts().sort(end)["count"].cast(int)
            for each in (wanted, happened.trips, trips)
        )
        assert (after - true).abs().sum() < 0.6 * (before - true).abs().sum()


def steady(noon, rides_at_noon=False, ends=13):
    """Estimate for six rentals an hour at a, whose state from 12:00 to 13:00 is `noon`."""
    local = pl.col(pl.Datetime).dt.replace_time_zone(ZONE)
    starts = [FIRST + timedelta(minutes=5 + 10 * step) for step in range(144 * DAYS)]
    trips = pl.DataFrame({"started_at": [at for at in starts if rides_at_noon or at.hour != 12]})
    trips = trips.with_columns(
        ended_at=pl.col("started_at") + timedelta(minutes=3),
        origin=pl.lit("a"),
        destination=pl.lit("b"),
    )
    usual = {"bikes": 10, "free_racks": 10, "is_renting": True, "is_returning": True}
    rows = [
        {"station_id": "a", "at": day + timedelta(hours=at), "until": day + timedelta(hours=until)}
        | usual
        | state
        for day in (FIRST + timedelta(days) for days in range(DAYS))
        for at, until, state in ((0, 12, {}), (12, ends, noon), (ends, 24, {}))
        if state is not None
    ]
    status = STATION_STATUS.conform(pl.DataFrame(rows).with_columns(local, disabled_bikes=None))
    return estimate_hidden(trips.with_columns(local), status.lazy(), PAIR, Selection()).totals()


def test_an_hour_that_is_always_empty_takes_the_rate_around_it():
    totals = steady({"bikes": 0})
    assert set(totals["station_id"]) == {"a"}
    assert totals.filter(hour=12)["rentals_hidden"].item() == pytest.approx(6 * DAYS, rel=0.1)
    assert totals.filter(pl.col("hour") != 12)["rentals_hidden"].sum() == 0
    assert totals["rentals_walked"].sum() == totals["returns_hidden"].sum() == 0


@pytest.mark.parametrize(
    "noon",
    [None, {"bikes": 0, "is_renting": False}, {"bikes": 0, "free_racks": 0}, {"bikes": 1}],
    ids=["unknown", "closed", "switched off", "a bike that nobody takes"],
)
def test_only_an_open_station_with_no_bike_hides_anyone(noon):
    assert steady(noon)["rentals_hidden"].sum() == 0


def test_a_feed_that_is_stuck_at_empty_hides_nobody():
    assert steady({"bikes": 0}, rides_at_noon=True, ends=16)["rentals_hidden"].sum() == 0


def test_there_is_no_estimate_unless_status_meets_trips(town):
    _, stations, happened, _ = town
    status = status_of(happened, None)
    later = status.with_columns(pl.col("at", "until") + timedelta(days=200))
    elsewhere = status.with_columns(pl.col("station_id") + "x")
    for each in STATION_STATUS.empty().lazy(), later, elsewhere:
        assert estimate_hidden(happened.trips, each, stations, Selection()) is None
