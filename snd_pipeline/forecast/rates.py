"""The forecast, as an array and as a table."""

import numpy as np
import polars as pl

from snd_pipeline.clock import HOURS
from snd_pipeline.corrections import NO_CORRECTIONS, corrected
from snd_pipeline.demand.opening import was_open
from snd_pipeline.errors import InputError
from snd_pipeline.forecast.constants import Constants
from snd_pipeline.forecast.counts import Counts, hourly_counts
from snd_pipeline.forecast.days import DAY_KINDS, WEEK
from snd_pipeline.forecast.shares import fit_shares
from snd_pipeline.forecast.tables import FORECAST
from snd_pipeline.forecast.volume import coming_volumes, past_volumes
from snd_pipeline.indexing import Floats, Trips
from snd_pipeline.settings.selection import Selection

_DECIMALS = 6
_CONSTANTS = Constants()


def fit_rates(counts: Counts, constants: Constants = _CONSTANTS) -> Floats:
    """Return the trips to expect, as [kind, side, hour, station]."""
    daily = counts.daily
    is_open = was_open(daily.T).T & daily.any(axis=0)
    volumes = past_volumes(daily, is_open)
    shares = fit_shares(counts, volumes, is_open, constants)
    coming = coming_volumes(counts, volumes, constants)[:, None, None, None]
    # The chance of being open falls with the days closed, and is 1 before a first trip.
    chance = constants.reopening_days / (constants.reopening_days + is_open[::-1].argmax(axis=0))
    return (shares * coming * chance).round(_DECIMALS)


def fit_forecast(
    recent_trips: Trips,
    listed_stations: pl.DataFrame,
    selection: Selection,
    demand_corrections: pl.DataFrame = NO_CORRECTIONS,
) -> pl.DataFrame:
    """Return the table `forecast`, fitted to all of `recent_trips` as they were wanted."""
    wanted = corrected(recent_trips.lazy(), demand_corrections, listed_stations["station_id"])
    counts = hourly_counts(wanted, listed_stations, selection)
    if not counts.trips.any():
        raise InputError(
            "recent_trips", "no trip is at a listed station", "Add trips to forecast from."
        )
    rentals, returns = fit_rates(counts).transpose(1, 3, 0, 2).reshape(2, -1)
    station, kind, hour = np.indices((counts.stations.height, len(DAY_KINDS), HOURS)).reshape(3, -1)
    columns = {
        "station_id": counts.stations["station_id"].gather(station),
        "day": pl.Series(DAY_KINDS).gather(kind),
        "hour": hour,
        "rentals": rentals,
        "returns": returns,
    }
    return FORECAST.conform(pl.DataFrame(columns).with_columns(fitted_until=counts.days[-1].item()))


def daily_rentals(forecast: pl.DataFrame) -> pl.DataFrame:
    """Return each station's `usual_rentals`, or else its mean over the days of the week."""
    if "usual_rentals" in forecast and forecast["usual_rentals"].count():
        return forecast.select("station_id", "usual_rentals").unique(maintain_order=True)
    week = forecast.filter(pl.col("day").is_in(DAY_KINDS[:WEEK]))
    mean = (pl.sum("rentals") / WEEK).round(_DECIMALS)
    return week.group_by("station_id", maintain_order=True).agg(usual_rentals=mean)


def hourly_rates(forecast: pl.DataFrame, station_ids: pl.Series) -> tuple[Floats, Floats]:
    """Return rentals and returns as [day kind, hour, station]. A station with none has zeros."""
    wanted = pl.DataFrame({"station_id": station_ids.cast(pl.String)}).with_row_index("station")
    rows = forecast.join(wanted, on="station_id")
    kind = rows["day"].cast(pl.Enum(DAY_KINDS)).to_physical()
    cells = kind.to_numpy(), rows["hour"].to_numpy(), rows["station"].to_numpy()
    rentals, returns = np.zeros((2, len(DAY_KINDS), HOURS, len(station_ids)))
    rentals[cells], returns[cells] = rows["rentals"].to_numpy(), rows["returns"].to_numpy()
    return rentals, returns
