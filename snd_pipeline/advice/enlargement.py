"""Which stations the advice on racks enlarges, and what that saves under a plan's replay."""

from dataclasses import replace

import numpy as np
import polars as pl

from snd_pipeline.indexing import Floats, Ints, station_row
from snd_pipeline.replay.days import Timeline
from snd_pipeline.replay.network import Network, Policy
from snd_pipeline.replay.outcome import replay_days


def advised_racks(rack_advice: pl.DataFrame, budget: float, station_ids: pl.Series) -> Ints:
    """Return the racks that each station gains by moves or, if none is moved, by purchase."""
    rows = rack_advice.filter(budget=budget).sort(station_row("station_id", station_ids))
    change = (
        rows["change"] if rows["change"].abs().sum() else rows["racks_with_new"] - rows["racks"]
    )
    return change.clip(0).to_numpy().astype(np.int64)


def enlargements(
    events: Timeline, network: Network, policy: Policy, failures: Floats, extra_racks: Ints
) -> pl.DataFrame:
    """Add the racks at all stations at once, and count how many of its `failures` each is spared.

    Racks alone do not help a station that runs out of bikes, so they are tried empty, half full
    and full. The services stay as they are.
    """
    enlarged = replace(network, racks=network.racks + extra_racks)
    saved, extra_bikes = np.zeros_like(failures), np.zeros_like(extra_racks)
    for bikes in 0 * extra_racks, extra_racks // 2, extra_racks:
        outcome = replay_days(events, enlarged, replace(policy, start=policy.start + bikes))
        fewer = failures - outcome.measures["failures"].mean(axis=0)
        better = (extra_racks > 0) & (fewer > saved)
        saved[better], extra_bikes[better] = fewer[better], bikes[better]
    return pl.DataFrame(
        {
            "failures": failures,
            "too_small": extra_racks > 0,
            "extra_racks": extra_racks,
            "extra_bikes": extra_bikes,
            "failures_saved": saved,
        }
    )
