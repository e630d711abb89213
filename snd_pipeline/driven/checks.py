"""Checks of the driven tables. They share no code with the replay."""

import polars as pl

from snd_pipeline.clock import DAY_MINUTES
from snd_pipeline.driven.tables import DISPATCHER
from snd_pipeline.settings.dispatch import Roads

_SHIFT = ("routes", "day", "crew")
_SLACK_MINUTES = 1e-6


def impossible_stops(
    driven_stops: pl.DataFrame,
    crew_shifts: pl.DataFrame,
    listed_stations: pl.DataFrame,
    roads: Roads,
) -> list[str]:
    """Check each stop against its truck's load and size, the racks, the shift and the break."""

    def clock(column: str) -> pl.Expr:
        return pl.col(column).str.to_time("%H:%M").cast(pl.Duration("ns")).dt.total_minutes()

    begins, minute = clock("starts"), pl.col("minute")
    rests = begins + (clock("break_at") - begins) % DAY_MINUTES
    done = (
        minute
        + roads.stop_minutes
        + roads.minutes_per_bike * pl.col("bikes").abs()
        - _SLACK_MINUTES
    )
    weekday = pl.col("day").dt.strftime("%a").str.to_lowercase()
    rules = {
        "overloads the truck": pl.col("load") > pl.col("capacity"),
        "does not follow from the load before": pl.col("load")
        != -pl.col("bikes").cum_sum().over("routes", "crew"),
        "asks for more bikes than there are racks": pl.col("fill_to") > pl.col("racks"),
        "is outside the shift": (minute < begins)
        | (done > begins + (pl.col("hours") * 60).round())
        | ~pl.col("weekdays").str.contains(weekday),
        "falls into the break": (done > rests) & (minute < rests + pl.col("break_minutes")),
        "begins before the last one is done": minute < done.shift().over(_SHIFT),
    }
    stops = (
        driven_stops.join(crew_shifts, on="crew", validate="m:1")
        .join(listed_stations["station_id", "racks"], on="station_id", validate="m:1")
        .sort(*_SHIFT, "stop")
    )
    return [
        f"stop {stop} of {crew} on {day}, with routes made {routes}, {fault}"
        for fault, is_broken in rules.items()
        for routes, day, crew, stop in stops.filter(is_broken).select(*_SHIFT, "stop").iter_rows()
    ]


def invented_bikes(
    driven_stations: pl.DataFrame, driven_summary: pl.DataFrame, driven_stops: pl.DataFrame
) -> list[str]:
    """Check that the stations and the dispatcher's trucks end with no more bikes than the fleet."""
    loads = driven_stops.sort(*_SHIFT, "stop").group_by("routes", "crew").agg(pl.last("load"))
    carried = loads.group_by("routes").agg(pl.sum("load")).with_columns(policy=pl.lit(DISPATCHER))
    held = (
        driven_stations.group_by("policy", "routes")
        .agg(pl.sum("final_bikes"))
        .join(carried, on=["policy", "routes"], how="left", validate="1:1")
        .join(driven_summary, on=["policy", "routes"], validate="1:1")
        .select(
            "policy", "routes", "fleet", held=pl.col("final_bikes") + pl.col("load").fill_null(0)
        )
    )
    return [
        f"{policy}, with routes made {routes}, ends with {bikes} of {fleet} bikes"
        for policy, routes, fleet, bikes in held.filter(
            pl.col("held") > pl.col("fleet")
        ).iter_rows()
    ]
