"""Rounding that keeps a total."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def apportion(total: int, weights: ArrayLike) -> NDArray[np.int64]:
    """Split `total` into whole numbers in proportion to `weights`, by largest remainder.

    Each part is its exact share rounded up or down. Ties go to the earlier entry.
    """
    weights = np.asarray(weights, dtype=np.float64)
    if total == 0:
        return np.zeros(len(weights), dtype=np.int64)
    shares = total * weights / weights.sum()
    parts = np.floor(shares).astype(np.int64)
    parts[np.argsort(parts - shares, kind="stable")[: total - parts.sum()]] += 1
    return parts
