import json

import pytest

from snd_pipeline import InputError, read_table
from snd_pipeline.lake.lake import DEMO_LAKE, FORMAT_VERSION, REAL_LAKE, Lake


def test_the_lake_records_its_format(tmp_path):
    Lake.open(tmp_path).create()
    assert json.loads((tmp_path / "lake.json").read_text())["format_version"] == FORMAT_VERSION == 1


@pytest.mark.parametrize(
    ("marker", "words"),
    [('{"format_version": 2}', "format version 2.*Upgrade"), ("[", "does not give the lake's")],
)
def test_a_newer_or_unknown_format_is_refused(tmp_path, marker, words):
    (tmp_path / "lake.json").write_text(marker)
    with pytest.raises(InputError, match=words):
        read_table(tmp_path, "trips", "2009-summer")


def test_remembering_a_setting_keeps_the_users_comments(tmp_path):
    (tmp_path / "snd.toml").write_text("# Ours\n[model]\nlot_size = 12  # small vans\n")
    lake = Lake.open(tmp_path)
    lake.remember({"timezone": "Europe/Oslo", "model": {"bikes": 40}})
    assert "lot_size = 12  # small vans" in (tmp_path / "snd.toml").read_text()
    settings = lake.settings()
    assert (settings.timezone, settings.model.lot_size, settings.model.bikes) == (
        "Europe/Oslo",
        12,
        40,
    )


def test_the_default_is_the_named_lake_then_the_real_one_then_the_demos(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert Lake.open_default().location == str(tmp_path / DEMO_LAKE)
    Lake.open(REAL_LAKE).remember({"timezone": "UTC"})
    assert Lake.open_default().location == str(tmp_path / REAL_LAKE)
    monkeypatch.setenv("SND_LAKE", "elsewhere")
    assert Lake.open_default().location == str(tmp_path / "elsewhere")


def test_a_place_that_cannot_hold_a_lake_is_refused(tmp_path):
    (file := tmp_path / "file").touch()
    with pytest.raises(InputError, match="a lake cannot be made there"):
        Lake.open(file).create()
    with pytest.raises(InputError, match="a folder or an s3:// URL"):
        Lake.open("ftp://127.0.0.1/lake")


def test_relative_paths_in_the_settings_count_from_the_lake(tmp_path):
    Lake.open(tmp_path / "lake").remember({"trips": "../downloads"})
    assert Lake.open(tmp_path / "lake").settings().trips == (str(tmp_path / "downloads"),)
