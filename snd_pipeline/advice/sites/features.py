"""The numbers that both station files give for their places, such as residents or jobs."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from snd_pipeline.indexing import Floats
from snd_pipeline.ingest.values import numbers

RACKS = "racks"

_OTHER_UNIT = 10
"""A value this many times the stations' range beyond it is taken for a slip."""
_NO_DATA = 1e18
"""Map software writes the largest or least float for a blank."""


@dataclass(frozen=True)
class SiteFeatures:
    """Features of the stations and then the sites."""

    names: list[str]
    values: Floats
    """By place and feature. NaN is unknown."""
    unusable: list[str]
    """The sites' columns that the stations lack, or that are blank or constant on either side."""

    def beyond(self, stations: int) -> Floats:
        """Say by how many times the stations' range each site's values lie outside it."""
        return _beyond(self.values, stations)


def shared_features(
    stations: pl.DataFrame, sites: pl.DataFrame, of_stations: pl.DataFrame, of_sites: pl.DataFrame
) -> SiteFeatures:
    """Line up the cells of both files, given as `station_id`, `column` and `cell`."""
    columns = {}
    for name in sorted(set(of_stations["column"]) & set(of_sites["column"])):
        cells = [
            places.join(own.filter(column=name), "station_id", "left", maintain_order="left")[
                "cell"
            ]
            for places, own in ((stations, of_stations), (sites, of_sites))
        ]
        # Together, since a few sites cannot show whether 1,234 has a decimal comma.
        read = numbers(pl.concat(cells), grouped=True).to_numpy().astype(float)
        columns[name] = np.where(np.abs(read) < _NO_DATA, read, np.nan)
    planned = sites["racks"]
    # One size for many sites is a standard or a placeholder, and no judgement of their demand.
    if planned.count() and (planned.count() < 4 or planned.drop_nulls().n_unique() > 1):
        columns[RACKS] = pl.concat([stations["racks"], planned]).to_numpy().astype(float)
    count = len(stations)
    varying = {name: x for name, x in columns.items() if _varies(x[:count])}
    for x in varying.values():
        x[count:][_beyond(x, count) > _OTHER_UNIT] = np.nan
    usable = {name: x for name, x in varying.items() if np.isfinite(x[count:]).any()}
    values = np.array(list(usable.values())).reshape(len(usable), count + len(sites)).T
    lacking = sorted(set(of_sites["column"]) - set(of_stations["column"]))
    unusable = [name for name in columns if name not in usable]
    unusable += [f"{name} (not in the station file)" for name in lacking]
    return SiteFeatures(list(usable), values, unusable)


def _varies(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    return bool(2 * len(known) >= len(values) and np.ptp(known) > 0)


def _beyond(values: Floats, stations: int) -> Floats:
    least, most = np.nanmin(values[:stations], axis=0), np.nanmax(values[:stations], axis=0)
    return np.maximum(least - values[stations:], values[stations:] - most) / (most - least)
