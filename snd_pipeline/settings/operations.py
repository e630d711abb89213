"""Settings of unattended operation."""

from datetime import time

from snd_pipeline.settings.section import Section


class Nightly(Section):
    """The schedule. A change takes effect when Dagster reloads the definitions."""

    at: time = time(3, 30)
    """The local time at which new and corrected files are picked up."""
