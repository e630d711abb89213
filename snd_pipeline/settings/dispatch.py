"""Settings of the crews, the roads that they drive, their dispatcher and its replay."""

from datetime import time
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Field, field_validator, model_validator

from snd_pipeline.clock import DAY_MINUTES, minute_of_day
from snd_pipeline.settings.section import Section

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
LARGEST_TRUCK = 1000

_WEEKDAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
Position = tuple[Annotated[float, Field(ge=-90, le=90)], Annotated[float, Field(ge=-180, le=180)]]


def _any_spelling(days: Any) -> Any:
    if not isinstance(days, list | tuple):
        return days
    spelled = [str(day).lower() for day in days]
    return list(dict.fromkeys(day[:3] if day in _WEEKDAY_NAMES else day for day in spelled))


Weekdays = Annotated[tuple[Weekday, ...], BeforeValidator(_any_spelling)]


class Crew(Section):
    """One truck for one shift a day. With none set, crews are chosen to suit the city."""

    name: str = Field(min_length=1, max_length=60)
    """What its route sheet is headed with. No two crews share one."""
    starts: time
    """The local time at which it leaves the depot, such as `"06:00"`."""
    hours: float = Field(8.0, ge=0.5, le=24)
    """The length of the shift, its break included. It may run past midnight."""
    weekdays: Weekdays = Field(WEEKDAYS, min_length=1)
    """The days on which a shift starts, holidays included."""
    break_at: time | None = None
    """When its break begins. Unset, a break lies in the middle of the shift."""
    break_minutes: int = Field(0, ge=0)
    """The length of the break."""
    capacity: int = Field(20, ge=1, le=LARGEST_TRUCK)
    """The bikes that its truck holds."""
    depot: str | Position | None = None
    """Where it starts and ends: a station's id, or `[lat, lon]`. Unset, a central station."""
    stations: tuple[str, ...] | None = Field(None, min_length=1)
    """Ids, names or patterns such as `SF *` of the stations that it may serve. Unset, all."""
    cost_per_hour: float = Field(30.0, ge=0, le=10**6)
    """Euros for each hour of the shift, whether or not there is work."""
    cost_per_km: float = Field(0.5, ge=0, le=10**6)
    """Euros for each kilometre driven."""

    @property
    def shift_minutes(self) -> int:
        return round(self.hours * 60)

    @property
    def break_offset(self) -> int:
        """Minutes from the start of the shift to the start of the break."""
        if self.break_at is None:
            return (self.shift_minutes - self.break_minutes) // 2
        return (minute_of_day(self.break_at) - minute_of_day(self.starts)) % DAY_MINUTES

    @field_validator("starts", "break_at", mode="before")
    @classmethod
    def _clock_time(cls, given: Any) -> Any:
        """Pydantic would take 6 for six seconds past midnight, and refuse `6:00`."""
        if isinstance(given, int | float):
            raise ValueError('write a time of day as "06:00"')
        return f"0{given}" if isinstance(given, str) and given[1:2] == ":" else given

    @field_validator("starts", "break_at")
    @classmethod
    def _local_minute(cls, at: time | None) -> time | None:
        if at and (at.tzinfo or at.second or at.microsecond):
            raise ValueError('write a local time in whole minutes, as "06:00"')
        return at

    @field_validator("depot", "stations", mode="before")
    @classmethod
    def _ids_are_text(cls, given: Any, info: Any) -> Any:
        if info.field_name == "stations" and isinstance(given, list | tuple):
            return [str(each) if type(each) is int else each for each in given]
        return str(given) if type(given) is int else given

    @model_validator(mode="after")
    def _break_is_within_the_shift(self) -> Self:
        if self.break_at is not None and not self.break_minutes:
            raise ValueError(f"the break of {self.name} needs break_minutes")
        if self.break_minutes >= self.shift_minutes or (
            self.break_offset + self.break_minutes > self.shift_minutes
        ):
            raise ValueError(f"the break of {self.name} does not lie within its shift")
        return self


class Roads(Section):
    """How long driving and stopping take."""

    speed_kmh: float = Field(20.0, ge=1, le=200)
    """A truck's mean speed on the road. With `streets`, each kind of road has a multiple of it."""
    detour: float = Field(1.3, ge=1, le=10)
    """The length of a drive, as a multiple of the great-circle distance."""
    travel_times: str | None = None
    """A file of driving times between stations, which replace speed and detour."""
    streets: str | None = None
    """An OpenStreetMap extract, for maps and for drives that `travel_times` lacks (`--streets`)."""
    stop_minutes: float = Field(3.0, ge=0, le=120)
    """The time to park and set off again."""
    minutes_per_bike: float = Field(1.0, gt=0, le=60)
    """The time to load or unload one bike."""

    @property
    def files(self) -> dict[str, str]:
        """The files that are named, by their settings."""
        named = {"travel_times": self.travel_times, "streets": self.streets}
        return {setting: path for setting, path in named.items() if path}


class Dispatch(Section):
    """How routes are made."""

    effort: float = Field(1.0, gt=0, le=100)
    """Multiplies the work of the search for routes, and so its time."""
    failure_cost: float = Field(30.0, gt=0, le=10**6)
    """Euros worth spending to avoid one failure. A stop must pay for its kilometres at this."""


class Driven(Section):
    """How the crews are tested on recorded weeks."""

    weeks: int = Field(4, ge=1, le=8)
    """How many of the season's last weeks to drive. A short or very large season gets fewer."""
    compare_crews: bool = True
    """Whether to drive fewer, more and other shifts too, for `crew_options`."""
