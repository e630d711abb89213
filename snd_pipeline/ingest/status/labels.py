"""What a status calls its stations, and which of the station file's they are.

A label holds all the ids and the name of a row, so that a log needs one column for them.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import polars as pl

from snd_pipeline.errors import InputError
from snd_pipeline.ingest.notes import Notes, some
from snd_pipeline.ingest.stations.keys import (
    OTHER_NAMES,
    Mention,
    Resolution,
    StationIndex,
    resolve,
)
from snd_pipeline.ingest.values import clean

UNKNOWN = "unknown station"
NO_STATION = "no station named"

_AFTER_ID = "\x1f"
_WEIGHTS = {None: 0, "name": 0.5}
"""Names fit whichever column is tried, so they say less about it than ids that fit."""


def station_labels(ids: Sequence[str], name: str | None) -> pl.Expr:
    """Join the columns of ids, and that of the name, into labels."""
    parts = [pl.col(header).cast(pl.String).fill_null("") for header in filter(None, [*ids, name])]
    parts += [] if name else [pl.lit("")]
    return pl.concat_str(parts, separator=_AFTER_ID).cast(pl.Categorical)


def label_parts(label: str) -> tuple[list[str | None], str | None]:
    """Return the ids in a label, the likeliest first, and the name."""
    *ids, name = map(clean, label.split(_AFTER_ID))
    return ids, name


def first_id(label: str) -> str | None:
    """Return what stands for a station where there is no station file."""
    ids, name = label_parts(label)
    return next(filter(None, [*ids, name]), None)


def find_stations(
    labels: Iterable[str], index: StationIndex, notes: Notes
) -> dict[str, Resolution]:
    """Resolve distinct labels, by the first column of ids that fits about as well as any."""
    parts = {label: label_parts(label) for label in labels}
    tried = []
    for column in range(max([1, *(len(ids) for ids, _ in parts.values())])):
        keys = [(ids[column] if ids[column:] else None, name) for ids, name in parts.values()]
        mentions = [Mention(key, name, None, None, 1, key or name) for key, name in keys]
        tried.append(resolve(mentions, index, Notes("")))
    fits = [sum(_WEIGHTS.get(each.how, 1) for each in found) for found in tried]
    found = next(t for t, fit in zip(tried, fits, strict=True) if fit >= 0.9 * max(fits))
    if any(each.is_doubted for each in found):
        notes.warn(f"Check that the status is this city's: {OTHER_NAMES}.")
    ways = Counter(each.how for each in found if each.how)
    if set(ways) - {"station_id"}:
        shown = "; ".join(f"{count:,} by {way}" for way, count in ways.most_common())
        notes.info(f"Stations were found in the station file: {shown}.")
    return dict(zip(parts, found, strict=True))


def foreign_status(
    source: str, found: Mapping[str, Resolution], known: Iterable[str]
) -> InputError:
    """Return the error for a status of which no station was found."""
    labels = some(each.label for each in found.values() if each.station)
    return InputError(
        source,
        f"none of its stations ({labels}) is among the lake's ({some(known)})",
        "Check that it is this city's status. If its ids are of another kind, add them to "
        "the station file as a column such as short_name, or map them in `matching.aliases`.",
    )
