"""A compiled stand-in for the replay that prices a change to a plan where it has effect.

Whatever happens at a station in an hour, a level x ends it at clip(x, low, high) + shift, and
fails |x - clip(x, low, high)| more riders than the best level does. Three numbers therefore
replace an hour's trips. Services link stations exactly as in a replay. What one station's failures
do to others (a lost trip, a diverted return) is frozen as it was in the last true replay.

Days lie side by side in blocks of `LANES` 16-bit numbers, which the processor steps together.
Importing this module loads Numba.
"""

from typing import NamedTuple

import numpy as np
from numpy import int16
from numpy.typing import NDArray

from snd_pipeline.clock import HOURS
from snd_pipeline.compilation import compiled, inlined
from snd_pipeline.replay.days import Timeline

LANES = 64
PERIODS = HOURS + 1
"""The hours, and the time after midnight in which the last riders return."""
LOW, HIGH, SHIFT = range(3)
NOBODY = -1
Flag = bool | np.bool_
MOST_RACKS = np.iinfo(int16).max


class Draft(NamedTuple):
    """A plan in which a station takes part in at most one service an hour."""

    start: NDArray[np.int64]
    partner: NDArray[np.int64]
    """By station and period, the other end of its service, or NOBODY."""
    load: NDArray[np.int64]
    """By station and period, the bikes planned to arrive. Negative for a pickup."""


class Sample(NamedTuple):
    """Days as the surrogate sees them, and its room to work."""

    racks: NDArray[np.int64]
    steps: NDArray[np.int16]
    """LOW, HIGH and SHIFT, as [block, station, period, which, lane]."""
    levels: NDArray[np.int16]
    """Bikes under the accepted draft, as [block, station, period, lane], and at the very end."""
    bikes: NDArray[np.int16]
    """By station and lane, the bikes under the draft on trial."""
    changed: NDArray[np.int64]
    """Lists the stations that the change has reached."""
    is_changed: NDArray[np.bool_]
    failures: NDArray[np.int16]
    """By lane, the failures that the change adds."""
    misplaced: NDArray[np.int16]
    """By lane, what the change adds to the stations' surpluses and shortfalls at night."""


def empty_sample(racks: NDArray[np.int64], blocks: int) -> Sample:
    """Return `blocks` times `LANES` days on which nothing happens."""
    size = len(racks)
    steps = np.zeros((blocks, size, PERIODS, 3, LANES), dtype=int16)
    steps[:, :, :, HIGH] = racks[:, None, None]
    return Sample(
        racks,
        steps,
        levels=np.zeros((blocks, size, PERIODS + 1, LANES), dtype=int16),
        bikes=np.zeros((size, LANES), dtype=int16),
        changed=np.arange(size, dtype=np.int64),
        is_changed=np.zeros(size, dtype=np.bool_),
        failures=np.zeros(LANES, dtype=int16),
        misplaced=np.zeros(LANES, dtype=int16),
    )


def bike_slopes(sample: Sample, failure_cost: float, reset_cost: float) -> NDArray[np.float64]:
    """Return the euros that one more bike would add, by station and period, at the period's start.

    The bike counts until it saves a rental or blocks a return, or else in the overnight reset.
    Services are taken to pass it by.
    """
    surplus = sample.levels[:, :, -1] - sample.levels[:, :, 0]
    slopes = np.zeros((len(sample.racks), PERIODS))
    # Average over the bike above the present level and the one below it.
    for offset in (0, -1):
        at_night = np.where(surplus + offset >= 0, reset_cost / 2, -reset_cost / 2)
        value = at_night.astype(np.float32)
        for period in reversed(range(PERIODS)):
            level, step = sample.levels[:, :, period] + offset, sample.steps[:, :, period]
            value[level < step[:, :, LOW]] = -failure_cost
            value[level >= step[:, :, HIGH]] = failure_cost
            # No truck adds to a full station or takes from an empty one.
            has_rack = (level >= 0) & (level < sample.racks[:, None])
            slopes[:, period] += (value * has_rack).mean(axis=(0, 2)) / 2
        # At hour 0, the level to restore at night rises too.
        slopes[:, 0] -= at_night.mean(axis=(0, 2)) / 2
    return slopes


