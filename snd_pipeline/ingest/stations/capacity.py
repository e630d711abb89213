"""How many racks a station has: a column known to say so, or parts known to add up."""

from collections.abc import Sequence

import polars as pl

from snd_pipeline.ingest.columns.counts import CountColumn, count_columns, header_says
from snd_pipeline.ingest.columns.layouts import published_layout
from snd_pipeline.ingest.columns.stations import named_column
from snd_pipeline.ingest.columns.trips import Roles
from snd_pipeline.ingest.columns.vocabulary import Sense, meaning_of, words_of
from snd_pipeline.ingest.files.sheet import LINE, Sheet
from snd_pipeline.ingest.notes import at_lines, counted, some, station_label
from snd_pipeline.ingest.values import numbers

_MAX_RACKS = 10_000
_MAX_USUAL_RACKS = 500
_OVERFULL_SHARE = 0.1
_TELLING_ROWS = 30


def stated_racks(sheet: Sheet, roles: Roles) -> list[list[str]]:
    """Return the sums of columns that a setting or a published layout names, the best first."""
    if not (wanted := roles.get("racks")):
        return published_layout(sheet.sample)[1].get("racks", [])
    terms = [wanted] if sheet.column(wanted) else wanted.split("+")
    return [[named_column(sheet, term.strip()) for term in terms]]


def read_racks(sheet: Sheet, roles: Roles, cells: pl.DataFrame) -> pl.Series:
    """Return each row's racks. A later source counts only where those before it are blank."""
    counts, stated = count_columns(sheet), stated_racks(sheet, roles)
    headers = {count.header for count in counts}.union(*stated)
    amounts = {header: _counts(cells[header]) for header in headers}
    racks = pl.Series(dtype=pl.Int32).clear(len(cells))
    is_blank, key = racks.is_null(), roles.get("station_id") or roles["name"]
    sources = [(terms, _sum(terms, amounts), "") for terms in stated or _totals(counts, amounts)]
    parts = {part: _whole(part, counts, amounts) for part in {count.part for count in counts}}
    if parts.get("bikes") and parts.get("free_racks"):
        names = ("bikes", "free_racks", "disabled_bikes", "disabled_racks")
        has_disabled = header_says(parts["bikes"][0], "whole")
        terms = [
            h for n in names if n != "disabled_bikes" or not has_disabled for h in parts.get(n, [])
        ]
        # A station that is offline reports nothing of either.
        is_known = _sum(parts["bikes"], amounts) + _sum(parts["free_racks"], amounts) >= 0
        total = _sum(terms, amounts).replace(0, None).zip_with(is_known.fill_null(False), racks)
        sources.append((terms, total, ", which can miss docks that were broken"))
    elif sources and not stated and parts.get("bikes") and len(cells) < _TELLING_ROWS:
        _warn_if_bare(sources[0][0], parts["bikes"], sheet)
    for terms, total, caveat in sources:
        shown = " and ".join(map(repr, terms))
        is_odd = (
            is_blank
            & cells.select(
                pl.any_horizontal(cells[h].is_not_null() & amounts[h].is_null() for h in terms)
            ).to_series()
        )
        is_filled = is_blank & ~is_odd & total.is_not_null()
        racks, is_blank = total.zip_with(is_filled, racks), is_blank & ~is_filled & ~is_odd
        if len(odd := cells.filter(is_odd)):
            labels = some(map(station_label, odd[key], odd[roles.get("name", key)]))
            sheet.notes.warn(
                f"The capacity of {labels} is not a number of racks, and counts as missing. "
                f"See {at_lines(odd[LINE].head(5), len(odd))}."
            )
        if is_filled.any():
            how = f"not given, and is the sum of {shown}{caveat}" if terms[1:] else f"in {shown}"
            stations = counted(cells.filter(is_filled)[key].n_unique(), "station")
            sheet.notes.info(f"The capacity of {stations} is {how}.")
    if parts.keys() - {"bikes"} and not sources:
        candidates = ", ".join(sorted(repr(count.header) for count in counts))
        sheet.notes.warn(
            f"No racks were read, as it is not certain which of {candidates} make up the capacity. "
            'Name a column or a sum in `reading.station_columns`, as racks = "a" or "a + b".'
        )
    return racks


