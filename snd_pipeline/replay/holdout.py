"""Which days plans are fitted to, and which they are tested on."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from snd_pipeline.replay.days import day_bounds, in_start_order
from snd_pipeline.replay.intervals import ENOUGH_WEEKS
from snd_pipeline.replay.tables import PLANNING_DAYS
from snd_pipeline.settings import Replay

ISO_WEEK = "%G-W%V"
MIN_TRAINING_DAYS = 5
"""Nothing is held out that would leave less than this to fit to."""
LONG_WEEKS = 8
"""After so many weeks, the days of one more would teach little and reshuffle the plan nightly."""
LARGE_TRIPS, LARGE_WEEKS = 1_000_000, 3
"""With so many trips and weeks before its last week, a system is too costly to test nightly."""

_IN_LAST_WEEK = pl.col("week") == pl.col("week").last()


def planning_days(trips: pl.DataFrame, replay: Replay) -> pl.DataFrame:
    """Hold out the ISO weeks whose number is a multiple of `replay.held_out_every`.

    Where there is none, or too few days would remain, hold out the last week, or else nothing.
    The last week is never known to be whole, since a file may end at any hour and leave out the
    trips under way. A long season is not fitted to it, and a large one not tested on it either.
    """
    days = (
        trips.group_by(day=pl.col("started_at").dt.date())
        .len("trips")
        .sort("day")
        .with_columns(week=pl.col("day").dt.strftime(ISO_WEEK))
    )
    if weekly_cut(days):
        split = _split(days.filter(~_IN_LAST_WEEK), replay)
        days = pl.concat([split, days.filter(_IN_LAST_WEEK).with_columns(held_out=False)])
    else:
        days = _split(days, replay)
    may_wait = weekly_cut(days) is not None or days["week"].n_unique() > LONG_WEEKS
    days = days.with_columns(waiting=_IN_LAST_WEEK & ~pl.col("held_out") & may_wait)
    return PLANNING_DAYS.conform(days)


def _split(days: pl.DataFrame, replay: Replay) -> pl.DataFrame:
    regular = pl.col("day").dt.week() % replay.held_out_every == 0
    for rule in (regular, _IN_LAST_WEEK):
        split = days.with_columns(held_out=rule)
        if 0 < split["held_out"].sum() <= days.height - MIN_TRAINING_DAYS:
            return split
    return days.with_columns(held_out=False)


def weekly_cut(planning_days: pl.DataFrame) -> date | None:
    """Return the Monday of a large system's last week, before which all its tests end."""
    whole = planning_days.filter(~_IN_LAST_WEEK)
    if whole["trips"].sum() < LARGE_TRIPS or whole["week"].n_unique() < LARGE_WEEKS:
        return None
    last: date = planning_days["day"][-1]
    return last - timedelta(last.weekday())


def used_days(planning_days: pl.DataFrame) -> pl.DataFrame:
    """Return the rows of the days that do not wait."""
    return PLANNING_DAYS.conform(planning_days).filter(pl.col("waiting").ne_missing(True))


def training_days(planning_days: pl.DataFrame) -> pl.DataFrame:
    """Return the rows of the days that plans may be fitted to."""
    return used_days(planning_days).filter(~pl.col("held_out"))


def trial_days(planning_days: pl.DataFrame) -> pl.DataFrame:
    """Return the rows of the days to test on: the held-out days, or all if there are none."""
    return used_days(planning_days).filter(pl.col("held_out") == pl.col("held_out").any())


def trips_on(trips: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    """Return the trips that start on some rows of `planning_days`, in order of their start.

    They are slices, so a large season is not copied.
    """
    trips = in_start_order(trips)
    bounds = day_bounds(trips, days["day"].sort())
    # A day that ends where the next begins is one slice with it.
    edges, counts = np.unique(bounds[bounds[:, 0] < bounds[:, 1]], return_counts=True)
    runs = edges[counts == 1].reshape(-1, 2).tolist()
    return pl.concat([trips.clear(), *(trips[first:stop] for first, stop in runs)])


def waiting_in_words(planning_days: pl.DataFrame) -> str:
    """Say which days are not used yet, and by what. It is empty if all are."""
    waiting = planning_days["day"][used_days(planning_days).height :]
    if waiting.is_empty():
        return ""
    cut = weekly_cut(planning_days)
    users = "the recommended plan" + (", the tests and the advice on spending" if cut else "")
    return f"Trips from {cut or waiting[0]} on will count for {users} once a later week begins."


def caveat(planning_days: pl.DataFrame) -> str | None:
    """Say what a reader of the results must know when too few weeks are held out."""
    weeks = planning_days.filter("held_out")["week"].n_unique()
    if weeks == 0:
        return (
            "The season is too short to hold out a week. These figures come from the days that "
            "the plans were fitted to, so they are no test, and they flatter the fitted plans."
        )
    if weeks == 1:
        return "Only one week is held out: too few for a confidence interval."
    if weeks < ENOUGH_WEEKS:
        return f"Only {weeks} weeks are held out: too few for more than a rough interval."
    return None