@compiled
def add_events(sample: Sample, events: Timeline, served_at: NDArray[np.int32]) -> None:
    """Fold replayed days into the steps of an empty sample."""
    for day in range(len(events.hour_ends_ms)):
        block, lane, period = day // LANES, day % LANES, 0
        for event in range(events.first_event[day], events.first_event[day + 1]):
            while period < HOURS and events.time_ms[event] >= events.hour_ends_ms[day, period]:
                period += 1
            station = events.station[event]
            if events.rental[event] < 0:
                step = sample.steps[block, station, period, :, lane]
                if step[HIGH] + step[SHIFT] > 0:
                    step[SHIFT] -= 1
                    step[LOW] = max(step[LOW], -step[SHIFT])
            elif served_at[event] >= 0:
                # A diverted return is tried at two stations.
                for attempt in range(1 + (served_at[event] != station)):
                    tried = served_at[event] if attempt else station
                    step = sample.steps[block, tried, period, :, lane]
                    if step[LOW] + step[SHIFT] < sample.racks[tried]:
                        step[SHIFT] += 1
                        step[HIGH] = min(step[HIGH], sample.racks[tried] - step[SHIFT])


@compiled
def follow(
    sample: Sample, block: int, draft: Draft, edited: int, first_period: int, accept: Flag
) -> int:
    """Run a block of days under a draft that differs at the first `edited` stations of `changed`.

    Fills in `failures` and `misplaced` or, with `accept`, stores the new `levels`. Returns the
    number of station-hours stepped, as a measure of work.
    """
    levels, changed, bikes = sample.levels[block], sample.changed, sample.bikes
    sample.failures[:] = 0
    sample.misplaced[:] = 0
    for station in changed[:edited]:
        sample.is_changed[station] = True
        for lane in range(LANES):
            bikes[station, lane] = levels[station, first_period, lane]
        if first_period == 0:
            bikes[station] = draft.start[station]
    reached, work = edited, 0
    for period in range(first_period, PERIODS):
        work += reached
        for station in changed[:reached]:
            _ride(sample, block, station, period, accept)
        for station in changed[:reached]:
            partner, load = draft.partner[station, period], draft.load[station, period]
            if partner == NOBODY or (load > 0 and sample.is_changed[partner]):
                continue
            joins = not sample.is_changed[partner]
            if joins:
                for lane in range(LANES):
                    bikes[partner, lane] = levels[partner, period, lane]
                _ride(sample, block, partner, period, accept)
            origin, destination = (station, partner) if load < 0 else (partner, station)
            _carry(bikes[origin], bikes[destination], abs(load), sample.racks[destination])
            if joins and _differ(bikes[partner], levels[partner, period + 1]):
                sample.is_changed[partner] = True
                changed[reached] = partner
                reached += 1
    for station in changed[:reached]:
        sample.is_changed[station] = False
        start, was = int16(draft.start[station]), levels[station, 0, 0]
        for lane in range(LANES):
            now, before = bikes[station, lane], levels[station, PERIODS, lane]
            sample.misplaced[lane] += abs(int16(now - start)) - abs(int16(before - was))
        if accept:
            for lane in range(LANES):
                levels[station, PERIODS, lane] = bikes[station, lane]
    return work


@inlined
def _ride(sample: Sample, block: int, station: int, period: int, accept: Flag) -> None:
    """Let one period's riders come and go at a station."""
    step, level = sample.steps[block, station, period], sample.levels[block, station, period]
    bikes = sample.bikes[station]
    for lane in range(LANES):
        low, high, now, before = step[LOW, lane], step[HIGH, lane], bikes[lane], level[lane]
        served, served_before = min(max(now, low), high), min(max(before, low), high)
        sample.failures[lane] += abs(int16(now - served)) - abs(int16(before - served_before))
        bikes[lane] = served + step[SHIFT, lane]
        level[lane] = now if accept else before


@inlined
def _carry(
    origin: NDArray[np.int16], destination: NDArray[np.int16], load: int, racks: int
) -> None:
    for lane in range(LANES):
        carried = min(int16(load), origin[lane], int16(racks - destination[lane]))
        origin[lane] -= carried
        destination[lane] += carried


@inlined
def _differ(one: NDArray[np.int16], other: NDArray[np.int16]) -> bool:
    bits = int16(0)
    for lane in range(LANES):
        bits = int16(bits | (one[lane] ^ other[lane]))
    return bits != 0
