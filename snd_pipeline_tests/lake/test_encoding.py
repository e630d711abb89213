from datetime import UTC, datetime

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
