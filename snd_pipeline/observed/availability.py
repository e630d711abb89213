"""How often stations were empty or full, and on which days they were observed."""

from datetime import date

import numpy as np
import polars as pl

from snd_pipeline.clock import HOURS
from snd_pipeline.observed.record import HOUR_S
from snd_pipeline.observed.spells import Samples
from snd_pipeline.observed.tables import DAYTIME, OBSERVED_DAYS, STATION_AVAILABILITY


def hourly_availability(samples: Samples, hours: pl.Series, listed: pl.DataFrame) -> pl.DataFrame:
    """Return rows of `station_availability`, from samples at all the full `hours`.

    Where a feed has no free racks, they are the station file's racks less the bikes.
    """
    ids = samples.spells.ids
    racks = ids.replace_strict(listed["station_id"], listed["racks"], default=None)
    taken = pl.col("bikes") + pl.col("disabled_bikes").fill_null(0)
    free = pl.coalesce("free_racks", pl.lit(racks.cast(pl.Int32)).gather("station") - taken)
    renting, returning = pl.col("is_renting"), pl.col("is_returning")
    states = {
        "renting_hours": renting,
        "returning_hours": returning & free.is_not_null(),
        "empty": renting & (pl.col("bikes") == 0),
        "full": returning & (free <= 0),
    }
    of_day = np.eye(HOURS)[hours.dt.hour().to_numpy()[:-1]]
    station, hour = np.indices((len(ids), HOURS)).reshape(2, -1)
    spent = {name: (samples.seconds(x) @ of_day).ravel() / HOUR_S for name, x in states.items()}
    rows = pl.DataFrame({"station_id": ids.gather(station), "hour": hour, **spent}).with_columns(
        empty_share=pl.col("empty") / pl.col("renting_hours"),
        full_share=pl.col("full") / pl.col("returning_hours"),
    )
    is_seen = pl.col("renting_hours") + pl.col("returning_hours") > 0
    return STATION_AVAILABILITY.conform(rows.filter(is_seen).fill_nan(None))


def pooled_shares() -> list[pl.Expr]:
    """Aggregate rows of `station_availability` to an `empty_share` and a `full_share`."""
    weights = {"empty_share": "renting_hours", "full_share": "returning_hours"}
    return [
        ((pl.col(share) * pl.col(hours)).sum() / pl.sum(hours)).fill_nan(None)
        for share, hours in weights.items()
    ]


def is_daytime(hour: pl.Expr) -> pl.Expr:
    return hour.is_between(*DAYTIME, closed="left")


def station_days(samples: Samples, hours: pl.Series, recorded: list[date]) -> pl.DataFrame:
    """Return rows of `observed_days`, from samples at all the full `hours`."""
    ids, days, bikes = samples.spells.ids, hours.dt.date()[:-1], pl.col("bikes")
    first = days.is_first_distinct().arg_true().to_numpy().astype(np.int64)
    known = np.add.reduceat(samples.seconds(pl.lit(True)), first, axis=1)
    station, day = np.indices(known.shape).reshape(2, -1)
    rows = pl.DataFrame(
        {
            "station_id": ids.gather(station),
            "day": days.gather(first[day]),
            "known_share": (known / np.diff(first, append=len(days)) / HOUR_S).ravel(),
            "start_bikes": samples.values(bikes)[:, first].ravel(),
            "start_racks": samples.values(bikes + pl.col("free_racks"))[:, first].ravel(),
        }
    )
    kept = rows.filter(pl.col("known_share") > 0, pl.col("day").is_in(recorded))
    return OBSERVED_DAYS.conform(kept.fill_nan(None))
