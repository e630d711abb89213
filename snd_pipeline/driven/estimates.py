"""Daily means and ratios with their intervals, from a run's days."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.forecast.days import WEEK
from snd_pipeline.replay.intervals import ENOUGH_WEEKS, ratio_estimate


def daily_means(days: pl.DataFrame, *measures: str) -> dict[str, float]:
    """Estimate each measure per recorded day, as `measure`, `measure_low` and `measure_high`."""
    count = _totals(days, "recorded")
    found = (ratio_estimate(name, _totals(days, name), count) for name in measures)
    return {name: value.item() for each in found for name, value in each.items()}


def failure_ratio(name: str, days: pl.DataFrame, other: pl.DataFrame) -> dict[str, float]:
    """Estimate a run's failures as a share of another's, paired on the same days."""
    found = ratio_estimate(name, _totals(days, "failures"), _totals(other, "failures"))
    return {name: value.item() for name, value in found.items()}


def failure_saving(days: pl.DataFrame, other: pl.DataFrame) -> dict[str, float]:
    """Estimate `failures_saved`: how many fewer a day than another run, paired on the same days."""
    paired = days.with_columns(failures_saved=other["failures"] - days["failures"])
    found = daily_means(paired, "failures_saved")
    # The estimate's low end stops at zero, which a saving does not.
    found["failures_saved_low"] = 2 * found["failures_saved"] - found["failures_saved_high"]
    return found


def interval_caveat(days: pl.DataFrame) -> str | None:
    """Say what a reader must know about the intervals."""
    if _block_days(days) == WEEK:
        return None
    if days["recorded"].sum() == 1:
        return "Only one day is driven, which gives no interval."
    return (
        f"Only {days['recorded'].sum()} days are driven. The intervals treat them as independent, "
        "which they are not quite, so take the intervals as rough."
    )


def _block_days(days: pl.DataFrame) -> int:
    weeks = np.unique(np.flatnonzero(days["recorded"]) // WEEK)
    return WEEK if len(weeks) >= ENOUGH_WEEKS else 1


def _totals(days: pl.DataFrame, measure: str) -> NDArray[np.float64]:
    recorded = np.flatnonzero(days["recorded"])
    _, block = np.unique(recorded // _block_days(days), return_inverse=True)
    return np.bincount(block, days[measure].to_numpy()[recorded]).astype(np.float64)
