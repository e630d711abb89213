"""Single times follow the same rules as columns, whatever database Python has."""

import pickle
import re
import zoneinfo
from datetime import UTC, date, datetime, timedelta
from importlib import resources
from pathlib import Path

import polars as pl
import pytest
from pydantic import ValidationError

import snd_pipeline
from snd_pipeline import zone_rules
from snd_pipeline.replay.days import recorded_days
from snd_pipeline.settings import Settings
from snd_pipeline.shifts.times import instant
from snd_pipeline.zone_rules import callers_zone, city_zone, disputed_offset
from snd_pipeline_tests.ingest.samples import HEADER, read_one, said

ZONE = "America/Vancouver"


@pytest.fixture
def rival_rules(tmp_path, monkeypatch):
    """Give Python a database, on the system and in tzdata, in which Vancouver keeps UTC-3."""
    file = tmp_path / "zoneinfo" / ZONE
    file.parent.mkdir(parents=True)
    file.write_bytes(resources.files("tzdata.zoneinfo").joinpath("Etc/GMT+3").read_bytes())
    monkeypatch.setattr(zone_rules, "resources", type("", (), {"files": lambda _: file.parents[1]}))
    zoneinfo.reset_tzpath([file.parents[1]])
    zoneinfo.ZoneInfo.clear_cache(only_keys=[ZONE])
    yield
    zoneinfo.reset_tzpath()
    zoneinfo.ZoneInfo.clear_cache(only_keys=[ZONE])


def test_nothing_else_reads_another_database():
    package = Path(snd_pipeline.__file__).parent
    pattern = r"(?m)^\s*(import|from) (zoneinfo|pytz|dateutil|pendulum)\b|\.astimezone\(\)"
    users = [p.name for p in package.rglob("*.py") if re.search(pattern, p.read_text("utf-8"))]
    assert users == ["zone_rules.py"]


@pytest.mark.parametrize(
    ("name", "day"),
    [
        ("Europe/Vienna", date(2024, 3, 31)),
        ("Europe/Vienna", date(2024, 10, 27)),
        ("America/Santiago", date(2024, 9, 8)),
        ("Australia/Lord_Howe", date(2024, 4, 6)),
    ],
)
def test_it_behaves_as_zoneinfo_does_where_the_two_agree(name, day):
    ours, theirs = city_zone(name), zoneinfo.ZoneInfo(name)
    for step in range(-96, 192):
        at = datetime(day.year, day.month, day.day) + timedelta(minutes=15 * step)
        for time in at, at.replace(fold=1):
            assert ours.utcoffset(time) == theirs.utcoffset(time)
            assert ours.tzname(time) == theirs.tzname(time)
        one, other = (at.replace(tzinfo=UTC).astimezone(zone) for zone in (ours, theirs))
        assert (one.isoformat(), one.fold) == (other.isoformat(), other.fold)
    assert pickle.loads(pickle.dumps(ours)) is ours


@pytest.mark.usefixtures("rival_rules")
def test_a_local_time_stays_in_its_hour_from_file_to_replay_and_dispatch(tmp_path):
    file = read_one(tmp_path, f"{HEADER}\n2026-12-01 08:05,2026-12-01 08:25,1,2\n", zone=ZONE)
    trips = file.rows.select("started_at", "ended_at", origin=pl.lit("1"), destination=pl.lit("2"))
    (day,) = recorded_days(trips, pl.Series(["1", "2"]), pl.DataFrame({"day": [date(2026, 12, 1)]}))
    typed = instant(datetime(2026, 12, 1, 8, 5), city_zone(ZONE))

    assert trips["started_at"].dt.to_string("%H:%M").item() == "08:05"
    assert day.trips[0, 0] == (8 * 60 + 5) * 60_000
    assert typed.timestamp() == trips["started_at"].dt.epoch("s").item()
    assert said(file) == ""
    assert "offset is in doubt" in said(file, "info")


@pytest.mark.usefixtures("rival_rules")
def test_converted_times_are_doubted_and_the_remedy_works(tmp_path):
    text = f"{HEADER}\n2026-12-01T11:05Z,2026-12-01T11:25Z,1,2\n"
    assert "set `timezone` to Etc/GMT+3" in said(read_one(tmp_path, text, zone=ZONE))
    mended = read_one(tmp_path, text, zone="Etc/GMT+3")
    assert (mended.rows["started_at"].dt.hour().item(), said(mended)) == (8, "")


@pytest.mark.usefixtures("rival_rules")
def test_a_programs_own_zone_is_kept():
    own = datetime(2026, 12, 1, 8, 5, tzinfo=zoneinfo.ZoneInfo(ZONE))
    assert own.astimezone(callers_zone(ZONE, own)).hour == 8
    assert callers_zone(ZONE, own.astimezone(UTC)) is city_zone(ZONE)


def test_settled_years_are_not_disputed():
    assert disputed_offset(ZONE, datetime(2020, 1, 1), datetime(2024, 1, 1)) is None


def test_a_zone_that_only_python_knows_is_refused():
    with pytest.raises(ValidationError, match="Polars has no rules"):
        Settings(timezone="Factory")
