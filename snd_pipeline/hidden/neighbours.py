"""Where the riders whom a station turns away would go: the nearest that can serve them."""

from dataclasses import dataclass

import numpy as np

from snd_pipeline.geo import distance_matrix_km
from snd_pipeline.hidden.evidence import Sightings
from snd_pipeline.hidden.grid import Grid
from snd_pipeline.indexing import Floats, Ints

WALKS_KM = (0.25, 0.5, 0.75, 1.0)
"""The upper ends of the distances for which the share who walk is estimated."""
DEFAULT_WALK_SHARES = (0.5, 0.3, 0.1, 0.0)
"""An assumption, which counts only where few riders were turned away."""
WALK_PRIOR = 50.0
"""The riders turned away, at one distance, at which the data count as much as the default."""

_MOST_TRIED = 16
_LEAST_CHANCE = 0.02


@dataclass(frozen=True, eq=False)
class Detours:
    """A row per blocked cell and neighbour, in order of `target`."""

    source: Ints
    target: Ints
    chance: Floats
    """That this neighbour is the nearest that can serve, at a moment in the slot."""
    band: Ints
    """The distance's position in WALKS_KM."""


def detours(seen: Sightings, grid: Grid, farthest_km: float) -> Detours:
    km = distance_matrix_km(grid.stations["lat"], grid.stations["lon"])
    np.fill_diagonal(km, np.inf)
    nearest = np.argsort(km, axis=1, kind="stable")[:, : min(_MOST_TRIED, len(km) - 1)]
    open_share = (seen.open_s / np.maximum(grid.seconds, 1)).ravel().clip(0, 1)
    source = np.flatnonzero(seen.blocked_s)
    searching = np.ones(len(source))
    parts = [(source[:0], source[:0], searching[:0], searching[:0])]
    for neighbours in nearest.T:
        station, slot = np.divmod(source, grid.per_station)
        target, apart = (
            neighbours[station] * grid.per_station + slot,
            km[station, neighbours[station]],
        )
        chance = searching * open_share[target] * (apart <= farthest_km)
        found = chance > _LEAST_CHANCE
        parts.append((source[found], target[found], chance[found], apart[found]))
        goes_on = (searching - chance > _LEAST_CHANCE) & (apart <= farthest_km)
        source, searching = source[goes_on], (searching - chance)[goes_on]
    source, target, chance, apart = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(target, kind="stable")
    band = np.searchsorted(WALKS_KM[:-1], apart[order])
    return Detours(source[order], target[order], chance[order], band)
