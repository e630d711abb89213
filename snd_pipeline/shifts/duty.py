"""The trucks to route: those of a trucks file, or else those of the crews on duty."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from typing import Any, NamedTuple

from snd_pipeline.errors import InputError
from snd_pipeline.geo import Place
from snd_pipeline.ingest.notes import some
from snd_pipeline.ingest.status.times import read_moment
from snd_pipeline.ingest.trucks import TruckEntry
from snd_pipeline.settings.dispatch import WEEKDAYS, Crew
from snd_pipeline.shifts.times import TIME_REMEDY, instant, on_day

_LONGEST_SHIFT = timedelta(hours=25)
"""A whole day, on the night when the clocks go back."""
_FURTHEST_AHEAD = timedelta(days=8)


class ShiftTimes(NamedTuple):
    starts_at: datetime
    ends_at: datetime


@dataclass(frozen=True)
class Duty:
    """A truck with nothing left open, and what had to be assumed for that."""

    name: str
    capacity: int
    load: int
    station: Place
    free_at: datetime
    depot: Place
    ends_at: datetime
    crew: Crew | None
    assumptions: tuple[str, ...] = ()

    @property
    def is_over(self) -> bool:
        return self.ends_at <= self.free_at

    def as_truck(self) -> dict[str, Any]:
        """Return what a dispatcher takes."""
        fields = "name", "capacity", "load", "station", "free_at", "depot", "ends_at"
        return {field: getattr(self, field) for field in fields}


def crews_on_duty(crews: Sequence[Crew], at: datetime, zone: tzinfo) -> list[Duty]:
    """Return the crews on shift and those that start later that day, or else the next to start."""
    starts = {crew.name: _shift_at(crew, at, zone).starts_at for crew in crews}
    due = [name for name, start in starts.items() if start.date() <= at.date()]
    due = due or [name for name, start in starts.items() if start == min(starts.values())]
    entries = [TruckEntry("the settings", name) for name in sorted(due, key=starts.__getitem__)]
    return listed_trucks(entries, crews, at, zone)


def listed_trucks(
    entries: Sequence[TruckEntry], crews: Sequence[Crew], at: datetime, zone: tzinfo
) -> list[Duty]:
    """Fill in each entry from the crew of its name."""
    named = {crew.name.casefold(): crew for crew in crews} | {crew.name: crew for crew in crews}
    duties: dict[str, Duty] = {}
    for entry in entries:
        crew = named.get(entry.name) or named.get(entry.name.casefold())
        if not crew:
            _require_own_fields(entry, crews)
        duty = _duty(entry, crew, at, zone)
        if duties.setdefault(duty.name, duty) is not duty:
            raise InputError(entry.source, "it is listed twice", "Give each truck one row.")
    return list(duties.values())


def break_of(duty: Duty, zone: tzinfo) -> ShiftTimes | None:
    """Return the crew's break, if some of it lies ahead in the truck's shift."""
    if not (crew := duty.crew) or not crew.break_minutes:
        return None
    for days in range(-1, 2):
        day = duty.free_at.date() + timedelta(days)
        start = on_day(day, crew.starts, zone, crew.break_offset)
        end = instant(start + timedelta(minutes=crew.break_minutes), zone)
        if duty.free_at < end and start < duty.ends_at:
            return ShiftTimes(start, end)
    return None


def shifts_around(crew: Crew, around: datetime, zone: tzinfo) -> Iterator[ShiftTimes]:
    """Yield a crew's shifts from the day before to a week after."""
    for days in range(-1, 8):
        day = around.date() + timedelta(days)
        if WEEKDAYS[day.weekday()] in crew.weekdays:
            yield ShiftTimes(*(on_day(day, crew.starts, zone, m) for m in (0, crew.shift_minutes)))


def _shift_at(crew: Crew, at: datetime, zone: tzinfo) -> ShiftTimes:
    """Return the shift that is under way, or else the next."""
    return next(shift for shift in shifts_around(crew, at, zone) if shift.ends_at > at)


def _require_own_fields(entry: TruckEntry, crews: Sequence[Crew]) -> None:
    needed = {
        "capacity": entry.capacity,
        "depot": entry.depot or entry.station,
        "ends_at": entry.ends_at,
    }
    if lacking := [field for field, value in needed.items() if value is None]:
        raise InputError(
            entry.source,
            f"no crew has that name, and it has no {' and no '.join(lacking)} of its own",
            f"Fill that in, or name one of the crews: {some(crew.name for crew in crews)}.",
        )


def _duty(entry: TruckEntry, crew: Crew | None, at: datetime, zone: tzinfo) -> Duty:
    capacity = entry.capacity or (crew and crew.capacity)
    depot = entry.depot or (crew and crew.depot) or entry.station
    assert isinstance(capacity, int)
    assert isinstance(depot, str | tuple)
    if (load := entry.load or 0) > capacity:
        cause = f"its load of {load} is above its capacity of {capacity}"
        raise InputError(entry.source, cause, "Correct one of them.")
    free_at, ends_at = _hours(entry, crew, at, zone)
    unknown = {"empty": entry.load is None, "at its depot": entry.station is None}
    assumptions = []
    if assumed := " and ".join(what for what, is_unknown in unknown.items() if is_unknown):
        assumptions.append(f"Assumed: the truck starts {assumed}. Say otherwise with --trucks.")
    if not crew:
        assumptions.append("No crew has this name, so it has no break and may serve any station.")
    name = crew.name if crew else entry.name
    station = entry.station or depot
    return Duty(name, capacity, load, station, free_at, depot, ends_at, crew, tuple(assumptions))


def _hours(entry: TruckEntry, crew: Crew | None, at: datetime, zone: tzinfo) -> ShiftTimes:
    def read(field: str, text: str, after: datetime) -> datetime:
        """A bare time of day is the first one after `after`."""
        middle = (after + timedelta(hours=12, seconds=1)).astimezone(zone)
        if not (found := read_moment(text, middle)):
            raise InputError(entry.source, f"its {field} {text!r} is no time", TIME_REMEDY)
        return instant(found, zone)

    given = entry.free_at and read("free_at", entry.free_at, at - timedelta(hours=8))
    free_at = max(given or at, at)
    if free_at - at > _FURTHEST_AHEAD:
        cause = f"it is free only on {free_at:%Y-%m-%d}, and the routes are for {at:%Y-%m-%d}"
        raise InputError(entry.source, cause, "Correct its free_at, or --at.")
    shift = crew and _shift_at(crew, at, zone)
    if crew and (later := _shift_at(crew, free_at, zone)).starts_at <= free_at:
        shift = later
    if entry.ends_at:
        ends_at = read("ends_at", entry.ends_at, given or at)
        if shift and not given and shift.starts_at < ends_at:
            free_at = max(free_at, shift.starts_at)
    else:
        assert shift
        free_at, ends_at = max(free_at, shift.starts_at), shift.ends_at
    if ends_at - free_at > _LONGEST_SHIFT:
        cause = f"its shift, from {free_at:%Y-%m-%d %H:%M}, is longer than a day"
        raise InputError(entry.source, cause, "Correct its ends_at, or --at.")
    return ShiftTimes(free_at, ends_at)
