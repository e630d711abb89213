"""Rows that overlapping files repeat.

Rows are compared between files and never within one, and as multisets: two riders on one route
in one minute are two rows in each copy, and stay two.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime

import polars as pl

_SECOND_US = 1_000_000
_PRECISIONS_US = (3600 * _SECOND_US, 60 * _SECOND_US, _SECOND_US)
_ENOUGH_ROWS = 10
"""With fewer, neither a clock's precision nor a coincidence can be told."""

_START = pl.col("started_at").to_physical()
_ROUTE = (pl.col("origin").to_physical(), pl.col("destination").to_physical())


def drop_repeats(tables: Sequence[pl.DataFrame]) -> list[pl.DataFrame]:
    """Drop from each table what another has too. The finer clock wins, and then the first."""
    kept = list(tables)
    spans = [(table["started_at"].min(), table["started_at"].max()) for table in tables]
    timed = [index for index, (first, _) in enumerate(spans) if first]
    precisions = {index: _precision_us(tables[index]) for index in timed}
    timed.sort(key=lambda index: precisions[index])
    for position, later in enumerate(timed):
        for earlier in timed[:position]:
            slack = max(precisions[earlier], precisions[later])
            if window := _common_window(spans[earlier], spans[later], slack):
                kept[later] = _without_repeats(kept[later], kept[earlier], window)
    return kept


def _common_window(one: tuple, other: tuple, slack_us: int) -> tuple[int, int] | None:
    def microseconds(time: datetime) -> int:
        return round(time.timestamp() * _SECOND_US)

    first = max(microseconds(one[0]), microseconds(other[0])) - slack_us
    last = min(microseconds(one[1]), microseconds(other[1])) + slack_us
    return (first, last) if first <= last else None


def _precision_us(rows: pl.DataFrame) -> int:
    starts = rows["started_at"].to_physical()
    units = _PRECISIONS_US if len(rows) >= _ENOUGH_ROWS else _PRECISIONS_US[1:]
    fits = (u for u in units if (starts.head(100) % u == 0).all() and (starts % u == 0).all())
    return next(fits, _SECOND_US)


def _without_repeats(
    rows: pl.DataFrame, other: pl.DataFrame, window: tuple[int, int]
) -> pl.DataFrame:
    repeats = [_repeats(ours, theirs) for ours, theirs in _by_month(rows, other, window)]
    if not sum(map(len, repeats)):
        return rows
    return rows.filter(~pl.int_range(pl.len(), dtype=pl.UInt32).is_in(pl.concat(repeats).implode()))


def _by_month(
    rows: pl.DataFrame, other: pl.DataFrame, window: tuple[int, int]
) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
    """A joined file has the precision of each month's original, and a month fits in memory."""
    month = pl.col("started_at").dt.truncate("1mo").to_physical()
    columns = ("index", "started_at", "ended_at", "origin", "destination", "identity")
    ours, theirs = (
        table.with_row_index().select(columns).filter(_START.is_between(*window))
        for table in (rows, other)
    )
    our_months, their_months = (table.select(month).to_series() for table in (ours, theirs))
    for value in sorted(set(our_months.unique()) & set(their_months.unique())):
        yield ours.filter(our_months == value), theirs.filter(their_months == value)


def _repeats(ours: pl.DataFrame, theirs: pl.DataFrame) -> pl.Series:
    """Return the index of our rows that are theirs too.

    Files that share a month need not be copies: a large month comes in parts. Then a rider in
    each may leave for the same place at the same time, and only more evidence makes them one.
    """
    unit = max(_precision_us(ours), _precision_us(theirs))
    # The coarser clock was either cut or rounded.
    starts = [_START // unit, (_START + unit // 2) // unit]
    tries = [_common(ours, theirs, start, *_ROUTE) for start in starts]
    start, alike = max(zip(starts, tries, strict=True), key=lambda pair: len(pair[1]))
    if alike.is_empty():
        return alike
    fewer = min(len(ours), len(theirs))
    are_copies = len(alike) > fewer / 2
    if ours["identity"].count() and theirs["identity"].count():
        same = _common(ours, theirs, start, *_ROUTE, pl.col("identity"))
        # Copies can disagree on every id, as when one has the trip's and one the bike's.
        ids_differ = are_copies and len(alike) >= _ENOUGH_ROWS and len(same) < len(alike) / 2
        return alike if ids_differ else same
    if are_copies and len(alike) >= _ENOUGH_ROWS:
        return alike
    if not are_copies and unit > _SECOND_US:
        return alike.clear()
    end = pl.col("ended_at").to_physical()
    ends = (end // unit, (end + unit // 2) // unit)
    return max((_common(ours, theirs, start, end, *_ROUTE) for end in ends), key=len)


def _common(ours: pl.DataFrame, theirs: pl.DataFrame, *key: pl.Expr) -> pl.Series:
    """Return the index of our rows with a key of theirs, as many of each key as they have."""
    digest = pl.struct(**{str(n): part for n, part in enumerate(key)}).hash().alias("digest")
    counts = theirs.select(digest).group_by("digest").len()
    shared = ours.select("index", digest).join(
        counts, "digest", validate="m:1", maintain_order="left"
    )
    if shared["digest"].n_unique() < len(shared):
        shared = shared.filter(pl.int_range(pl.len()).over("digest") < pl.col("len"))
    return shared["index"]