def _warn_if_bare(terms: Sequence[str], bikes: Sequence[str], sheet: Sheet) -> None:
    """Among a few stations, free docks need not give themselves away by being fewer than bikes."""
    if not any(meaning_of(h).has(Sense.CAPACITY) or header_says(h, "whole") for h in terms):
        sheet.notes.warn(
            f"{' and '.join(map(repr, terms))} was taken for all racks. If those are only free, "
            f'set racks = "{" + ".join([*terms, *bikes])}" in `reading.station_columns`.'
        )


def _totals(counts: Sequence[CountColumn], amounts: dict[str, pl.Series]) -> list[list[str]]:
    """Return the columns that count all of a station's racks, unless they disagree."""
    racks = [count for count in counts if count.part == "racks"]
    has_kinds = any(count.is_one_kind for count in racks)
    parts = [amounts[c.header] for c in counts if c.part != "racks" and c.is_understood]
    sure: list[str] = []
    likely: list[str] = []
    earlier: list[str] = []
    for header in (c.header for c in racks if c.is_understood and not c.is_one_kind):
        meaning, values = meaning_of(header), amounts[header]
        says_all = meaning.has(Sense.CAPACITY) and "size" not in words_of(header)
        is_exceeded = any((part > values).sum() > _OVERFULL_SHARE * len(part) for part in parts)
        if (values > _MAX_USUAL_RACKS).sum() > values.count() / 2:
            continue
        if header_says(header, "whole") or (
            says_all and not (has_kinds and meaning.has(Sense.BIKE))
        ):
            sure.append(header)
        # Beside electric docks, `docks` may be the others. Beside bikes, they may be the free ones.
        elif not has_kinds and not is_exceeded:
            (earlier if header_says(header, "fitted") else likely).append(header)
    rivals = sure or likely or earlier
    if rivals and _agree(rivals, amounts):
        return [[header] for header in rivals]
    kinds = _whole("racks", [c for c in racks if c.is_one_kind or not c.is_understood], amounts)
    others = [amounts[c.header] for c in racks if not c.is_one_kind]
    is_confirmed = kinds and (not others or any((o == _sum(kinds, amounts)).all() for o in others))
    return [kinds] if is_confirmed else []


def _whole(part: str, counts: Sequence[CountColumn], amounts: dict[str, pl.Series]) -> list[str]:
    """Return the column that counts all of a part, or one for each of its kinds, or none."""
    own = [count for count in counts if count.part == part]
    kinds = [c.header for c in own if c.is_one_kind and c.is_understood]
    usual = [header for header in kinds if header_says(header, "usual_kind")]
    if plain := [c.header for c in own if c.is_understood and not c.is_one_kind]:
        is_free = meaning_of(plain[0]).has(Sense.FREE)
        rivals = [header for header in plain if meaning_of(header).has(Sense.FREE) == is_free]
        is_exceeded = any((amounts[kind] > amounts[plain[0]]).any() for kind in kinds)
        # Beside `ebikes`, a bare `bikes` may be the others. GBFS's available bikes are all.
        is_all = not kinds or usual or is_free or header_says(plain[0], "whole")
        return plain[:1] if is_all and _agree(rivals, amounts) and not is_exceeded else []
    return kinds if len(usual) == 1 and 1 < len(kinds) == len(own) else []


def _agree(headers: Sequence[str], amounts: dict[str, pl.Series]) -> bool:
    return all((amounts[header] == amounts[headers[0]]).all() for header in headers)


def _sum(headers: Sequence[str], amounts: dict[str, pl.Series]) -> pl.Series:
    """A blank is none of its kind, unless all are blank."""
    terms = [amounts[header].alias(str(number)) for number, header in enumerate(headers)]
    total = pl.when(pl.coalesce(terms).is_not_null()).then(pl.sum_horizontal(terms))
    return pl.select(total).to_series()


def _counts(cells: pl.Series) -> pl.Series:
    amounts = numbers(cells.str.replace(r"^(\d+) ?\p{L}+$", "$1"))
    is_count = amounts.is_between(0, _MAX_RACKS) & (amounts == amounts.round())
    return pl.select(pl.when(is_count).then(amounts).cast(pl.Int32)).to_series()
