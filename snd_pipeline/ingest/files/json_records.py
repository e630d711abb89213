"""Where a JSON document keeps its records."""

from typing import Any

from snd_pipeline.ingest.columns.vocabulary import Sense, meaning_of

MAX_DEPTH = 6

JsonRecords = list[dict[str, Any]]


def records_in(document: Any) -> JsonRecords:
    """Return the table in a whole document: by rows, by columns, or keyed by id."""
    return (
        _from_rows(document)
        or _from_columns(document)
        or max(longest_list(document), _keyed(document), key=len)
    )


def longest_list(value: Any, depth: int = 0) -> JsonRecords:
    """Find the list of records, wherever the publisher has put it."""
    if depth > MAX_DEPTH or not isinstance(value, dict | list):
        return []
    if isinstance(value, dict) and (features := longest_list(value.get("features"), depth + 1)):
        return features  # ArcGIS lists the fields too, and they may be more.
    items = list(value.values()) if isinstance(value, dict) else value
    own = [item for item in items if isinstance(item, dict)] if isinstance(value, list) else []
    if len(own) > 1 and "places" not in own[0]:
        return own
    if own and "places" in own[0]:  # nextbike lists its stations city by city.
        return [place for city in own for place in longest_list(city.get("places"), depth + 1)]
    inner = max((longest_list(item, depth + 1) for item in items), key=len, default=[])
    if inner and isinstance(value, dict) and _is_placed(value) and not _is_placed(inner[0]):
        return [value]  # One station, and the list is of its bikes or the like.
    is_one_record = own and len(own[0]) > 3 and len(inner) <= 3
    return own if is_one_record or not inner else inner


def _is_placed(record: dict[str, Any]) -> bool:
    return any(meaning_of(name).has(Sense.LAT, Sense.POINT) for name in record)


def _from_rows(document: Any) -> JsonRecords:
    """Read a list of lists below a header, or beside one that is called `columns`."""
    if isinstance(document, dict) and isinstance(document.get("data"), list):
        document = [document.get("columns"), *document["data"]]
    if not isinstance(document, list) or not all(isinstance(row, list) for row in document):
        return []
    if not document or not all(isinstance(name, str) for name in document[0]):
        return []
    # A row of another length becomes a record without values, and is reported as such.
    header, *rows = document
    return [dict(zip(header, row, strict=True)) if len(row) == len(header) else {} for row in rows]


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


def _keyed(value: Any, depth: int = 0) -> JsonRecords:
    """Read an object that has a record under each id. The id becomes the column `key`."""
    if depth > MAX_DEPTH or not isinstance(value, dict):
        return []
    is_table = all(isinstance(item, dict) and len(item) > 2 for item in value.values())
    if is_table and len(value) > 1:
        first, second, *_ = value.values()
        is_one_trip = all(meaning_of(key).side for key in value)
        if len(first.keys() & second.keys()) > 2 and not is_one_trip:
            return [{"key": key} | item for key, item in value.items()]
    return max((_keyed(item, depth + 1) for item in value.values()), key=len, default=[])
