"""What more racks would save at each station, measured by replay."""

from dataclasses import replace

import numpy as np
import polars as pl

from snd_pipeline.replay.days import Timeline
from snd_pipeline.replay.network import Network, Policy
from snd_pipeline.replay.outcome import replay_days

MOST_ROUNDS = 64
"""With more stations to try than this, several are enlarged in the same replay."""
WORTH_A_RACK = 0.05
"""Failures a day that each new rack must save: about one in a month of working days."""


def enlargements(events: Timeline, network: Network, policy: Policy) -> pl.DataFrame:
    """Give each station half as many racks again, and count the failures that this saves there.

    Racks alone do not help a station that runs out of bikes, so they are tried empty, half full
    and full. The services stay as they are.
    """

    def failures_under(network: Network, policy: Policy) -> np.ndarray:
        return replay_days(events, network, policy).measures["failures"].mean(axis=0)

    failures = failures_under(network, policy)
    extra_racks = (network.racks + 1) // 2
    saved, extra_bikes = np.zeros_like(failures), np.zeros_like(extra_racks)
    failing = np.flatnonzero(failures)
    for first in range(min(len(failing), MOST_ROUNDS)):
        racks = np.zeros_like(extra_racks)
        racks[failing[first::MOST_ROUNDS]] = extra_racks[failing[first::MOST_ROUNDS]]
        enlarged = replace(network, racks=network.racks + racks)
        for bikes in (0 * racks, racks // 2, racks):
            fewer = failures - failures_under(enlarged, replace(policy, start=policy.start + bikes))
            better = (racks > 0) & (fewer > saved)
            saved[better], extra_bikes[better] = fewer[better], bikes[better]
    return pl.DataFrame(
        {
            "failures": failures,
            "too_small": saved >= WORTH_A_RACK * extra_racks,
            "extra_racks": extra_racks,
            "extra_bikes": extra_bikes,
            "failures_saved": saved,
        }
    )
