"""Whether the status keeps the same time as the trips.

Between two looks at a station, its bikes change by the returns less the rentals. That is tried
with the trips shifted by each half hour, and the shift with the best correlation is the clock's.
"""

from dataclasses import dataclass
from datetime import date
from itertools import groupby

import numpy as np
import polars as pl

from snd_pipeline.ingest.notes import Notes, counted
from snd_pipeline.ingest.status.gaps import NEVER

_SHIFTS_MIN = np.arange(-14 * 60, 14 * 60 + 1, 30)
_LOOK_S, _LONGEST_STEP_S = 900, 7200
_MOST_BIKES = 5
"""A larger step is a truck's."""
_FEWEST_STEPS, _MANY_STEPS = 50, 2000
_CLEAR, _ABSENT, _MUCH_WORSE, _STANDARD_ERRORS = 0.25, 0.1, 0.7, 6


@dataclass(frozen=True)
class _Fit:
    """How the status of some days fits the trips."""

    first: date
    last: date
    offset_min: int
    """The city's, from UTC."""
    late_min: int | None
    """How much later the status has an event than the trips do. None if it fits at no shift."""
    best: float
    unshifted: float


def level_steps(held: pl.DataFrame) -> pl.DataFrame:
    """Return how bikes change between looks that are far enough apart for a feed's lag."""
    is_cut = ~(pl.col("is_joined") & pl.col("is_sound")).shift(fill_value=False)
    slot = pl.col("seen") // _LOOK_S
    looks = held.select(
        "station",
        "seen",
        "is_sound",
        level=pl.col("bikes") + pl.col("disabled_bikes").fill_null(0),
        run=is_cut.cum_sum(),
    ).filter("is_sound", slot.ne_missing(slot.shift(-1)))
    steps = looks.select(
        "station",
        "seen",
        before=pl.when(pl.col("run").diff() == 0).then(pl.col("seen").shift()),
        step=pl.col("level").diff().clip(-_MOST_BIKES, _MOST_BIKES),
    )
    return steps.filter(pl.col("seen") - pl.col("before") <= _LONGEST_STEP_S)


def check_clock(
    steps: pl.DataFrame, events: pl.DataFrame, timezone: str, has_offsets: bool, notes: Notes
) -> None:
    """Warn if the `steps` do not follow the `events`, which are station, seen and bikes (1 or -1).

    Each month is judged alone, and cut where the clocks change, as the error may change there.
    """
    local = pl.from_epoch("seen").dt.replace_time_zone("UTC").dt.convert_time_zone(timezone)
    offset = (local.dt.base_utc_offset() + local.dt.dst_offset()).dt.total_minutes()
    ridden = events.select(local.dt.date().unique()).to_series()
    dated = steps.with_columns(day=local.dt.date(), offset=offset)
    dated = dated.filter(pl.col("day").is_in(ridden.implode()))
    ordered = events.select("bikes", key=_key("seen")).sort("key")
    # Trips that are rounded to the hour seem early by half an hour.
    is_coarse = 2 * (events["seen"] % 1800 == 0).sum() > len(events)
    parts = dated.group_by(pl.col("day").dt.month_start().alias("month"), "offset")
    found = (_fit(part, ordered, is_coarse) for _, part in parts)
    fits = sorted(filter(None, found), key=lambda fit: fit.first)
    for late_min, alike in groupby(fits, lambda fit: fit.late_min):
        run = list(alike)
        days = f"From {run[0].first} to {run[-1].last}"
        best, unshifted = np.mean([(fit.best, fit.unshifted) for fit in run], axis=0)
        if late_min is None:
            notes.warn(
                f"{days}, the bikes in the status do not follow the trips, at any shift of up to "
                "14 hours. Check that both have the same dates and station ids."
            )
        elif late_min:
            is_all = all(fit.late_min == late_min or _is_zonal(fit, run[0]) for fit in fits)
            notes.warn(
                f"{days}, the status's clock is {_spoken(late_min)} "
                f"{'ahead of' if late_min > 0 else 'behind'} the trips'. Its steps correlate with "
                f"the trips at {best:.2f} once shifted, and at {unshifted:.2f} as they are. "
                + _remedy(late_min, run[0].offset_min, has_offsets)
                + ("" if is_all else " In place of `*`, name the files of those days.")
            )
        else:
            notes.info(f"{days}, the status keeps the trips' time (correlation {unshifted:.2f}).")


def _key(time: str) -> pl.Expr:
    return pl.col("station").cast(pl.Int64) * NEVER + pl.col(time)


def _fit(steps: pl.DataFrame, events: pl.DataFrame, is_coarse: bool) -> _Fit | None:
    step, times = steps["step"].to_numpy(), events["key"].to_numpy()
    if np.count_nonzero(step) < _FEWEST_STEPS or not step.std():
        return None
    so_far = np.append(0, np.cumsum(events["bikes"].to_numpy()))
    ends = steps.select(before=_key("before"), seen=_key("seen")).to_numpy().T
    scores = np.zeros(len(_SHIFTS_MIN))
    for number, shift in enumerate(_SHIFTS_MIN):
        before, after = so_far[np.searchsorted(times, ends - 60 * shift, side="right")]
        arrivals = np.clip(after - before, -_MOST_BIKES, _MOST_BIKES)
        scores[number] = np.corrcoef(step, arrivals)[0, 1] if arrivals.std() else 0
    best, unshifted = scores.max(), scores[len(scores) // 2]
    late_min: int | None = int(_SHIFTS_MIN[scores.argmax()])
    if best < max(_CLEAR, _STANDARD_ERRORS / np.sqrt(np.count_nonzero(step))):
        if best >= _ABSENT or np.count_nonzero(step) < _MANY_STEPS:
            return None
        late_min = None
    elif unshifted > _MUCH_WORSE * best or (is_coarse and abs(late_min or 0) <= 30):
        late_min = 0
    days = steps["day"].unique().sort()
    return _Fit(days[0], days[-1], steps["offset"][0], late_min, best, unshifted)


def _is_zonal(fit: _Fit, other: _Fit) -> bool:
    """Tell whether both are off by the city's offset from UTC, which one setting puts right."""
    return any(all(x.late_min == sign * x.offset_min for x in (fit, other)) for sign in (1, -1))


def _spoken(minutes: int) -> str:
    hours, rest = divmod(abs(minutes), 60)
    return " ".join(counted(n, unit) for n, unit in ((hours, "hour"), (rest, "minute")) if n)


def _remedy(late_min: int, offset_min: int, has_offsets: bool) -> str:
    shift = f'add {-late_min} to `status_log.shift_minutes`, as in `{{"*" = {-late_min}}}`'
    if late_min == -offset_min:
        own = shift if has_offsets else 'set `status_log.utc_files = ["*"]`'
        theirs = 'local times marked as UTC, set `reading.local_time_files = ["*"]`'
    elif late_min == offset_min:
        own = 'set `status_log.local_time_files = ["*"]`' if has_offsets else shift
        theirs = 'UTC without saying so, set `reading.utc_files = ["*"]`'
    else:
        return f"Check `timezone`. If that and the trips are right, {shift}."
    return f"If the status is wrong, {own}. If the trips have {theirs}."
