"""What OpenStreetMap's tags mean for a van or a light truck."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

Tags = Mapping[str, str]

FERRY = "ferry"
PACES = {
    "motorway": 3.5,
    "ramp": 1.75,
    "trunk": 1.5,
    "primary": 1.25,
    "secondary": 1.1,
    "tertiary": 1.0,
    "residential": 0.8,
    "service": 0.5,
    FERRY: math.inf,
}
"""Each kind's mean speed with its lights and queues, as a multiple of `roads.speed_kmh`."""
LOCAL_KINDS = ("residential", "service")

HIGHWAYS = {
    **{kind: kind for kind in PACES if kind not in ("ramp", FERRY)},
    **{f"{kind}_link": kind for kind in ("trunk", "primary", "secondary", "tertiary")},
    "motorway_link": "ramp",
    "unclassified": "residential",
    "road": "residential",
    "living_street": "service",
}
BY_PERMISSION = ("pedestrian", "track", "busway")
"""Closed, unless a tag lets motor vehicles in."""

_VEHICLES = ("goods", "motorcar", "motor_vehicle", "vehicle", "access")
"""The keys that apply, from the most specific."""
_OPEN = {"yes", "designated", "permissive", "public", "official"}
_LOCAL = {"destination", "delivery", "customers", "service"}
_CLOSED = {"no", "private", "permit", "agricultural", "forestry", "emergency", "military"}
_CLOSED |= {"psv", "bus", "taxi", "residents", "restricted"}
_NO_THOROUGHFARE = {"driveway", "parking_aisle", "drive-through", "emergency_access"}
_PASSABLE = {"gate", "lift_gate", "swing_gate", "sliding_gate", "toll_booth", "border_control"}
_PASSABLE |= {"cattle_grid", "entrance", "height_restrictor", "arch", "sally_port", "kerb", "no"}

_HEIGHT_M, _WEIGHT_T = 2.5, 3.5
_FERRY_KMH, _FERRY_WAIT_MINUTES = 15.0, 15.0
_SPEED_UNITS = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344, "knots": 1.852}
_WEIGHT_UNITS = {"": 1.0, "t": 1.0, "st": 0.907, "kg": 0.001, "lbs": 0.000454}
_HEIGHT_UNITS = {"": 1.0, "m": 1.0, "ft": 0.3048}
_WALKING_KMH = 7.0


class Passage(NamedTuple):
    """How a way can be driven. A limit is in km/h: zero where closed, infinite where unknown."""

    kind: str
    limit_on: float
    """In the direction in which the way is drawn."""
    limit_back: float
    may_stop: bool
    """Whether a station beside it can be served from it."""


def passage(tags: Tags) -> Passage | None:
    """Return None for a way that a truck cannot use."""
    highway, access = tags.get("highway"), _access(tags)
    is_invited = _access(tags, _VEHICLES[:3]) in _OPEN | _LOCAL
    if tags.get("route") == FERRY:
        kind = FERRY if is_invited else None
    elif highway in BY_PERMISSION:
        kind = "service" if is_invited else None
    else:
        kind = HIGHWAYS.get(highway or "")
    if not kind or access in _CLOSED or _is_too_small(tags):
        return None
    if tags.get("area") == "yes" or tags.get("service") in _NO_THOROUGHFARE:
        return None
    on, back = _directions(tags)
    if not (on or back):
        return None
    is_apart = tags.get("bridge", "no") != "no" or tags.get("motorroad") == "yes"
    return Passage(
        # At a crawl, a street for local access only is seldom a short cut.
        "service" if access in _LOCAL and kind != FERRY else kind,
        _limit(tags, "forward") if on else 0.0,
        _limit(tags, "backward") if back else 0.0,
        not (is_apart or is_underground(tags) or kind in ("motorway", "ramp", FERRY)),
    )


def is_side_street(tags: Tags, found: Passage) -> bool:
    """Tell what no long drive needs. An `unclassified` road may lead to the only bridge."""
    highway = tags.get("highway", "")
    is_link = highway == "unclassified" or tags.get("bridge", "no") != "no"
    return HIGHWAYS.get(highway, found.kind) in LOCAL_KINDS and not is_link


def is_underground(tags: Tags) -> bool:
    is_tunnel = tags.get("tunnel", "no") not in ("no", "building_passage")
    return is_tunnel or tags.get("location") == "underground"


def is_barrier(tags: Tags) -> bool:
    """Say whether a node with the tag `barrier` stops a truck."""
    if _is_too_small(tags):
        return True
    if access := _access(tags):
        return access in _CLOSED
    opens = tags["barrier"] in _PASSABLE or tags.get("bollard") == "rising"
    return not opens or tags.get("locked") == "yes"


def ferry_kmh(tags: Tags, km: float) -> float:
    """Return the speed of a crossing, with the wait for the boat."""
    minutes = km / _FERRY_KMH * 60
    if given := re.fullmatch(r"(?:(\d+):)?(\d+)(?::\d\d)?", tags.get("duration", "")):
        minutes = 60 * int(given[1] or 0) + int(given[2])
    return km / (minutes + _FERRY_WAIT_MINUTES) * 60


def _access(tags: Tags, keys: tuple[str, ...] = _VEHICLES, suffix: str = "") -> str | None:
    """Return the most specific known value. Of a list such as `private;delivery`, the kindest."""
    for key in keys:
        if text := tags.get(key + suffix):
            values = {value.strip() for value in text.split(";")}
            if known := values & _OPEN or values & _LOCAL or values & _CLOSED:
                return min(known)
    return None


def _directions(tags: Tags) -> tuple[bool, bool]:
    is_implied = tags.get("junction") in ("roundabout", "circular")
    is_implied |= tags.get("highway") in ("motorway", "motorway_link")
    keys = ("oneway:motorcar", "oneway:motor_vehicle", "oneway")
    oneway = next((tags[key] for key in keys if key in tags), "yes" if is_implied else "no")
    # Nothing says which way a reversible road runs at the hour of a drive.
    on = oneway not in ("-1", "reverse", "reversible")
    back = oneway not in ("yes", "true", "1", "reversible")
    return (
        on and _access(tags, suffix=":forward") not in _CLOSED,
        back and _access(tags, suffix=":backward") not in _CLOSED,
    )


def _limit(tags: Tags, direction: str) -> float:
    text = tags.get(f"maxspeed:{direction}") or tags.get("maxspeed", "")
    return _WALKING_KMH if text == "walk" else _quantity(text, _SPEED_UNITS)


def _is_too_small(tags: Tags) -> bool:
    height = tags.get("maxheight", "")
    if feet := re.fullmatch(r"(\d+)' ?(?:(\d+)\")?", height):
        height = f"{int(feet[1]) + int(feet[2] or 0) / 12} ft"
    weight = _quantity(tags.get("maxweight", ""), _WEIGHT_UNITS)
    return _quantity(height, _HEIGHT_UNITS) < _HEIGHT_M or weight < _WEIGHT_T


def _quantity(text: str, units: Mapping[str, float]) -> float:
    """Read a number and its unit, or the first of a list. Anything else sets no limit."""
    found = text and re.fullmatch(r"(\d+(?:\.\d+)?) ?([a-z/]*)(?:;.*)?", text.replace(",", "."))
    if not found or found[2] not in units:
        return math.inf
    return float(found[1]) * units[found[2]] or math.inf
