"""The lake, as a run sees it."""

from typing import Any

import dagster as dg
from pydantic import Field

from snd_pipeline.defs.bookkeeping import announce_settings
from snd_pipeline.defs.liveness import tag_process
from snd_pipeline.defs.names import Names
from snd_pipeline.errors import InputError
from snd_pipeline.lake.lake import Lake
from snd_pipeline.settings import Settings
from snd_pipeline.settings.files import dotted_keys, validate

LAUNCHPAD = "the run's overrides"
LAKE_WIDE = ("trips", "stations", "timezone", "seasons", "reading", "selection.pool_years")
"""Settings that decide what the archive holds for all seasons."""


class LakeResource(dg.ConfigurableResource):
    """The lake that the run reads and writes, and what the launchpad changes for this run."""

    location: str = Field(description="The lake's folder or s3:// URL.")
    overrides: dict[str, Any] = Field(
        default={},
        description="Settings for this run only, laid out as in snd.toml. "
        "Example: {model: {lot_size: 10}, solver: {time_limit_s: 60}}",
    )
    force: bool = Field(default=False, description="Recompute tables that are up to date.")
    key_prefix: list[str] = Field(default=[], description="That of the lake's assets. Leave it.")

    def setup_for_execution(self, context: dg.InitResourceContext) -> None:
        if context.instance and context.run:
            names = Names(tuple(self.key_prefix))
            tag_process(context.instance, context.run.run_id, names)
            announce_settings(context.instance, self.open().settings(), names)

    def open(self) -> Lake:
        return Lake.open(self.location)

    def settings(self) -> Settings:
        """Return the lake's settings as they are now, with this run's overrides."""
        validate(self.overrides, LAUNCHPAD)
        for key in dotted_keys(self.overrides):
            if key in LAKE_WIDE or key.partition(".")[0] in LAKE_WIDE:
                raise InputError(
                    LAUNCHPAD, f"{key} holds for the whole lake", "Set it in snd.toml instead."
                )
        return self.open().settings(self.overrides)


def lake_of(context: dg.OpExecutionContext, names: Names) -> LakeResource:
    """Return the resource, whose key varies with the prefix and so cannot be an argument."""
    return getattr(context.resources, names.lake)
