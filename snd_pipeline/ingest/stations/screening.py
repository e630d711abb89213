"""Which listed stations can be planned for."""

import fnmatch
import re
from collections.abc import Sequence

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

REMEDIES = {
    NO_COORDINATES: "Give coordinates in degrees, or name them in `reading.station_columns`.",
    NO_RACKS: "Set `matching.default_racks` for stations whose capacity is not given.",
    NOT_PUBLIC: "List real ones in `matching.keep_stations`.",
    REMOTE: "Correct the coordinates, or list them in `matching.keep_stations`.",
    DROPPED: "See `matching.drop_stations`.",
}

_REMOTE_KM = 150
_GROUNDS = {
    NO_COORDINATES: "for want of coordinates",
    NO_RACKS: "for want of racks",
    NOT_PUBLIC: "that the file marks or names as a depot, test or virtual station",
    REMOTE: f"over {_REMOTE_KM} km from all others",
    DROPPED: "because of a setting",
}
_ALWAYS_INTERNAL = re.compile(
    r"\b(virtual|virtuel|virtuell|virtuelle|dummy|teststation|testing|do not use|nicht verwenden"
    r"|warehouse station|station de test|estacion de pruebas?|test (station|dock|kiosk|site))\b"
    r"|^tests?\b(?! (valley|st|street|road|rd|lane|way))|\btests?( \d+)?$|\bpruebas?\b"
)
_SERVICE_WORDS = {
    *("depot", "warehouse", "workshop", "maintenance", "repair", "repairs", "whs", "storage"),
    *("werkstatt", "lager", "atelier", "entrepot", "taller", "almacen", "deposito", "mechanics"),
}
_OPERATOR_WORDS = {
    *(
        "de",
        "main",
        "city",
        "fleet",
        "only",
        "mechanical",
        "central",
        "bike",
        "bikes",
        "bicycle",
        "cycle",
        "hire",
        "share",
    ),
    *("station", "mobile", "shop", "service", "operations", "ops", "tech", "staff", "internal"),
}


def is_not_public(name: str | None) -> bool:
    """Tell a depot, test or virtual station by its name.

    Depot Street, Caltrain Depot and Warehouse District are public. So a word such as depot
    counts only among the operator's own words, or beside a code such as NYCBS.
    """
    if not name:
        return False
    key = name_key(name)
    words = {word for word in key.split() if not word.isdigit()}
    if _ALWAYS_INTERNAL.search(key):
        return True
    codes = set() if name.isupper() else set(map(str.lower, re.findall(r"\b[A-Z]{3,}\b", name)))
    return bool(words & _SERVICE_WORDS) and words <= _SERVICE_WORDS | _OPERATOR_WORDS | codes


def screen_stations(stations: pl.DataFrame, matching: Matching, source: str) -> StationFile:
    """Apply `default_racks`, and add `reason`: why a station cannot be planned for, or null."""
    notes = Notes(source)
    kept = _listed(stations, matching.keep_stations)
    internal = pl.Series([is_not_public(name) for name in stations["name"]], dtype=pl.Boolean)
    rules: dict[str, pl.Series | pl.Expr] = {
        DROPPED: _listed(stations, matching.drop_stations),
        NOT_PUBLIC: (internal | stations["virtual"]) & ~kept,
        NO_COORDINATES: ~ON_EARTH,
        REMOTE: _remote(stations) & ~kept,
        NO_RACKS: pl.col("racks").fill_null(0) < 1,
    }
    if matching.default_racks:
        # Some feeds give every station 0 racks, for want of the number.
        unknown = stations["racks"].is_null() | (not stations["racks"].sum())
        stations = stations.with_columns(
            racks=pl.when(unknown).then(pl.lit(matching.default_racks, pl.Int32)).otherwise("racks")
        )
        if unknown.any():
            notes.info(f"{counted(int(unknown.sum()), 'station')} got `matching.default_racks`.")
    stations = stations.with_columns(
        reason=pl.coalesce(pl.when(rule).then(pl.lit(reason)) for reason, rule in rules.items())
    )
    for (reason,), part in stations.drop_nulls("reason").group_by("reason", maintain_order=True):
        labels = some(map(station_label, part["station_id"], part["name"]))
        report = notes.info if reason == DROPPED else notes.warn
        report(
            f"Plans leave out {counted(len(part), 'station')} {_GROUNDS[reason]}: {labels}. "
            f"{REMEDIES[reason]}"
        )
    if not stations["reason"].null_count():
        reasons = stations["reason"].unique(maintain_order=True).to_list()
        if not stations["racks"].sum() and NO_RACKS not in reasons:
            reasons.append(NO_RACKS)
        cause = f"no station can be planned for ({'; '.join(reasons)})"
        raise InputError(source, cause, " ".join(REMEDIES[reason] for reason in reasons))
    return StationFile(stations, tuple(notes))


def _listed(stations: pl.DataFrame, patterns: Sequence[str]) -> pl.Series:
    def fits(label: str | None) -> bool:
        return any(label == p or fnmatch.fnmatchcase(label or "", p) for p in patterns)

    pairs = stations.select("station_id", "name").rows()
    return pl.Series(
        [fits(station_id) or fits(name) for station_id, name in pairs], dtype=pl.Boolean
    )


def _remote(stations: pl.DataFrame) -> pl.Series:
    """Find the odd station with a lost sign or a slipped digit, which no truck could serve."""
    remote = np.zeros(len(stations), bool)
    placed = stations.with_row_index().filter(ON_EARTH)
    if len(placed) >= 5:
        lat, lon = placed["lat"].to_numpy(), placed["lon"].to_numpy()
        outlying = distance_km(lat, lon, np.median(lat), np.median(lon)) > _REMOTE_KM
        for index in np.flatnonzero(outlying):
            neighbours = (distance_km(lat[index], lon[index], lat, lon) < _REMOTE_KM).sum() - 1
            remote[placed["index"][int(index)]] = neighbours == 0
    return pl.Series(remote)
