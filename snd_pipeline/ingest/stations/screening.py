"""Which listed stations can be planned for."""

import re
import tomllib
from collections.abc import Iterable
from fnmatch import fnmatchcase
from importlib.resources import files

import numpy as np
import polars as pl

from snd_pipeline.errors import InputError
from snd_pipeline.geo import distance_km
from snd_pipeline.ingest.notes import Notes, counted, some, station_label
from snd_pipeline.ingest.stations.coordinates import ON_EARTH
from snd_pipeline.ingest.stations.reading import StationFile
from snd_pipeline.ingest.values import name_key
from snd_pipeline.settings.reading import Matching

NO_COORDINATES = "station has no coordinates"
NO_RACKS = "station has no racks"
NOT_PUBLIC = "depot, test or virtual station"
REMOTE = "station is far from all others"
DROPPED = "station left out by a setting"
CLOSED_STATION = "station is taken for closed"

REMEDIES = {
    NO_COORDINATES: "Add them to the file, or name their columns in `reading.station_columns`.",
    NO_RACKS: "Give them in `matching.racks`, or for all blank ones in `matching.default_racks`. "
    "If the file has them, name their column or sum in `reading.station_columns`.",
    NOT_PUBLIC: "List real ones in `matching.keep_stations`.",
    REMOTE: "Correct the coordinates, or list them in `matching.keep_stations`.",
    DROPPED: "See `matching.drop_stations`.",
}

REOPENING = 'If one is open, give its id no dates in `matching.station_dates`: "ID" = {}.'

REMOTE_KM = 150
_LANGUAGES = tomllib.loads((files(__package__) / "internal_names.toml").read_text("utf-8"))
_PATTERNS, _SERVICE, _WEAK, _OPERATOR, _GENERIC = (
    {word for language in _LANGUAGES.values() for word in language.get(kind, ())}
    for kind in ("patterns", "service", "weak", "operator", "generic")
)
_INTERNAL = re.compile(rf"\b({'|'.join(sorted(_PATTERNS))})\b")


def is_not_public(name: str) -> bool:
    """Tell a depot, lab, test or virtual station by its name, as internal_names.toml describes."""
    key = name_key(name)
    if _INTERNAL.search(key):
        return True
    if "&" in name:  # Main & Depot is a street corner.
        return False
    words = {word for word in key.split() if not word.isdigit()} - _OPERATOR
    capitals = [] if name.isupper() else re.findall(r"\b[A-Z]{3,}\b", name)
    codes = re.findall(r"(?<=- )[A-Z]{2,4}$|^[A-Z]{2,4}(?= -)|^[A-Z_-]+\d[A-Z\d._-]*$", name)
    others = words - _SERVICE - _WEAK - set(name_key(" ".join(codes)).split())
    return bool(
        (words & _WEAK and not others)
        or (words & _SERVICE and others <= _GENERIC | set(map(str.lower, capitals)))
    )


def is_named(patterns: Iterable[str], *labels: str | None) -> bool:
    """Say whether a setting's ids, names and patterns take in a station."""
    return any(x == each or fnmatchcase(x, each) for each in patterns for x in labels if x)


def screen_stations(stations: pl.DataFrame, matching: Matching, source: str) -> StationFile:
    """Apply the racks that are set, and add `reason`: why a station cannot be planned for.

    The notes are no warnings, since only the trips tell whether such a station matters.
    """
    notes, labels = Notes(source), stations.select("station_id", "name").rows()
    for setting, ids in matching.station_ids().items():
        if strange := sorted(ids - set(stations["station_id"])):
            cause = f"the station file has no id {some(strange)}"
            raise InputError(setting, cause, "Use the ids that `snd read --stations FILE` lists.")
    kept, dropped = (
        pl.Series([is_named(patterns, *each) for each in labels], dtype=pl.Boolean)
        for patterns in (matching.keep_stations, matching.drop_stations)
    )
    internal = pl.Series([is_not_public(name or id_) for id_, name in labels], dtype=pl.Boolean)
    rules: dict[str, pl.Series | pl.Expr] = {
        DROPPED: dropped,
        NOT_PUBLIC: (internal | stations["virtual"]) & ~kept,
        NO_COORDINATES: ~ON_EARTH,
        REMOTE: _remote(stations) & ~kept,
        NO_RACKS: pl.col("racks").fill_null(0) < 1,
    }
    # Some feeds give every station 0 racks, for want of the number.
    read = stations["racks"] if stations["racks"].sum() else stations["racks"].clear(len(stations))
    given = stations["station_id"].replace_strict(matching.racks, default=read)
    if matching.default_racks and (unknown := given.null_count()):
        notes.info(f"{counted(unknown, 'station')} got `matching.default_racks`.")
    racks = pl.coalesce(given, pl.lit(matching.default_racks), "racks").cast(pl.Int32)
    stations = stations.with_columns(racks=racks).with_columns(
        reason=pl.coalesce(pl.when(rule).then(pl.lit(reason)) for reason, rule in rules.items())
    )
    for (reason,), part in stations.drop_nulls("reason").group_by("reason", maintain_order=True):
        shown = some(map(station_label, part["station_id"], part["name"]))
        count = counted(len(part), "station")
        notes.info(f"Plans leave out {count} ({reason}): {shown}. {REMEDIES[reason]}")
    if not stations["reason"].null_count():
        reasons = dict.fromkeys([*stations["reason"], *[NO_RACKS] * (not stations["racks"].sum())])
        cause = f"no station can be planned for ({'; '.join(reasons)})"
        raise InputError(source, cause, " ".join(REMEDIES[reason] for reason in reasons))
    return StationFile(stations, tuple(notes))


def _remote(stations: pl.DataFrame) -> pl.Series:
    """Find the odd station with a lost sign or a slipped digit, which no truck could serve."""
    lat, lon = stations.select(pl.when(ON_EARTH).then(pl.col("lat", "lon"))).to_numpy().T
    remote = np.zeros(len(stations), bool)
    if np.isfinite(lat).sum() >= 5:
        remote = distance_km(lat, lon, np.nanmedian(lat), np.nanmedian(lon)) > REMOTE_KM
        near = distance_km(lat[remote, None], lon[remote, None], lat, lon) < REMOTE_KM
        remote[remote] = near.sum(axis=1) == 1
    return pl.Series(remote)
