"""`snd dispatch`: each crew's route, in the terminal and as a sheet."""

import re
from pathlib import Path

from snd_pipeline.commands.dispatching.text import route_lines
from snd_pipeline.commands.terminal import printable
from snd_pipeline.errors import InputError
from snd_pipeline.ingest.notes import some
from snd_pipeline.lake.lake import Lake
from snd_pipeline.shifts.sheets import make_sheets


def dispatch(
    lake: str | None, status: str | None, trucks: Path | None, at: str | None, out: str | None
) -> None:
    """Print each crew's route, and write the sheets and the exports."""
    if not status:
        remedy = "Give --status a GBFS station_status.json, or a CSV of station and bikes."
        raise InputError("snd dispatch", "routes need the bikes at each station now", remedy)
    if re.match(r"[a-z][a-z\d+.-]+://", status, re.I):
        remedy = "Download station_status.json, for example with curl, and give that file."
        raise InputError("--status", "a URL is not fetched", remedy)
    done = make_sheets(Lake.open_existing(lake), Path(status), trucks, at, out)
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
