"""A dispatch replaces its own files, and no others."""

import pytest

from snd_pipeline.errors import InputError
from snd_pipeline.shifts.folder import RECORD, replace_sheets


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != RECORD}


def test_old_sheets_go_and_other_files_stay(tmp_path):
    out = tmp_path / "new/sheets"
    replace_sheets(str(out), {"a.html": b"1", "b.html": b"1", "c.html": b"1"})
    (out / "copy of b.html").write_bytes(b"1")
    (out / "c.html").write_bytes(b"edited")
    for _ in range(2):
        assert replace_sheets(str(out), {"a.html": b"2"}) == (str(out), ["c.html"])
    assert contents(out) == {"a.html": b"2", "copy of b.html": b"1", "c.html": b"edited"}


def test_a_users_file_of_the_same_name_stops_everything(tmp_path):
    (tmp_path / "routes.csv").write_bytes(b"mine")
    with pytest.raises(InputError, match=r"routes\.csv: it would be overwritten"):
        replace_sheets(str(tmp_path), {"a.html": b"1", "routes.csv": b"1"})
    assert contents(tmp_path) == {"routes.csv": b"mine"}


def test_a_damaged_record_deletes_nothing(tmp_path):
    replace_sheets(str(tmp_path), {"a.html": b"1"})
    (tmp_path / RECORD).write_text("[1,")
    replace_sheets(str(tmp_path), {"b.html": b"2"})
    assert contents(tmp_path) == {"a.html": b"1", "b.html": b"2"}


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "out").write_text("")
    with pytest.raises(InputError, match="sheets cannot be written there"):
        replace_sheets(str(tmp_path / "out"), {"a.html": b"1"})
