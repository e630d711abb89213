"""Rules that a forecast must keep. Each function returns the violations."""

from datetime import timedelta

import polars as pl

from snd_pipeline.clock import HOURS
from snd_pipeline.corrections import NO_CORRECTIONS, corrected
from snd_pipeline.forecast.counts import served_stations
from snd_pipeline.forecast.days import DAY_KINDS, WEEK, daily_trips, day_kind
from snd_pipeline.settings.selection import Selection

_TOLERANCE = 1.5


def gaps_in_grid(forecast: pl.DataFrame, listed_stations: pl.DataFrame) -> list[str]:
    """Every station that can be served, and no other, has each hour of each kind of day."""
    found = dict(forecast.group_by("station_id").len().iter_rows())
    wanted = dict.fromkeys(served_stations(listed_stations)["station_id"], len(DAY_KINDS) * HOURS)
    return [
        f"station {station} has {found.get(station, 0)} rows, not {wanted.get(station, 0)}"
        for station in sorted(found | wanted)
        if found.get(station) != wanted.get(station)
    ]


def totals_far_from_recent(
    forecast: pl.DataFrame,
    recent_trips: pl.LazyFrame,
    selection: Selection,
    demand_corrections: pl.DataFrame = NO_CORRECTIONS,
) -> list[str]:
    """At stations in use, totals are within a factor of 1.5 of the last one to four weeks'."""
    recent_trips = corrected(recent_trips, demand_corrections, forecast["station_id"].unique())
    trips = daily_trips(recent_trips)
    last = max(trips)
    end = recent_trips.select(pl.max("started_at")).collect().item()
    latest = recent_trips.filter(pl.col("started_at") > end - timedelta(4 * WEEK))
    used = [latest.select(pl.col(end).unique()) for end in ("origin", "destination")]
    in_use = pl.concat(each.to_series() for each in pl.collect_all(used))
    rates = forecast.filter(pl.col("station_id").is_in(in_use.implode()))
    faults = []
    for side in "rentals", "returns":
        totals = [rates.filter(day=kind)[side].sum() for kind in DAY_KINDS]
        ratios = []
        for weeks in 1, 2, 4:
            days = [day for day in trips if (last - day).days < weeks * WEEK]
            expected = sum(totals[day_kind(day, selection)] for day in days)
            ratios.append(expected / sum(trips[day] for day in days))
        if min(ratios) > _TOLERANCE or max(ratios) < 1 / _TOLERANCE:
            faults.append(f"it expects {ratios[-1]:.2f} times the {side} of the last four weeks")
    return faults
