"""Taking back a change of settings that turned out to be bad input."""

import logging
from contextlib import suppress
from dataclasses import dataclass

from snd_pipeline.errors import InputError
from snd_pipeline.lake.lake import SETTINGS_FILE, Lake
from snd_pipeline.lake.storage import read_bytes, write_bytes
from snd_pipeline.pipeline.sources.archive import Catalog
from snd_pipeline.pipeline.sources.intake import SOURCE_SETTINGS, take_in
from snd_pipeline.pipeline.sources.retirement import retire_empty_seasons

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Checkpoint:
    """A lake's settings, and the files that it drew on, at one moment."""

    lake: Lake
    settings: bytes
    catalog: Catalog

    @classmethod
    def take(cls, lake: Lake) -> "Checkpoint":
        return cls(lake, read_bytes(lake.storage, SETTINGS_FILE) or b"", Catalog.load(lake))

    def restore(self) -> None:
        """Go back, if the settings have changed since. A new lake keeps its first sources."""
        lake = self.lake
        if read_bytes(lake.storage, SETTINGS_FILE) == self.settings:
            return
        failed = lake.written_settings()
        with lake.storage.workspace("settings") as scratch:
            write_bytes(lake.storage, scratch, SETTINGS_FILE, self.settings)
        if self.catalog.stations is None:
            sources = (*SOURCE_SETTINGS, "status", "proposed")
            lake.remember({x: failed[x] for x in sources if x in failed})
        else:
            with lake.storage.workspace("sources") as scratch:
                self.catalog.store(lake, scratch)
            with suppress(InputError):  # The old settings may be what the command was to cure.
                settings = lake.settings()
                take_in(lake, settings)
                retire_empty_seasons(lake, settings)
        if lake.written_settings().unwrap() != failed.unwrap():
            log.warning("As nothing was planned, the lake does not remember this run's settings")
