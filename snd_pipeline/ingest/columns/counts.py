"""Which columns count bikes and racks, and which say whether a station is open."""

from dataclasses import dataclass

from snd_pipeline.ingest.columns.layouts import published_layout
from snd_pipeline.ingest.columns.vocabulary import Sense, meaning_of, word_list, words_of
from snd_pipeline.ingest.files.sheet import Sheet
from snd_pipeline.ingest.values import fold, mostly

_QUALIFIERS = ("disabled", "occupied", "one_kind", "usual_kind", "whole", "fitted")
_IDIOMS = {"means_racks": "racks", "means_free_racks": "free_racks", "means_bikes": "bikes"}
"""Lists of whole headers whose words mislead, as `max bikes`, and what they count."""
_NO_COUNTS = (Sense.ID, Sense.LAT, Sense.LON, Sense.TRIP, Sense.TIME)


@dataclass(frozen=True)
class CountColumn:
    """What a column counts, as far as its header tells."""

    header: str
    part: str
    """One of racks, free_racks, bikes, disabled_bikes and disabled_racks."""
    is_one_kind: bool = False
    is_understood: bool = True


def header_says(header: str, name: str) -> bool:
    """Tell whether a header has a phrase of a word list. A long one may begin a compound."""
    text = f" {' '.join(words_of(header))} "
    return any(
        phrase in text if phrase >= "\u3040" else f" {phrase}{' ' * (len(phrase) < 5)}" in text
        for phrase in word_list(name)
    )


def count_columns(sheet: Sheet) -> list[CountColumn]:
    """Return the counts of bikes and racks, the likeliest first, whatever the columns' order."""
    _, fields = published_layout(sheet.sample)
    parts = ("bikes", "free_racks", "disabled_bikes", "disabled_racks")
    published = {part: fields[part][0][0] for part in parts if part in fields}
    doubtful = set().union(*fields.get("doubtful", []))
    found = [CountColumn(header, "racks", is_understood=False) for header in doubtful] + [
        count
        for header, cells in sheet.sample.items()
        if header not in {*published.values(), *doubtful}
        and mostly(lambda cell: cell.lstrip("-")[:1].isdigit(), cells)
        if (count := _count_column(header)) and count.part not in published
    ]

    def doubt(count: CountColumn) -> tuple[bool, bool, bool, str]:
        """`Bikes available` goes before `Total bikes`, which counts the disabled ones too."""
        meaning = meaning_of(count.header)
        is_stock = count.part == "bikes" and not meaning.has(Sense.BIKE)
        return is_stock, not meaning.has(Sense.FREE), not count.is_understood, count.header

    return [CountColumn(h, part) for part, h in published.items()] + sorted(found, key=doubt)


def _count_column(header: str) -> CountColumn | None:
    words, qualifiers = words_of(header), frozenset().union(*map(word_list, _QUALIFIERS))
    for name, part in _IDIOMS.items():
        if " ".join(words) in word_list(name):
            return CountColumn(header, part)
    meaning = meaning_of(" ".join(word for word in words if word not in qualifiers))
    is_racks = meaning.has(Sense.CAPACITY) or (meaning.has(Sense.DOCK) and words[-1] != "bikes")
    is_bikes = not is_racks and (meaning.has(Sense.BIKE) or "ebikes" in words)
    if meaning.has(*_NO_COUNTS):
        return None
    if header_says(header, "disabled"):
        part = "disabled_racks" if is_racks else "disabled_bikes"
    elif is_bikes or header_says(header, "occupied" if is_racks else "stock"):
        part = "bikes"
    elif is_racks or (meaning.has(Sense.FREE) and not meaning.unknown):
        part = "free_racks" if meaning.has(Sense.FREE) else "racks"
    else:
        return None
    is_one_kind = header_says(header, "one_kind") or header_says(header, "usual_kind")
    is_odd = meaning.unknown or meaning.side or meaning.has(Sense.OTHER, Sense.VIRTUAL, Sense.SHORT)
    is_vague = part == "bikes" and not (is_bikes or is_racks)
    return CountColumn(header, part, is_one_kind, not is_odd and not is_vague)


def flag_columns(sheet: Sheet) -> list[str]:
    """Return the columns of which any may close a station."""
    if flags := published_layout(sheet.sample)[1].get("flags"):
        return [header for (header,) in flags]

    def is_flag(header: str, cells: list[str]) -> bool:
        if not sheet.has_header:
            return mostly(lambda cell: _closing_state(cell) is not None, cells)
        if header_says(header, "state"):  # It may as well be a province, or a code.
            return any(_closing_state(cell) is not None for cell in cells)
        rest = [w for w in words_of(header.rpartition(".")[2]) if w not in ("is", "station", "x")]
        is_answered = any(says_closed(header, cell) is not None for cell in cells)
        return (
            _closing_state(" ".join(rest)) is not None and is_answered and not _count_column(header)
        )

    return [header for header, cells in sheet.sample.items() if is_flag(header, cells)]


def says_closed(header: str, cell: str) -> bool | None:
    """Tell whether a flag's cell closes the station. Return None if it cannot be understood."""
    if (word := fold(cell)) not in word_list("yes") | word_list("no"):
        return _closing_state(cell)
    is_negative = header_says(header, "closed") or header_says(header, "closed_states")
    return (word in word_list("yes")) == is_negative


def _closing_state(text: str) -> bool | None:
    phrase = " ".join(words_of(text))
    if phrase in word_list("closed") or phrase in word_list("closed_states"):
        return True
    return False if phrase in word_list("open") or phrase in word_list("open_states") else None
