"""Settings that choose the trips to plan on."""

from typing import Literal, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from snd_pipeline.settings.dispatch import Weekdays
from snd_pipeline.settings.section import Section


class Selection(Section):
    """Which days, trips and stations are planned on (paper 4.1)."""

    days: Literal["working", "weekend"] = "working"
    """The kind of day to plan: working days, or those of the weekend."""
    weekend: Weekdays = Field((), max_length=6)
    """The days of the weekend, as `["fri", "sat"]`. Unset, those of `country` or the time zone."""
    country: str | None = None
    """An ISO 3166 code such as `AT`. Its public holidays are not working days."""
    subdivision: str | None = None
    """A state or region of that country, such as `PA`, whose holidays count too."""
    pool_years: NonNegativeInt = 0
    """How many earlier years of the same season to add. The paper adds one."""
    min_days: PositiveInt = 5
    """A season with fewer days to plan on is skipped."""
    min_round_trip_s: NonNegativeFloat = 60.0
    """A bike put back at its own station sooner than this was not ridden."""
    max_trip_h: PositiveFloat = 6.0
    """A longer trip is taken for a lost bike or a failed return."""
    keep_idle_stations: bool = False
    """Plan for listed stations that no trip of the season touches. Most are not open."""

    @model_validator(mode="after")
    def _holidays_are_known(self) -> Self:
        if self.country is None:
            if self.subdivision is not None:
                raise ValueError("a subdivision needs a country")
            return self
        import holidays

        try:
            holidays.country_holidays(self.country, subdiv=self.subdivision)
        except NotImplementedError as error:
            raise ValueError(f"{error}; use ISO 3166 codes such as US and PA") from error
        return self
