"""Hidden demand as totals, as single riders, and as corrections to the trips."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.clock import HOURS, zone_of
from snd_pipeline.corrections import END_COLUMNS, TRIP_COLUMNS
from snd_pipeline.demand.tables import SIDES
from snd_pipeline.forecast.days import daily_trips
from snd_pipeline.hidden.evidence import Sightings, sightings
from snd_pipeline.hidden.grid import Grid
from snd_pipeline.hidden.model import SideFit, fit_side
from snd_pipeline.hidden.rates import Priors
from snd_pipeline.hidden.tables import HIDDEN_DEMAND
from snd_pipeline.indexing import Floats, Ints
from snd_pipeline.settings.selection import Selection
from snd_pipeline.threads import on_both_cores

_PRIORS = Priors()
_LIKE_TRIPS = 20
"""A lost trip copies one of about so many that left its station nearest to its time of day."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """Each list has an entry for each of SIDES."""

    trips: pl.DataFrame
    grid: Grid
    seen: list[Sightings]
    fits: list[SideFit]

    def totals(self) -> pl.DataFrame:
        """Return the rows of `hidden_demand`, for the stations whose status is ever known."""
        count, days = len(self.grid.stations), self._is_known().sum(axis=1)

        def by_hour(cells: NDArray) -> NDArray:
            return cells.reshape(count, len(self.grid.days), HOURS, -1).sum(axis=(1, 3)).ravel()

        rentals, returns = self.fits
        rented, returned = (np.bincount(x.cells, minlength=x.open_s.size) for x in self.seen)
        rows = pl.DataFrame(
            {
                "station_id": self.grid.stations["station_id"].gather(
                    np.arange(count * HOURS) // HOURS
                ),
                "hour": np.arange(count * HOURS) % HOURS,
                "rentals_hidden": by_hour(rentals.hidden),
                "returns_hidden": by_hour(returns.hidden),
                "rentals_walked": by_hour(rentals.walked),
                "rentals_seen": by_hour(rented),
                "returns_seen": by_hour(returned),
                "days": np.repeat(days, HOURS),
            }
        )
        return HIDDEN_DEMAND.conform(rows.filter(pl.col("days") > 0))

    def riders(self) -> pl.DataFrame:
        """Return `station_id`, `at`, `side` and `walked` for riders who add up to the totals."""
        random, parts = np.random.default_rng(0), []
        for side, fit in zip(SIDES, self.fits, strict=True):
            for walked, expected in (True, fit.walked), (False, fit.hidden - fit.walked):
                cells = _whole_riders(expected)
                at = self.grid.times_in(cells, random.random(len(cells)))
                rows = pl.DataFrame({"station_id": self.grid.ids_of(cells), "at": at})
                parts.append(rows.with_columns(side=pl.lit(side), walked=walked))
        return pl.concat(parts).sort("at", "station_id", "side", "walked")

    def corrections(self) -> pl.DataFrame:
        """Return the trips that were lost, and those wanted from or to another station."""
        random = np.random.default_rng(0)
        rentals, returns = (
            self._first_choices(seen, fit, random).rename({"station_id": end})
            for seen, fit, end in zip(self.seen, self.fits, END_COLUMNS, strict=True)
        )
        wanted = rentals.join(returns, on="trip", how="full", coalesce=True).sort("trip")
        moved = self._trips_at(wanted["trip"].to_numpy()).with_columns(
            pl.coalesce(wanted[end], end).alias(f"wanted_{end}") for end in END_COLUMNS
        )
        return pl.concat([moved, self._lost_trips(random)], how="diagonal")

    def _is_known(self) -> NDArray[np.bool_]:
        """By station and day."""
        return np.any([(each.open_s + each.blocked_s).any(axis=2) for each in self.seen], axis=0)

    def _trips_at(self, rows: Ints) -> pl.DataFrame:
        return self.trips[rows].select(TRIP_COLUMNS).cast(dict.fromkeys(END_COLUMNS, pl.String))

    def _first_choices(
        self, seen: Sightings, fit: SideFit, random: np.random.Generator
    ) -> pl.DataFrame:
        """Pick the riders who came from a neighbour, and for each the station that they tried."""
        riders = _whole_riders(fit.from_elsewhere)
        so_far = np.append(0, np.cumsum(fit.detour_riders))
        first = np.searchsorted(fit.detours.target, seen.cells[riders])
        stop = np.searchsorted(fit.detours.target, seen.cells[riders], "right")
        drawn = np.searchsorted(so_far, random.uniform(so_far[first], so_far[stop])) - 1
        tried = self.grid.ids_of(fit.detours.source[drawn.clip(first, stop - 1)])
        return pl.DataFrame({"trip": seen.trips[riders], "station_id": tried})

    def _lost_trips(self, random: np.random.Generator) -> pl.DataFrame:
        """Give each rider who gave up the destination and duration of a like trip."""
        grid, seen, fit = self.grid, self.seen[0], self.fits[0]
        cells = _whole_riders((fit.hidden - fit.walked) * bool(len(seen.cells)))
        slots = grid.shape[2]
        keys, wanted = (x // grid.per_station * slots + x % slots for x in (seen.cells, cells))
        order = np.argsort(keys, kind="stable")
        keys, station_key = keys[order], wanted - wanted % slots
        first, stop = np.searchsorted(keys, [station_key, station_key + slots])
        low = np.maximum(np.searchsorted(keys, wanted) - _LIKE_TRIPS // 2, first)
        high = np.minimum(np.searchsorted(keys, wanted, "right") + _LIKE_TRIPS // 2, stop)
        # A station that no trip has left copies from any.
        low, high = np.where(high > low, [low, high], [[0], [len(keys)]])
        like = self._trips_at(seen.trips[order[random.integers(low, high)]])
        start = pl.lit(grid.times_in(cells, random.random(len(cells)))).cast(
            like["started_at"].dtype
        )
        return like.select(
            started_at=start,
            ended_at=start + (pl.col("ended_at") - pl.col("started_at")),
            wanted_origin=grid.ids_of(cells),
            wanted_destination="destination",
        )


def estimate_hidden(
    trips: pl.DataFrame | pl.LazyFrame,
    station_status: pl.LazyFrame,
    stations: pl.DataFrame,
    selection: Selection,
    priors: Priors = _PRIORS,
) -> Estimate | None:
    """Estimate on the days that have both trips and status, or return None if none has.

    Status on other days is not looked at, so leaving out a day's trips holds the day out.
    """
    first, last = station_status.select(pl.min("at"), pl.max("until")).collect().row(0)
    if first is None or stations.is_empty():
        return None
    days = [day for day in daily_trips(trips) if first.date() <= day <= last.date()]
    if not days:
        return None
    zone = zone_of(trips) or "UTC"
    grid = Grid.of(stations.sort("station_id"), days, zone, selection)
    within = (
        trips.lazy().filter(pl.col("ended_at") >= first, pl.col("started_at") <= last).collect()
    )
    seen = sightings(within, station_status, grid)
    if not any(len(side.cells) for side in seen):
        return None
    fits = on_both_cores(lambda x, side: fit_side(x, grid, side == "return", priors), seen, SIDES)
    return Estimate(within, grid, seen, fits)


def _whole_riders(expected: Floats) -> Ints:
    """Return a position for each rider, rounding the running total so that no fraction is lost."""
    so_far = np.cumsum(expected)
    return np.searchsorted(so_far, np.arange(0.5, so_far[-1] if len(so_far) else 0))
