import subprocess
import sys
from datetime import date, timedelta

import polars as pl
import pytest

from snd_pipeline.forecast import DAY_KINDS, day_kind
from snd_pipeline.forecast.days import cut_of, daily_trips
from snd_pipeline.settings.selection import Selection
from snd_pipeline_tests.forecast.systems import MONDAY, trips


def test_holidays_are_those_of_the_region_in_any_year():
    patriots_day = date(2041, 4, 15)
    places = [{}, {"country": "US"}, {"country": "US", "subdivision": "MA"}]
    kinds = [DAY_KINDS[day_kind(patriots_day, Selection(**place))] for place in places]
    assert kinds == ["mon", "mon", "holiday"]


@pytest.mark.parametrize(
    ("days", "cut"), [(70, 42), (42, 14), (41, 20), (28, 14), (27, 20), (14, 7), (13, None)]
)
def test_the_cut_leaves_enough_days_to_fit_to(days, cut):
    assert cut_of(list(daily_trips(trips(range(days)))), 4) == (cut and MONDAY + timedelta(cut))


def test_gaps_and_stray_rows_are_not_recorded_days():
    strays = trips([-30, -20, *range(55, 400, 7)], lambda day: [("A", "B", 9, 3)])
    recorded = trips([*range(7), *range(14, 42)])
    assert cut_of(list(daily_trips(pl.concat([recorded, strays]))), 4) == MONDAY + timedelta(21)
    assert cut_of(list(daily_trips(recorded.clear())), 4) is None


def test_the_package_is_light_to_import():
    heavy = {"sklearn", "scipy", "pandera", "holidays", "dagster", "numba"}
    code = f"import sys, snd_pipeline.forecast; sys.exit(bool({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
