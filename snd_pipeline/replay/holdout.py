"""Which days plans are fitted to, and which they are tested on."""

import polars as pl

from snd_pipeline.replay.intervals import ENOUGH_WEEKS
from snd_pipeline.replay.tables import PLANNING_DAYS
from snd_pipeline.settings import Replay

MIN_TRAINING_DAYS = 5
"""Nothing is held out that would leave less than this to fit to."""


def planning_days(trips: pl.DataFrame, replay: Replay) -> pl.DataFrame:
    """Hold out the ISO weeks whose number is a multiple of `replay.held_out_every`.

    Where there is none, or too few days would remain, hold out the last week, or else nothing.
    """
    days = (
        trips.group_by(day=pl.col("started_at").dt.date())
        .len("trips")
        .sort("day")
        .with_columns(week=pl.col("day").dt.strftime("%G-W%V"))
    )
    regular = pl.col("day").dt.week() % replay.held_out_every == 0
    last = pl.col("week") == pl.col("week").last()
    for rule in (regular, last):
        split = days.with_columns(held_out=rule)
        if 0 < split["held_out"].sum() <= days.height - MIN_TRAINING_DAYS:
            return PLANNING_DAYS.conform(split)
    return PLANNING_DAYS.conform(days.with_columns(held_out=False))


def training_days(planning_days: pl.DataFrame) -> pl.DataFrame:
    """Return the rows of the days that plans may be fitted to."""
    return planning_days.filter(~pl.col("held_out"))


def trial_days(planning_days: pl.DataFrame) -> pl.DataFrame:
    """Return the rows of the days to test on: the held-out days, or all if there are none."""
    return planning_days.filter(pl.col("held_out") == pl.col("held_out").any())


def trips_on(trips: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    """Return the trips that start on some rows of `planning_days`."""
    return trips.filter(pl.col("started_at").dt.date().is_in(days["day"].implode()))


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
