"""Where a JSON or XML document keeps its records."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from snd_pipeline.ingest.columns.vocabulary import Sense, meaning_of, names_both_ends
from snd_pipeline.ingest.files.sheet import spread

MAX_DEPTH = 8

JsonRecords = list[dict[str, Any]]
Tables = dict[str, JsonRecords]
"""Lists of records, by the names that lead to them."""


class _Looks(NamedTuple):
    """What speaks for a list being the document's table, the weightiest first."""

    is_trips: bool
    is_sites: bool
    has_counts: bool
    is_placed: bool
    is_called_stations: bool


def tables_in(document: Any) -> Tables:
    """Return the likeliest tables, and the longest. Those of several cities are joined."""
    if records := _from_rows(document) or _from_columns(document):
        return {"": records}
    tables = _tables([document], "", 0)
    looks = {path: _looks(path, records) for path, records in tables.items()}
    best = max((each for each in looks.values() if each.is_sites), default=None)
    if tables and not best and isinstance(document, dict) and _is_one_station(document):
        return {"": [document]}  # The list is of its bikes or the like.
    longest = max(tables, key=lambda path: len(tables[path]), default=None)
    chosen = [path for path in tables if looks[path].is_trips or looks[path] == best]
    return {path: tables[path] for path in (*chosen, longest) if path is not None}


def _tables(values: list[Any], path: str, depth: int) -> Tables:
    """Search all the values that lie at one path, such as every city's `places`."""
    own = [record for value in values for record in _listed(value)]
    looks = _looks(path, own)
    if looks.is_trips or (looks.is_placed and looks.is_called_stations):
        return {path: own}
    holders = own or [value for value in values if isinstance(value, dict)]
    sample = [holders[index] for index in spread(len(holders))] if depth < MAX_DEPTH else []
    keys = {key: None for each in sample for key in each if isinstance(each[key], dict | list)}
    inner: Tables = {}
    for key in ["features"] if "features" in keys and not own else keys:  # ArcGIS lists fields too.
        # Only a table has to be gathered from all of a million trips.
        if len(holders) == len(sample) or _tables([s.get(key) for s in sample], key, depth + 1):
            inner |= _tables([each.get(key) for each in holders], f"{path}/{key}", depth + 1)
    if not own:
        return inner
    if members := {key: found for key, found in inner.items() if any(_looks(key, found)[:2])}:
        return members
    is_wrapper = len(own) == 1 and (len(own[0]) <= 3 or any(len(t) > 3 for t in inner.values()))
    return inner if inner and is_wrapper and not looks.is_placed else {path: own}


def _listed(value: Any) -> JsonRecords:
    """Return the records in a list, or in an object by id. The id becomes the column `key`."""
    if isinstance(value, list):
        return [item for item in value if isinstance(item, dict)]
    if not isinstance(value, dict) or len(value) < 2:
        return []
    if not all(isinstance(item, dict) for item in value.values()):
        return []
    first, second = (set(_fields(item)) for item in list(value.values())[:2])
    is_table = len(first & second) > 2 and not all(meaning_of(key).side for key in value)
    return [{"key": key} | item for key, item in value.items()] if is_table else []


def _fields(record: dict[str, Any], depth: int = 0) -> Iterator[str]:
    for name, value in record.items():
        if isinstance(value, dict) and depth < MAX_DEPTH:
            yield from (f"{name}.{inner}" for inner in _fields(value, depth + 1))
        elif not isinstance(value, list) or not any(isinstance(v, dict) for v in value[:1]):
            yield name


def _looks(path: str, records: JsonRecords) -> _Looks:
    fields = {field for record in records[:20] for field in _fields(record)}
    senses = {sense for field in fields for sense in meaning_of(field).senses}
    name = path.rpartition("/")[2]
    is_called = meaning_of(name).has(Sense.STATION) or name.lower() in ("place", "places")
    is_placed = bool(senses & {Sense.LAT, Sense.POINT})
    has_counts = bool(senses & {Sense.CAPACITY, Sense.DOCK, Sense.BIKE})
    # A station's bikes and a trip's track have positions too.
    is_named = Sense.NAME in senses and not meaning_of(name).has(Sense.BIKE)
    is_sites = (is_placed or has_counts) if is_called else (is_placed and is_named)
    return _Looks(names_both_ends(fields), is_sites, has_counts, is_placed, is_called)


def _is_one_station(record: dict[str, Any]) -> bool:
    return any(meaning_of(name).has(Sense.LAT, Sense.POINT) for name in record)


def _from_rows(document: Any) -> JsonRecords:
    """Read a list of lists below a header, or beside one that is called `columns`."""
    if isinstance(document, dict) and isinstance(document.get("data"), list):
        document = [_column_names(document), *document["data"]]
    if not isinstance(document, list) or not all(isinstance(row, list) for row in document):
        return []
    if not document or not all(isinstance(name, str) for name in document[0]):
        return []
    # A row of another length becomes a record without values, and is reported as such.
    header, *rows = document
    return [dict(zip(header, row, strict=True)) if len(row) == len(header) else {} for row in rows]


def _column_names(document: Any) -> Any:
    """Socrata has them in `meta.view`, as objects. Its own, such as `:id`, get no name."""
    for step in ("meta", "view", "columns"):
        document = document.get(step, document) if isinstance(document, dict) else document
    if not isinstance(document, list) or not all(isinstance(each, dict) for each in document):
        return document
    return ["" if str(c.get("fieldName")).startswith(":") else c.get("name") for c in document]


def _from_columns(document: Any) -> JsonRecords:
    """Read what data frames write: each column as a list, or as an object by row number."""
    if not isinstance(document, dict) or len(document) < 3:
        return []
    rows: dict[str, dict[str, Any]] = {}
    for name, column in document.items():
        cells = dict(enumerate(column)) if isinstance(column, list) else column
        if not isinstance(cells, dict):
            return []
        for number, cell in cells.items():
            if not str(number).isdecimal() or isinstance(cell, dict):
                return []
            rows.setdefault(str(number), {})[name] = cell
    return list(rows.values())
