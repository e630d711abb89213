"""Dates and times as they are written.

`read_timestamp` defines what a text means. `parse_timestamps` gets the same result for a column
quickly, by learning a format from one text and letting Polars apply it to the rest.
"""

import re
import unicodedata
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import IntEnum
from functools import lru_cache

import polars as pl

from snd_pipeline.ingest.times.words import ANYWHERE, MONTHS, in_english, text_in_english
from snd_pipeline.ingest.values import clean, fold, numbers

EARLIEST, LATEST = datetime(1995, 1, 1), datetime(2069, 1, 1)
"""A time outside is a placeholder, such as 1900-01-01 or 1970-01-01."""


class Order(IntEnum):
    """How a date was read. For 03/04/2024 that is provisional: the whole file decides."""

    CERTAIN = 0
    DAY_FIRST = 1
    MONTH_FIRST = 2
    UNREADABLE = 3


@dataclass(frozen=True)
class Timestamp:
    """A time as written, and the strptime format that reads its like, if one does."""

    time: datetime
    order: Order = Order.CERTAIN
    offset_min: int | None = None
    has_clock: bool = True
    format: str | None = None


ZONE_LABEL = r"[a-z]+/[\w/+-]+|(?:[a-z]+ ){1,3}time|[a-z]{1,3}t|mes?z|msk|wib"
"""A zone's name or abbreviation. `zone_labels` decides what it means for the city."""
_ZONE = (
    r"\s*\(?(?P<z>(?:utc|gmt)?\s*[+-]\d\d?(?::?\d\d)?|z|utc|gmt)?\)?"
    r"(?:(?<=\+00:00)z)?"  # CityBikes writes both.
    rf"\s*(?:uhr|h|hrs)?\s*(?:[(\[]?(?:{ZONE_LABEL}|(?(z)[a-z ]+ time|utc))[)\]]?)??"
)
_CLOCK = (
    r"(?P<H>\d\d?)(?:(?::|\s?h\s?|(?P<dot>\.))(?P<M>\d\d)"
    r"(?:(?(dot)\.|:)(?P<S>\d\d)(?P<f>[.,]\d+|:\d{3})?)?|(?=\s?(?:h|uhr|[ap]\.?\s?m)\b))"
    rf"\s*(?P<p>[ap]\.?\s?m\b\.?)?{_ZONE}"
)
_PACKED_CLOCK = rf"(?P<H>\d\d)(?P<M>\d\d)(?P<S>\d\d)?{_ZONE}"
_WEEKDAY = r"(?:[a-z]{2,10}\.?,?\s+)??"
_JOINT = r"(?:[\s./,:-]+)"
_DATES = (
    r"(?P<Y>\d{4})[-/.]\s?(?P<m>\d{1,2})[-/.]\s?(?P<d>\d{1,2})",
    r"(?P<first>\d{1,2})(?:[-/]|\. ?)(?P<second>\d{1,2})(?:[-/]|\. ?)(?P<Y>\d{4}|\d\d)",
    rf"(?P<d>\d{{1,2}})(?:st|nd|rd|th)?{_JOINT}?(?P<b>[a-z]{{3,10}}){_JOINT}?(?P<Y>\d{{4}}|\d\d)",
    rf"(?P<b>[a-z]{{3,10}}){_JOINT}(?P<d>\d{{1,2}})(?:st|nd|rd|th)?{_JOINT}(?P<Y>\d{{4}}|\d\d)",
    rf"(?P<Y>\d{{4}}){_JOINT}(?P<b>[a-z]{{3,10}}){_JOINT}(?P<d>\d{{1,2}})",
    r"(?P<Y>20\d\d)(?P<m>\d\d)(?P<d>\d\d)",
)
_PATTERNS = [
    *(
        re.compile(rf"{_WEEKDAY}{date}\.?(?:(?:t|[\s,:_-]+(?:at |a )?){_CLOCK})?")
        for date in _DATES
    ),
    *(re.compile(rf"{_CLOCK}[\s,]+{date}") for date in _DATES[:4]),
    re.compile(rf"{_DATES[-1]}[t _]?{_PACKED_CLOCK}"),
    *(re.compile(rf"{date}[t _]{_PACKED_CLOCK}") for date in _DATES[:-1]),
    re.compile(rf"{_WEEKDAY}(?P<b>[a-z]{{3}}) +(?P<d>\d\d?) {_CLOCK} (?P<Y>\d{{4}})"),
]
_DAY_ZERO = r"(?:1899|190[04]|1970)-\d\d-\d\d[Tt ]"
_CLOCK_ALONE = re.compile(rf"(?:{_DAY_ZERO})?{_CLOCK}")
_NUMBER = re.compile(r"\d+([.,]\d+)?(e\+?\d+)?")
_EPOCH, _SERIAL_ZERO = datetime(1970, 1, 1), datetime(1899, 12, 30)
_FORMATS_TRIED = 8
_SCHEMA = pl.Schema({"time": pl.Datetime("us"), "order": pl.UInt8(), "offset_min": pl.Int16()})


