"""`snd forget`: list or let go of the rows that the lake keeps for files that are gone."""

from snd_pipeline.commands.terminal import printable
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.sources import history
from snd_pipeline.pipeline.sources.archive import Catalog
from snd_pipeline.pipeline.sources.status.kept import kept_status


def forget(files: list[str], lake: str | None) -> None:
    """Take the files out of the lake's history. The next run refreshes their seasons."""
    opened = Lake.open_existing(lake)
    if files:
        lines = [
            f"{name}: its {rows:,} rows no longer count."
            for name, rows in history.forget_files(opened, files).items()
        ] + ["Use `snd run` to refresh the seasons that they were in."]
    else:
        catalog = Catalog.load(opened)
        lines = [
            f"{source.name}: {source.rows:,} rows, {min(source.days)} to {max(source.days)}"
            if source.days
            else f"{source.name}: an earlier station file of {source.rows:,} stations"
            for source in history.kept_files(catalog)
            if source.days or source.superseded
        ] + kept_status(opened, catalog.status)
    print(printable("\n".join(lines) or "The lake keeps no rows of files that are gone."))
