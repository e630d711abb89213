import errno
import io
from datetime import UTC, datetime
from pathlib import Path

import polars as pl
import pyarrow.parquet as pq
import pytest

from snd_pipeline.lake.stamps import Recipe, Stamp, read_stamp, write_stamped

BLANK = Stamp(
    recipe=Recipe(inputs={}, settings={}, code_version=""),
    write_id="",
    siblings=(),
    product_version="",
)
ROWS = pl.DataFrame(
    {
        "station": ["b", None, "é", "b"],
        "bike": pl.Series([None] * 4, dtype=pl.String),
        "line": [2**62, None, -(2**62), 1],
        "at": [datetime(2020, month, 1, tzinfo=UTC) for month in (7, 1, 3, 2)],
    }
).with_columns(pl.col("at").dt.convert_time_zone("Asia/Kathmandu"))


@pytest.mark.parametrize("kind", [pl.String, pl.Categorical, pl.Enum(["é", "unused", "b"])])
def test_coded_text_is_read_as_plain_text(tmp_path, kind):
    coded, path = ROWS.cast({pl.String: kind}), tmp_path / "table.parquet"
    chunks = pl.concat([coded[2:], coded[:2]], rechunk=False)
    stamp = write_stamped([coded.clear(), coded, chunks], path, BLANK)
    for stored in pl.read_parquet(path), pl.DataFrame(pq.read_table(path)):
        assert stored.schema == ROWS.schema
        assert stored.equals(ROWS[[0, 1, 2, 3, 2, 3, 0, 1]])
    assert read_stamp(path) == stamp


def test_the_data_version_follows_the_text_and_not_its_codes(tmp_path):
    def version(texts, kind):
        rows = pl.DataFrame({"station": pl.Series(texts, dtype=kind)})
        return write_stamped([rows], tmp_path / "table.parquet", BLANK).data_version

    first = version(["a", "b"], pl.Enum(["a", "b"]))
    assert version(["a", "b"], pl.Enum(["b", "c", "a"])) == first
    assert version(["a", "b"], pl.Categorical) == first
    assert version(["a", "c"], pl.Enum(["a", "c"])) != first


def test_the_data_version_follows_the_content_alone(tmp_path):
    def version(*batches):
        return write_stamped(batches, tmp_path / "table.parquet", BLANK).data_version

    coded = ROWS.cast({pl.String: pl.Categorical})
    assert version(ROWS) == version(coded) == version(coded.clear(), coded[:1], coded[1:])
    others = [
        ROWS.with_columns(pl.col("at").dt.convert_time_zone("UTC")),
        ROWS.rename({"bike": "van"}),
        ROWS.reverse(),
        coded.with_columns(pl.col("station").fill_null("")),
        coded.with_columns(station="bike", bike="station"),
    ]
    assert len({version(rows) for rows in [ROWS, *others]}) == len(others) + 1


def test_files_keep_to_what_every_reader_knows(tmp_path):
    write_stamped([ROWS.cast({"station": pl.Categorical})], path := tmp_path / "t.parquet", BLANK)
    footer = pq.read_metadata(path)
    for number in range(ROWS.width):
        column = footer.row_group(0).column(number)
        assert column.compression == "SNAPPY"
        assert set(column.encodings) <= {"PLAIN", "RLE", "RLE_DICTIONARY"}
    assert str(footer.schema.column(0).logical_type) == "String"


@pytest.mark.parametrize("room", [0, 100, 1000])
def test_a_full_disk_is_raised_from_the_writing_thread(tmp_path, monkeypatch, room):
    class Disk(io.BytesIO):
        def write(self, data):
            if self.tell() + len(data) > room:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", lambda *_: Disk())
        with pytest.raises(OSError, match="No space") as raised:
            write_stamped([ROWS] * 9, tmp_path / "table.parquet", BLANK)
    assert raised.value.errno == errno.ENOSPC


def test_an_interrupted_write_leaves_no_stamp(tmp_path):
    def batches():
        yield ROWS
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_stamped(batches(), path := tmp_path / "table.parquet", BLANK)
    assert read_stamp(path) is None
