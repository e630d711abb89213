"""What a later visit to a station costs, in failures. Importing this module loads Numba."""

import numpy as np
from numpy.typing import NDArray

from snd_pipeline.dispatch.search.pricing import MINUTE_EUROS
from snd_pipeline.dispatch.search.values import PAIRED_SHARE
from snd_pipeline.settings.dispatch import WEEKDAYS

VISIT_MINUTES = 10
"""About what a stop takes, for weighing a near station against a far one."""
VISIT_KM = 5.0
"""The driving that a later visit is charged. It is on the high side, so that waiting for that
visit never looks cheaper than one that is on the way now."""
BUSY_CREW_FAILURES = 2.8
"""The failures that a crew with no time to spare could have prevented elsewhere."""
_MINUTES_PER_NEED = 19
"""The work that it takes to keep a station from running empty or full once."""


def remoteness(minutes: NDArray[np.float64], rentals: NDArray[np.float64]) -> NDArray[np.float64]:
    """Say how far each station lies from the busy ones, where the trucks are. Usual is 1."""
    trips = rentals.sum(axis=(0, 1)) + 1e-9
    nearness = 1 / (VISIT_MINUTES + minutes) @ trips
    return np.average(nearness, weights=trips) / nearness


def needed_minutes(
    racks: NDArray[np.int64], rentals: NDArray[np.float64], returns: NDArray[np.float64]
) -> float:
    """Estimate a week's work.

    A station needs a visit each time that its tide has filled or emptied it, and each time that
    chance has taken it from half full to either end.
    """
    served = racks > 0
    out, back = (rates[: len(WEEKDAYS), :, served] for rates in (rentals, returns))
    tide = np.ptp(np.cumsum(back - out, axis=1), axis=1).sum(axis=0) / racks[served]
    chance = (1 + PAIRED_SHARE) * (out + back).sum(axis=(0, 1)) / (racks[served] / 2 + 1) ** 2
    return _MINUTES_PER_NEED * float((tide + chance).sum())


def visit_failures(workload: float, cost_per_km: float, failure_cost: float) -> float:
    """Return the cost at a station of usual remoteness. `workload` is needed over crews' time.

    Crews with time to spare pay little but the driving, and so make no stop today merely to spare
    one tomorrow.
    """
    euros = VISIT_KM * cost_per_km + 2 * VISIT_MINUTES * MINUTE_EUROS
    return BUSY_CREW_FAILURES * min(workload, 1) ** 1.5 + euros / failure_cost
