"""Cells as people write them: labels, missing values and numbers."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
import polars as pl

MISSING = frozenset(
    {"", "-", "--", "\\n", "n/a", "na", "nan", "nat", "none", "null", "<na>", "(null)"}
    | {"#n/a", "#name?", "#null!", "#ref!", "#value!", "#div/0!"}
)

_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f\ufeff\u200b]")
_NO_ACCENT = str.maketrans({"ø": "o", "ł": "l", "æ": "ae", "œ": "oe", "đ": "d", "\u0131": "i"})
_SEXAGESIMAL = (
    r"^[-NSEW]?\s*(?<d>\d+)\s*[°º]\s*(?<m>[\d.,]+)\s*['’\u2032]"
    r"""\s*(?:(?<s>[\d.,]+)\s*["”\u2033']*)?\s*[NSEW]?$"""
)
_GROUPED = r"^-?[1-9]\d{0,2}([.,]\d{3})+$"


def clean(text: str | None) -> str | None:
    """Trim a cell and drop what cannot be seen. Return None if it stands for a missing value."""
    if text is None:
        return None
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", re.sub(r"[^\S ]+", " ", _INVISIBLE.sub("", text)))
    text = text.strip()
    if text.startswith('="') and text.endswith('"'):  # Keeps Excel from dropping zeros.
        text = text[2:-1]
    elif text.startswith("'") and re.fullmatch(r"'[\d :./-]+", text):  # So does this.
        text = text[1:]
    return None if text.lower() in MISSING else text


def fold(text: str) -> str:
    """Return the text in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text).casefold().translate(_NO_ACCENT)
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))


@lru_cache(maxsize=1 << 16)
def name_key(name: str) -> str:
    """Reduce a station's name to its words, so that spellings of it compare equal."""
    words = re.findall(r"[^\W_]+", re.sub("['’]|&amp;", "", fold(name)))
    return " ".join(word for word in words if word != "and") or name


def map_labels(labels: pl.Series, function: Callable[[str], str | None]) -> pl.Series:
    """Apply a function once to each distinct value of a categorical column."""
    distinct = _distinct(labels.drop_nulls())
    before = distinct.to_list()
    after = [function(label) for label in before]
    if after == before:
        return labels
    replacements = pl.Series(after, dtype=pl.Categorical)
    return labels.to_physical().replace_strict(distinct.to_physical(), replacements, default=None)


def _distinct(labels: pl.Series) -> pl.Series:
    """Categories have small codes, so a table of their last rows beats hashing."""
    codes = labels.to_physical().to_numpy()
    last_rows = np.zeros(codes.max(initial=0) + 1, np.uint32)
    last_rows[codes] = np.arange(1, len(codes) + 1, dtype=np.uint32)
    return labels.gather(last_rows[last_rows > 0] - 1)


def numbers(cells: pl.Series, *, grouped: bool = False) -> pl.Series:
    """Read numbers with a decimal point or comma. What is no finite number becomes null.

    With `grouped`, 1,234 and 1.234 are thousands if the rest of the column says so.
    """
    values = cells.cast(pl.Float64, strict=False)
    if cells.dtype == pl.String and (grouped or values.null_count() > cells.null_count()):
        values = _plain_numerals(cells, grouped).cast(pl.Float64, strict=False)
    if values.is_finite().all():
        return values
    return pl.select(pl.when(values.is_finite()).then(values).alias(cells.name)).to_series()


def angles(cells: pl.Series) -> pl.Series:
    """Read degrees as a number, or with minutes and seconds as in 48°12'03.6"N."""
    parts = cells.str.extract_groups(_SEXAGESIMAL).struct.unnest()
    degrees, minutes, seconds = (numbers(parts[name]) for name in ("d", "m", "s"))
    sign = 1 - 2 * cells.str.contains("^-|[SW]").cast(pl.Int8)
    return (sign * (degrees + minutes / 60 + seconds.fill_null(0) / 3600)).fill_null(numbers(cells))


def _plain_numerals(cells: pl.Series, grouped: bool) -> pl.Series:
    texts = (
        cells.str.normalize("NFKC")
        .str.replace_all(r"[\s'’°]", "")
        .str.replace("[−–]", "-")
        .str.replace(r"^\(([\d.,]+)\)$|^([\d.,]+)[-SW]$", "-${1}${2}")
        .str.replace(r"^([\d.,]+)[NE]$", "${1}")
    )
    marked = texts.filter(texts.str.contains("[.,]"))
    if grouped and marked.str.contains(_GROUPED).all() and len(marked) < 0.9 * texts.count():
        return texts.str.replace_all("[.,]", "")
    with_comma = texts.str.replace_all(".", "", literal=True).str.replace(",", ".", literal=True)
    with_point = texts.str.replace_all(",", "", literal=True)
    comma_is_decimal = texts.str.contains(r"^[^,]*,[^.,]*$").fill_null(False)
    if marked.str.contains(r",\d{3}\.").any():
        return with_point
    if marked.str.contains(r"\.\d{3},").any():
        return with_comma
    return with_comma.zip_with(comma_is_decimal, with_point)


def is_number(cell: str) -> bool:
    """Tell whether a cell is a plain number."""
    return bool(re.fullmatch(r"[-+]?\d+([.,]\d+)?([eE][-+]?\d+)?", cell))


def looks_like_id(cell: str) -> bool:
    """Tell a code, such as 66 or JC105, from a name."""
    return cell.isascii() and " " not in cell and any(map(str.isdigit, cell))


def a_few(cells: Sequence[str]) -> Sequence[str]:
    """Return about two dozen cells from all over a sample."""
    return cells[:: max(1, len(cells) // 24)]


def mostly(test: Callable[[str], object], cells: Sequence[str]) -> bool:
    """Tell whether at least half of a sample passes a test."""
    tried = a_few(cells)
    return bool(tried) and sum(bool(test(cell)) for cell in tried) >= len(tried) / 2
