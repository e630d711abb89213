"""Settings of the information model (paper 3.1) and of the demand scenarios."""

from typing import Literal

from pydantic import Field, PositiveFloat, PositiveInt

from snd_pipeline.settings.section import Section

MOST_TRIPS = 10_000_000
"""The most trips a day that a scenario may have."""


class Clustering(Section):
    """How stations are grouped by their hourly activity."""

    clusters: PositiveInt | Literal["auto"] = 5
    """The number of clusters, or `auto` to choose it by the validation measures."""
    seed: int = Field(default=0, ge=0, lt=2**32)
    """Seeds the restarts of EM."""
    days: Literal["whole_months", "all"] = "whole_months"
    """Whether a month under way waits, which keeps nightly plans steady, or all days count, as in
    the paper."""


class Scenario(Section):
    """One demand scenario, and the plans made for it."""

    demand_factor: PositiveFloat = 1.0
    """Trips a day, as a multiple of the observed mean."""
    trips: int | None = Field(default=None, ge=1, le=MOST_TRIPS)
    """Trips a day (the paper's d). Overrides `demand_factor`."""
    flows: Literal["paper", "calibrated"] = "paper"
    """Threshold rounding as in the paper, or flows fitted to each station's observed activity."""
    safety_buffers: bool = False
    """Whether plans keep the safety buffers estimated from day-to-day variation."""
    hidden_demand: bool = False
    """Whether flows include the demand that empty and full stations hid. It needs `status`."""
    plans: tuple[Literal["naive", "optimal"], ...] = ("naive", "optimal")
    """The plans to make. Each is named `<scenario>_<kind>`."""


class Buffers(Section):
    """Safety buffers estimated from the data (paper 3.2 and 5)."""

    service_level: float = Field(default=0.9, ge=0.5, lt=1)
    """The share of days on which a buffer covers how far its station has strayed from the mean."""
