"""Great-circle distances."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

EARTH_RADIUS_KM = 6371.0088

Place = str | tuple[float, float]
"""A station's id, or a latitude and a longitude."""


def place_id(place: Place) -> str:
    """Return what `travel_times` calls a place. A position is written as the settings have it."""
    return place if isinstance(place, str) else f"[{float(place[0])}, {float(place[1])}]"


def distance_km(
    lat_a: ArrayLike, lon_a: ArrayLike, lat_b: ArrayLike, lon_b: ArrayLike
) -> NDArray[np.float64]:
    """Return the haversine distance between points in degrees. Arguments broadcast."""
    north_a, north_b = np.radians(lat_a), np.radians(lat_b)
    across = np.sin((np.radians(lon_a) - np.radians(lon_b)) / 2) ** 2
    arc = np.sin((north_a - north_b) / 2) ** 2 + np.cos(north_a) * np.cos(north_b) * across
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(arc, 1.0)))


def distance_matrix_km(lat: ArrayLike, lon: ArrayLike) -> NDArray[np.float64]:
    """Return the distance between every pair of stations."""
    lat, lon = np.asarray(lat, dtype=np.float64), np.asarray(lon, dtype=np.float64)
    return distance_km(lat[:, None], lon[:, None], lat, lon)
