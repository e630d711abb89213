"""Settings that choose the trips to plan on."""

from typing import Literal

from pydantic import Field, NonNegativeInt, PositiveInt

from snd_pipeline.settings.section import Section


class Selection(Section):
    """Which days, trips and stations are planned on (paper 4.1)."""

    days: Literal["working", "weekend"] = "working"
    """The kind of day to plan."""
    pool_years: NonNegativeInt = 0
    """How many earlier years of the same season to add. The paper pools one."""
    min_days: PositiveInt = Field(5)
    """A season with fewer days of trips is skipped."""
