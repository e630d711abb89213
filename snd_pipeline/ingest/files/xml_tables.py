"""XML and KML, turned into the objects and lists that JSON would have."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from snd_pipeline.ingest.files.json_tables import broken_document, document_sheets, whole_document
from snd_pipeline.ingest.files.sheet import Sheet
from snd_pipeline.ingest.notes import Note, Notes

_RECORDS = {"station", "place", "marker", "row"}
"""Tags of records, even where they do not repeat."""
_NAMED_FIELDS = {"Data", "SimpleData", "field", "property", "tag"}
_GROUPS_OF_FIELDS = {"ExtendedData", "SchemaData"}


def is_xml(opening: bytes) -> bool:
    """Tell whether text begins with markup."""
    return bool(re.match(rb"<[!?]|<html|<[^\s<>]+(\s+[^\s<>=]+\s*=|\s*>\s*<)", opening, re.I))


def xml_sheets(first: bytes, blocks: Iterator[bytes], notes: Notes) -> Sequence[Sheet | Note]:
    """Return the tables in XML. No entity is expanded, and nothing is fetched."""
    text = whole_document(first, blocks, notes.source)
    try:
        root = fromstring(text.decode(errors="replace").lstrip())
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
            if element.tag in _NAMED_FIELDS and (name := element.get("name", element.get("k"))):
                value = element.get("value", element.get("v"))  # OpenStreetMap has k and v.
                value = value or element.findtext("{*}value", element.text)
                element.clear()
                element.tag, element.text = name, value
        counts = (Counter(child.tag for child in parent) for parent in root.iter())
        repeated = {tag for count in counts for tag in count if count[tag] > 1}
        return document_sheets([_value(root, (repeated or _RECORDS) | {"Placemark"})], text, notes)
    except DefusedXmlException:
        cause = "is XML that declares entities, which are never expanded"
    except (ParseError, RecursionError) as error:
        cause = f"is truncated, or not valid XML ({error})"
    return [broken_document(cause, first, notes.source)]


def _value(element: Element, repeated: set[str]) -> Any:
    text = (element.text or "").strip()
    if element.tag == "Point" and (position := element.findtext("{*}coordinates")):
        return position.strip().split(",")  # As in GeoJSON, longitude is first.
    fields: dict[str, Any] = {name.rpartition("}")[2]: cell for name, cell in element.items()}
    if text and len(fields) > 2 and element.tag in repeated:
        return {"name": text} | fields
    if not len(element) and (text or not fields or "nil" in fields):
        return text
    lists: dict[str, list[Any]] = {}
    for child in element:
        value = _value(child, repeated)
        is_member = child.tag in _RECORDS and "name" in fields and "name" in value  # Of a town.
        if child.tag in _GROUPS_OF_FIELDS and isinstance(value, dict):
            fields |= value
        elif isinstance(value, dict) and (child.tag in repeated or is_member):
            lists.setdefault(child.tag, []).append(value)
        else:
            fields.setdefault(child.tag, value)
    return fields | lists
