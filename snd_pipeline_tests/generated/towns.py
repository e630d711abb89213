"""A small synthetic season, and proposed sites for it."""

from datetime import date
from functools import cache

import numpy as np
import polars as pl
from scipy.stats import chi2

from benchmarks.generated import fitted_season
from snd_pipeline.advice.sites import tables as s
from snd_pipeline.generated.sites import ProposedNetwork
from snd_pipeline.ingest.tables import STATIONS, TRIPS
from snd_pipeline.settings import Clustering, Settings
from snd_pipeline.synthetic import CityShape
from snd_pipeline.synthetic.layout import lay_out_stations
from snd_pipeline.synthetic.riders import generate_trips

ZONE = "Europe/Vienna"
SETTINGS = Settings(clustering=Clustering(clusters=2))
SHAPE = CityShape(8, 120, 200, first_day=date(2009, 4, 6), last_day=date(2009, 5, 29))
NO_SITES = ProposedNetwork(*(table.empty() for table in s.PROPOSED_TABLES[:3]))


@cache
def season():
    stations = lay_out_stations(SHAPE)
    trips = TRIPS.conform(pl.concat(batch for _, batch in generate_trips(SHAPE, stations)))
    working = trips.filter(pl.col("started_at").dt.weekday() < 6)
    return fitted_season(working, STATIONS.conform(stations), SETTINGS)[0]


def sites_beside(*rows, north=0.002, taken=4.0):
    """Each site has 12 rentals at 08:00 and 12 returns at 17:00, some of them its neighbour's."""
    near = season().today.stations[list(rows)]
    ids = pl.Series("station_id", [f"new {number}" for number in range(len(rows))])
    sites = near.select(ids, "lon", name=ids, lat=pl.col("lat") + north, racks=10)
    activity = ids.to_frame().join(pl.DataFrame({"hour": range(24)}), how="cross")
    return ProposedNetwork(
        sites.with_columns(pl.col("racks").cast(pl.Int32), planned_racks=pl.lit(None, pl.Int32)),
        activity.with_columns(
            rentals=12.0 * (pl.col("hour") == 8), returns=12.0 * (pl.col("hour") == 17)
        ),
        near.select(ids, from_station_id="station_id", rentals=taken, returns=taken),
    )


def cube_of(flows):
    count = flows.stations.height
    return flows.at(*np.indices((24, count, count)))


def fits(counts, expected):
    """Pearson's test at one in a thousand. Cells that expect under 5 are pooled."""
    counts, expected = np.ravel(counts), np.ravel(expected)
    large = expected >= 5
    counts, expected = (np.r_[x[large], x[~large].sum() + 5] for x in (counts, expected))
    return ((counts - expected) ** 2 / expected).sum() < chi2.isf(0.001, len(counts))
