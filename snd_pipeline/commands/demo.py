"""`snd demo`: the whole pipeline on a synthetic city of Vienna's shape."""

import os
from datetime import date
from pathlib import Path

from snd_pipeline.commands.dispatching.rehearsal import rehearse
from snd_pipeline.commands.run import refresh
from snd_pipeline.commands.terminal import printable
from snd_pipeline.errors import InputError
from snd_pipeline.lake.lake import DEMO_LAKE, LAKE_VARIABLE, Lake
from snd_pipeline.lake.storage import Folder
from snd_pipeline.synthetic import write_city, write_sites

SEASON = "2009-summer"
FILES = "synthetic_files"
STATUS_LOG = "synthetic_status/synthetic-status-log.csv"
SITES = "synthetic_sites/synthetic-proposed-sites.csv"
STATUS_FROM = date(2009, 9, 1)
"""Late enough to keep the demo quick, and its mean day near the paper's."""


def demo(lake: str | None) -> None:
    """Plan the city's second summer, pooled with the first, and dispatch the next day's crews."""
    named = os.environ.get(LAKE_VARIABLE)
    if not lake and named and not _is_real(Lake.open(named)):
        lake = named
    opened = Lake.open(lake or DEMO_LAKE)
    if _is_real(opened) or not isinstance(opened.storage, Folder):
        raise InputError(
            opened.location,
            "the demo needs a local folder that holds no real system",
            "Give --lake a new folder, or leave it out.",
        )
    opened.create(synthetic=True)
    folder, status = Path(opened.location, FILES), Path(opened.location, STATUS_LOG)
    city = write_city(folder, status=status, status_from=STATUS_FROM)
    sources = {"trips": [str(folder)], "stations": str(city.stations), "timezone": city.timezone}
    sources["status"] = [str(status)]
    write_sites(sites := Path(opened.location, SITES))
    sources["proposed"] = str(sites)
    first_time = {} if opened.has_system() else {"selection": {"pool_years": 1}}
    refresh(opened, sources | first_time, [SEASON])
    print(printable("\n".join(rehearse(opened, SEASON))))


def _is_real(lake: Lake) -> bool:
    return lake.has_system() and not lake.is_synthetic()
