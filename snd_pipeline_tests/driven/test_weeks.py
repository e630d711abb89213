"""Which days and stations are driven, and that nothing is fitted to those days."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from snd_pipeline.clock import DAY_MINUTES
from snd_pipeline.driven import weeks as weeks_module
from snd_pipeline.driven.targets import driven_targets
from snd_pipeline.settings import Crew, Settings
from snd_pipeline_tests.driven.towns import STATIONS, last_weeks, random_trips, recorded, trial_of

LONG_SILENT, NEW = 8, 9
EARLIER = [
    *random_trips(range(-35, -28), stations=9, per_day=40),
    *random_trips(range(-28, 0), stations=8, per_day=40),
]
USUAL = random_trips(range(7), seed=1, stations=8, per_day=40)
OTHER = random_trips(range(7), seed=2, stations=10, per_day=90)


def test_only_stations_lately_in_use_take_part():
    weeks = last_weeks(EARLIER + OTHER)
    elsewhere = sum(bool({LONG_SILENT, NEW} & set(trip[2:])) for trip in OTHER)
    assert (weeks.first_day, weeks.days) == (date(2024, 4, 1), 7)
    assert weeks.stations.equals(STATIONS[:8])
    assert (weeks.trips.height, weeks.trips_at_new_stations) == (len(OTHER) - elsewhere, elsewhere)


def test_a_gap_before_the_weeks_closes_no_station():
    before_gap = [trip for trip in EARLIER if trip[0] < -28 * DAY_MINUTES]
    assert last_weeks(before_gap + USUAL).stations.equals(STATIONS[:9])


def test_a_short_or_large_season_is_driven_for_fewer_weeks(monkeypatch):
    assert last_weeks(EARLIER + USUAL, weeks=8).days == 28
    assert last_weeks(USUAL) is None
    monkeypatch.setattr(weeks_module, "MOST_TRIPS", 2 * len(USUAL))
    assert last_weeks(EARLIER + USUAL, weeks=8).days == 14


def test_the_replays_forecast_has_not_seen_the_driven_week():
    usual, other = (trial_of(last_weeks(EARLIER + later)).router for later in (USUAL, OTHER))
    for name in "rentals", "returns", "racks":
        np.testing.assert_array_equal(getattr(usual, name), getattr(other, name))
    assert usual.rentals[:7].sum() / 7 == pytest.approx(40, rel=0.1)


def test_the_plans_targets_have_not_seen_the_driven_week():
    settings = Settings.model_validate({"driven": {"weeks": 1}, "clustering": {"clusters": 2}})
    names = "driven selection clustering scenarios buffers model recommendation replay"
    sections = {name: getattr(settings, name) for name in names.split()}
    curve = pl.DataFrame({"chosen": [True], "failure_cost": [0.0]})
    usual, other = (
        driven_targets(recorded(STATIONS, EARLIER + later).lazy(), STATIONS, curve, **sections)
        for later in (USUAL, OTHER)
    )
    assert usual.equals(other)
    assert {"recommended", "basic_optimal"} <= set(usual["plan"])
    assert set(usual.group_by("plan").len()["len"]) == {8 * 24}


def test_a_closed_station_has_no_truck_from_its_closing_day():
    closing = [date(2024, 3, 30), date(2024, 4, 4), *[None] * 8]
    stations = STATIONS.with_columns(closed_on=pl.Series(closing))
    weeks = last_weeks(EARLIER + USUAL, stations)
    assert weeks.stations.equals(stations[1:8])
    served = {}

    def policy(now, bikes, trucks):
        served[now // DAY_MINUTES] = trucks[0].may_serve[:3].tolist()
        return [()]

    crews = [Crew(name="day", starts="06:00", depot="05")]
    trial_of(weeks, stations, crews=crews).drive(crews, policy, None)
    assert list(served.values()) == [[False, True, True]] * 3 + [[False, False, True]] * 4
