"""Replay days of trips against a policy, and measure what happened."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from snd_pipeline.clock import HOURS
from snd_pipeline.replay.days import MINUTE_MS, Timeline
from snd_pipeline.replay.network import Network, Policy


@dataclass(frozen=True)
class Outcome:
    """What happened on each replayed day."""

    measures: dict[str, NDArray[np.float64]]
    """Each of `MEASURES` by day and station. A moved bike counts half at each end."""
    levels: NDArray[np.int32]
    """Bikes by day, hour and station, at the start of the hour."""
    reset: NDArray[np.int64]
    """Bikes that the overnight reset brings, by day and station. Negative where it takes them."""
    served_at: NDArray[np.int32]
    """Per event, the station that gave or took the bike. Negative if the trip did not happen."""

    def daily_mean(self, measure: str) -> float:
        """Return a measure for the whole system, as a mean over the days."""
        return float(self.measures[measure].sum(axis=1).mean())


def replay_days(events: Timeline, network: Network, policy: Policy) -> Outcome:
    """Replay every day on its own, from the policy's hour-0 levels."""
    from snd_pipeline.replay import protocol

    days, size = len(events.hour_ends_ms), len(network.racks)
    if len(policy.start) != size or ((policy.start < 0) | (policy.start > network.racks)).any():
        raise ValueError("A policy needs a start level within the racks for every station.")
    origin, destination, hour, _ = policy.services.T
    km = network.distance_km[origin, destination]
    counts = np.zeros((days, size, 4), dtype=np.int64)
    levels = np.empty((days, HOURS + 2, size), dtype=np.int32)
    carried = np.zeros((days, len(hour)), dtype=np.int64)
    served_at = np.empty_like(events.station)
    protocol.run_days(
        events,
        network.racks,
        network.nearest,
        policy.start,
        policy.services,
        np.minimum(hour + network.delay_hours(km), HOURS),
        np.empty((2, size), dtype=np.int64),
        counts,
        levels,
        carried,
        served_at,
    )

    def at_both_ends(by_service: NDArray[np.number]) -> NDArray[np.float64]:
        by_station = np.zeros((size, days))
        for end in (origin, destination):
            np.add.at(by_station, end, by_service.T / 2)
        return by_station.T

    model = network.model
    failed_rentals, failed_returns, empty_ms, full_ms = np.moveaxis(counts.astype(np.float64), 2, 0)
    reset = policy.start - levels[:, -1]
    relocated, bikes_reset = at_both_ends(carried), np.abs(reset) / 2
    service_cost = np.array(model.handling_costs())[hour] * carried + model.cost_per_km * km
    reset_cost = model.night_handling_cost * bikes_reset
    measures = {
        "failures": failed_rentals + failed_returns,
        "failed_rentals": failed_rentals,
        "failed_returns": failed_returns,
        "minutes_empty": empty_ms / MINUTE_MS,
        "minutes_full": full_ms / MINUTE_MS,
        "bikes_relocated": relocated,
        "bikes_reset": bikes_reset,
        "stations_reset": (reset != 0).astype(np.float64),
        "reset_cost": reset_cost,
        "bikes_moved": relocated + bikes_reset,
        "cost": at_both_ends(service_cost) + reset_cost,
    }
    return Outcome(measures, levels[:, :HOURS], reset, served_at)
