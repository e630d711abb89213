"""Confidence intervals that treat weeks, not days, as independent."""

import numpy as np
from numpy.typing import NDArray

CONFIDENCE = 0.95

ENOUGH_WEEKS = 3
"""With fewer weeks than this, an interval is not worth reading."""


def ratio_estimate(
    name: str, numerator: NDArray[np.float64], denominator: NDArray[np.number]
) -> dict[str, NDArray[np.float64]]:
    """Estimate a ratio of totals, as the columns `name`, `name_low` and `name_high`.

    Both arguments have a row per week. With days as the denominator, this is a daily mean; with
    another plan's failures, a paired comparison. The interval is Student's, on the cluster-robust
    standard error. What cannot be estimated is NaN.
    """
    from scipy.special import stdtrit

    weeks, total = len(numerator), denominator.sum() or np.nan
    ratio = np.atleast_1d(numerator.sum(axis=0) / total)
    margin = np.nan
    if np.count_nonzero(denominator) > 1:  # One week alone shows no spread.
        residual = numerator.reshape(weeks, -1) - np.outer(denominator, ratio)
        error = np.sqrt((residual**2).sum(axis=0) * weeks / (weeks - 1)) / total
        margin = stdtrit(weeks - 1, (1 + CONFIDENCE) / 2) * error
    return {
        name: ratio,
        f"{name}_low": np.maximum(ratio - margin, 0),
        f"{name}_high": ratio + margin,
    }
