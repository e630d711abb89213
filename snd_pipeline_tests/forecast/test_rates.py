from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from snd_pipeline import InputError
from snd_pipeline.forecast import checks, fit_forecast, hourly_rates
from snd_pipeline.forecast.days import HOLIDAY
from snd_pipeline.settings.selection import Selection
from snd_pipeline_tests.forecast.systems import MONDAY, commute, listed, trips

A, B, C, D = range(4)
TUESDAY = 1
SATURDAY, SUNDAY = 5, 6


def rates(recorded, **selection):
    forecast = fit_forecast(recorded, listed(), Selection(**selection))
    return hourly_rates(forecast, listed()["station_id"])


def with_c(first, stop, count=20):
    """Add round trips at C at noon, on some of the days."""
    days = [MONDAY + timedelta(number) for number in range(first, stop)]
    return lambda day: commute(day) + [("C", "C", 12, count)] * (day in days)


def test_a_steady_week_is_recovered_in_local_hours_across_a_change_of_the_clocks():
    rentals, returns = rates(trips(range(56), first=date(2024, 2, 5)))
    assert rentals[:SATURDAY, 8, A] == pytest.approx(40, rel=0.03)
    assert returns[:SATURDAY, 8, B] == pytest.approx(40, rel=0.03)
    assert rentals[SATURDAY:HOLIDAY, 13, B] == pytest.approx(30, rel=0.06)
    assert max(returns[TUESDAY, 8, A], rentals[SUNDAY, 8, A], rentals[TUESDAY, 13, B]) < 1


def test_a_return_counts_in_the_hour_in_which_it_happens():
    late = trips(range(28)).with_columns(pl.col("ended_at") + timedelta(hours=7))
    returns = rates(late)[1]
    assert returns[TUESDAY, [0, 17], A] == pytest.approx([40, 0], abs=8)


def test_days_that_were_not_recorded_are_not_days_without_demand():
    assert rates(trips([*range(21), *range(40, 42)]))[0][TUESDAY, 8, A] == pytest.approx(
        40, rel=0.1
    )


def test_it_follows_the_latest_weeks():
    doubled = pl.concat([trips(range(84)), trips(range(70, 84))])
    assert 70 < rates(doubled)[0][TUESDAY, 8, A] <= 80


def test_time_before_opening_and_a_closure_do_not_lower_a_station():
    opened = rates(trips(range(56), with_c(42, 56)))[0]
    reopened = rates(
        pl.concat([trips(range(28), with_c(0, 14)), trips(range(28, 35), with_c(28, 35))])
    )[0]
    for rentals in opened, reopened:
        assert rentals[TUESDAY, :, C].sum() == pytest.approx(20, rel=0.15)
        assert rentals[TUESDAY, 8, A] == pytest.approx(40, rel=0.1)


def test_a_busy_station_that_fell_silent_is_probably_closed():
    assert rates(trips(range(56), with_c(0, 28)))[0][TUESDAY, :, C].sum() < 2.5


def test_a_station_with_no_trips_is_like_its_neighbours_and_a_quiet_one_stays_quiet():
    rentals = rates(trips(range(56), with_c(20, 21, count=1)))[0][TUESDAY].sum(axis=0)
    assert 0 < rentals[C] < 0.3
    assert 15 < rates(trips(range(56)))[0][TUESDAY, :, D].sum() < 40


def test_a_holiday_is_a_sunday_until_holidays_have_been_seen():
    rentals = rates(trips(range(28)), country="US")[0]
    assert np.array_equal(rentals[HOLIDAY], rentals[SUNDAY])

    def parade(day):
        return [("B", "A", 13, 90)] if day == date(2024, 5, 27) else commute(day)

    rentals = rates(trips(range(63), parade), country="US")[0]
    assert 35 < rentals[HOLIDAY, 13, B] < 60
    assert rentals[0, 13, B] < 1


@pytest.mark.parametrize("days", [1, 5])
def test_a_few_days_give_a_full_grid_without_depots(days):
    stations = listed(depots="D")
    forecast = fit_forecast(trips(range(days)), stations, Selection())
    assert forecast.height == 3 * 8 * 24
    assert forecast["fitted_until"].unique().item() == MONDAY + timedelta(days - 1)
    assert forecast["rentals"].is_between(0, 45).all()
    assert checks.gaps_in_grid(forecast, stations) == []
    assert checks.gaps_in_grid(forecast[1:], stations) == ["station A has 191 rows, not 192"]


def test_one_station_is_enough_and_no_trips_are_not():
    recorded = trips(range(14), lambda day: [("A", "A", 9, 10)])
    forecast = fit_forecast(recorded, listed("A"), Selection())
    assert forecast.filter(day="tue")["rentals"].sum() == pytest.approx(10, rel=0.05)
    with pytest.raises(InputError, match="no trip"):
        fit_forecast(recorded.clear(), listed(), Selection())


def test_the_order_of_rows_changes_no_bit():
    recorded = trips(range(28), with_c(3, 20))
    shuffled = recorded.sample(fraction=1, shuffle=True, seed=1).lazy()
    forecast = fit_forecast(recorded, listed(), Selection())
    assert forecast.equals(fit_forecast(shuffled, listed().reverse(), Selection()))


def test_rates_come_in_the_order_asked_for():
    forecast = fit_forecast(trips(range(14)), listed(), Selection())
    rentals, _ = hourly_rates(forecast.reverse(), pl.Series(["B", "depot", "A"]))
    wanted = forecast.filter(station_id="A", day="tue", hour=8)["rentals"].item()
    assert (rentals.shape, rentals[TUESDAY, 8, 2], rentals[..., 1].sum()) == ((8, 24, 3), wanted, 0)


def test_totals_far_from_the_recent_mean_are_reported():
    recorded = trips(range(28)).lazy()
    forecast = fit_forecast(recorded, listed(), Selection())
    assert checks.totals_far_from_recent(forecast, recorded, Selection()) == []
    halved = forecast.with_columns(pl.col("returns") / 2)
    (fault,) = checks.totals_far_from_recent(halved, recorded, Selection())
    assert fault == "it expects 0.50 times the returns of the last four weeks"
