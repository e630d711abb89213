import polars as pl
import pytest

from snd_pipeline import InputError
from snd_pipeline.pipeline.sources.archive import Catalog
from snd_pipeline.pipeline.sources.deliveries import take_delivery
from snd_pipeline.pipeline.sources.intake import take_in
from snd_pipeline_tests.defs.projects import small_lake


@pytest.fixture
def lake(tmp_path):
    return small_lake(tmp_path, trips=[])


@pytest.fixture
def file(lake, tmp_path):
    return next((tmp_path / "trips").iterdir())


def rows_in(lake):
    catalog = Catalog.load(lake)
    return sum(source.rows for source in catalog.trips + catalog.history)


def test_a_frame_is_parsed_once_and_a_rolling_one_keeps_its_past(lake, file):
    rows = pl.read_csv(file, try_parse_dates=True)
    assert "rides.parquet" in take_delivery(lake, {"rides": rows[:400]}).parsed
    assert take_delivery(lake, {"rides": rows[:400].lazy()}).parsed == []
    take_delivery(lake, {"rides": rows[200:].to_arrow()})
    assert rows_in(lake) == rows.height
    assert lake.exists()
    assert lake.written_settings()["trips"] == ["delivered"]


def test_a_path_may_be_deleted_once_it_is_delivered(lake, file):
    take_delivery(lake, {"export": [file.parent, None]})
    file.unlink()
    assert take_in(lake, lake.settings()).notes == []
    assert [source.name for source in Catalog.load(lake).trips] == [f"export/0/{file.name}"]


def test_a_bad_delivery_changes_nothing(lake, file, tmp_path):
    good = file.rename(tmp_path / "trips.csv.gz")
    take_delivery(lake, {"export": good})
    before = rows_in(lake)
    good.write_bytes(b"\x1f\x8b\x08" + bytes(20))
    for value, words in (good, "trips.csv.gz"), (3, "type int"), ("absent", "no such file"):
        with pytest.raises(InputError, match=words):
            take_delivery(lake, {"export": value})
    assert take_in(lake, lake.settings()).parsed == []
    assert rows_in(lake) == before
