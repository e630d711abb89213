"""Settings that steer how operators' files are understood."""

from typing import Literal

from pydantic import Field, PositiveInt

from snd_pipeline.settings.section import Section


class Reading(Section):
    """How files are parsed. A change parses every trip file again."""

    date_order: Literal["auto", "day-first", "month-first"] = "auto"
    """How to read a date such as 03/04/2024."""
    encoding: str | None = None
    """The code page of text files that have no byte-order mark. Unset, it is detected."""


class Matching(Section):
    """How trips are joined to the station file."""

    aliases: dict[str, str] = Field(default_factory=dict)
    """Maps an id or name in the trips to an id in the station file."""
    default_racks: PositiveInt | None = None
    """Racks at stations whose capacity the station file does not give."""
    min_match_rate: float = Field(0.7, ge=0, le=1)
    """The run stops if a smaller share of docked trip ends is found in the station file."""
