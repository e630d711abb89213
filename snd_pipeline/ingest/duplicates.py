"""Rows that overlapping files repeat.

Rows are compared between files and never within one, and as multisets: two riders on one route
in one minute are two rows in each copy, and stay two.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import polars as pl

_SECOND_US = 1_000_000
_PRECISIONS_US = (3600 * _SECOND_US, 60 * _SECOND_US, _SECOND_US)
_ENOUGH_ROWS = 10
"""With fewer, neither a clock's precision nor a coincidence can be told."""
_COPIED_SHARE = 0.8

_START, _END = pl.col("started_at").to_physical(), pl.col("ended_at").to_physical()
_ROUTE = (pl.col("origin").to_physical(), pl.col("destination").to_physical())


@dataclass(frozen=True)
class _Overlap:
    """What two files have in common in one month, as indices of the rows of one.

    They need not be copies: a large month comes in parts. Then a rider in each may leave for the
    same place at the same time, and only more evidence makes them one.
    """

    alike: pl.Series
    """The rows with the same start and route."""
    share: float
    """Their share of the smaller file's rows."""
    proven: pl.Series
    """Those that also have the same id or, where there are no ids, the same end."""


def drop_repeats(tables: Sequence[pl.DataFrame]) -> list[pl.DataFrame]:
    """Drop from each table what another has too. The finer clock wins, and then the first."""
    kept = list(tables)
    spans = [table.select(first=_START.min(), last=_START.max()).row(0) for table in tables]
    precisions = {i: _precision_us(table) for i, table in enumerate(tables) if spans[i][0]}
    order = sorted(precisions, key=lambda index: precisions[index])
    for position, later in enumerate(order):
        for earlier in order[:position]:
            first = max(spans[earlier][0], spans[later][0]) - precisions[later]
            last = min(spans[earlier][1], spans[later][1]) + precisions[later]
            if first <= last:
                kept[later] = _without_repeats(kept[later], kept[earlier], first, last)
    return kept


def count_twins(rows: pl.DataFrame) -> int:
    """Count the rows of one file that repeat another in times, route, and trip or bike id."""
    known = rows.filter(
        pl.col("identity").is_not_null() & (pl.col("ended_at") > pl.col("started_at"))
    )
    digest = _digest(_START, _END, *_ROUTE, pl.col("identity"))
    return len(known) - known.select(digest.n_unique()).item()


def _precision_us(rows: pl.DataFrame) -> int:
    starts = rows["started_at"].to_physical()
    units = _PRECISIONS_US if len(rows) >= _ENOUGH_ROWS else _PRECISIONS_US[1:]
    fits = (u for u in units if (starts.head(100) % u == 0).all() and (starts % u == 0).all())
    return next(fits, _SECOND_US)


def _without_repeats(
    rows: pl.DataFrame, other: pl.DataFrame, first: int, last: int
) -> pl.DataFrame:
    """Go month by month: a joined file has the precision of each month's original."""
    window = pl.Series([first, last]).cast(rows.schema["started_at"])
    months = pl.datetime_range(window.dt.truncate("1mo")[0], window[1], "1mo", eager=True)
    bounds = [first, *months.to_physical()[1:], last + 1]
    numbered = rows.with_row_index()
    overlaps = [
        _overlap(
            *(table.filter(_START.is_between(low, high, "left")) for table in (numbered, other))
        )
        for low, high in pairwise(bounds)
    ]
    # Copies can disagree on every id, as when one has the trip's and one the bike's.
    copied = [overlap for overlap in overlaps if overlap.share >= _COPIED_SHARE]
    alike, proven = sum(len(o.alike) for o in copied), sum(len(o.proven) for o in copied)
    has_ids = rows["identity"].count() and other["identity"].count()
    are_copies = alike >= _ENOUGH_ROWS and (proven < alike / 2 or not has_ids)
    repeats = [o.alike if are_copies and o.share >= _COPIED_SHARE else o.proven for o in overlaps]
    is_kept = pl.repeat(True, len(rows), eager=True).scatter(pl.concat(repeats), False)
    return rows if is_kept.all() else rows.filter(is_kept)


def _overlap(ours: pl.DataFrame, theirs: pl.DataFrame) -> _Overlap:
    unit = max(_precision_us(ours), _precision_us(theirs))
    # The coarser clock was either cut or rounded.
    shifts = (0, unit // 2)
    tries = {shift: _common(ours, theirs, (_START + shift) // unit, *_ROUTE) for shift in shifts}
    shift = max(tries, key=lambda shift: len(tries[shift]))
    alike, start = tries[shift], (_START + shift) // unit
    if alike.is_empty():
        return _Overlap(alike, 0.0, alike)
    share = len(alike) / min(len(ours), len(theirs))
    if ours["identity"].count() and theirs["identity"].count():
        proven = _common(ours, theirs, start, *_ROUTE, pl.col("identity"))
    elif unit == _SECOND_US or share > 0.5:
        proven = _common(ours, theirs, start, *_ROUTE, (_END + shift) // unit)
    else:
        proven = alike.clear()
    return _Overlap(alike, share, proven)


def _digest(*key: pl.Expr) -> pl.Expr:
    return pl.struct(part.alias(str(n)) for n, part in enumerate(key)).hash().alias("digest")


def _common(ours: pl.DataFrame, theirs: pl.DataFrame, *key: pl.Expr) -> pl.Series:
    """Return the index of our rows with a key of theirs, as many of each key as they have."""
    digest = _digest(*key)
    counts = theirs.select(digest).group_by("digest").len()
    shared = ours.select("index", digest).join(
        counts, "digest", validate="m:1", maintain_order="left"
    )
    if shared["digest"].n_unique() < len(shared):
        shared = shared.filter(pl.int_range(pl.len()).over("digest") < pl.col("len"))
    return shared["index"]
