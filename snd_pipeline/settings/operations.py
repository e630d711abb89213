"""Settings of unattended operation."""

from datetime import time

from pydantic import Field

from snd_pipeline.settings.section import Section


class Checks(Section):
    """When a valid result gets a warning. A change solves nothing again."""

    warning_gap: float = Field(0.05, ge=0, le=1)
    """A plan with a wider gap gets a warning."""


class Nightly(Section):
    """The schedule. A change takes effect when Dagster reloads the definitions."""

    at: time = time(3, 30)
    """The local time at which new and corrected files are picked up."""


class Feed(Section):
    """The live feed, where `status` or `stations` is an address."""

    poll_s: float = Field(60.0, ge=1, le=3600)
    """Seconds between polls of the status, unless the feed's `ttl` is longer."""
    timeout_s: float = Field(20.0, gt=0, le=45)
    """Seconds that a poll may take in all. Dagster gives a sensor a minute."""
    max_mb: float = Field(50.0, gt=0, le=1000)
    """The largest answer, in megabytes once it is unpacked."""
    lead_minutes: int = Field(15, ge=1, le=720)
    """How long before a shift starts its route sheets are made."""
    variables: str = Field("SND_FEED", pattern=r"^[A-Z][A-Z0-9_]*$")
    """What the names of the environment variables with this feed's credentials begin with."""
