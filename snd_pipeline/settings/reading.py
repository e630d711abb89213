"""Settings that steer how operators' files are understood."""

import codecs
from datetime import date
from typing import Annotated, Literal

from pydantic import Field, PositiveFloat, PositiveInt, field_validator

from snd_pipeline.settings.section import Section

TripRole = Literal[
    "started_at",
    "start_clock",
    "ended_at",
    "end_clock",
    "duration",
    "origin_id",
    "origin_name",
    "destination_id",
    "destination_name",
    "bike_id",
]
StationRole = Literal[
    "station_id", "name", "lat", "lon", "racks", "opened_on", "closed_on", "in_service"
]


class Reading(Section):
    """How files are parsed. A change parses every trip file again."""

    trip_columns: dict[TripRole, str] = Field(default_factory=dict)
    """Names the header (or `#3`, the third column) for a role, in the trip files that have it."""
    station_columns: dict[StationRole, str] = Field(default_factory=dict)
    """Names the header (or `#3`) for a role in the station file. `racks` may be a sum, `a + b`."""
    crs: str | None = Field(None, pattern=r"^((?i:EPSG|ESRI):)?[0-9]{4,6}$")
    """The system of stations' coordinates that are not degrees, such as `EPSG:25832`."""
    date_order: Literal["auto", "day-first", "month-first"] = "auto"
    """How to read a date such as 03/04/2024, unless the file has days above 12 that decide."""
    duration_unit: Literal["auto", "ms", "s", "min", "h"] = "auto"
    """The unit of a duration that stands in for the start or the end time."""
    utc_files: tuple[str, ...] = ()
    """Patterns such as `2019*` or `*` of trip files whose times are in UTC without saying so."""
    local_time_files: tuple[str, ...] = ()
    """Patterns of trip files whose times are local, although marked as UTC or given as epochs."""
    encoding: str | None = None
    """The code page of text files that are not Unicode. Unset, it is detected."""
    skip_files: tuple[str, ...] = ()
    """Patterns such as `*_summary.csv` of files, archive members and sheets not to read."""
    max_unpacked_gb: PositiveFloat = 50.0
    """A file that unpacks to more is refused. A year of New York is about 10 GB."""
    max_nesting: PositiveInt = 4
    """An archive with more layers of packing is refused."""
    max_stations: PositiveInt = 10_000
    """A station file with more stations is refused. New York has about 2,200."""

    @field_validator("encoding")
    @classmethod
    def _encoding_exists(cls, name: str | None) -> str | None:
        if name is None:
            return None
        try:
            "a".encode(name)
        except LookupError:
            raise ValueError(f"{name!r} is no text encoding, as cp1252 is") from None
        return codecs.lookup(name).name


class StationDates(Section):
    """When a station is open. An `opened_on` after `closed_on` is a reopening."""

    opened_on: date | None = None
    closed_on: date | None = None


class Matching(Section):
    """How trips are joined to the station file."""

    aliases: dict[str, str] = Field(default_factory=dict)
    """Maps an id or name in the trips to an id in the station file."""
    key_column: str | None = None
    """The station file's column for trips' ids, such as `short_name`. Unset, it is found."""
    by_place: bool = True
    """Takes an unknown station for the listed one in its very place, and `Elm (Temp)` for Elm."""
    racks: dict[str, Annotated[int, Field(ge=1, le=100_000)]] = Field(default_factory=dict)
    """Maps a station's id to its racks, in place of the station file's."""
    default_racks: PositiveInt | None = None
    """Racks at stations whose capacity the station file does not give."""
    keep_stations: tuple[str, ...] = ()
    """Ids, names or patterns of real stations that pass for a depot, test or virtual station."""
    drop_stations: tuple[str, ...] = ()
    """Ids, names or patterns such as `Event *` of stations not to plan for."""
    station_dates: dict[str, StationDates] = Field(default_factory=dict)
    """Maps a station's id to its `opened_on` and `closed_on`, in place of all other evidence."""
    min_match_rate: float = Field(0.7, ge=0, le=1)
    """The run stops if a smaller share of docked trip ends is at stations it can plan for."""

    def station_ids(self) -> dict[str, set[str]]:
        """Return the ids that each setting expects the station file to have."""
        return {
            "matching.aliases": set(self.aliases.values()),
            "matching.racks": set(self.racks),
            "matching.station_dates": set(self.station_dates),
        }


class StatusLog(Section):
    """How the files in `status` are understood."""

    kind: Literal["auto", "polls", "changes"] = "auto"
    """Whether a log has every station at every poll, or a row only when something changes."""
    max_gap_minutes: PositiveInt | None = None
    """A longer silence of the collector is unknown time. Unset, it follows from the log's pace."""
    stale_hours: PositiveFloat = 48.0
    """How long a station's report holds if no other follows."""
    utc_files: tuple[str, ...] = ()
    """Patterns such as `2019*` or `*` of status files whose times are in UTC without saying so."""
    local_time_files: tuple[str, ...] = ()
    """Patterns of status files whose times are local, although marked as UTC or given as epochs."""
    shift_minutes: dict[str, Annotated[int, Field(ge=-2880, le=2880)]] = Field(default_factory=dict)
    """Maps a pattern of status files to the minutes that are added to their times."""
