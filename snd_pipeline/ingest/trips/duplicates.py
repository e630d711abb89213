"""Rows that overlapping files repeat.

Rows are compared between files and never within one, and as multisets: two riders on one route
in one minute are two rows in each copy, and stay two.
"""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np
import polars as pl

from snd_pipeline.ingest.times.rounding import clock_step_s

_SECOND_US = 1_000_000
_ENOUGH_ROWS = 10
"""With fewer, a coincidence cannot be told."""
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
    """Count the rows of one file that repeat another in times, route, and trip or bike id.

    Without ids, twins may be friends. They count only if the file has nearly every row twice,
    to the second.
    """
    compared = rows.select("started_at", "ended_at", "origin", "destination", "identity")
    timed = compared.filter(pl.col("ended_at") > pl.col("started_at"))
    if rows["identity"].count():
        known = timed.drop_nulls("identity")
        return len(known) - _digest(known, _START, _END, *_ROUTE, pl.col("identity")).n_unique()
    if len(timed) < _ENOUGH_ROWS or _precision_us(timed) > _SECOND_US:
        return 0
    twins = len(timed) - _digest(timed, _START, _END, *_ROUTE).n_unique()
    return twins if twins >= _COPIED_SHARE * len(timed) / 2 else 0


def _precision_us(rows: pl.DataFrame) -> int:
    """A few rows can all be on the hour by chance, so they are compared to the minute."""
    step_s = clock_step_s(rows["started_at"]) or 1
    return (step_s if len(rows) >= _ENOUGH_ROWS else min(step_s, 60)) * _SECOND_US


def _without_repeats(
    rows: pl.DataFrame, other: pl.DataFrame, first: int, last: int
) -> pl.DataFrame:
    """Go month by month: a joined file has the precision of each month's original."""
    start, stop = (pl.lit(at, pl.Int64).cast(rows.schema["started_at"]) for at in (first, last))
    months = pl.select(pl.datetime_range(start.dt.truncate("1mo"), stop, "1mo")).to_series()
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
    fewer = min(len(ours), len(theirs))
    shift, alike = 0, _common(ours, theirs, _START // unit, *_ROUTE)
    if len(alike) < fewer:
        rounded = _common(ours, theirs, (_START + unit // 2) // unit, *_ROUTE)
        shift, alike = (unit // 2, rounded) if len(rounded) > len(alike) else (shift, alike)
    if alike.is_empty():
        return _Overlap(alike, 0.0, alike)
    start, share = (_START + shift) // unit, len(alike) / fewer
    if ours["identity"].count() and theirs["identity"].count():
        proven = _common(ours, theirs, start, *_ROUTE, pl.col("identity"))
    elif unit == _SECOND_US or share > 0.5:
        proven = _common(ours, theirs, start, *_ROUTE, (_END + shift) // unit)
    else:
        proven = alike.clear()
    return _Overlap(alike, share, proven)


def _digest(rows: pl.DataFrame, *key: pl.Expr) -> pl.Series:
    hashes = (part.hash(seed) for seed, part in enumerate(key))
    return rows.select(digest=reduce(operator.xor, hashes)).to_series()


def _common(ours: pl.DataFrame, theirs: pl.DataFrame, *key: pl.Expr) -> pl.Series:
    """Return the index of our rows with a key of theirs, as many of each key as they have."""
    mine, others = _digest(ours, *key), _digest(theirs, *key)
    candidates = ours.select("index", mine).filter(_may_be_in(mine, others))
    others = others.filter(_may_be_in(others, candidates["digest"]))
    shared = candidates.filter(pl.col("digest").is_in(others.implode()))
    # Number the rows of each key, but only where one has several, as that is slow.
    ordered = np.sort(shared["digest"].to_numpy())
    is_twin = pl.col("digest").is_in(pl.Series(ordered[1:][ordered[1:] == ordered[:-1]]).implode())
    counts = others.to_frame().filter(is_twin).group_by("digest").len()
    twins = shared.filter(is_twin).join(counts, "digest", validate="m:1", maintain_order="left")
    surplus = twins.filter(pl.int_range(pl.len()).over("digest") >= pl.col("len"))["index"]
    return shared["index"].filter(~shared["index"].is_in(surplus.implode()))


def _may_be_in(digests: pl.Series, others: pl.Series) -> pl.Series:
    """Sieve by the last bits. For files that share little, this spares nearly all of the join."""
    mask = np.uint64((1 << min(len(others).bit_length() + 4, 26)) - 1)
    is_taken = np.zeros(int(mask) + 1, bool)
    is_taken[others.to_numpy() & mask] = True
    return pl.Series(is_taken[digests.to_numpy() & mask])
