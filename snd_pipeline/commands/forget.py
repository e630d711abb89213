"""`snd forget`: let go of the rows that the lake keeps for files that are gone."""

from snd_pipeline.commands.terminal import printable
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline import intake


def forget(files: list[str], lake: str | None) -> None:
    """Take the files out of the lake's history. The next run refreshes their seasons."""
    for source in intake.forget(Lake.open_existing(lake), files):
        print(printable(f"{source.name}: its {source.rows:,} rows no longer count."))
    print("Use `snd run` to refresh the seasons that they were in.")
