"""A file that keeps the wrong clock is noticed, and a setting mends it. All rows are synthetic."""

from datetime import datetime, timedelta

import pytest

from snd_pipeline_tests.ingest.samples import read_one, said, trips_of
from snd_pipeline_tests.ingest.times.test_stamps import table

BY_HOUR = [6, 4, 2, 1, 1, 3, 12, 30, 48, 30, 20, 22, 26, 26, 24, 28, 40, 56, 44, 30, 22, 16, 12, 9]
LOCAL = [datetime(2024, 5, 14, h, m) for h, trips in enumerate(BY_HOUR) for m in range(trips)]


def written(later_h=0, mark=""):
    stamps = (f"{time + timedelta(hours=later_h):%Y-%m-%dT%H:%M}{mark}" for time in LOCAL)
    return table(*((stamp, stamp) for stamp in stamps))


@pytest.mark.parametrize(
    ("zone", "text", "setting"),
    [
        ("America/New_York", written(mark="Z"), "local_time_files"),
        ("Asia/Tokyo", written(mark="Z"), "local_time_files"),
        ("America/Chicago", written(5), "utc_files"),
        ("Asia/Tokyo", written(-9), "utc_files"),
    ],
    ids=["marked west", "marked east", "unmarked west", "unmarked east"],
)
def test_demand_in_the_small_hours_names_the_setting_that_mends_it(tmp_path, zone, text, setting):
    assert f"reading.{setting}" in said(read_one(tmp_path, text, zone=zone))
    assert "small hours" in said(read_one(tmp_path, text, zone=zone, **{setting: ["other*"]}))

    mended = read_one(tmp_path, text, zone=zone, **{setting: ["*"]})
    assert [trip[0][:19] for trip in trips_of(mended)] == [time.isoformat() for time in LOCAL]
    assert said(mended) == ""


@pytest.mark.parametrize("later_h", [0, 2])
def test_a_late_city_is_no_cause_for_alarm(tmp_path, later_h):
    assert said(read_one(tmp_path, written(later_h))) == ""
