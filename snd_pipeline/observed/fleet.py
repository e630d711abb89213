"""How many bikes are really in service, and the fleet that plans take from that."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.forecast.days import WEEK
from snd_pipeline.indexing import Ints
from snd_pipeline.ingest.trips.selection import IS_PLAUSIBLE
from snd_pipeline.observed.record import DAY_S, TripRecord
from snd_pipeline.observed.tables import FLEET
from snd_pipeline.settings import Model

FLEET_DAYS = 4 * WEEK
FULLEST = 0.9
"""The most of the racks that the fleet may fill. With none free, no rider could return a bike."""
WOBBLE = 0.03
"""A fleet that has changed by no more than this share is not worth solving every plan again."""

_KNOWN_SHARE = 0.5
"""An hour counts if the stations whose bikes are known have this share of the racks in use."""
_QUIET_HOURS = (2, 5)
_SHUT_SHARE = 0.1
"""On days without trips, bikes in under this share of the racks are what a winter break left."""


def real_fleet(
    levels: Mapping[str, NDArray[np.float32]],
    hours: pl.Series,
    stations: pl.DataFrame,
    record: TripRecord,
) -> int | None:
    """Return the median of the bikes at stations and on trips, over the last observed weeks.

    `levels` has each station's bikes at the `hours`, or NaN. One that is in use but unknown is
    taken to be as full as the others. Days without trips count only if there are no others, and
    then by night, when nearly every bike is docked.
    """
    unknown, seconds = np.full(len(hours), np.nan), hours.dt.epoch("s").to_numpy()
    bikes = np.array([levels.get(station, unknown) for station in stations["station_id"]])
    is_known = ~np.isnan(bikes)
    is_in_use = np.maximum.accumulate(is_known, axis=1) | _is_ridden(stations, seconds, record)
    racks = stations["racks"].to_numpy().astype(np.float64)
    share = racks @ is_known / np.maximum(racks @ is_in_use, 1)
    samples = pl.DataFrame(
        {"at": hours, "docked": np.nansum(bikes, axis=0, dtype=np.float64), "share": share}
    ).with_columns(riding=_riding(stations, seconds, record), day=pl.col("at").dt.date())
    usable = samples.filter(pl.col("share") >= _KNOWN_SHARE, pl.col("docked") > 0)
    is_quiet = pl.col("at").dt.hour().is_between(*_QUIET_HOURS)
    for is_fit in pl.col("day").is_in(record.days), is_quiet, pl.lit(True):
        if (fit := usable.filter(is_fit)).height:
            latest = fit.filter(pl.col("day").rank("dense", descending=True) <= FLEET_DAYS)
            total = pl.col("docked") / pl.col("share") + pl.col("riding")
            fleet = round(latest.select(total.median()).item())
            is_running = latest["day"][0] in record.days or fleet >= _SHUT_SHARE * racks.sum()
            return fleet if is_running else None
    return None


def _is_ridden(stations: pl.DataFrame, seconds: Ints, record: TripRecord) -> NDArray[np.bool_]:
    """Say by station and time whether its first rental is past, or within a day."""
    firsts = record.rows.filter(IS_PLAUSIBLE).group_by("origin").agg(pl.min("started_at"))
    origin, at = firsts.collect(engine="streaming")
    first = stations["station_id"].replace_strict(origin, at.dt.epoch("s"), default=None)
    return first.cast(pl.Float64).to_numpy()[:, None] <= seconds + DAY_S


def _riding(stations: pl.DataFrame, seconds: Ints, record: TripRecord) -> Ints:
    """Count the trips under way at each time."""
    own = record.rows.filter(IS_PLAUSIBLE, pl.col("origin").is_in(stations["station_id"].implode()))

    def so_far(time: str) -> Ints:
        minutes = own.group_by(minute=(pl.col(time).dt.epoch("s") + 59) // 60).len()
        counts = minutes.collect(engine="streaming").sort("minute")
        totals = np.append(0, counts["len"].cast(pl.Int64).to_numpy().cumsum())
        return totals[counts["minute"].to_numpy().searchsorted(seconds // 60, "right")]

    return so_far("started_at") - so_far("ended_at")


def fleet_to_plan(real: int | None, racks: int, earlier: pl.DataFrame | None) -> pl.DataFrame:
    """Return `fleet`: the real one as far as it fits, or the `earlier` one if that is as good."""
    room = int(FULLEST * racks)
    if not real or not room:
        return FLEET.empty()
    bikes = min(real, room)
    for kept in () if earlier is None else earlier["bikes"]:
        if kept <= room and abs(bikes - kept) <= max(WOBBLE * kept, 1):
            bikes = kept
    return FLEET.conform(pl.DataFrame({"bikes": [bikes]}))


def with_fleet(model: Model, fleet: pl.DataFrame) -> Model:
    """Return the model with the observed fleet, unless it has one of its own."""
    if model.bikes is not None or fleet.is_empty():
        return model
    return model.model_copy(update={"bikes": fleet["bikes"].item()})
