"""Small systems whose right answers can be worked out."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
from hypothesis import strategies as st

from snd_pipeline.ingest.tables import STATIONS
from snd_pipeline.replay.days import recorded_days, timeline
from snd_pipeline.replay.holdout import planning_days
from snd_pipeline.replay.network import Network, Policy
from snd_pipeline.replay.outcome import replay_days
from snd_pipeline.settings import Model, Replay

ZONE = "Europe/Vienna"
MONDAY = date(2024, 6, 3)
"""The first day of ISO week 23."""
DEGREES_PER_KM = 1 / 111.19508


def make_stations(racks, km=None):
    """Return stations a, b, c, ... on a meridian, by default 1 km apart."""
    ids = list("abcdefghijkl"[: len(racks)])
    lat = 48 + DEGREES_PER_KM * np.array(range(len(racks)) if km is None else km)
    names = [f"{name.upper()} Street" for name in ids]
    columns = {"station_id": ids, "name": names, "lat": lat, "lon": 16.0, "racks": racks}
    return STATIONS.conform(pl.DataFrame(columns))


def make_trips(rides_by_day):
    """Return trips from `{day: [(clock time, minutes, route), ...]}`, with routes such as "ab"."""
    rows = []
    for day, rides in rides_by_day.items():
        for clock, minutes, (origin, destination) in rides:
            start = datetime.fromisoformat(f"{day} {clock}")
            start = (start if start.tzinfo else start.replace(tzinfo=ZoneInfo(ZONE))).astimezone(
                UTC
            )
            rows.append((start, start + timedelta(minutes=minutes), origin, destination))
    frame = pl.DataFrame(rows, ["started_at", "ended_at", "origin", "destination"], orient="row")
    local = pl.col("started_at", "ended_at").dt.convert_time_zone(ZONE)
    return frame.with_columns(local).sort("started_at", maintain_order=True)


def working_days(weeks, first=MONDAY):
    return [first + timedelta(days=7 * week + day) for week in range(weeks) for day in range(5)]


def make_policy(start, services=()):
    """Return a policy from services such as `(hour, "ab", bikes)`."""
    rows = [
        (*(ord(end) - ord("a") for end in route), hour, bikes) for hour, route, bikes in services
    ]
    return Policy(np.array(start, dtype=np.int64), np.array(rows, dtype=np.int64).reshape(-1, 4))


def events_of(trips, stations):
    return timeline(recorded_days(trips, stations["station_id"], planning_days(trips, Replay())))


def replay(trips, stations, policy, **model):
    return replay_days(events_of(trips, stations), Network.of(stations, Model(**model)), policy)


def stream(hours, count, route):
    """Return `count` rides of five minutes in each of some hours."""
    return [(f"{hour:02}:{2 * ride:02}", 5, route) for hour in hours for ride in range(count)]


@st.composite
def random_days(draw, days=2):
    """Draw crowded little systems: stations, trips and start levels."""
    racks = draw(st.lists(st.integers(1, 6), min_size=2, max_size=6))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    stations = make_stations(racks, rng.uniform(0, 30, len(racks)))

    def ride():
        clock = f"{rng.choice([0, 7, 8, 9, 17, 23]):02}:{rng.choice([0, 10, 30, 50]):02}"
        route = rng.choice(stations["station_id"].to_list(), 2).tolist()
        return clock, int(rng.choice([0, 10, 30, 200])), route

    count = draw(st.integers(1, 60))
    trips = make_trips({day: [ride() for _ in range(count)] for day in working_days(1)[:days]})
    return stations, trips, [draw(st.integers(0, size)) for size in racks]
