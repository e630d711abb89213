"""Poisson trips, by day, second of the clock and rows of the stations."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from snd_pipeline.demand.arrays import ratio
from snd_pipeline.generated.durations import HOUR_SECONDS, Durations
from snd_pipeline.generated.flows import ExpectedTrips
from snd_pipeline.indexing import Floats, Ints

Day = tuple[float, np.random.Generator]
"""A day's multiple of the expected trips, and its own random numbers."""


def draw_trips(flows: ExpectedTrips, durations: Durations, days: Sequence[Day]) -> pl.DataFrame:
    """Return `day`, `second`, `seconds`, `origin` and `destination`, and a spare uniform `luck`.

    Each cell of each day gets a Poisson number of trips. No day depends on the others.
    """
    rentals, cells, lucks = flows.activity[0], [], []
    for factor, random in days:
        cells.append(np.repeat(np.arange(rentals.size), random.poisson(rentals.ravel() * factor)))
        lucks.append(random.random((5, len(cells[-1]))))
    hour, origin = np.divmod(np.concatenate(cells), rentals.shape[1])
    luck = np.hstack(lucks)
    destination = _destinations(flows, hour, origin, luck[0])
    return pl.DataFrame(
        {
            "day": np.repeat(np.arange(len(days)), [len(day) for day in cells]),
            "second": hour * HOUR_SECONDS + (luck[1] * HOUR_SECONDS).astype(np.int64),
            "seconds": durations.drawn(origin, destination, flows.km, luck[2:4]),
            "origin": origin,
            "destination": destination,
            "luck": luck[4],
        }
    )


def coupled_trips(
    base: ExpectedTrips, base_trips: pl.DataFrame, flows: ExpectedTrips, trips: pl.DataFrame
) -> pl.DataFrame:
    """Return a draw of `flows` that shares as many trips as it can with the draw of `base`.

    Where a cell has less than in `base`, those trips are thinned. Where it has more, the excess
    is thinned out of `trips`, an independent draw of `flows`. The sum is Poisson again.
    """

    def share(drawn: pl.DataFrame, of: ExpectedTrips, in_: ExpectedTrips) -> Floats:
        return ratio(_expected(of, drawn), _expected(in_, drawn))

    kept = base_trips.filter(base_trips["luck"].to_numpy() < share(base_trips, flows, base))
    return pl.concat([kept, trips.filter(trips["luck"].to_numpy() >= share(trips, base, flows))])


def _expected(flows: ExpectedTrips, trips: pl.DataFrame) -> Floats:
    """Zero for a trip at a site that the flows lack."""
    ends, last = trips["origin", "destination"].to_numpy().T, flows.stations.height - 1
    hour = trips["second"].to_numpy() // HOUR_SECONDS
    return flows.at(hour, *np.minimum(ends, last)) * (ends <= last).all(axis=0)


def _destinations(flows: ExpectedTrips, hour: Ints, origin: Ints, luck: Floats) -> Ints:
    destination = np.zeros_like(origin)
    for each in np.unique(hour):
        trips = np.flatnonzero(hour == each)
        origins, row = np.unique(origin[trips], return_inverse=True)
        reach = flows.pull(each, origins)
        np.cumsum(reach, axis=1, out=reach)
        # A search by halves in each trip's own row, so that no other row bears on its rounding.
        wanted = luck[trips] * reach[row, -1]
        low, high = np.zeros_like(row), np.full_like(row, reach.shape[1] - 1)
        for _ in range(reach.shape[1].bit_length()):
            middle = (low + high) // 2
            is_later = (reach[row, middle] <= wanted) & (middle < high)
            low, high = np.where(is_later, middle + 1, low), np.where(is_later, high, middle)
        destination[trips] = low
    return destination
