"""Small synthetic files, and shorthands for reading them."""

import io
import zipfile

import polars as pl

from snd_pipeline.ingest import match_trips, read_stations, read_trip_file, screen_stations
from snd_pipeline.settings.reading import Matching, Reading

ZONE = "Europe/Vienna"
HEADER = "start_time,end_time,start_station_id,end_station_id"
TRIPS = f"""{HEADER}
2024-05-13 08:00:00,2024-05-13 08:10:00,1,2
2024-05-14 17:30:15,2024-05-14 17:55:45,2,3
"""
EXPECTED = [
    ("2024-05-13T08:00:00+02:00", "2024-05-13T08:10:00+02:00", "1", "2"),
    ("2024-05-14T17:30:15+02:00", "2024-05-14T17:55:45+02:00", "2", "3"),
]
STATIONS = """id,name,lat,lon,capacity
1,Mill Lane,48.20,16.30,10
2,Old Market,48.21,16.33,12
3,River Gate,48.22,16.36,14
"""


def write(folder, content, name="trips.csv"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def read_all(folder, content, name="trips.csv", zone=ZONE, **reading):
    return list(read_trip_file(write(folder, content, name), zone, Reading(**reading)))


def read_one(folder, content, name="trips.csv", zone=ZONE, **reading):
    (file,) = read_all(folder, content, name, zone, **reading)
    return file


def trips_of(file):
    """The sound rows as (start, end, origin, destination)."""
    rows = file.rows.filter(pl.col("fault").is_null()).select(
        "started_at",
        "ended_at",
        pl.coalesce("origin_id", "origin_name"),
        pl.coalesce("destination_id", "destination_name"),
    )
    return [(start.isoformat(), end.isoformat(), *ends) for start, end, *ends in rows.rows()]


def said(file, level="warning"):
    return " ".join(note.message for note in file.notes if note.level == level)


def stations_from(folder, content=STATIONS, name="stations.csv", zone=ZONE, **reading):
    return read_stations(write(folder, content, name), zone, Reading(**reading))


def match(folder, *contents, stations=STATIONS, **settings):
    matching = Matching(**settings)
    listed = screen_stations(stations_from(folder, stations).stations, matching, "stations.csv")
    files = [read_one(folder, content, f"{index}.csv") for index, content in enumerate(contents)]
    matched = match_trips(files, listed.stations, matching)
    assert len(matched.rows) + sum(matched.duplicates.values()) == sum(len(f.rows) for f in files)
    return matched
