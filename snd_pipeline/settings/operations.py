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
