"""Each station's dates: from the settings, else the station file, else its silence."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np
import polars as pl

from snd_pipeline.demand.counts import daily_counts
from snd_pipeline.demand.opening import is_open
from snd_pipeline.ingest.notes import Notes, counted, some, station_label
from snd_pipeline.lives.closures import is_closed
from snd_pipeline.lives.tables import FILE, OUT_OF_SERVICE, SETTING, SILENCE, STATION_DATES
from snd_pipeline.settings.reading import Matching

LONG_SILENCE_DAYS = 14
"""A silence must have cost a station this many days of use. Less is an outage, or quietness."""
AHEAD = timedelta(days=31)
"""Trips are published by the month, so the latest plans are followed about this much later."""

_DAY = timedelta(days=1)
_GRACE = timedelta(days=7)
"""A station that was ridden for a few days more than the file says did close, only later."""


@dataclass(frozen=True)
class _Use:
    """What the trips say of one station."""

    first: date
    last: date
    starts_late: bool
    stops_early: bool


def station_dates(
    stations: pl.DataFrame,
    trips: pl.LazyFrame,
    days: Sequence[date],
    matching: Matching,
    notes: Notes,
    *,
    looks_ahead: bool,
) -> pl.DataFrame:
    """Return the table `station_dates`, for usable stations and their trips on the recorded days.

    Unless the season `looks_ahead`, what happens after its last day does not change its plans.
    """
    if not days:
        return STATION_DATES.empty()
    uses, rows = _uses(stations, trips, days), stations.to_dicts()
    marked = {row["station_id"] for row in rows if row.get("in_service") is False}
    if 2 * len(marked & uses.keys()) > len(uses):
        if looks_ahead:
            notes.warn(
                "Most stations are out of service, as in a winter break, so that closes none of "
                "them. Close single ones in `matching.station_dates`."
            )
        marked = set()
    dated, contradicted = [], []
    for row in rows:
        station, use = row["station_id"], uses.get(row["station_id"])
        opened, closed, evidence = _stated(row, matching)
        if use and (mended := _mended(opened, closed, evidence, use)) != (opened, closed):
            contradicted.append(station_label(station, row["name"]))
            opened, closed = mended
        if evidence != SETTING:
            if use and use.starts_late and not (opened or closed):
                opened, evidence = use.first, SILENCE
            elif opened and closed and closed <= opened <= days[-1]:
                closed = None if station in marked or (use and use.stops_early) else closed
            if not closed or closed > days[-1] + _DAY:
                if use and use.stops_early and not (opened and opened > use.last):
                    closed, evidence = use.last + _DAY, SILENCE
                elif station in marked and not (opened and opened > days[-1]):
                    since = max(use.last + _DAY if use else days[0], (opened or date.min) + _DAY)
                    closed = since if looks_ahead else days[-1] + _DAY
                if station in marked and closed:
                    evidence = OUT_OF_SERVICE
        if opened or closed:
            dated.append((station, opened, closed, evidence, days[-1]))
    if contradicted:
        notes.warn(
            f"The trips contradict the opening or closing date of "
            f"{counted(len(contradicted), 'station')}, and are believed: {some(contradicted)}. "
            "A `closed_on` in `matching.station_dates` holds whatever the trips say."
        )
    table = pl.DataFrame(dated, STATION_DATES.empty().schema, orient="row").sort("station_id")
    later = days[-1] + AHEAD
    closing = table.filter(is_closed(later), pl.col("station_id").is_in(list(uses)))
    # A system that is about to close as a whole is planned for as it was.
    if looks_ahead and 2 * len(closing) <= len(uses):
        return table.with_columns(planned_for_day=later)
    return table


def _stated(row: dict[str, Any], matching: Matching) -> tuple[date | None, date | None, str]:
    if (given := matching.station_dates.get(row["station_id"])) is not None:
        return given.opened_on, given.closed_on, SETTING
    return row.get("opened_on"), row.get("closed_on"), FILE


def _mended(
    opened: date | None, closed: date | None, evidence: str, use: _Use
) -> tuple[date | None, date | None]:
    """Drop or move the dates that the trips contradict."""
    if opened and closed and closed <= opened:
        is_inside = closed < use.first < opened or closed < use.last < opened
        return (None, None) if is_inside and evidence == FILE else (opened, closed)
    if opened and use.first < opened:
        opened = None
    if closed and use.last >= closed and evidence == FILE:
        closed = use.last + _DAY if use.last < closed + _GRACE else None
    return opened, closed


def _uses(stations: pl.DataFrame, trips: pl.LazyFrame, days: Sequence[date]) -> dict[str, _Use]:
    recorded = trips.filter(pl.col("started_at").dt.date().is_in(days))
    counts = daily_counts(recorded.collect(), stations)
    used, open_ = np.count_nonzero(counts.rentals + counts.returns, axis=2) > 0, is_open(counts)
    uses = {}
    for row in np.flatnonzero(used.any(axis=1)).tolist():
        first, last = np.flatnonzero(used[row])[[0, -1]].tolist()
        long = LONG_SILENCE_DAYS / used[row, first : last + 1].mean()
        uses[counts.station_ids[row]] = _Use(
            first=days[first],
            last=days[last],
            starts_late=first >= long and not open_[row, 0],
            stops_early=len(days) - 1 - last >= long and not open_[row, -1],
        )
    return uses
