"""A crew's route as people read it. All times are local and have a zone."""

from dataclasses import dataclass
from datetime import datetime

from snd_pipeline.report.sheets.streets import SheetStreets
from snd_pipeline.settings.dispatch import Position


@dataclass(frozen=True)
class Site:
    """A station, or with no id a mere position."""

    station_id: str | None
    name: str
    lat: float
    lon: float

    @property
    def position(self) -> Position:
        return self.lat, self.lon

    @property
    def navigation(self) -> str:
        """A link that opens directions on Android, on iOS and in a browser."""
        return (
            "https://www.google.com/maps/dir/?api=1&travelmode=driving"
            f"&destination={self.lat:.6f},{self.lon:.6f}"
        )


@dataclass(frozen=True)
class Visit:
    """One stop. The level is the instruction, and the bikes and the load are what is expected."""

    number: int
    site: Site
    arrives_at: datetime
    fill_to: int
    racks: int
    bikes: int
    """Positive is dropped off."""
    load: int
    """On the truck afterwards."""
    km: float
    """From the last stop."""
    is_stale: bool = False

    @property
    def expectation(self) -> str:
        if not self.bikes:
            return "check"
        return f"{'drop off' if self.bikes > 0 else 'pick up'} {abs(self.bikes)}"


@dataclass(frozen=True)
class Break:
    starts_at: datetime
    ends_at: datetime


@dataclass(frozen=True)
class Route:
    """One crew's work to the end of its shift."""

    crew: str
    capacity: int
    load: int
    start: Site
    starts_at: datetime
    visits: tuple[Visit, ...]
    rest: Break | None
    depot: Site
    home_at: datetime
    ends_at: datetime
    km: float
    """The way back to the depot included."""
    remarks: tuple[str, ...] = ()
    """What was assumed about the truck."""
    why_empty: str | None = None

    @property
    def bikes_moved(self) -> int:
        return sum(max(visit.bikes, 0) for visit in self.visits)

    @property
    def steps(self) -> list[Visit | Break]:
        """The stops, and the break if it begins before the truck is home, in order."""
        rest = self.rest
        if not rest or rest.starts_at >= self.home_at:
            return list(self.visits)
        before = sum(visit.arrives_at < rest.starts_at for visit in self.visits)
        return [*self.visits[:before], rest, *self.visits[before:]]

    @property
    def shift(self) -> str:
        """Such as `Mon 6 May 2024, 06:00 to 14:00`."""
        start, end = self.starts_at, self.ends_at
        end_day = "" if end.date() == start.date() else f"{end:%a} "
        return f"{start:%a} {start.day} {start:%b %Y, %H:%M} to {end_day}{end:%H:%M}"


@dataclass(frozen=True)
class Briefing:
    """What holds for all routes of one dispatch."""

    at: datetime
    status_at: datetime | None
    warnings: tuple[str, ...]
    stations: tuple[Position, ...]
    """The map's background."""
    is_synthetic: bool = False
    streets: SheetStreets | None = None
