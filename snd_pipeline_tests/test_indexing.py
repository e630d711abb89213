from datetime import UTC, datetime

import polars as pl
import pytest

from snd_pipeline.indexing import day_of, hour_number


@pytest.mark.parametrize("zone", ["America/Santiago", "Australia/Lord_Howe", "Asia/Kathmandu"])
@pytest.mark.parametrize("step", ["7m", "31h"])
def test_days_and_hours_are_those_of_the_local_clock(zone, step):
    span = (datetime(2023, month, 1, tzinfo=UTC) for month in (3, 11))
    times = pl.datetime_range(*span, step, eager=True).dt.convert_time_zone(zone)
    frame = pl.DataFrame({"at": times.scatter(3, None)})
    assert frame.select(day_of("at")).equals(frame.select(pl.col("at").dt.date()))
    hours = frame.select(hour_number("at") % 24).to_series()
    assert hours.to_list() == frame["at"].dt.hour().to_list()
    assert frame.clear().select(day_of("at")).is_empty()


@pytest.mark.parametrize(
    ("zone", "day"), [("America/St_Johns", (2010, 11, 7)), ("Africa/Monrovia", (1971, 6, 1))]
)
def test_clocks_that_do_not_keep_to_quarter_hours(zone, day):
    span = (datetime(*day, hour, tzinfo=UTC) for hour in (0, 6))
    times = pl.datetime_range(*span, "1m", eager=True).dt.convert_time_zone(zone)
    hours = times.to_frame("at").select(hour_number("at") % 24).to_series()
    assert hours.to_list() == times.dt.hour().to_list()
