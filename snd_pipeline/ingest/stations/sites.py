"""A file of proposed sites: a station file in which racks are optional."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from snd_pipeline.errors import InputError
from snd_pipeline.geo import distance_km
from snd_pipeline.ingest.notes import Note, counted, some, station_label
from snd_pipeline.ingest.stations.coordinates import ON_EARTH
from snd_pipeline.ingest.stations.reading import StationFile, read_stations
from snd_pipeline.ingest.stations.screening import NOT_PUBLIC, REMOTE_KM, is_not_public
from snd_pipeline.settings.reading import Reading

_BUILT_KM = 0.25
"""A station this near to the site of the same id is that site, now built."""
_SITE_HEADERS = ("site", "candidate", "proposal")
"""These label the rows only in a file of sites, and only if nothing else does."""


@dataclass(frozen=True)
class SiteFile:
    """The rows of a file of sites."""

    source: str
    sites: pl.DataFrame
    """`station_id`, `name`, `lat`, `lon` and `racks` of those that have a position."""
    cells: pl.DataFrame
    """Their other numbers, as in `StationFile`."""
    left_out: pl.DataFrame
    """`label` and `reason` of each other row."""


def read_sites(path: Path, timezone: str | None, reading: Reading) -> tuple[SiteFile, list[Note]]:
    """Read a file of sites, and say what was detected and doubted."""
    file = _read(path, timezone, reading)
    rows = file.stations.select(
        "station_id",
        pl.col("name").fill_null(pl.col("station_id")),
        "lat",
        "lon",
        pl.col("racks").replace(0, None),
    )
    if (sites := rows.filter(ON_EARTH)).is_empty():
        remedy = "Give each a latitude and a longitude. `snd read --stations FILE` shows them."
        raise InputError(path, "no proposed site has coordinates", remedy)
    unplaced = _labelled(rows.filter(~ON_EARTH).with_columns(reason=pl.lit("no coordinates")))
    notes = [*file.notes, *(Note(str(path), "warning", x) for x in left_out_in_words(unplaced))]
    return SiteFile(path.name, sites, file.cells, pl.concat([file.unread, unplaced])), notes


def _read(path: Path, timezone: str | None, reading: Reading) -> StationFile:
    """`reading.station_columns` is written for the station file, whose columns this may lack."""
    named = reading.station_columns
    needed = {role: x for role, x in named.items() if role in ("station_id", "name", "lat", "lon")}
    placing = {role: x for role, x in named.items() if role in ("lat", "lon")}

    def read(columns: Mapping[Any, str]) -> StationFile:
        tried = reading.model_copy(update={"station_columns": columns})
        return read_stations(path, timezone, tried, with_cells=True)

    choices: list[Mapping[Any, str]] = [x for x in (named, needed, placing) if x]
    choices += [{}, *({"station_id": word} for word in _SITE_HEADERS)]
    for columns in choices:
        with suppress(InputError):
            return read(columns)
    return read({})  # For its error, which is not about a column that was only tried.


def require_new_sites(file: SiteFile, stations: pl.DataFrame) -> None:
    """Refuse a file that uses the ids of stations elsewhere, or that is of another city."""
    stations = stations.filter(ON_EARTH)
    both = file.sites.join(stations, "station_id", suffix="_real", maintain_order="left")
    km = distance_km(*both["lat", "lon", "lat_real", "lon_real"].to_numpy().T)
    if len(clashes := both.filter(km > _BUILT_KM)):
        labels = some(map(station_label, clashes["station_id"], clashes["name_real"]))
        cause = f"it gives proposed sites the ids of stations that stand elsewhere: {labels}"
        raise InputError(file.source, cause, "Give the sites ids of their own, such as new-1.")
    if _is_remote(file.sites, stations).all():
        cause = f"no proposed site is within {REMOTE_KM} km of a station"
        raise InputError(file.source, cause, "Check the coordinates, their order and their signs.")


def screen_sites(file: SiteFile, stations: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the sites that could join a season's stations, and all rows that are left out."""
    sites = file.sites.sort("station_id")
    is_built = sites["station_id"].is_in(stations["station_id"].implode())
    # The operator's whole list, with sites added, has its depots too. Elsewhere names are free.
    is_whole_list = 2 * is_built.sum() > len(stations)
    is_internal = pl.Series([is_not_public(name) for name in sites["name"]], dtype=pl.Boolean)
    sites = sites.with_columns(
        reason=pl.when(is_built)
        .then(pl.lit("a station of this season has that id"))
        .when(is_internal & is_whole_list)
        .then(pl.lit(NOT_PUBLIC))
        .when(_is_remote(sites, stations))
        .then(pl.lit(f"over {REMOTE_KM} km from every station"))
    )
    left_out = pl.concat([file.left_out, _labelled(sites.drop_nulls("reason"))])
    return sites.filter(pl.col("reason").is_null()).drop("reason"), left_out


def left_out_in_words(left_out: pl.DataFrame) -> Iterator[str]:
    """Yield a sentence for each reason."""
    for (reason,), rows in left_out.group_by("reason", maintain_order=True):
        yield f"Left out {counted(len(rows), 'row')} ({reason}): {some(rows['label'])}."


def _is_remote(sites: pl.DataFrame, stations: pl.DataFrame) -> pl.Series:
    lat, lon = sites["lat", "lon"].to_numpy().T[..., None]
    km = distance_km(lat, lon, *stations["lat", "lon"].to_numpy().T)
    return pl.Series(km.min(axis=1, initial=math.inf) > REMOTE_KM)


def _labelled(rows: pl.DataFrame) -> pl.DataFrame:
    labels = list(map(station_label, rows["station_id"], rows["name"]))
    return pl.DataFrame({"label": pl.Series(labels, dtype=pl.String), "reason": rows["reason"]})
