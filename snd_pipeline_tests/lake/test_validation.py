from datetime import UTC, datetime

import polars as pl
import pytest

from snd_pipeline.lake import validation
from snd_pipeline.lake.table import Column, Table, hour_column
from snd_pipeline.lake.validation import schema_faults

TABLE = Table(
    "shares",
    "One row per side and hour.",
    key=("side", "hour"),
    columns={
        "side": Column(pl.String, "The side.", allowed=("rental", "return")),
        "hour": hour_column(),
        "share": Column(pl.Float64, "The share.", minimum=0),
        "at": Column(pl.Datetime, "When.", nullable=True),
    },
)
GOOD = TABLE.conform(
    pl.DataFrame(
        {
            "side": ["rental", "return"],
            "hour": [0, 23],
            "share": [0.0, 0.5],
            "at": [None, datetime(2020, 1, 1, tzinfo=UTC)],
        }
    )
)


def test_good_rows_and_no_rows_pass():
    assert schema_faults(TABLE, GOOD, "UTC") == []
    assert schema_faults(TABLE, GOOD.clear(), "UTC") == []


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        (GOOD.with_columns(pl.col("hour") + 1), "hour fails less_than_or_equal_to(23)"),
        (GOOD.with_columns(share=-1.0), "share fails greater_than_or_equal_to(0)"),
        (GOOD.with_columns(share=float("nan")), "share fails"),
        (GOOD.with_columns(share=float("inf")), "share fails finite"),
        (GOOD.with_columns(share=pl.lit(None, pl.Float64)), "not_nullable"),
        (GOOD.with_columns(side=pl.lit("left")), "side fails isin"),
        (GOOD.with_columns(pl.col("hour").cast(pl.Int64)), "hour fails dtype"),
        (GOOD.with_columns(pl.col("at").dt.convert_time_zone("Asia/Seoul")), "at fails dtype"),
        (pl.concat([GOOD, GOOD[:1]]), "uniqueness"),
        (GOOD.drop("share"), "share"),
        (GOOD.with_columns(extra=1), "extra"),
    ],
)
def test_each_kind_of_bad_row_is_found(bad, words):
    assert words in " ".join(schema_faults(TABLE, bad, "UTC"))


@pytest.mark.parametrize(
    ("column", "value"),
    [
        *[("side", value) for value in ("left", None, "return")],
        *[("hour", value) for value in (-1, 24, None, 10, 11)],
        *[("share", value) for value in (-0.1, float("nan"), float("inf"), None, 7.0)],
    ],
)
def test_a_long_batch_with_coded_text_is_judged_like_a_short_one(monkeypatch, column, value):
    rows = GOOD[[0] * 24].with_columns(hour=pl.int_range(24, dtype=pl.Int32))
    rows[11, column] = value
    expected = schema_faults(TABLE, rows, "UTC")
    assert bool(expected) == (value not in ("return", 11, 7.0))
    monkeypatch.setattr(validation, "_FEW_ROWS", 5)
    assert schema_faults(TABLE, rows.cast({"side": pl.Categorical}), "UTC") == expected
