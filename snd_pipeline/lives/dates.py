"""Each station's dates: from the settings, or else from the station file and the trips."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

import polars as pl

from snd_pipeline.ingest.notes import Notes, counted, some, station_label
from snd_pipeline.lives.closures import is_closed
from snd_pipeline.lives.silences import Use, station_uses
from snd_pipeline.lives.tables import FILE, OUT_OF_SERVICE, SETTING, SILENCE, STATION_DATES
from snd_pipeline.settings.reading import Matching

AHEAD = timedelta(days=31)
"""Trips are published by the month, so the latest plans are followed about this much later."""

_DAY = timedelta(days=1)
_GRACE = timedelta(days=7)
"""A station that was ridden for a few days more than the file says did close, only later."""


class _Dates(NamedTuple):
    opened: date | None
    closed: date | None


class _Life(NamedTuple):
    opened: date | None
    closed: date | None
    evidence: str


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
    uses, rows = station_uses(stations, trips, days), stations.to_dicts()
    marked = {row["station_id"] for row in rows if row.get("in_service") is False}
    if 2 * len(marked & uses.keys()) > len(uses):
        marked -= uses.keys()
        if looks_ahead:
            notes.warn(
                "Most stations are out of service, as in a winter break, so that closes none "
                "that has trips. Close single ones in `matching.station_dates`."
            )
    dated, contradicted = [], []
    for row in rows:
        station, use = row["station_id"], uses.get(row["station_id"])
        if (given := matching.station_dates.get(station)) is not None:
            life = _Life(given.opened_on, given.closed_on, SETTING)
        else:
            stated = _Dates(row.get("opened_on"), row.get("closed_on"))
            if (believed := _believed(stated, use)) != stated:
                contradicted.append(station_label(station, row["name"]))
            out_since = _out_since(use, days, looks_ahead) if station in marked else None
            life = _life(believed, use, out_since)
        if life.opened or life.closed:
            dated.append((station, *life, days[-1]))
    if contradicted:
        notes.warn(
            f"The trips contradict the opening or closing date of "
            f"{counted(len(contradicted), 'station')}, and are believed: {some(contradicted)}. "
            "Dates in `matching.station_dates` hold whatever the trips say."
        )
    table = pl.DataFrame(dated, STATION_DATES.empty().schema, orient="row").sort("station_id")
    later = days[-1] + AHEAD
    closing = table.filter(is_closed(later), pl.col("station_id").is_in(list(uses)))
    # A system that is about to close as a whole is planned for as it was.
    if looks_ahead and 2 * len(closing) <= len(uses):
        return table.with_columns(planned_for_day=later)
    return table


def _believed(stated: _Dates, use: Use | None) -> _Dates:
    """Drop or move the station file's dates that the trips contradict."""
    opened, closed = stated
    if use and opened and use.first < opened:
        opened = None
    if use and closed and use.last >= closed:
        closed = use.last + _DAY if use.last < closed + _GRACE else None
    return _Dates(opened, closed)


def _out_since(use: Use | None, days: Sequence[date], looks_ahead: bool) -> date:
    """Date today's "out of service". It says nothing of a past season."""
    if not looks_ahead:
        return days[-1] + _DAY
    return use.last + _DAY if use else days[0]


def _life(stated: _Dates, use: Use | None, out_since: date | None) -> _Life:
    """A station opens when the file says, or else when it starts. The earliest closing holds."""
    opened = stated.opened or (use.started if use else None)
    closings = {FILE: stated.closed, OUT_OF_SERVICE: out_since, SILENCE: use and use.stopped}
    known = {evidence: day for evidence, day in closings.items() if day}
    if not known:
        return _Life(opened, None, FILE if stated.opened else SILENCE)
    evidence = min(known, key=known.__getitem__)
    # A closing that does not follow the opening would read as a reopening.
    return _Life(opened, max(known[evidence], (opened or date.min) + _DAY), evidence)
