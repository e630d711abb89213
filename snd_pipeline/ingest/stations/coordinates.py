"""Stations' coordinates, the right way round."""

import numpy as np
import polars as pl

from snd_pipeline.geo import distance_km
from snd_pipeline.ingest.columns.stations import POINT
from snd_pipeline.ingest.columns.trips import Roles
from snd_pipeline.ingest.notes import Notes
from snd_pipeline.ingest.times.zones import zone_cities
from snd_pipeline.ingest.values import angles, numbers

FAR_KM = 1.0
"""A station that is further from where it was is in another place."""

ON_EARTH = (
    (pl.col("lat").abs() <= 90)
    & (pl.col("lon").abs() <= 180)
    & ~((pl.col("lat") == pl.col("lon")) & pl.col("lat").is_between(-1, 0))
).fill_null(False)
"""Whether `lat` and `lon` give a position. 0/0 and -1/-1 stand for none."""

_WIDEST_ZONE_KM = 3_500


def read_coordinates(
    cells: pl.DataFrame, roles: Roles, timezone: str | None, notes: Notes
) -> pl.DataFrame:
    """Return `lat` and `lon`. They are swapped if only that puts the stations in the time zone."""
    if "lat" in roles and "lon" in roles:
        lat, lon = angles(cells[roles["lat"]]), angles(cells[roles["lon"]])
    elif "point" in roles:
        points = cells[roles["point"]]
        lat, lon = (numbers(points.str.extract(POINT, group)) for group in (1, 2))
        if points.str.contains(r"^\[|(?i:point)").any():  # GeoJSON and WKT put longitude first.
            lat, lon = lon, lat
    else:
        lat = lon = pl.Series(dtype=pl.Float64).clear(len(cells))
    written = pl.DataFrame({"lat": lat, "lon": lon})
    swapped = written.select(lat="lon", lon="lat")
    as_written_km, swapped_km = _km_from_zone(written, timezone), _km_from_zone(swapped, timezone)
    is_known = timezone in zone_cities()
    if swapped_km < _WIDEST_ZONE_KM and as_written_km > (
        max(2 * swapped_km, 600) if is_known else max(4 * swapped_km, 1_500)
    ):
        notes.warn("Latitude and longitude are swapped in the file. They were put right.")
        return swapped
    if is_known and _WIDEST_ZONE_KM < as_written_km < np.inf:
        notes.warn(
            f"The stations lie {as_written_km:,.0f} km from {timezone}. "
            "Check the time zone and the signs of the coordinates."
        )
    if not is_known and swapped_km < min(as_written_km / 1.5, 300):
        notes.info("Without a city's time zone, swapped latitude and longitude can go unnoticed.")
    return written


def _km_from_zone(positions: pl.DataFrame, timezone: str | None) -> float:
    """Return the distance to the zone's city, or with no such zone to the nearest of any."""
    given = positions.drop_nulls().filter((pl.col("lat") != 0) | (pl.col("lon") != 0))
    lat, lon = given.median().row(0)
    if lat is None or abs(lat) > 90 or abs(lon) > 180:
        return np.inf
    cities = (
        [zone_cities()[timezone]] if timezone in zone_cities() else list(zone_cities().values())
    )
    return float(distance_km(lat, lon, [c.lat for c in cities], [c.lon for c in cities]).min())
