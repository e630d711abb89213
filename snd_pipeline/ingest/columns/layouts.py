"""The published layouts in `layouts.toml`, whose fields need no guessing."""

import tomllib
from collections.abc import Collection
from fnmatch import fnmatchcase
from importlib import resources

_LAYOUTS = tomllib.loads((resources.files(__package__) / "layouts.toml").read_text("utf-8"))

Fields = dict[str, list[list[str]]]
"""For each role, the headers of each field that the table has. Only `a.*` fits several."""


def published_layout(headers: Collection[str]) -> tuple[str | None, Fields]:
    """Return the name and the fields of a table's layout, if it has one."""

    def fitting(field: str) -> list[str]:
        found = [h for h in headers if fnmatchcase(f".{h.lower()}", f"*.{field.lower()}")]
        return sorted(found) if "*" in field else sorted(found, key=len)[:1]

    for name, layout in _LAYOUTS.items():
        if all(any(map(fitting, mark.split("|"))) for mark in layout["marks"].split()):
            fields = {role: [*filter(None, map(fitting, layout[role].split()))] for role in layout}
            return name, {
                role: found for role, found in fields.items() if found and role != "marks"
            }
    return None, {}
