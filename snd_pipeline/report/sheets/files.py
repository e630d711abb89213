"""A dispatch as files."""

import re
import unicodedata
from collections.abc import Sequence

from snd_pipeline.report.sheets.exports import routes_csv, routes_geojson
from snd_pipeline.report.sheets.page import render_sheet
from snd_pipeline.report.sheets.route import Briefing, Route

_LONGEST_STEM = 50


def sheet_files(routes: Sequence[Route], briefing: Briefing) -> dict[str, bytes]:
    """Return each route's sheet and then the exports, by file name."""
    files: dict[str, bytes] = {}
    for route in routes:
        files[_free_name(route.crew, files)] = render_sheet(route, briefing).encode()
    return files | {"routes.csv": routes_csv(routes), "routes.geojson": routes_geojson(routes)}


def _free_name(crew: str, taken: dict[str, bytes]) -> str:
    """Keep letters and digits, in lower case, as some file systems ignore the case."""
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", crew).lower())
    stem = "-".join(["route", *words])[:_LONGEST_STEM]
    names = (f"{stem}-{n}.html" if n > 1 else f"{stem}.html" for n in range(1, len(taken) + 2))
    return next(name for name in names if name not in taken)
