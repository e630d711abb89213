"""Moving seasons that no longer follow from the sources out of readers' way."""

from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.freshness import skip_file
from snd_pipeline.pipeline.sources.archive import Catalog
from snd_pipeline.pipeline.sources.intake import known_seasons
from snd_pipeline.pipeline.steps import TABLES
from snd_pipeline.settings import Settings


def retire_empty_seasons(lake: Lake, settings: Settings) -> None:
    """Retire each season that has lost its last row, or that the settings no longer name."""
    with lake.storage.workspace("sources"):
        catalog = Catalog.load(lake)
        sources = catalog.trips + catalog.history
        filled = {season for source in sources for season in source.seasons(settings)}
        for season in sorted(set(known_seasons(lake, settings)) - filled):
            with lake.storage.workspace(season) as scratch:
                lake.storage.remove(skip_file(season))
                lake.retire([table.name for table in TABLES], season, scratch)
