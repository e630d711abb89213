"""Where the synthetic stations stand, and what they are for."""

import itertools

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.geo import EARTH_RADIUS_KM, distance_matrix_km
from snd_pipeline.synthetic.shape import FEWEST_RACKS, CityShape
from snd_pipeline.whole_numbers import apportion

_CENTRE_LAT, _CENTRE_LON = 48.21, 16.37
_SPACING_KM = 0.45
_STATIONS_PER_DISTRICT = 60
_SLOPE = 0.07
"""Returns exceed rentals by about this share at the foot of a district, and lag by it uphill."""

# From a district's centre outwards: each purpose's share of the stations, and how busy they are.
_RINGS = {
    "working": (0.22, 1.35),
    "tourist": (0.12, 0.8),
    "leisure": (0.17, 1.1),
    "mixed": (0.22, 0.8),
    "residential": (0.27, 0.95),
}

_NAME_STARTS = (
    "Ahorn Amsel Anker Birken Brunnen Buchen Dohlen Eiben Erlen Falken Färber Finken Flieder "
    "Gerber Glocken Hasel Holunder Kranich Küfer Lerchen Linden Malven Mühlen Quitten Reiher "
    "Salbei Schlehen Seiler Sperling Töpfer Ulmen Wachtel Weber Weiden Zeisig Ziegel"
)
_NAME_ENDS = "allee brücke gasse graben hof kai markt park platz ring steig straße tor ufer weg"


def lay_out_stations(shape: CityShape) -> pl.DataFrame:
    """Return the `stations` columns, plus `purpose` and the weights `rentals` and `returns`."""
    random = np.random.default_rng([shape.seed, 0])
    count = shape.stations
    radius_km = _SPACING_KM * np.sqrt(count)
    places_km = _sunflower(count, radius_km) + random.normal(0, _SPACING_KM / 4, (count, 2))
    centres_km = _sunflower(max(round(count / _STATIONS_PER_DISTRICT), 1), radius_km)
    offsets_km = places_km[:, None] - centres_km
    from_centre_km = np.linalg.norm(offsets_km, axis=2).min(axis=1)

    ring_shares, ring_activity = np.array(list(_RINGS.values())).T
    outwards = np.argsort(np.argsort(from_centre_km + random.normal(0, 0.5, count)))
    rings = np.repeat(np.arange(len(_RINGS)), apportion(count, ring_shares))[outwards]
    activity = ring_activity[rings] * random.lognormal(0, 0.3, count)
    downhill = _SLOPE * (np.linspace(1, -1, count)[outwards] + random.normal(0, 0.6, count))

    degrees = np.degrees(places_km / EARTH_RADIUS_KM)
    return pl.DataFrame(
        {
            "station_id": [str(1001 + number) for number in range(count)],
            "name": _names(count, random),
            "lat": (_CENTRE_LAT + degrees[:, 1]).round(5),
            "lon": (_CENTRE_LON + degrees[:, 0] / np.cos(np.radians(_CENTRE_LAT))).round(5),
            "racks": FEWEST_RACKS + apportion(shape.racks - FEWEST_RACKS * count, activity),
            "purpose": np.array(list(_RINGS))[rings],
            "rentals": activity * (1 - downhill / 2),
            "returns": activity * (1 + downhill / 2),
        }
    ).sort("station_id")


def lay_out_sites(stations: pl.DataFrame) -> pl.DataFrame:
    """Propose a site beside the busiest station, two in gaps, and one beyond the northern edge."""
    places = stations.sort("rentals", descending=True)["lat", "lon"].to_numpy()
    second_nearest = distance_matrix_km(*places.T).argsort(axis=1)[:, 2]
    gaps = (places + places[second_nearest]) / 2
    north = np.degrees([1 / EARTH_RADIUS_KM, 0])
    sites = {
        "Beside the busiest": places[0] + 0.15 * north,
        "Busy gap": gaps[len(gaps) // 8],
        "Quiet gap": gaps[-1],
        "Northern edge": places[places[:, 0].argmax()] + 0.7 * north,
    }
    rows = [(f"new-{at}", name, *x.round(5)) for at, (name, x) in enumerate(sites.items(), 1)]
    return pl.DataFrame(rows, ["station_id", "name", "lat", "lon"], orient="row")


def _sunflower(count: int, radius_km: float) -> NDArray[np.float64]:
    """Spread points evenly over a disc, the first at its centre."""
    steps = np.arange(count)
    angles = steps * np.pi * (3 - np.sqrt(5))
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    return radius_km * np.sqrt(steps / count)[:, None] * directions


def _names(count: int, random: np.random.Generator) -> list[str]:
    """Invent distinct names. A large city uses each again, with a house number."""
    streets = [start + end for start in _NAME_STARTS.split() for end in _NAME_ENDS.split()]
    random.shuffle(streets)
    numbered = (f"{street} {number}" for number in itertools.count(2) for street in streets)
    return list(itertools.islice(itertools.chain(streets, numbered), count))
