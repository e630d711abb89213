"""What the spells say of one side: who came, and how long stations were in each state.

A station runs empty just when more have left it than came, and such moments have a rate of their
own. So each spell has a state, and time with no bike is compared with like time that had one.
"""

from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.hidden.grid import Grid
from snd_pipeline.hidden.spells import RENTING, RETURNING, StationEvents, station_spells
from snd_pipeline.indexing import Floats, Ints, sums_at
from snd_pipeline.threads import on_both_cores

ECHOES = ((True, 20.0), (True, 150.0), (False, 60.0), (False, 1200.0))
"""How a rider makes another likelier there: whether on the same side, and over how many seconds.
Groups arrive together, and some who return a bike soon take one again."""
LOWS_HOURS = (2, 6, 18, 54)
"""A spell's depth is the number of these spans in which trips have not left the stock any lower."""
SOME, LAST, NONE = range(3)
"""A spell's supply of bikes, or of free racks."""
STATES = (len(LOWS_HOURS) + 1, 3)
"""By depth and supply. A `state` is a position in a flattened array [station, depth, supply]."""

Singles = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Sightings:
    """One side's evidence. Time that is closed or unknown is in none of it."""

    open_s: Singles
    """By cell, the seconds with a bike, or with a free rack."""
    blocked_s: Singles
    """Those with none."""
    state_echoes: Singles
    """[state, echo]: the share of each rider's echo that fell in that state, added up."""

    # A row per rider seen.
    cells: Ints
    states: Ints
    trips: Ints
    echoes: Singles
    """[rider, echo]: the strength per second of the earlier riders' echoes."""

    # A row per cell and state that took any time.
    piece_cells: NDArray[np.int32]
    piece_states: NDArray[np.int32]
    piece_s: Singles

    # A row per blocked spell.
    spell_cells: Ints
    spell_states: Ints
    spell_echoes: Singles


def sightings(trips: pl.DataFrame, station_status: pl.LazyFrame, grid: Grid) -> list[Sightings]:
    """Return the evidence on rentals, and on returns."""
    parts = [
        on_both_cores(partial(_one_side, spells, grid), (RENTING, RETURNING))
        for spells in station_spells(trips, station_status, grid)
    ]
    names = [field.name for field in fields(Sightings)]
    return [
        Sightings(*(np.concatenate([getattr(part, name) for part in side]) for name in names))
        for side in zip(*parts, strict=True)
    ]


def _one_side(spells: StationEvents, grid: Grid, side: int) -> Sightings:
    count, first, kinds = len(spells.stations), spells.stations[0], int(np.prod(STATES))
    # One clock runs through the stations in turn, with too long between them to look back over.
    origin = spells.second.min(initial=grid.edges[0, 0])
    span = spells.second.max(initial=grid.edges[-1, -1]) - origin + 3601 * LOWS_HOURS[-1]
    clock = np.maximum.accumulate((spells.station - first) * span + spells.second - origin)
    edges = np.arange(count)[:, None, None] * span + grid.edges - origin

    spare, slots = spells.spare[side], grid.slots_at(spells.second)
    supply = np.select([spare == 0, spare == 1], [NONE, LAST], SOME)
    stock = np.cumsum((spells.kind == 1 - side).astype(np.int64) - (spells.kind == side))
    kind = np.where(np.isnan(spare), -1, _depths(stock, clock) * STATES[1] + supply)
    cells, states = spells.station * grid.per_station + slots, spells.station * kinds + kind

    seconds = _seconds_by_state(clock, kind, edges, kinds)
    piece_cells, piece_kinds = np.nonzero(seconds)
    by_supply = seconds.reshape(count, *grid.shape[1:], *STATES).sum(axis=3, dtype=np.float32)

    counts = (kind >= 0) & (slots >= 0)
    is_blocked = counts & (supply == NONE)
    # A trip at a time that the log calls blocked has no open time to be a rate of.
    riders = np.flatnonzero((spells.kind == side) & (slots >= 0) & (np.roll(spare, 1) > 0))
    heard, by_state, by_spell = [], [], []
    for is_same, decay_s in ECHOES:
        sounds = np.where(spells.kind == (side if is_same else 1 - side), clock / decay_s, -np.inf)
        strength = np.exp(np.logaddexp.accumulate(sounds) - clock / decay_s)
        left = strength * np.exp(-spells.length / decay_s)
        spent = strength - left
        heard.append(left[riders - 1] / decay_s)
        by_state.append(np.bincount(states[counts] - first * kinds, spent[counts], count * kinds))
        by_spell.append(spent[is_blocked])
    return Sightings(
        open_s=by_supply[..., SOME] + by_supply[..., LAST],
        blocked_s=by_supply[..., NONE].copy(),
        state_echoes=_columns(by_state),
        cells=cells[riders],
        states=states[riders - 1],
        trips=spells.trip[riders],
        echoes=_columns(heard),
        piece_cells=(piece_cells + first * grid.per_station).astype(np.int32),
        piece_states=((piece_cells // grid.per_station + first) * kinds + piece_kinds).astype(
            np.int32
        ),
        piece_s=seconds[piece_cells, piece_kinds].astype(np.float32),
        spell_cells=cells[is_blocked],
        spell_states=states[is_blocked],
        spell_echoes=_columns(by_spell),
    )


def _depths(stock: Ints, clock: Floats) -> Ints:
    frame = pl.DataFrame({"stock": stock, "clock": clock.astype(np.int64)})
    before = pl.col("stock").shift(fill_value=0)
    lows = (before.rolling_min_by("clock", f"{3600 * hours}i") for hours in LOWS_HOURS)
    depths = frame.select(
        pl.sum_horizontal((pl.col("stock") <= low).alias(str(n)) for n, low in enumerate(lows))
    )
    return depths.to_series().to_numpy().astype(np.int64)


def _seconds_by_state(clock: Floats, kind: Ints, edges: Floats, kinds: int) -> Floats:
    """Cut the spells at the slots' edges, and return their time as [cell, depth and supply]."""
    starts, ends = edges[..., :-1].ravel(), edges[..., 1:].ravel()
    cuts = np.sort(np.concatenate([clock, edges.ravel()]), kind="stable")
    cell = np.searchsorted(starts, cuts[:-1], "right") - 1
    during = np.append(-1, kind)[np.searchsorted(clock, cuts[:-1], "right")]
    counts = (during >= 0) & (cell >= 0) & (cuts[:-1] < ends[cell])
    places, seconds = (cell * kinds + during)[counts], np.diff(cuts)[counts]
    return sums_at(places, seconds, len(starts) * kinds).reshape(-1, kinds)


def _columns(arrays: list[Any]) -> Singles:
    return np.stack(arrays, axis=1).astype(np.float32)
