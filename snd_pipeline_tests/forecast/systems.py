"""Small systems whose true rates are known."""

from datetime import date, datetime, time, timedelta

import polars as pl

MONDAY = date(2024, 4, 1)
ZONE = "America/New_York"


def listed(ids="ABCD", depots=""):
    return pl.DataFrame(
        {
            "station_id": list(ids),
            "lat": [40 + index / 100 for index in range(len(ids))],
            "lon": -80.0,
            "reason": pl.Series(["depot" if s in depots else None for s in ids], dtype=pl.String),
        }
    )


def commute(day):
    """Working days go from A to B at 8 and back at 17. Weekends go from B to A at 13."""
    return [("A", "B", 8, 40), ("B", "A", 17, 40)] if day.weekday() < 5 else [("B", "A", 13, 30)]


def trips(days, flows=commute, first=MONDAY):
    """Return the trips of the numbered days. A flow is origin, destination, hour and trips."""
    rows = [
        (datetime.combine(day, time(hour, 10)), origin, destination)
        for day in (first + timedelta(number) for number in days)
        for origin, destination, hour, count in flows(day)
        for _ in range(count)
    ]
    frame = pl.DataFrame(rows, ["started_at", "origin", "destination"], orient="row")
    start = pl.col("started_at").dt.replace_time_zone(ZONE)
    return frame.with_columns(start, ended_at=start + timedelta(minutes=20))
