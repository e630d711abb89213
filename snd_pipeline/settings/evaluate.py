"""Settings of the recommended plan and of the replay that tests plans."""

from pydantic import Field

from snd_pipeline.settings.section import Section


class Recommendation(Section):
    """How the recommended plan is optimised."""

    failure_cost: float | None = Field(default=None, ge=0, le=10**6)
    """Euros worth spending to avoid one failure. Unset, only gains that can be shown are bought."""
    min_load: int = Field(default=4, ge=1)
    """The fewest bikes that are worth a truck's trip. A smaller lot size takes its place."""
    effort: float = Field(default=1.0, gt=0, le=100)
    """Multiplies the work that the search does, and so its time."""


class Replay(Section):
    """How plans are tested on recorded days."""

    held_out_every: int = Field(default=4, ge=2)
    """One ISO week in this many is kept out of fitting and used for the test."""
    plans: tuple[str, ...] | None = None
    """The scenarios' plans to test beside the recommended one. Unset, all of them."""
    hidden_demand: bool = False
    """Whether held-out and driven days include the riders that empty and full stations hid."""