def is_clock(text: str) -> bool:
    """Tell whether a text is a time of day alone. Spreadsheets put those on day zero."""
    if not text.isascii():
        text = text_in_english(text, ANYWHERE)
    return bool(_CLOCK_ALONE.fullmatch(text.lower())) and not _NUMBER.fullmatch(text)


@lru_cache(maxsize=4096)
def read_timestamp(text: str, timezone: str | None = ANYWHERE) -> Timestamp | None:
    """Read a date with or without a time, an epoch, or a spreadsheet's serial number.

    The zone decides about a word that languages use differently.
    """
    return _read_english(text) or _read_english(text_in_english(text, timezone))


def _read_english(text: str) -> Timestamp | None:
    folded = fold(text).strip()
    for pattern in _PATTERNS:
        if (match := pattern.fullmatch(folded)) and (stamp := _stamp_of(match, text)):
            return stamp if EARLIEST <= stamp.time < LATEST else None
    if _NUMBER.fullmatch(folded):
        value = float(folded.replace(",", "."))
        time, _, offset_min = _from_numbers(pl.Series([value])).row(0)
        return time and Timestamp(time, Order.CERTAIN, offset_min, offset_min == 0 or value % 1 > 0)
    return None


def _stamp_of(match: re.Match[str], text: str) -> Timestamp | None:
    parts = {name: value for name, value in match.groupdict().items() if value}
    order, codes = Order.CERTAIN, {name: f"%{name}" for name in "YmdHMSp"}
    year = int(parts["Y"])
    if len(parts["Y"]) == 2:
        year, codes["Y"] = 2000 + year, "%y"
    if "first" in parts:
        order = Order.MONTH_FIRST if int(parts["second"]) > 12 else Order.DAY_FIRST
        first, second = "dm" if order == Order.DAY_FIRST else "md"
        parts |= {first: parts["first"], second: parts["second"]}
        codes |= {"first": f"%{first}", "second": f"%{second}"}
    hour, minute, seconds = (int(parts.get(name, 0)) for name in "HMS")
    if "p" in parts and hour <= 12:
        hour, codes["H"] = hour % 12 + 12 * parts["p"].startswith("p"), "%I"
    if (hour, minute, seconds) > (24, 0, 0) or minute > 59 or seconds > 60:
        return None
    if hour == 24 and order != Order.CERTAIN:
        # The date cannot roll over before day and month are known.
        hour, minute, seconds, parts["f"] = 23, 59, 59, ".999999"
    month = _month(parts["b"]) if "b" in parts else int(parts["m"])
    microseconds = int(parts.get("f", ".")[1:7].ljust(6, "0"))
    try:
        time = datetime(year, month, int(parts["d"]))
        time += timedelta(hours=hour, minutes=minute, seconds=seconds, microseconds=microseconds)
    except (ValueError, OverflowError):
        return None
    offset_min = _offset_min(parts["z"]) if "z" in parts else None
    fraction = ":%3f" if parts.get("f", "").startswith(":") else "%.f"
    like = _format_of(match, text, codes | {"f": fraction, "b": "%B"})
    return Timestamp(time, order, offset_min, "H" in parts, like)


def _month(name: str) -> int:
    fits = [number for number, month in enumerate(MONTHS.split(), 1) if month.startswith(name)]
    return fits[0] if len(fits) == 1 else 0


def _offset_min(text: str) -> int:
    found = re.search(r"([+-])(\d\d?):?(\d\d)?$", text)
    sign, hours, minutes = found.groups("0") if found else ("+", "0", "0")
    return int(sign + hours) * 60 + int(sign + minutes)


def _format_of(match: re.Match[str], text: str, codes: dict[str, str]) -> str | None:
    if (
        len(text) != len(match.string)
        or unicodedata.normalize("NFKC", text) != text
        or fold(text) != match.string
    ):
        return None
    # What has no code, an offset too, stays as it is and must be the same in the other texts.
    spans = sorted((match.span(name), name) for name, value in match.groupdict().items() if value)
    pieces, position = [], 0
    for (start, end), name in spans:
        pieces += [text[position:start], codes.get(name, text[start:end])]
        position = end
    pieces[0] = re.sub("[A-Za-z]+", "%A", pieces[0])
    return "".join(pieces) + text[position:]


def joined_timestamps(dates: pl.Series, clocks: pl.Series) -> pl.Series:
    """Write a column of dates and one of times of day as one text."""
    dates, clocks = dates.cast(pl.String), clocks.cast(pl.String)
    days = {text: _date_alone(text) for text in dates.unique().drop_nulls()}
    clocks = clocks.str.strip_chars().str.replace(f"^{_DAY_ZERO}", "")
    if (is_fraction := clocks.str.contains(r"^0([.,]\d+)?$")).any():
        seconds = (numbers(clocks.set(~is_fraction, None)) * 86_400).round().clip(0, 86_399)
        written = (seconds.cast(pl.Int64) * 10**9).cast(pl.Time).dt.to_string("%H:%M:%S")
        clocks = written.fill_null(clocks)
    return dates.replace_strict(days, default=None, return_dtype=pl.String) + " " + clocks


