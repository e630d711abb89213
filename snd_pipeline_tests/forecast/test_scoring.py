from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from benchmarks.forecast import CITIES, cuts, read_city
from snd_pipeline.forecast import fit_forecast, forecast_errors
from snd_pipeline.forecast.rates import fit_rates
from snd_pipeline.forecast.scoring import error_figures, four_week_mean, scored_days
from snd_pipeline.settings.dispatch import Driven
from snd_pipeline.settings.selection import Selection
from snd_pipeline_tests.forecast.systems import MONDAY, listed, trips
from snd_pipeline_tests.shared_data import SHARED, needs_shared


def score(recorded):
    return forecast_errors(recorded.lazy(), listed(), Selection(), Driven(weeks=1))


def test_errors_are_those_worked_out_by_hand():
    before = trips(range(28), lambda day: [("A", "B", 8, 10)])
    found = score(pl.concat([before, trips(range(28, 35), lambda day: [("A", "B", 8, 16)])]))
    # Two stations are in use. Each day, 2 of their 96 counts and 2 of 48 net flows are off by 6.
    assert found.filter(method="four_week_mean").row(0) == (
        *("four_week_mean", "all", pytest.approx(12 / 96), pytest.approx((72 / 96) ** 0.5)),
        *(pytest.approx((72 / 48) ** 0.5), pytest.approx(10 / 16), MONDAY + timedelta(28), 7),
    )
    fitted = fit_forecast(before, listed(), Selection())
    week = fitted.filter(pl.col("station_id") < "C", pl.col("day") != "holiday")
    expected = week["rentals"].sum() + week["returns"].sum()
    assert found.filter(method="forecast")["bias"].item() == pytest.approx(expected / (7 * 32))


def test_quiet_and_new_stations_are_scored_apart():
    quiet = trips(range(35), lambda day: [("C", "C", 9, 1)])
    new = trips(range(32, 35), lambda day: [("D", "D", 9, 12)])
    plain = score(pl.concat([trips(range(35)), quiet, new])).filter(method="four_week_mean")
    found = dict(plain.select("stations", "mean_absolute_error").rows())
    assert found == {
        "all": pytest.approx(72 / (24 * 48)),
        "quiet": 0,
        "new": pytest.approx(24 / 48),
    }


def test_too_few_days_have_no_errors():
    assert score(trips(range(13))).is_empty()


@needs_shared
@pytest.mark.cities
@pytest.mark.parametrize("city", CITIES)
def test_it_beats_the_four_week_mean_at_every_cut(city):
    ratios = []
    for before, after in cuts(read_city(SHARED / "cities", city)):
        scored = dict(scored_days(before, after))["all"]
        ours = error_figures(fit_rates(before)[after.kinds], after, scored)
        plain = error_figures(four_week_mean(before, after), after, scored)
        ratios.append(
            [ours[key] / plain[key] for key in ("root_mean_square_error", "net_flow_error")]
        )
    assert np.max(ratios) < 1
    assert np.mean(ratios) < 0.96
