from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from snd_pipeline.generated import dated
from snd_pipeline.generated.dated import dated_trips, planned_dates
from snd_pipeline.generated.draws import coupled_trips, draw_trips
from snd_pipeline.generated.durations import Durations
from snd_pipeline.generated.variation import day_factors, typical_factors
from snd_pipeline.settings import Selection
from snd_pipeline_tests.generated.towns import ZONE, cube_of, fits, season, sites_beside

DAYS = 200


def draw(flows, seed):
    random = np.random.default_rng(seed)
    return draw_trips(flows, season().durations, [(1.0, random)] * DAYS)


def counted(trips, flows):
    counts = np.zeros_like(cube_of(flows))
    np.add.at(counts, (trips["second"] // 3600, trips["origin"], trips["destination"]), 1)
    return counts


def test_cells_and_days_are_poisson():
    flows = season().today
    trips, daily = draw(flows, 1), flows.activity[0].sum()
    assert fits(counted(trips, flows), DAYS * cube_of(flows))
    assert np.bincount(trips["day"]).var() == pytest.approx(daily, rel=3 * np.sqrt(2 / DAYS))


@pytest.mark.parametrize("case", ["more", "less", "sites"])
def test_a_coupled_draw_follows_its_own_flows_and_shares_all_that_it_can(case):
    base = season().today
    others = {"more": base.scaled(2), "less": base.scaled(0.5)}
    flows = others.get(case) or season().flows(None, sites_beside(0, 3))
    base_trips = draw(base, 1)
    trips = coupled_trips(base, base_trips, flows, draw(flows, 2))
    assert fits(counted(trips, flows), DAYS * cube_of(flows))
    common = DAYS * np.minimum(cube_of(base), cube_of(flows)[:, :8, :8]).sum()
    assert trips.join(base_trips, trips.columns).height == pytest.approx(
        common, abs=4 * common**0.5
    )


def test_sites_add_their_trips_and_take_some_from_neighbours():
    today, flows = season().today, season().flows(None, sites_beside(0, 3))
    rentals, returns = (cube_of(flows).sum(axis=axis) for axis in (2, 1))
    lost = today.activity[0].sum(axis=0) - rentals.sum(axis=0)[:8]
    assert lost == pytest.approx([4, 0, 0, 4, 0, 0, 0, 0], abs=0.01)
    assert rentals[8, 8:] == pytest.approx([12, 12], rel=0.001)
    assert returns[:, 8:].sum(axis=0) == pytest.approx([12, 12], rel=0.05)
    assert returns[:, 8:].argmax(axis=0).tolist() == [17, 17]
    high = season().flows("high", sites_beside(0, 3))
    assert cube_of(high) == pytest.approx(2 * cube_of(flows), rel=0.01)


def test_a_site_beyond_every_recorded_distance_gets_its_trips_and_they_take_longer():
    flows = season().flows(None, sites_beside(0, north=0.2))
    trips = draw(flows, 1).filter(pl.col("origin") == 8, pl.col("destination") < 8)
    assert cube_of(flows)[:, 8].sum() == pytest.approx(12, rel=0.01)
    assert trips["seconds"].median() > 3600


def test_durations_are_as_recorded_for_round_trips_and_for_each_pair():
    model, trips = season(), draw(season().today, 1)
    known = model.durations
    recorded = pl.DataFrame({x: getattr(known, x) for x in ("origin", "destination", "seconds")})
    is_round = pl.col("origin") == pl.col("destination")
    for rows in is_round, ~is_round, (pl.col("origin") == 1) & (pl.col("destination") == 2):
        quartiles = (np.percentile(x.filter(rows)["seconds"], [25, 50]) for x in (trips, recorded))
        assert next(quartiles) == pytest.approx(next(quartiles), rel=0.1)
    assert trips.select(is_round.mean()).item() == pytest.approx(np.mean(known.km < 0), rel=0.06)


def test_a_clock_that_shows_only_hours_still_gives_rides_of_the_right_mean():
    model = season()
    exact = model.trips.collect()
    rounded = exact.with_columns(pl.col("started_at", "ended_at").dt.truncate("1h"))
    ids = model.today.stations["station_id"]
    durations = Durations.of(rounded, ids, model.today.km, model.selection)
    assert durations.seconds.mean() == pytest.approx(model.durations.seconds.mean(), rel=0.06)
    assert np.mean(durations.seconds < 60) < 0.01


def test_durations_keep_within_what_a_run_accepts():
    known = replace(season().durations, selection=Selection(min_round_trip_s=900, max_trip_h=0.5))
    trips = draw_trips(season().today, known, [(5.0, np.random.default_rng(0))])
    assert trips["seconds"].max() == 1800
    assert trips.filter(pl.col("origin") == pl.col("destination"))["seconds"].min() == 900


@pytest.mark.parametrize("spread", [0, 0.2])
@pytest.mark.parametrize(
    "level",
    [
        lambda n: np.full(len(n), 100),
        lambda n: 300 + 6 * n,
        lambda n: 1500 + 1000 * np.sin(n / 58),
        lambda n: np.where(n < 200, 500, 1500),
    ],
    ids=["small", "trend", "season", "step"],
)
def test_only_real_variation_counts_as_the_spread_between_days(level, spread):
    random, number = np.random.default_rng(3), np.flatnonzero(np.arange(400) % 7 < 5)
    trips = random.poisson(level(number) * (1 + spread * random.standard_normal(len(number))))
    factors = day_factors(
        {date(2024, 1, 1) + timedelta(int(n)): x for n, x in zip(number, trips, strict=True)}
    )
    assert factors.mean() == pytest.approx(1, abs=0.001)
    assert factors.std() == pytest.approx(spread, abs=0.06 if not spread else 0.03)


def test_lone_days_show_no_spread_and_a_few_typical_days_have_the_mean():
    assert day_factors({date(2024, 1, 1): 50, date(2024, 3, 1): 500}).tolist() == [1]
    typical = typical_factors(np.array([0.2, 1.0, 1.3, 1.5]), 2, np.random.default_rng(0))
    assert sorted(typical) == pytest.approx([0.6, 1.4])


def test_only_the_planned_kind_of_day_is_generated():
    thursday = date(2024, 4, 25)

    def days(**selection):
        return [day.day for day in planned_dates(thursday, 5, Selection(**selection), ZONE)]

    assert days() == [25, 26, 29, 30, 1]
    assert days(country="AT") == [25, 26, 29, 30, 2]
    assert days(days="weekend") == [27, 28, 4, 5, 11]
    assert days(weekend=("fri", "sat")) == [25, 28, 29, 30, 1]


def on(*dates, seed=0, zone=ZONE, flows=None):
    return pl.concat(dated_trips(season(), flows or season().today, dates, seed, zone))


def test_a_date_and_a_seed_decide_its_trips(monkeypatch):
    dates = [date(2024, 5, day) for day in (6, 7, 8)]
    together = on(*dates)
    assert together["started_at"].is_sorted()
    assert not together.equals(on(*dates, seed=1))
    monkeypatch.setattr(dated, "BATCH_TRIPS", 1)
    assert together.equals(on(*dates))
    assert on(dates[1]).equals(together.filter(pl.col("started_at").dt.date() == dates[1]))


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        (ZONE, date(2024, 3, 31), 23),
        (ZONE, date(2024, 10, 27), 25),
        ("Africa/Cairo", date(2024, 10, 31), 25),
        ("Australia/Lord_Howe", date(2024, 4, 7), 24.5),
    ],
)
def test_every_real_half_hour_of_a_day_on_which_clocks_change_has_its_trips(zone, day, hours):
    even = replace(season().today, activity=np.full_like(season().today.activity, 50))
    even = replace(even, arriving=np.ones_like(even.arriving))
    trips = on(day, zone=zone, flows=even)
    counts = trips.group_by(pl.col("started_at").dt.epoch("s") // 1800).len()["len"].to_numpy()
    assert len(counts) == 2 * hours
    assert fits(counts, np.full(len(counts), counts.mean()))
    assert trips["started_at"].dt.date().unique().to_list() == [day]
    assert (trips["ended_at"] > trips["started_at"]).all()
    last_end = trips["ended_at"].dt.replace_time_zone(None).max()
    assert last_end > datetime(day.year, day.month, day.day) + timedelta(1)


def test_a_day_may_have_no_trip_at_all():
    assert on(date(2024, 10, 27), flows=season().today.scaled(1e-9)).is_empty()
