"""The moments at which shifts start, each of which gets one set of sheets."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

from snd_pipeline.dispatch.tables import CREW_SHIFTS
from snd_pipeline.errors import InputError
from snd_pipeline.ingest.times.seasons import in_time_order
from snd_pipeline.ingest.trucks import TruckEntry
from snd_pipeline.lake.lake import Lake
from snd_pipeline.lake.storage import read_bytes
from snd_pipeline.pipeline.dispatching import load_dispatcher
from snd_pipeline.pipeline.location import SHEETS_FOLDER
from snd_pipeline.settings import Settings
from snd_pipeline.settings.dispatch import Crew
from snd_pipeline.shifts.duty import Duty, listed_trucks, shifts_around
from snd_pipeline.shifts.times import instant
from snd_pipeline.zone_rules import city_zone


@dataclass(frozen=True)
class ShiftStart:
    """The crews that leave at one moment."""

    at: datetime
    crews: tuple[str, ...]
    ends_at: datetime
    """When the last of them is back."""

    @property
    def folder(self) -> str:
        """Its own, since new sheets delete those of other crews in theirs."""
        return f"{SHEETS_FOLDER}/{self.at:%Y-%m-%d/%H%M}"

    def __str__(self) -> str:
        return self.at.isoformat(timespec="minutes")


def lake_starts(lake: Lake, settings: Settings, now: datetime) -> list[ShiftStart]:
    """Return the open starts of a lake's crews, as cheaply as a sensor needs."""
    if not settings.timezone or not lake.seasons("forecast"):
        raise InputError(lake.location, "the lake has no forecast yet", "Use `snd run` first.")
    return open_starts(_crews_hours(lake, settings), now, city_zone(settings.timezone))


def _crews_hours(lake: Lake, settings: Settings) -> Sequence[Crew]:
    if settings.crews:
        return settings.crews
    for season in in_time_order(lake.seasons(CREW_SHIFTS.name), settings.seasons)[-1:]:
        if (rows := lake.read(CREW_SHIFTS.name, season))["chosen"].all():
            return [
                Crew(name=name, starts=starts, hours=hours, weekdays=days.split())
                for name, starts, hours, days in rows["crew", "starts", "hours", "weekdays"].rows()
            ]
    return load_dispatcher(lake).crews


def open_starts(crews: Sequence[Crew], now: datetime, zone: tzinfo) -> list[ShiftStart]:
    """Return the starts of the shifts that are under way or in the coming week, in order."""
    ends: dict[datetime, dict[str, datetime]] = {}
    for crew in crews:
        for shift in shifts_around(crew, instant(now, zone), zone):
            if shift.ends_at > now:
                ends.setdefault(shift.starts_at, {})[crew.name] = shift.ends_at
    return [ShiftStart(at, tuple(ends[at]), max(ends[at].values())) for at in sorted(ends)]


def due_starts(starts: Sequence[ShiftStart], now: datetime, lead_minutes: int) -> list[ShiftStart]:
    """Return those whose sheets should be there by now."""
    return [start for start in starts if start.at - now <= timedelta(minutes=lead_minutes)]


def duties_from(
    start: ShiftStart, crews: Sequence[Crew], now: datetime, zone: tzinfo
) -> list[Duty]:
    """Return a start's trucks, and those that join them later and so need a share of the work."""
    leaves: dict[str, datetime] = {}
    for each in open_starts(crews, now, zone):
        if start.at <= each.at < start.ends_at:
            leaves |= {name: each.at for name in each.crews if name not in leaves}
    entries = [
        TruckEntry("the settings", name, free_at=max(at, now).isoformat())
        for name, at in leaves.items()
    ]
    return listed_trucks(entries, crews, now, zone)


def stops_ahead(
    lake: Lake, start: ShiftStart, crews: Sequence[Crew], now: datetime, zone: tzinfo
) -> set[str]:
    """Return the stations that crews who are still out at a start have yet to visit."""
    stations = set()
    for earlier in open_starts(crews, start.at, zone):
        if earlier.at < start.at:
            try:
                routes = read_bytes(lake.storage, f"{earlier.folder}/routes.geojson") or b""
                stops = [feature["properties"] for feature in json.loads(routes)["features"]]
                stations |= {
                    stop["station_id"]
                    for stop in stops
                    if "station_id" in stop
                    and stop["crew"] in earlier.crews
                    and datetime.fromisoformat(stop["arrives_at"]) >= now
                }
            except (ValueError, KeyError, TypeError):  # They have no sheets, or none of ours.
                continue
    return stations
