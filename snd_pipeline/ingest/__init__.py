"""Operators' files, as they publish them, turned into trips and stations.

A file is unpacked (`files`), its tables are found (`forms`), their columns are understood
(`trip_columns`, `station_columns`) and their cells parsed (`trips`, `stations`). Trips are then
joined to stations (`matching`), and those to plan on are chosen (`selection`).
"""

from snd_pipeline.ingest.files import find_files
from snd_pipeline.ingest.matching import MatchedTrips, match_trips
from snd_pipeline.ingest.notes import Note
from snd_pipeline.ingest.screening import screen_stations
from snd_pipeline.ingest.stations import StationFile, read_stations
from snd_pipeline.ingest.travel_times import read_travel_times
from snd_pipeline.ingest.trips import TripFile, read_trip_file

__all__ = [
    "MatchedTrips",
    "Note",
    "StationFile",
    "TripFile",
    "find_files",
    "match_trips",
    "read_stations",
    "read_travel_times",
    "read_trip_file",
    "screen_stations",
]
