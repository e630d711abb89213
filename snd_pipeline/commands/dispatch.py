"""`snd dispatch`: each crew's route, in the terminal and as a sheet."""

from pathlib import Path

from snd_pipeline.commands.dispatching.text import route_lines
from snd_pipeline.commands.terminal import printable
from snd_pipeline.errors import InputError
from snd_pipeline.feeds.gbfs import STATUS_FEED
from snd_pipeline.feeds.status import status_feed
from snd_pipeline.feeds.visits import LiveFile
from snd_pipeline.ingest.notes import some
from snd_pipeline.lake.lake import Lake
from snd_pipeline.settings.addresses import is_address
from snd_pipeline.shifts.sheets import make_sheets


def dispatch(
    lake: str | None, status: str | None, trucks: Path | None, at: str | None, out: str | None
) -> None:
    """Print each crew's route, and write the sheets and the exports."""
    opened = Lake.open_existing(lake)
    done = make_sheets(opened, _status(opened, status), trucks, at, out)
    rows = "; ".join(f"{outcome}: {count:,}" for outcome, count in done.row_counts.items())
    lines = [
        *(line for route in done.routes for line in [*route_lines(route), ""]),
        f"Rows in the status: {sum(done.row_counts.values()):,} ({rows})",
        *(note.message for note in done.notes if note.level == "info"),
        *(f"warning: {note.message}" for note in done.notes if note.level == "warning"),
        "",
        f"Sheets: {done.folder} ({some(done.sheets)}), with routes.csv and routes.geojson",
    ]
    print(printable("\n".join(lines)))


def _status(lake: Lake, given: str | None) -> Path | LiveFile:
    if given and is_address(given):
        return LiveFile(lake, lake.settings(), given, STATUS_FEED)
    if given:
        return Path(given)
    if feed := status_feed(lake, lake.settings()):
        return feed
    raise InputError(
        "snd dispatch",
        "routes need the bikes at each station now, and the lake has no feed",
        "Give --status a GBFS address or station_status.json, or a CSV of station and bikes.",
    )
