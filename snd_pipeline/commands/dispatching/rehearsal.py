"""The demo's dispatch, from where the driven replay left the synthetic city's bikes."""

import shlex
from datetime import date, datetime, time, timedelta
from pathlib import Path

import polars as pl

from snd_pipeline.commands.dispatching.text import route_lines
from snd_pipeline.driven.tables import DISPATCHER, HOURLY
from snd_pipeline.lake.lake import Lake
from snd_pipeline.settings.dispatch import WEEKDAYS
from snd_pipeline.shifts.sheets import FOLDER, make_sheets

STATUS_FILE = f"{FOLDER}/synthetic-status.csv"

_STOPS_SHOWN = 6


def rehearse(lake: Lake, season: str) -> list[str]:
    """Write a status and the next day's sheets. Return the start of a route, and where they are."""
    days = lake.read("driven_days", season)["day"].sort()
    if days.is_empty():
        return ["No route sheet is made, as no days were driven."]
    at = _first_shift_after(days[-1], lake.read("crew_shifts", season)).isoformat("T", "minutes")
    driven = lake.read("driven_stations", season).filter(policy=DISPATCHER, routes=HOURLY)
    status = Path(lake.where(STATUS_FILE))
    status.parent.mkdir(exist_ok=True)
    status.write_text(
        driven.select("station_id", bikes="final_bikes", time=pl.lit(at)).write_csv(), "utf-8"
    )
    done = make_sheets(lake, status, None, at, None)
    command = ["snd", "dispatch", "--lake", lake.location, "--status", str(status), "--at", at]
    return [
        "The next day's first route, from a synthetic status:",
        *route_lines(done.routes[0], _STOPS_SHOWN),
        "",
        *(f"Route sheet: {done.folder}/{sheet}" for sheet in done.sheets),
        f"To repeat this: {shlex.join(command)}",
    ]


def _first_shift_after(last_day: date, crew_shifts: pl.DataFrame) -> datetime:
    week = [last_day + timedelta(days) for days in range(1, 8)]
    return min(
        datetime.combine(day, time.fromisoformat(starts))
        for starts, weekdays in crew_shifts["starts", "weekdays"].rows()
        for day in week
        if WEEKDAYS[day.weekday()] in weekdays
    )
