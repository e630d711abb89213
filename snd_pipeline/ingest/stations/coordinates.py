"""Stations' coordinates in degrees, the right way round."""

import re

import numpy as np
import polars as pl

from snd_pipeline.errors import InputError
from snd_pipeline.geo import distance_km
from snd_pipeline.ingest.columns.stations import POINT
from snd_pipeline.ingest.columns.trips import Roles
from snd_pipeline.ingest.files.sheet import Sheet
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
_BEYOND_AREA_DEGREES = 5
"""Countries use one UTM zone well beyond its strip."""
_CRS_CODE = re.compile(r"(?:epsg|srid|wkid|\bcrs)\D{0,3}(\d{4,6})", re.I)
_CRS_REMEDY = 'Set `reading.crs` to their system, such as "EPSG:25832", or give degrees.'


def read_coordinates(
    sheet: Sheet, roles: Roles, cells: pl.DataFrame, timezone: str | None, crs: str | None
) -> pl.DataFrame:
    """Return `lat` and `lon`. They are swapped if only that puts the stations in the time zone."""
    notes, pairs = sheet.notes, []
    if "lat" in roles and "lon" in roles:
        pairs.append((angles(cells[roles["lat"]]), angles(cells[roles["lon"]])))
    if "point" in roles:
        points = cells[roles["point"]]
        first, second = (numbers(points.str.extract(POINT, group)) for group in (1, 2))
        # GeoJSON, WKT and grids put east first.
        is_east_first = points.str.contains(r"^\[|(?i:point)").any() or _is_projected(first)
        pairs.append((second, first) if is_east_first else (first, second))
    blank = pl.Series(dtype=pl.Float64).clear(len(cells))
    lat, lon = min(pairs, key=lambda pair: _is_projected(*pair), default=(blank, blank))
    written = pl.DataFrame({"lat": lat, "lon": lon})
    swapped = written.select(lat="lon", lon="lat")
    if _is_projected(lat, lon):
        written, swapped = _in_degrees(lon, lat, crs or _declared_crs(sheet, roles), sheet)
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


def _is_projected(*axes: pl.Series) -> bool:
    return all((axis.abs() > 360).sum() > (axis != 0).sum() / 2 for axis in axes)


def _declared_crs(sheet: Sheet, roles: Roles) -> str:
    """Look in the coordinates' headers and cells, around the table, and then in other columns."""
    texts = {header: f"{header} {''.join(cells[:1])}" for header, cells in sheet.sample.items()}
    own = [texts[roles[role]] for role in ("lon", "lat", "point") if role in roles]
    if found := _CRS_CODE.search(" | ".join([*own, f"EPSG:{sheet.crs}", *texts.values()])):
        return found[1]
    cause = "its coordinates are not degrees, and it does not say what system they are in"
    raise InputError(sheet.source, cause, _CRS_REMEDY)


def _in_degrees(
    east: pl.Series, north: pl.Series, code: str, sheet: Sheet
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Convert the axes in both orders. One that lies outside the system's area is no option."""
    import pyproj

    pyproj.network.set_network_enabled(False)
    number = code.rpartition(":")[2]
    name = f"{'ESRI' if 32_767 < int(number) < 900_000 else 'EPSG'}:{number}"
    try:
        system = pyproj.CRS(name)
        to_degrees = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(sheet.source, f"{name} is no known system", _CRS_REMEDY) from error
    west, south, far_east, far_north = (
        a.bounds if (a := system.area_of_use) else (-180, -90, 180, 90)
    )
    margin, orders = _BEYOND_AREA_DEGREES, []
    for x, y in ((east, north), (north, east)):
        lon, lat = to_degrees.transform(x.to_numpy(), y.to_numpy())
        is_placed = np.isfinite(lat) & ((x != 0) | (y != 0)).fill_null(False).to_numpy()
        is_inside = (lat > south - margin) & (lat < far_north + margin) & is_placed
        if west < far_east:  # An area across the date line is judged by latitude alone.
            is_inside &= (lon > west - margin) & (lon < far_east + margin)
        if is_inside.sum() > is_placed.sum() / 2:
            degrees = pl.DataFrame({"lat": lat, "lon": lon})
            orders.append(degrees.select(pl.when(pl.Series(is_placed)).then(pl.all().round(7))))
    if not orders:
        cause = f"its coordinates do not lie in the area of {name} ({system.name})"
        raise InputError(sheet.source, cause, _CRS_REMEDY)
    sheet.notes.info(f"Coordinates were converted from {name} ({system.name}).")
    is_geometry = sheet.crs and any("geom" in header.lower() for header in sheet.sample)
    if orders[1:] and system.axis_info[0].direction == "north" and not is_geometry:
        sheet.notes.warn(
            f"In {name}, surveyors call the northing x. Here x was taken for the easting. If that "
            "is wrong, name the northing as `lat` and the easting as `lon` in "
            "`reading.station_columns`."
        )
    return orders[0], orders[-1]


def _km_from_zone(positions: pl.DataFrame, timezone: str | None) -> float:
    """Return the distance to the zone's city, or with no such zone to the nearest of any."""
    given = positions.drop_nulls().filter((pl.col("lat") != 0) | (pl.col("lon") != 0))
    lat, lon = given.median().row(0)
    if lat is None or abs(lat) > 90 or abs(lon) > 180:
        return np.inf
    cities = zone_cities()
    places = [cities[timezone]] if timezone in cities else list(cities.values())
    return float(distance_km(lat, lon, *np.transpose(places)).min())
