"""The weekend is the country's, in every stage that tells days apart."""

from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from snd_pipeline.calendars import day_of_rest, weekend_days
from snd_pipeline.forecast import DAY_KINDS, fit_forecast, hourly_rates
from snd_pipeline.ingest.times.seasons import season_title
from snd_pipeline.ingest.trips.selection import select_rows
from snd_pipeline.settings import Selection, Settings

MONDAY = datetime(2024, 5, 6)


@pytest.mark.parametrize(
    ("zone", "year", "selection", "weekend", "rest"),
    [
        ("Europe/Vienna", 2024, {}, "sat sun", "sun"),
        ("UTC", 2024, {}, "sat sun", "sun"),
        (None, 2024, {}, "sat sun", "sun"),
        ("Asia/Jerusalem", 2024, {}, "fri sat", "sat"),
        ("Egypt", 2024, {}, "fri sat", "fri"),
        ("Asia/Tehran", 2024, {}, "fri", "fri"),
        ("Asia/Hong_Kong", 2024, {}, "sat sun", "sun"),
        ("America/Asuncion", 2024, {}, "sat sun", "sun"),
        ("Asia/Brunei", 2024, {}, "fri sun", "sun"),
        ("Asia/Kathmandu", 2024, {}, "sat", "sat"),
        ("UTC", 2024, {"country": "LBY"}, "fri sat", "fri"),
        ("Asia/Dubai", 2021, {}, "fri sat", "fri"),
        ("Asia/Dubai", 2022, {}, "sat sun", "sun"),
        ("Europe/Vienna", 2024, {"country": "SA"}, "fri sat", "fri"),
        ("Asia/Kolkata", 2024, {"country": "IN", "weekend": ["Sunday"]}, "sun", "sun"),
    ],
)
def test_the_setting_goes_before_the_country_and_that_before_the_zone(
    zone, year, selection, weekend, rest
):
    place = date(year, 6, 1), Selection(**selection), zone
    assert " ".join(DAY_KINDS[day] for day in weekend_days(*place)) == weekend
    assert DAY_KINDS[day_of_rest(*place)] == rest


def trips(zone, starts):
    times = pl.Series(starts).dt.replace_time_zone(zone)
    return pl.DataFrame({"started_at": times, "ended_at": times, "origin": "A", "destination": "B"})


@pytest.mark.parametrize(("days", "kept"), [("working", [1, 2, 3, 4, 7]), ("weekend", [5, 6])])
def test_selection_follows_the_weekend(days, kept):
    week = trips("Asia/Jerusalem", [MONDAY + timedelta(day, hours=13) for day in range(7)])
    rows = week.with_columns(reason=pl.lit(None, pl.String), longest_s=pl.lit(None, pl.Float32))
    planned = select_rows(rows, "2024-summer", Selection(days=days)).filter(
        pl.col("reason").is_null()
    )
    assert planned["started_at"].dt.weekday().to_list() == kept


def test_a_week_that_ends_a_day_sooner_is_forecast_alike():
    listed = pl.DataFrame(
        {"station_id": ["A", "B"], "lat": [0.0, 0.01], "lon": 0.0, "reason": [None, None]}
    )
    hours = [8, 8, 8, 8, 8, 11, 15] * 3

    def rentals(zone, sooner):
        starts = [MONDAY + timedelta(day - sooner, hours=hour) for day, hour in enumerate(hours)]
        forecast = fit_forecast(trips(zone, starts * 9), listed, Selection())
        return hourly_rates(forecast, listed["station_id"])[0]

    vienna, jerusalem = rentals("Europe/Vienna", 0), rentals("Asia/Jerusalem", 1)
    assert np.allclose(jerusalem, vienna[[1, 2, 3, 4, 5, 6, 0, 7]], atol=1e-4)
    assert not np.allclose(jerusalem, rentals("Europe/Vienna", 1), atol=1e-2)


@pytest.mark.parametrize(
    ("key", "seasons", "title"),
    [
        ("2020-winter", Settings().seasons, "winter 2020-21"),
        ("1999-winter", Settings().seasons, "winter 1999-00"),
        ("2020-summer", Settings().seasons, "summer 2020"),
        ("2020-winter", {"winter": (1, 2, 3)}, "winter 2020"),
        ("2020-high-season", {"high-season": (12, 1)}, "high-season 2020-21"),
        ("2020-offseason", {"winter": (12, 1)}, "offseason 2020"),
    ],
)
def test_a_season_that_spans_new_year_is_titled_with_both_years(key, seasons, title):
    assert season_title(key, seasons) == title
