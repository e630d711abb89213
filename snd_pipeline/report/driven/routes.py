"""The dispatcher's routes in the compact form that the page's map reads."""

from typing import Any

import polars as pl

from snd_pipeline.driven.tables import DISPATCHER, HOURLY
from snd_pipeline.indexing import station_row
from snd_pipeline.report.inputs import DrivenInputs
from snd_pipeline.report.maps.network import project_km
from snd_pipeline.report.names import station_names

MOST_STOPS = 20_000
"""The page holds the last days whose stops stay within this number, and one day at least."""


def route_data(tables: DrivenInputs, stations: pl.DataFrame) -> dict[str, Any]:
    """Return the days, the crews and their stops.

    A place is a row of `stations`, or else of `further`, which continues it: stations that are
    driven to but not planned for, and then the depots that are not stations.
    """
    crews, days = tables.crew_shifts, _days(tables)
    stops = tables.driven_stops.join(days, on="day", how="semi")
    named = pl.concat([stops["station_id"], crews["depot"].drop_nulls()])
    listed = tables.listed_stations
    # These routes are of past days, and must not read as advice to serve such a station.
    closure = pl.format(" (closed from {})", "closed_on").fill_null("")
    others = listed.with_columns(name=station_names("station_id", listed) + closure).filter(
        pl.col("station_id").is_in(named.implode()),
        ~pl.col("station_id").is_in(stations["station_id"].implode()),
    )
    known = pl.concat([stations.select("station_id"), others.select("station_id")])
    yards = crews.filter(pl.col("depot").is_null()).select(
        name=pl.lit("Depot"), lat="depot_lat", lon="depot_lon"
    )
    further = pl.concat([others["name", "lat", "lon"], yards])
    east_km, north_km = project_km(further, stations)
    yard = len(known) - 1 + pl.col("depot").is_null().cum_sum()
    crew_number = pl.col("crew").replace_strict(crews["crew"], range(len(crews)))
    return {
        "further": further.select("name", east=east_km.round(3), north=north_km.round(3)),
        "days": days.select(
            "trips", label=pl.col("day").dt.strftime("%a %-d %b %Y"), weekday=_weekday()
        ),
        "crews": crews.select(
            "crew",
            "starts",
            "weekdays",
            depot=station_row("depot", known["station_id"]).fill_null(yard),
        ),
        "shifts": stops.sort("routes", "day", "crew", "stop")
        .group_by("routes", "day", "crew", maintain_order=True)
        .agg(
            station_row("station_id", known["station_id"]).alias("place"),
            pl.col("minute").floor().cast(pl.Int32),
            *("fill_to", "bikes", "load"),
        )
        .with_columns(crew_number, pl.col("day").replace_strict(days["day"], range(len(days)))),
    }


def _weekday() -> pl.Expr:
    return pl.col("day").dt.strftime("%a").str.to_lowercase()


def _days(tables: DrivenInputs) -> pl.DataFrame:
    stops = tables.driven_stops.group_by("day").len()
    later = pl.col("len").fill_null(0).cum_sum(reverse=True)
    return (
        tables.driven_days.filter(policy=DISPATCHER, routes=HOURLY)
        .join(stops, on="day", how="left", validate="1:1")
        .sort("day")
        .filter((later <= MOST_STOPS) | (pl.col("day") == pl.col("day").max()))
        .select("day", "trips")
    )
