"""How many racks a station has: as the file says, or else added up from its parts."""

from collections.abc import Callable

import polars as pl

from snd_pipeline.ingest.columns.trips import Roles
from snd_pipeline.ingest.columns.vocabulary import Meaning, Sense, meaning_of, words_of
from snd_pipeline.ingest.files.json_tables import DOCKS_BY_TYPE
from snd_pipeline.ingest.files.sheet import LINE, Sheet
from snd_pipeline.ingest.notes import Notes, at_lines, counted, some, station_label
from snd_pipeline.ingest.values import mostly, numbers

_MAX_RACKS = 10_000
_OVERFULL_SHARE = 0.2


def capacity_parts(sheet: Sheet) -> dict[str, str]:
    """Return the columns that count docks by type, or bikes and empty docks at one moment."""
    counts = {
        header: meaning
        for header, cells in sheet.sample.items()
        if mostly(lambda cell: cell.removesuffix(".0").isdecimal(), cells)
        if not (meaning := meaning_of(header)).unknown
        if not meaning.has(Sense.ID, Sense.OTHER, Sense.CAPACITY, Sense.TIME, Sense.TRIP)
        if not {"occupied", "special"} & set(words_of(header))
    }

    def having(test: Callable[[str, Meaning], bool], *, disabled: bool = False) -> list[str]:
        fitting = [
            h for h in counts if test(h, counts[h]) and ("disabled" in h.lower()) == disabled
        ]
        return sorted(fitting, key=lambda header: not counts[header].has(Sense.FREE))

    def is_bikes(header: str, meaning: Meaning) -> bool:
        is_docks = meaning.has(Sense.DOCK) and words_of(header)[-1] != "bikes"
        return meaning.has(Sense.BIKE) and not is_docks

    def is_empty_docks(header: str, meaning: Meaning) -> bool:
        return meaning.has(Sense.FREE) and not is_bikes(header, meaning)

    found = {
        "by type": [header for header in sheet.sample if header.endswith(DOCKS_BY_TYPE)],
        "bikes": having(is_bikes),
        "empty docks": having(is_empty_docks),
        "disabled bikes": having(is_bikes, disabled=True),
        "disabled docks": having(is_empty_docks, disabled=True),
    }
    return {part: headers[0] for part, headers in found.items() if headers}


def read_racks(cells: pl.DataFrame, roles: Roles, parts: dict[str, str], notes: Notes) -> pl.Series:
    """Return each row's racks. The parts are added up only where the capacity is blank."""
    written = (
        cells[roles["racks"]] if "racks" in roles else pl.Series(dtype=pl.String).clear(len(cells))
    )
    racks = _counts(written)
    if len(odd := cells.filter(written.is_not_null() & racks.is_null())):
        ids = odd[roles.get("station_id") or roles["name"]]
        labels = some(map(station_label, ids, odd[roles["name"]] if "name" in roles else ids))
        notes.warn(
            f"The capacity of {labels} is not a number of racks, and counts as missing. "
            f"See {at_lines(odd[LINE].head(5), len(odd))}."
        )
    amounts = {part: _counts(cells[header]) for part, header in parts.items()}
    sums = []
    if "by type" in parts:
        sums.append((amounts["by type"], f"the counts in {parts['by type']!r}"))
    if "bikes" in parts and "empty docks" in parts:
        total = amounts["bikes"] + amounts["empty docks"]
        for part in ("disabled bikes", "disabled docks"):
            total += amounts[part].fill_null(0) if part in parts else 0
        terms = " and ".join(repr(header) for part, header in parts.items() if part != "by type")
        # A station that is offline reports nothing of either.
        sums.append((total.replace(0, None), f"{terms}, which can miss docks that were broken"))
    elif "bikes" in parts and (amounts["bikes"] > racks).sum() > _OVERFULL_SHARE * len(cells):
        notes.warn(
            f"Many stations have more {parts['bikes']!r} than {roles['racks']!r}. "
            "If those are only the empty docks, give a column with the sum of the two."
        )
    for total, terms in sums:
        if (is_filled := written.is_null() & racks.is_null() & total.is_not_null()).any():
            stations = counted(int(is_filled.sum()), "station")
            notes.info(f"The capacity of {stations} is not given, and is the sum of {terms}.")
            racks = total.zip_with(is_filled, racks)
    return racks


def _counts(cells: pl.Series) -> pl.Series:
    amounts = numbers(cells.str.replace(r"^(\d+) [a-zA-Z]+$", "$1"))
    is_count = amounts.is_between(0, _MAX_RACKS) & (amounts == amounts.round())
    return pl.select(pl.when(is_count).then(amounts).cast(pl.Int32)).to_series()
