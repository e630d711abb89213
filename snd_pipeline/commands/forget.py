"""`snd forget`: list or let go of the rows that the lake keeps for files that are gone."""

from snd_pipeline.commands.terminal import printable
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.sources import history
from snd_pipeline.pipeline.sources.archive import Catalog


def forget(files: list[str], lake: str | None) -> None:
    """Take the files out of the lake's history. The next run refreshes their seasons."""
    opened = Lake.open_existing(lake)
    if files:
        lines = [
            f"{source.name}: its {source.rows:,} rows no longer count."
            for source in history.forget_files(opened, files)
        ] + ["Use `snd run` to refresh the seasons that they were in."]
    else:
        lines = [
            f"{source.name}: {source.rows:,} rows, {min(source.days)} to {max(source.days)}"
            if source.days
            else f"{source.name}: an earlier station file of {source.rows:,} stations"
            for source in history.kept_files(Catalog.load(opened))
            if source.days or source.superseded
        ] or ["The lake keeps no rows of files that are gone."]
    print(printable("\n".join(lines)))
