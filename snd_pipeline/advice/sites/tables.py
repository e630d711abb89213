"""Tables of proposed stations. Without a file of sites, they have no rows."""

import polars as pl

from snd_pipeline.lake.table import Column, Table, hour_column

_PLACES = ("stations.lat", "stations.lon")
_RENTALS = ("hourly_activity.rentals", *_PLACES)
_RETURNS = ("hourly_activity.returns", *_PLACES)
_SITE = Column(pl.String, "The proposed site, as in `proposed_stations`.")


def _trips(description: str, sources: tuple[str, ...] = _RENTALS) -> Column:
    return Column(pl.Float64, description, sources, minimum=0)


def _score(description: str) -> Column:
    return Column(pl.Float64, description, _RENTALS, minimum=0, nullable=True)


PROPOSED_STATIONS = Table(
    "proposed_stations",
    "One row per site in the file `proposed`, sorted by id: its use per working day, once all "
    "proposed sites are open.",
    key=("station_id",),
    columns={
        "station_id": Column(pl.String, "The site's id, which no row of `stations` has."),
        "name": Column(pl.String, "Its name, or else its id."),
        "lat": Column(pl.Float64, "Degrees north.", minimum=-90, maximum=90),
        "lon": Column(pl.Float64, "Degrees east.", minimum=-180, maximum=180),
        "rentals": _trips("Rentals a day. More and fewer are equally likely."),
        "rentals_low": _trips("The lower end of an 80% interval for `rentals`."),
        "rentals_high": _trips("Its upper end."),
        "returns": _trips("Returns a day.", _RETURNS),
        "racks": Column(pl.Int32, "The racks that it needs.", (*_RENTALS, *_RETURNS), minimum=1),
        "planned_racks": Column(
            pl.Int32, "The racks that the file gives it, if any.", minimum=1, nullable=True
        ),
        "cluster": Column(
            pl.String, "Its likeliest activity cluster.", ("cluster_assignments.cluster",)
        ),
        "rentals_taken": _trips(
            "The part of `rentals` that existing stations lose to it. The rest are new trips."
        ),
        "nearest_station_id": Column(pl.String, "The nearest existing station.", _PLACES),
        "nearest_km": Column(pl.Float64, "The distance to that station.", _PLACES, minimum=0),
        "caution": Column(
            pl.String, "Why its figures deserve extra doubt, in sentences, or null.", nullable=True
        ),
    },
)

PROPOSED_ACTIVITY = Table(
    "proposed_activity",
    "One row per proposed site and hour: its rentals and returns, which add up to the day's.",
    key=("station_id", "hour"),
    columns={
        "station_id": _SITE,
        "hour": hour_column(),
        "rentals": _trips("Trips that start here in this hour."),
        "returns": _trips("Trips that end here in this hour.", _RETURNS),
    },
)

PROPOSED_DIVERSIONS = Table(
    "proposed_diversions",
    "One row per proposed site and existing station that it takes trips from. No station loses "
    "more than it has.",
    key=("station_id", "from_station_id"),
    columns={
        "station_id": _SITE,
        "from_station_id": Column(pl.String, "The existing station.", ("stations.station_id",)),
        "km": Column(pl.Float64, "The distance between the two.", _PLACES, minimum=0),
        "rentals": _trips("Rentals a day that move from the station to the site."),
        "returns": _trips("Returns a day that do so.", _RETURNS),
    },
)

PROPOSED_SUMMARY = Table(
    "proposed_summary",
    "One row per file of sites, so at most one: what the estimates rest on, and how well they "
    "predict this city's own stations when left out. Scores are null with too few stations.",
    key=(),
    columns={
        "source": Column(pl.String, "The file of sites."),
        "sites": Column(pl.Int32, "Its rows that are in `proposed_stations`.", minimum=0),
        "sites_left_out": Column(pl.Int32, "Its other rows.", minimum=0),
        "left_out": Column(pl.String, "Which they are and why, in sentences.", nullable=True),
        "features": Column(
            pl.String,
            "The numeric columns of both station files that help, with commas between them. "
            "Null if only the position does.",
            nullable=True,
        ),
        "features_unused": Column(
            pl.String,
            "Those that are blank, constant, in another unit or of little help, and those that "
            "only the sites have.",
            nullable=True,
        ),
        "stations_scored": Column(pl.Int32, "Stations that were left out in turn.", minimum=0),
        "log_error": _score("Mean absolute error of log rentals; 0.4 is a factor of about 1.5."),
        "log_error_nearest": _score("The same for the mean of the three nearest stations."),
        "error": _score("Mean absolute error, in rentals a day."),
        "error_nearest": _score("The same for the mean of the three nearest stations."),
        "coverage": _score("The share of those stations that lay within their 80% interval."),
        "diversion_basis": Column(
            pl.String,
            "Whether the trips taken from neighbours follow from this city's own `openings`, or "
            "from a `default`.",
            allowed=("openings", "default"),
        ),
        "diversion_note": Column(pl.String, "That evidence or default, in a sentence or two."),
    },
)

PROPOSED_TABLES = (PROPOSED_STATIONS, PROPOSED_ACTIVITY, PROPOSED_DIVERSIONS, PROPOSED_SUMMARY)
