"""The abbreviation or name of a time zone after a stamp, as in `20:05 CEST`, or in a column."""

from datetime import datetime, timedelta
from functools import cache

import polars as pl

from snd_pipeline.ingest.notes import Notes
from snd_pipeline.ingest.times.timestamps import ZONE_LABEL
from snd_pipeline.ingest.times.words import TIME_WORDS
from snd_pipeline.ingest.values import clean, map_labels
from snd_pipeline.zone_rules import CityZone, city_zone, is_known_zone, zone_names

_LABEL = rf"(?i)\d\s*(?:[ap]\.?\s?m\b\.?)?\s*[(\[]?({ZONE_LABEL})[)\]]?(?: \d{{4}})?\s*$"
_PROBES = 50


def with_labelled_offsets(
    stamps: pl.DataFrame,
    cells: pl.Series,
    zones: pl.Series | None,
    timezone: str | None,
    notes: Notes,
) -> pl.DataFrame:
    """Give an offset to the stamps that name another zone than the city's. The rest stay local.

    `zones` is a column that names the zone of each row.
    """
    probes = cells.gather_every(len(cells) // _PROBES + 1).cast(pl.String)
    labels = (
        [cells.cast(pl.String).str.extract(_LABEL)] if probes.str.contains(_LABEL).any() else []
    )
    labels += (
        [] if zones is None else [map_labels(zones.cast(pl.Categorical), clean).cast(pl.String)]
    )
    if not timezone or not labels:
        return stamps
    is_local = pl.col("offset_min").is_null() & pl.col("time").is_not_null()
    stamps = stamps.with_columns(label=pl.when(is_local).then(pl.coalesce(labels)))
    for label in stamps["label"].drop_nulls().unique().sort():
        is_labelled, hour = pl.col("label") == label, pl.col("time").dt.truncate("1h")
        hours = stamps.filter(is_labelled).select(hour.unique()).to_series().to_list()
        if zone := _foreign_zone(label, hours, city_zone(timezone), notes):
            offsets = {each: _offset_min(zone, each) for each in hours}
            offset = hour.replace_strict(offsets, default=None, return_dtype=pl.Int16)
            stamps = stamps.with_columns(
                offset_min=pl.when(is_labelled).then(offset).otherwise("offset_min")
            )
    return stamps.drop("label")


def _foreign_zone(
    label: str, hours: list[datetime], city: CityZone, notes: Notes
) -> CityZone | None:
    """People write EST all year, so an abbreviation stands for a zone and not for an offset."""
    words = label.lower().split()
    short = "".join(word[0] for word in words) if len(words) > 1 else words[0]
    own = {str(city.tzname(datetime(hours[0].year, month, 1))).lower() for month in (1, 7)}
    if short in own | {"lt"}:
        return None
    if not is_known_zone(_zones().get(short, "")):
        notes.warn(f"Times marked {label} count as local, as that zone is unknown. Is it {city}?")
        return None
    zone = city_zone(_zones()[short])
    if all(_offset_min(zone, hour) == _offset_min(city, hour) for hour in hours):
        return None
    report = notes.info if zone.key.endswith("UTC") else notes.warn
    report(f"Times marked {label} were taken as those of {zone}, and converted to {city}.")
    return zone


def _offset_min(zone: CityZone, time: datetime) -> int:
    return (zone.utcoffset(time) or timedelta(0)) // timedelta(minutes=1)


@cache
def _zones() -> dict[str, str]:
    named = {zone.lower(): zone for zone in zone_names() if "/" in zone}
    return named | {
        short: z for z, shorts in TIME_WORDS["zones"].items() for short in shorts.split()
    }
