"""Operators' files, as they publish them, turned into trips and stations.

`files` finds the tables in a file, `columns` says what each column means, and `times` reads the
clock. `trips`, `stations`, `status`, `travel_times` and `trucks` each read one kind of file.
"""

from snd_pipeline.ingest.files.unpacking import find_files
from snd_pipeline.ingest.notes import Note
from snd_pipeline.ingest.stations.reading import StationFile, read_stations, station_file
from snd_pipeline.ingest.stations.screening import screen_stations
from snd_pipeline.ingest.travel_times import read_travel_times
from snd_pipeline.ingest.trips.matching import MatchedTrips, match_trips
from snd_pipeline.ingest.trips.reading import TripFile, read_trip_file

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
    "station_file",
]
