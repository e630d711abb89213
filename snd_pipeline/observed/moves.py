"""The operator's moves, as changes in the status that no trip explains. This loads Numba."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.compilation import compiled
from snd_pipeline.indexing import Ints, station_row
from snd_pipeline.observed.record import TripRecord
from snd_pipeline.observed.spells import Spells, end_to_end
from snd_pipeline.observed.tables import OPERATOR_MOVES

SKEW_S = 5 * 60
"""How far a trip's stamp may lie from the report that shows it, besides its rounding."""
UNDONE_S = 30 * 60
"""A change that is undone so soon is no move. Many trip files lack false starts and staff rides."""


def status_moves(spells: Spells, record: TripRecord) -> pl.DataFrame:
    """Return rows of `operator_moves`, from spells that lie within the record of trips."""
    rentals = _trip_ends(record, spells.ids, "origin", "started_at")
    returns = _trip_ends(record, spells.ids, "destination", "ended_at")
    at, skew = spells.begins, SKEW_S + record.step_s

    def around(events: Ints) -> tuple[Ints, Ints, Ints]:
        """Count the events up to each report, and those shortly before and after it."""
        early, until, late = (events.searchsorted(at + by, "right") for by in (-skew, 0, skew))
        return until, until - early, late - until

    rented, just_rented, soon_rented = around(rentals)
    returned, just_returned, soon_returned = around(returns)
    follows = np.append(False, np.diff(at) == spells.lengths[:-1])
    moved = _unexplained(spells.rows, np.diff(returned - rented, prepend=0)) * follows
    doubt = np.stack([just_rented + soon_returned, just_returned + soon_rented], axis=1)
    _cancel_skewed(moved, doubt, follows)
    _cancel_undone(moved, at, follows, UNDONE_S)
    rows = spells.rows.select("station", "at", bikes=moved).filter(pl.col("bikes") != 0)
    return OPERATOR_MOVES.conform(rows.with_columns(station_id=spells.ids.gather(rows["station"])))


def _trip_ends(record: TripRecord, ids: pl.Series, end: str, time: str) -> Ints:
    ends = record.rows.select(station_row(end, ids, strict=False), pl.col(time).dt.epoch("s"))
    found = ends.drop_nulls().collect(engine="streaming")
    return np.sort(end_to_end(found[end].to_numpy(), found[time].to_numpy()))


def _unexplained(rows: pl.DataFrame, arrived: Ints) -> Ints:
    """Return each report's change in bikes, less the trips since the one before.

    A bike that is disabled, repaired or reserved stays in its rack. Not every feed counts those,
    so a move must show in the free racks too, at stations where these mirror the bikes.
    """
    change = pl.col("bikes").diff() + pl.col("disabled_bikes").diff().fill_null(0)
    free = pl.col("free_racks")
    mirrors = (change == -free.diff()).filter(change != 0).mean().over("station") > 0.5
    by_bikes, by_racks = change - pl.col("arrived"), -free.diff() - pl.col("arrived")
    agreed = by_bikes.clip(by_racks.clip(upper_bound=0), by_racks.clip(lower_bound=0))
    # A full station may take more bikes beside its racks.
    is_told = mirrors & (free > 0) & (free.shift() > 0)
    moved = pl.when(is_told).then(agreed).otherwise(by_bikes).fill_null(0).cast(pl.Int64)
    return rows.with_columns(arrived=arrived).select(moved).to_series().to_numpy()


@compiled
def _cancel_skewed(moved: Ints, doubt: Ints, follows: NDArray[np.bool_]) -> None:
    """Cancel the opposite changes that trips near the reports account for.

    Such a trip falls on the wrong side of one report and is made up for at the next, however late
    that comes, unless another does the same there. `doubt` is how many bikes too many (0) and too
    few (1) each report may thus seem to have.
    """
    for row in range(len(moved)):
        side, sign = (1, 1) if moved[row] > 0 else (0, -1)
        earlier, carried = row, abs(moved[row])
        while carried and follows[earlier]:
            earlier -= 1
            carried = min(carried, doubt[earlier, side])
            # By how much the first report was off is not known.
            bikes = min(max(-sign * moved[earlier], 0), carried) if follows[earlier] else carried
            moved[row] -= sign * bikes
            moved[earlier] += sign * bikes * follows[earlier]
            carried -= bikes
        if row + 1 < len(moved) and follows[row + 1]:
            continue
        # No later report will make up for what the last one is off by.
        for side in range(2):
            earlier, carried, sign = row, doubt[row, side], 1 - 2 * side
            while carried and follows[earlier]:
                carried = min(carried, doubt[earlier, side])
                bikes = min(max(sign * moved[earlier], 0), carried)
                moved[earlier] -= sign * bikes
                carried -= bikes
                earlier -= 1


@compiled
def _cancel_undone(moved: Ints, at: Ints, follows: NDArray[np.bool_], within: int) -> None:
    """Cancel opposite changes that come `within` so many seconds of each other."""
    for row in range(len(moved)):
        earlier, sign = row, 1 if moved[row] > 0 else -1
        while moved[row] and follows[earlier] and at[row] - at[earlier - 1] <= within:
            earlier -= 1
            bikes = min(max(-sign * moved[earlier], 0), sign * moved[row])
            moved[row] -= sign * bikes
            moved[earlier] += sign * bikes
