"""Clocks that are rounded to the minute or the hour, and so hide how long a trip took."""

import polars as pl

from snd_pipeline.ingest.notes import Notes

_STEPS_S = (3600, 1800, 900, 600, 300, 60)
_ROUNDED_SHARE = 0.98
_ENOUGH_ROWS = 20


def clock_step_s(*columns: pl.Series) -> int | None:
    """Return the step to which nearly all times are rounded, if it is a minute or more."""

    def is_rounded(times: pl.Series, step_s: int) -> bool:
        exact = (times.to_physical() % (step_s * 1_000_000) == 0).sum()
        return exact >= _ROUNDED_SHARE * times.count()

    parts = [*(times.head(1000) for times in columns), *columns]
    return next((step for step in _STEPS_S if all(is_rounded(p, step) for p in parts)), None)


def longest_s(start: pl.Series, end: pl.Series, rows: pl.DataFrame, notes: Notes) -> pl.Expr:
    """Return the most that each of `rows` can have lasted, or null if the clock has seconds.

    `start` and `end` are the times as written. A duration counts unless they contradict it.
    """
    step_s = clock_step_s(start, end) if start.count() and end.count() else None
    if not step_s:
        return pl.lit(None, pl.Float32)
    if step_s > min(_STEPS_S) and len(rows) >= _ENOUGH_ROWS:
        judge = "the duration column" if rows["duration"].count() else "nothing"
        notes.info(
            f"Times are rounded to {step_s // 60} minutes, so {judge} tells which round trips "
            "are too short to be rides."
        )
    apart = (pl.col("ended_at") - pl.col("started_at")).dt.total_seconds()
    given = pl.col("duration").dt.total_milliseconds() / 1000
    longest = pl.min_horizontal(apart + step_s - 1, pl.when(given >= apart - step_s).then(given))
    return longest.cast(pl.Float32)