def _date_alone(cell: str) -> str | None:
    text = clean(cell)
    if text and _NUMBER.fullmatch(text) and (stamp := read_timestamp(text)):
        return stamp.time.date().isoformat()
    return text and re.sub(r"[T\s,]+\d\d?:\d\d.*", "", text)


def parse_timestamps(cells: pl.Series, timezone: str | None = None) -> pl.DataFrame:
    """Return each cell's `time`, `order` and `offset_min`. All are null for a missing value."""
    if isinstance(cells.dtype, pl.Datetime):
        instants = cells.to_physical().cast(pl.Datetime(cells.dtype.time_unit))
        offset_min = 0 if cells.dtype.time_zone else None
        return _tagged(instants.dt.cast_time_unit("us"), Order.CERTAIN, offset_min)
    cells = cells.cast(pl.String)
    parsed = pl.DataFrame(schema=_SCHEMA).clear(len(cells))
    rows, left = pl.int_range(len(cells), dtype=pl.UInt32, eager=True), cells
    is_english = False
    for attempt in range(_FORMATS_TRIED + 1):
        if left.null_count() == len(left):
            break
        example = _telling_example(left.drop_nulls(), attempt)
        if not is_english and (attempt == _FORMATS_TRIED or not _read_english(example)):
            left, is_english = in_english(left, timezone), True
            example = _telling_example(left.drop_nulls(), attempt)
        found = _like(example, left) if attempt < _FORMATS_TRIED else _one_by_one(left)
        if found is None:
            continue
        if len(left) == len(cells):
            parsed = found
        else:
            parsed = pl.DataFrame([parsed[c].scatter(rows, found[c]) for c in _SCHEMA])
        if found["order"].count() == left.count():
            break
        is_open = found["order"].is_null() & left.is_not_null()
        rows, left = rows.filter(is_open), left.filter(is_open)
    return parsed


def _telling_example(cells: pl.Series, attempt: int) -> str:
    """Prefer 5/13 to 5/3, whose day-first format would fail on most of a month-first column.

    A large prime stride gets past a run of cells that no format reads.
    """
    examples = [cells[(attempt * 4 + step) * 7919 % len(cells)] for step in range(4)]
    return max(examples, key=lambda text: stamp.order if (stamp := _read_english(text)) else -1)


def _like(example: str, cells: pl.Series) -> pl.DataFrame | None:
    """Parse the cells that are written like the example. Return None if Polars cannot."""
    stamp = _read_english(example)
    if stamp and not stamp.format and _NUMBER.fullmatch(example):
        return _from_numbers(numbers(cells))
    if not stamp or not stamp.format:
        return None
    try:
        times = cells.str.to_datetime(stamp.format, time_unit="us", strict=False, cache=False)
    except pl.exceptions.PolarsError:
        return None
    if "%H%M" in stamp.format:  # Polars would take 130 for 13:00.
        times = times.set(cells.str.contains(r"[ T_](\d{1,3}|\d{5})$").fill_null(False), None)
    return _tagged(times, stamp.order, stamp.offset_min)


def _tagged(times: pl.Series, order: Order, offset_min: int | None) -> pl.DataFrame:
    plausible = pl.col("time").is_between(EARLIEST, LATEST, closed="left")
    tagged = times.to_frame("time").with_columns(
        order=pl.lit(int(order), pl.UInt8), offset_min=pl.lit(offset_min, pl.Int16)
    )
    if tagged.select(plausible.all(ignore_nulls=False)).item():
        return tagged
    return tagged.select(pl.when(plausible).then(pl.all()))


def _from_numbers(values: pl.Series) -> pl.DataFrame:
    """The plausible years of epochs in each unit, and of serial days, do not overlap."""
    value = pl.col("value")
    low, high = ((limit - _EPOCH).total_seconds() for limit in (EARLIEST, LATEST))
    serial_s = ((value - (_EPOCH - _SERIAL_ZERO).days) * 86_400).round()
    is_serial = serial_s.is_between(low, high, closed="left")
    microseconds = pl.coalesce(
        pl.when(is_serial).then(serial_s * 1e6),
        *(
            pl.when(value.is_between(low * per_s, high * per_s)).then(value * (1e6 / per_s))
            for per_s in (1, 1e3, 1e6, 1e9)
        ),
    )
    times = microseconds.round().cast(pl.Int64).cast(pl.Datetime("us"))
    found = values.to_frame("value").select(time=times, is_serial=is_serial)
    return _tagged(found["time"], Order.CERTAIN, 0).with_columns(
        offset_min=pl.when(~found["is_serial"]).then("offset_min")
    )


def _one_by_one(cells: pl.Series) -> pl.DataFrame:
    rows = []
    for cell in cells.unique().drop_nulls():
        if text := clean(cell):
            stamp = _read_english(text)
            read = (stamp.time, int(stamp.order), stamp.offset_min) if stamp else None
            rows.append((cell, *(read or (None, int(Order.UNREADABLE), None))))
    known = pl.DataFrame(rows, schema={"cell": pl.String, **_SCHEMA}, orient="row")
    joined = cells.to_frame("cell").join(
        known, "cell", "left", validate="m:1", maintain_order="left"
    )
    return joined.drop("cell")
