"""Tables of driving times: one row per pair, or a matrix with stations on both axes."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.errors import InputError
from snd_pipeline.ingest.columns.vocabulary import Sense, meaning_of, word_list, words_of
from snd_pipeline.ingest.files.sheet import FAULT, LINE, Sheet
from snd_pipeline.ingest.notes import Notes, some
from snd_pipeline.ingest.stations.keys import Mention, StationIndex, resolve
from snd_pipeline.ingest.times.durations import duration_column, holds_durations
from snd_pipeline.ingest.travel_times.drives import UNKNOWN, Drives, matrix_ends
from snd_pipeline.ingest.travel_times.units import length_unit, time_unit
from snd_pipeline.ingest.values import clean, fold, is_number, mostly, numbers
from snd_pipeline.settings.reading import Reading

LAYOUT_REMEDY = (
    "Give a table headed origin, destination, minutes; a matrix with station ids on both axes; "
    "or the JSON of OSRM, Valhalla or openrouteservice."
)

_LENGTH = re.compile(r"dist|length|entfernung|strecke|longueur")
_TIME = re.compile(r"time|zeit|dauer|cost")


def sheet_drives(sheet: Sheet, index: StationIndex) -> Drives:
    """Read a sheet in whichever layout it has."""
    if not any(sheet.sample.values()):
        raise InputError(sheet.source, "it has no rows", LAYOUT_REMEDY)
    headers = [header for header, cells in sheet.sample.items() if cells or header[0] != "#"]
    cells = pl.concat(sheet.chunks(headers), how="vertical_relaxed")
    is_sound = cells[FAULT].is_null()
    if not is_sound.all():
        lines = cells[LINE].filter(~is_sound)
        sheet.notes.warn(
            f"Left out, for a wrong number of fields: line {some(lines[:5], len(lines))}."
        )
    cells = cells.filter(is_sound).select(pl.selectors.by_name(headers).cast(pl.String))
    if not sheet.has_header:  # Below a title, a matrix's row of numeric ids passes for data.
        cells = cells.filter(pl.sum_horizontal(pl.all().is_not_null()) > 1)
    if cells.width < 3 or cells.is_empty():
        raise InputError(sheet.source, "it has too few columns or sound rows", LAYOUT_REMEDY)
    top = cells.columns if sheet.has_header else list(cells.row(0))
    (corner, *across), _ = _stations(pl.Series(top, dtype=pl.String), index)
    if corner == UNKNOWN and sum(station != UNKNOWN for station in across) >= 2:
        return _matrix(top, cells if sheet.has_header else cells[1:], index, sheet.notes)
    return _long_table(sheet, cells, index)


def _matrix(
    top: Sequence[str | None], cells: pl.DataFrame, index: StationIndex, notes: Notes
) -> Drives:
    corner = top[0] or ""
    if _is_length(corner):
        raise InputError(notes.source, f"it holds distances ({corner})", "Give driving times.")
    notes.info("A matrix, read as from each row's station to each column's.")
    labels = pl.concat([cells.to_series(), pl.Series(top[1:], dtype=pl.String)])
    stations, strangers = _stations(labels, index)
    destinations, origins = matrix_ends(stations[cells.height :], stations[: cells.height])
    times, unit = _times(pl.concat(cells.get_columns()[1:], rechunk=True), corner)
    return Drives(origins, destinations, times, unit, None, None, strangers, notes)


def _long_table(sheet: Sheet, cells: pl.DataFrame, index: StationIndex) -> Drives:
    origin, destination = _end_columns(sheet, cells.columns, index)
    others = [
        header
        for header in cells.columns
        if header not in (origin, destination) and _may_be_measure(header, sheet)
    ]
    length = next(filter(_is_length, others), None)
    time = _time_column(sheet, [header for header in others if not _is_length(header)])
    roles = {"origin": origin, "destination": destination, "time": time, "distance": length}
    shown = ", ".join(f"{role} = {header!r}" for role, header in roles.items() if header)
    sheet.notes.info(f"Columns: {shown}.")
    stations, strangers = _stations(pl.concat([cells[origin], cells[destination]]), index)
    return Drives(
        stations[: cells.height],
        stations[cells.height :],
        *_times(cells[time], time),
        _amounts(cells[length]).to_numpy() if length else None,
        length_unit(length or ""),
        strangers,
        sheet.notes,
    )


def _end_columns(sheet: Sheet, headers: list[str], index: StationIndex) -> tuple[str, str]:
    """Of the columns that a header gives to each end, take the one that names most stations."""

    def known(header: str) -> int:
        found, _ = _stations(pl.Series(sheet.sample[header], dtype=pl.String), index)
        return int((found != UNKNOWN).sum())

    starts, ends = (
        [h for h in headers if meaning_of(h).side is s] for s in (Sense.START, Sense.END)
    )
    if starts and ends:
        return max(starts, key=known), max(ends, key=known)
    first, second = [h for h in headers if h[0] != "#" or not sheet.has_header][:2]
    if not (known(first) and known(second)):
        cause = f"none of {some(headers)} reads as the stations of an origin and a destination"
        raise InputError(sheet.source, cause, LAYOUT_REMEDY)
    sheet.notes.warn("No header says which end is which, so the first column is the origin.")
    return first, second


def _may_be_measure(header: str, sheet: Sheet) -> bool:
    meaning = meaning_of(header)
    if header[0] == "#":
        return not sheet.has_header
    is_label = meaning.has(Sense.ID, Sense.NAME, Sense.LAT, Sense.LON) or meaning.side
    return not is_label and word_list("no_drive").isdisjoint(words_of(header))


def _is_length(header: str) -> bool:
    is_time = time_unit(header) or re.search(r"time|zeit|dur", fold(header))
    return not is_time and bool(length_unit(header) or _LENGTH.search(fold(header)))


def _time_column(sheet: Sheet, headers: Iterable[str]) -> str:
    def evidence(header: str) -> tuple[bool, bool, bool]:
        meaning = meaning_of(header)
        says_time = meaning.has(Sense.DURATION, Sense.TIME) or _TIME.search(fold(header))
        return bool(time_unit(header)), bool(says_time), meaning.has(Sense.TOTAL)

    fitting = [header for header in headers if holds_durations(sheet.sample[header])]
    best = max(fitting, key=evidence, default=None)
    if best is None or (fitting[1:] and not any(evidence(best))):
        cause = f"none of {some(sheet.sample)} reads as the time of a drive"
        raise InputError(sheet.source, cause, "Head that column `minutes` or `seconds`.")
    if rivals := [h for h in fitting if h != best and evidence(h) == evidence(best)]:
        sheet.notes.warn(f"The times are those of {best!r}, and not of {some(map(repr, rivals))}.")
    return best


def _stations(labels: pl.Series, index: StationIndex) -> tuple[NDArray[np.int64], list[str]]:
    """Find stations as those of trips are found. Return them, and the labels that fit none."""
    written = labels.fill_null("").unique(maintain_order=True).to_list()
    mentions = [Mention(label, None, None, None, 1, label) for label in map(clean, written)]
    rows = {station: row for row, station in enumerate(index.positions)}
    found = [
        rows.get(each.station or "", UNKNOWN) if each.how else UNKNOWN
        for each in resolve(mentions, index, Notes(""))
    ]
    strangers = [
        m.id or "a blank" for m, row in zip(mentions, found, strict=True) if row == UNKNOWN
    ]
    numbered = labels.fill_null("").replace_strict(written, found, return_dtype=pl.Int64)
    return numbered.to_numpy(), list(dict.fromkeys(strangers))


def _sample(cells: pl.Series) -> list[str]:
    some_cells = cells.gather_every(1 + len(cells) // 1000)
    return [cell for cell in map(clean, some_cells) if cell and cell != "0"]


def _amounts(cells: pl.Series) -> pl.Series:
    is_grouped = duration_column("", _sample(cells), Reading()).is_grouped
    return numbers(cells.str.replace_all("[.,]", "") if is_grouped else cells)


def _times(cells: pl.Series, header: str) -> tuple[NDArray[np.float64], str | None]:
    """Return the numbers and their unit. `0:12:30` and `12 min` bring their own."""
    sample = _sample(cells)
    if not mostly(lambda cell: re.search(r"[:a-zA-Z]", cell) and not is_number(cell), sample):
        return _amounts(cells).to_numpy(), time_unit(header)
    spelled = duration_column(header, sample, Reading(duration_unit="s")).parse(cells)
    seconds = (spelled.dt.total_milliseconds() / 1000).to_numpy()
    # 12:30 is 750 seconds or 750 minutes, and a bare number among such cells has no unit.
    is_two_part = mostly(lambda cell: re.fullmatch(r"\d+:\d\d", cell), sample)
    is_bare = (numbers(cells) != 0).fill_null(False).to_numpy()
    return np.where(is_bare, np.nan, seconds), None if is_two_part else "seconds"
