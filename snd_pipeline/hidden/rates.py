"""The rate at which riders come of their own accord, in every cell.

As in the forecast, a coarse estimate is corrected for ever smaller groups of cells by
(seen + prior) / (expected + prior). An hour in which a station is nearly always empty so takes its
rate from the hours around it, the station's other days and the system.
"""

from dataclasses import dataclass

import numpy as np

from snd_pipeline.clock import HOURS
from snd_pipeline.forecast.days import DAY_KINDS
from snd_pipeline.hidden.grid import Grid
from snd_pipeline.indexing import Floats

_TINY = 1e-9


@dataclass(frozen=True)
class Priors:
    """A prior is the number of riders at which data count for half. A width is in hours."""

    station: float = 1.0
    hours: tuple[tuple[float, float], ...] = ((2.0, 4.0), (0.6, 6.0), (0.1, 12.0))
    """Widths and priors for a station's hours, on working days or on the others."""
    weekday: float = 20.0
    system: float = 30.0
    """For about an hour of one day in the whole system, which is what a shower changes."""
    weeks: float = 10.0
    """For a station in the week or two around a day."""
    day: float = 60.0
    """For a station on one day."""
    state: float = 40.0
    """For how a station's rate differs once its stock is at a low."""


def usual_rates(seen: Floats, exposed: Floats, grid: Grid, priors: Priors) -> Floats:
    """Return riders a second, from the stations' habits and the whole system's ups and downs."""
    is_off = grid.is_day_off.astype(np.int64)
    halves, kinds = np.eye(2)[:, is_off], np.eye(len(DAY_KINDS))[:, grid.kinds]
    seen_by_half, system = halves @ seen, seen.sum(axis=0)
    volume = np.ones(system.shape)
    for _ in range(2):
        habits = _habits(seen_by_half, halves @ (exposed * volume), priors)[:, is_off]
        expected = (habits * exposed).sum(axis=0)
        volume = _ratio(system.sum(1), expected.sum(1), priors.station)[:, None]
        volume = volume * _smoothed_ratio(system, expected * volume, 0.7, priors.system)
    rates = habits * volume
    by_kind = _smoothed_ratio(kinds @ seen, kinds @ (rates * exposed), 0.6, priors.weekday)
    rates *= by_kind[:, grid.kinds]
    numbers = np.array([day.toordinal() for day in grid.days])
    near = _bell(numbers[:, None] - numbers, 5.0)
    expected = (rates * exposed).sum(axis=2)
    lately = _ratio(seen.sum(axis=2) @ near, expected @ near, priors.weeks)
    return rates * (lately * _ratio(seen.sum(axis=2), expected * lately, priors.day))[..., None]


def _habits(seen: Floats, exposed: Floats, priors: Priors) -> Floats:
    """Return rates by station, working day or not, and slot."""
    rates = np.full(seen.shape, (seen.sum() + _TINY) / (exposed.sum() + 1))
    # Twice, since the busiest stations are the likeliest to be missing from the busiest hours.
    for _ in range(2):
        rates *= _smoothed_ratio(seen.sum(0), (rates * exposed).sum(0), 0.3, priors.station)
        level = _ratio(seen.sum((1, 2)), (rates * exposed).sum((1, 2)), priors.station)
        rates *= level[:, None, None]
    rates *= _ratio(seen.sum(2), (rates * exposed).sum(2), priors.weekday)[..., None]
    for width, prior in priors.hours:
        rates *= _smoothed_ratio(seen, rates * exposed, width, prior)
    return rates


def _ratio(seen: Floats, expected: Floats, prior: float) -> Floats:
    return (seen + prior) / (expected + prior)


def _smoothed_ratio(seen: Floats, expected: Floats, width_hours: float, prior: float) -> Floats:
    """Pool each slot with those around it on the clock."""
    hours = np.linspace(0, HOURS, seen.shape[-1], endpoint=False)
    near = _bell((hours[:, None] - hours + HOURS / 2) % HOURS - HOURS / 2, width_hours)
    return _ratio(seen @ near, expected @ near, prior)


def _bell(apart: Floats, width: float) -> Floats:
    # Weights too small to matter are cut, since they slow the arithmetic many times over.
    return np.exp(-np.minimum((apart / width) ** 2 / 2, 50))
