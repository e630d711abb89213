"""Settings of the recommended plan and of the replay that tests plans."""

from pydantic import Field, PositiveFloat

from snd_pipeline.settings.section import Section


class Recommendation(Section):
    """How the recommended plan is optimised."""

    failure_cost: PositiveFloat = 20.0
    """Euros of relocation that one failed rental or return is worth."""


class Replay(Section):
    """How plans are tested on recorded days."""

    held_out_every: int = Field(4, ge=2)
    """One ISO week in this many is kept out of fitting and used for the test."""
