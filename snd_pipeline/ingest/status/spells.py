"""From the rows of some stations to the spells in which their state was known."""

import numpy as np
import polars as pl

from snd_pipeline.ingest.status.gaps import NEVER, STATE, Seconds, poll_reach
from snd_pipeline.settings.reading import StatusLog

_FEED_LAG_S = 300
"""A report may show in the feed this much later."""


def held_rows(rows: pl.DataFrame, stops: Seconds, log: StatusLog) -> pl.DataFrame:
    """Add when each row's state begins (`start`) and is last known (`until`).

    The rows are sorted by station and `seen`, each once. `stops` are the ends of the times in
    which a collector of changes ran. After a gap, knowledge begins with the poll and not with the
    station's report, or it would favour the quiet stations.
    """
    station, seen = rows["station"].to_numpy(), rows["seen"].to_numpy()
    at, is_poll = rows["at"].fill_null(0).to_numpy(), rows["is_poll"].to_numpy()
    gaps = np.append(np.where(np.diff(station) == 0, np.diff(seen), NEVER), NEVER)
    reach = np.empty_like(seen)
    reach[is_poll] = poll_reach(station, gaps, np.flatnonzero(is_poll), log)
    changed = seen[~is_poll]
    running = stops[np.searchsorted(stops, changed, side="right")] - changed
    reach[~is_poll] = np.minimum(running, round(log.stale_hours * 3600))
    is_joined = gaps <= reach
    is_news = (at[1:] > at[:-1]) & (at[1:] > seen[:-1] - _FEED_LAG_S) & (at[1:] < seen[1:])
    start = np.where(np.append(False, is_joined[:-1] & is_news), at, seen)
    apart = station.astype(np.int64) * NEVER
    start = np.maximum.accumulate(start + apart) - apart
    until = np.where(is_joined, np.roll(start, -1), seen + reach)
    return rows.with_columns(start=start, until=until, is_joined=is_joined)


def merged_spells(held: pl.DataFrame) -> pl.DataFrame:
    """Join rows that follow each other in one state. A row that was left out is a gap."""
    known = held.filter("is_sound", pl.col("until") > pl.col("start")).select(
        "station", "start", "until", *STATE
    )
    alike = pl.col("station", *STATE)
    goes_on = pl.all_horizontal(
        alike.eq_missing(alike.shift()), pl.col("start").eq_missing(pl.col("until").shift())
    )
    is_first = ~known.select(goes_on).to_series()
    ends = known["until"].filter(is_first.shift(-1, fill_value=True))
    return known.filter(is_first).with_columns(ends)
