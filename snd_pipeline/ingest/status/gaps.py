"""How long a row of a log holds. Beyond that, a station's state is unknown.

In a log of polls, silence means that nobody looked. In a log of changes it means that nothing
changed, as long as the collector was running. Times here are whole seconds since 1970.
"""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.settings.reading import StatusLog

STATE = ("bikes", "free_racks", "disabled_bikes", "is_renting", "is_returning")
NEVER = 1 << 40
"""The gap after a station's last row."""

Seconds = NDArray[np.int64]

_MINUTE, _HOUR, _DAY = 60, 3600, 86_400
_SAMPLED_STATIONS = 60
_ALWAYS_BRIDGED_S, _NEVER_BRIDGED_S = 15 * _MINUTE, 90 * _MINUTE
_BRIDGED_POLLS = 2.5
_NEIGHBOURS = np.arange(-5, 6)
_LONGEST_NIGHT_S = 18 * _HOUR
_OTHER_DAYS = np.array([day for day in range(-14, 15) if day]) * _DAY
_TELLING_ROWS = {20 * _MINUTE: 500, _HOUR: 30}
"""A silence of that length is an outage if three in four other days have that many rows in it."""
_TELLING_MINUTES = 4
_MOST_USUAL_WAITS, _TELLING_WAITS = 12, 20
"""Of random waits, one in 4,096 is 12 times the median. A very quiet log has such long ones."""


def is_every_poll(rows: pl.DataFrame) -> bool:
    """Tell polls from changes: polls repeat a state, and come at one pace or for all at once."""
    chosen = rows["station"].unique().sort()
    chosen = chosen.gather_every(len(chosen) // _SAMPLED_STATIONS + 1)
    sample = rows.filter(pl.col("station").is_in(chosen.implode())).sort("station", "seen")
    sample = sample.unique(["station", "seen"], maintain_order=True)
    is_same = pl.all_horizontal(pl.col(STATE).eq_missing(pl.col(STATE).shift()))
    steps = sample.select(gap=pl.col("seen").diff(), is_same=is_same).filter(
        sample["station"].diff() == 0
    )
    gaps = steps["gap"].to_numpy()
    at_once = sample.group_by(pl.col("seen") // _MINUTE).agg(pl.col("station").n_unique())
    share = float(np.median(at_once["station"].to_numpy())) / len(chosen)
    is_polled, unchanged = sample["is_polled"].any(), steps["is_same"].sum() / max(len(gaps), 1)
    if unchanged < 0.05:
        return is_polled and share > 0.95 and len(chosen) > 2
    steady = np.mean(gaps <= 1.5 * np.median(gaps))
    # Stations that report every hour, and at each change, look steady where they are quiet.
    return bool(share > (0.5 if unchanged > 0.5 else 0.7) or steady > (0.75 if is_polled else 0.9))


def poll_reach(station: NDArray[np.int32], gaps: Seconds, rows: Seconds, log: StatusLog) -> Seconds:
    """Return how long some `rows` hold: until the next poll, or if that is late, as long as usual.

    The pace is that of the station's nearest polls, since collectors change theirs.
    """
    reach = gaps[rows]
    is_late = reach > (log.max_gap_minutes * _MINUTE if log.max_gap_minutes else _ALWAYS_BRIDGED_S)
    late = rows[is_late]
    around = np.clip(late[:, None] + _NEIGHBOURS, 0, len(gaps) - 1)
    near = np.sort(np.where(station[around] == station[late, None], gaps[around], NEVER))
    last = np.maximum((near < NEVER).sum(axis=1) - 1, 0)
    usual, brief = (near[np.arange(len(late)), last // parts] for parts in (2, 4))
    longest = log.max_gap_minutes * _MINUTE if log.max_gap_minutes else _NEVER_BRIDGED_S
    is_bridged = gaps[late] <= np.minimum(_BRIDGED_POLLS * usual, longest)
    reach[is_late] = np.where(is_bridged, gaps[late], np.where(brief <= longest, brief, _MINUTE))
    return reach


def running_times(minutes: Seconds, rows: Seconds, log: StatusLog) -> tuple[Seconds, Seconds]:
    """Return when a collector of changes started and stopped, from its `rows` in each minute."""
    silence = np.diff(minutes) - _MINUTE
    if log.max_gap_minutes:
        is_outage = silence > log.max_gap_minutes * _MINUTE
    else:
        usual = np.median(silence) if len(silence) >= _TELLING_WAITS else 0
        is_outage = silence > max(_LONGEST_NIGHT_S, _MOST_USUAL_WAITS * usual)
        so_far = np.append(0, np.cumsum(rows))
        for at in np.flatnonzero(~is_outage & (silence > min(_TELLING_ROWS))):
            is_outage[at] = _is_unusual(minutes, so_far, int(minutes[at]) + _MINUTE, silence[at])
    starts = np.append(minutes[:1], minutes[1:][is_outage])
    return starts, np.append(minutes[:-1][is_outage], minutes[-1:]) + _MINUTE


def _is_unusual(minutes: Seconds, so_far: Seconds, start: int, length: int) -> bool:
    """Compare a silence with the same hours of other days, so that a quiet night is none."""
    starts = start + _OTHER_DAYS
    before, after = (np.searchsorted(minutes, starts + by) for by in (0, length))
    is_logged = (before > np.searchsorted(minutes, starts - _LONGEST_NIGHT_S)) & (
        after < np.searchsorted(minutes, starts + length + _LONGEST_NIGHT_S)
    )
    # A log of one day has only the hours before and after to go by.
    starts = starts[is_logged] if is_logged.any() else start + np.array([-length, length])
    first, last = (np.searchsorted(minutes, starts + by) for by in (0, length))
    heard, rows = (
        np.quantile(x, 0.25, method="lower") for x in (last - first, so_far[last] - so_far[first])
    )
    is_busy = any(length > least and rows >= many for least, many in _TELLING_ROWS.items())
    return is_busy and bool(heard >= _TELLING_MINUTES)
