"""The units of times and lengths: as a header names them, or as the map leaves no doubt."""

import numpy as np

from snd_pipeline.errors import InputError
from snd_pipeline.indexing import Floats
from snd_pipeline.ingest.columns.vocabulary import Sense, meaning_of, word_list, words_of
from snd_pipeline.ingest.travel_times.drives import Drives

MINUTES = {"milliseconds": 1 / 60_000, "seconds": 1 / 60, "minutes": 1.0, "hours": 60.0}
KM = {"metres": 0.001, "kilometres": 1.0, "miles": 1.609344, "feet": 0.0003048}

_TIME_SENSES = {
    "milliseconds": Sense.MILLISECONDS,
    "seconds": Sense.SECONDS,
    "minutes": Sense.MINUTES,
    "hours": Sense.HOURS,
}
_TOWN_KM = (0.3, 3.0)
_TOWN_KMH = (5, 36)
"""As the crow flies. Kilometres read as minutes are faster, and metres read as seconds slower."""
_CREDIBLE_KMH = (2, 130)
_CREDIBLE_DETOURS = (0.1, 50)
_DETOURS = (0.99, 1.59)
"""Narrow enough that kilometres and miles never both fit."""


def time_unit(header: str) -> str | None:
    """Return the one unit of time that a header names."""
    named = [unit for unit, sense in _TIME_SENSES.items() if meaning_of(header).has(sense)]
    return named[0] if len(named) == 1 else None


def length_unit(header: str) -> str | None:
    """Return the one unit of length that a header names."""
    named = [unit for unit in KM if word_list(unit).intersection(words_of(header))]
    return named[0] if len(named) == 1 else None


def in_minutes(times: Floats, crow_km: Floats, drives: Drives) -> Floats:
    """Convert times. With no unit named, exactly one must give the speeds of driving in town."""
    usable = (times > 0) & (crow_km >= _TOWN_KM[0])
    if (in_town := usable & (crow_km <= _TOWN_KM[1])).any():
        usable = in_town
    pace = float(np.median(crow_km[usable] / times[usable])) if usable.any() else np.nan
    kmh = {unit: pace * 60 / minutes for unit, minutes in MINUTES.items()}
    if unit := drives.time_unit:
        if kmh[unit] < _CREDIBLE_KMH[0] or kmh[unit] > _CREDIBLE_KMH[1]:
            drives.notes.warn(
                f"In {unit}, as the file says, its times mean {kmh[unit]:,.1f} km/h as the crow "
                "flies. Check the unit."
            )
        return times * MINUTES[unit]
    unit = next((unit for unit in kmh if _TOWN_KMH[0] <= kmh[unit] <= _TOWN_KMH[1]), None)
    if unit is None:
        speeds = (
            f" ({kmh['minutes']:,.1f} km/h as the crow flies if minutes, "
            f"{kmh['seconds']:,.1f} if seconds)"
        )
        raise InputError(
            drives.notes.source,
            f"it names no unit of time, and the speeds do not tell{speeds * bool(usable.any())}",
            "Write `minutes` or `seconds` above the times, or in a matrix's top left cell.",
        )
    drives.notes.warn(
        f"It names no unit of time, and was read in {unit}, as only that gives a likely speed "
        f"({kmh[unit]:.0f} km/h as the crow flies). To confirm it, write `{unit}` in the header."
    )
    return times * MINUTES[unit]


def in_km(lengths: Floats, crow_km: Floats, drives: Drives) -> Floats:
    """Convert lengths. They are optional, so those of a doubtful unit are only left out."""
    usable = (lengths > 0) & (crow_km >= _TOWN_KM[0])
    ratio = float(np.median(lengths[usable] / crow_km[usable])) if usable.any() else np.nan
    if named := drives.length_unit:
        detour = ratio * KM[named]
        if not (detour < _CREDIBLE_DETOURS[0] or detour > _CREDIBLE_DETOURS[1]):
            return lengths * KM[named]
        drives.notes.warn(
            f"Its distances are not used: in {named} they are {detour:.3g} times the straight "
            "line. Check the unit, and write them without thousands marks."
        )
        return np.full_like(lengths, np.nan)
    for unit, km in KM.items():
        if _DETOURS[0] <= ratio * km <= _DETOURS[1]:
            drives.notes.warn(
                f"It names no unit of distance, and was read in {unit}, which makes drives "
                f"{ratio * km:.2f} times the straight line. To confirm it, add that to the header."
            )
            return lengths * km
    drives.notes.warn(
        "Its distances are not used: their unit is in doubt. Head them `km`, `metres` or `miles`."
    )
    return np.full_like(lengths, np.nan)
