"""Writes the reference pages from the declarations that they describe: `make docs`."""

from collections.abc import Iterator
from inspect import getdoc
from pathlib import Path

import tomlkit
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from snd_pipeline.ingest.tables import SOURCE_FILES
from snd_pipeline.lake.table import Table
from snd_pipeline.pipeline.step import Step
from snd_pipeline.pipeline.steps import STEPS
from snd_pipeline.settings import Settings

DOCS = Path(__file__).parent
MARK = "<!-- `make docs` writes what follows from the code. -->"


def _row(*cells: str) -> str:
    return "| " + " | ".join(" ".join(cell.split()).replace("|", "\\|") for cell in cells) + " |"


def _setting(name: str, field: FieldInfo) -> str:
    if field.is_required():
        return _row(f"`{name}`", "required", field.description or "")
    default = to_jsonable_python(field.get_default(call_default_factory=True))
    if isinstance(default, dict):
        (inline := tomlkit.inline_table()).update(default)
        default = inline
    shown = "unset" if default is None else f"`{tomlkit.item(default).as_string()}`"
    return _row(f"`{name}`", shown, field.description or "")


def settings_reference() -> Iterator[str]:
    fields = Settings.model_fields
    groups = {"Top level": (Settings, [key for key in fields if not Settings.section_class(key)])}
    for name in fields:
        if section := Settings.section_class(name):
            tables = {"scenarios": "`[scenarios.NAME]`", "crews": "`[[crews]]`"}
            heading = tables.get(name, f"`[{name}]`")
            groups[heading] = section, list(section.model_fields)
    for heading, (section, keys) in groups.items():
        yield from ["", f"## {heading}", "", getdoc(section), ""]
        yield from [_row("Setting", "Default", "Meaning"), "|---|---|---|"]
        yield from (_setting(key, section.model_fields[key]) for key in keys)


def _table(table: Table, step: Step | None) -> Iterator[str]:
    key = f" Its key is {', '.join(f'`{name}`' for name in table.key)}." if table.key else ""
    yield from ["", f"### `{table.name}`", "", table.description + key, ""]
    yield from [_row("Column", "Type", "Values", "Meaning"), "|---|---|---|---|"]
    for name, column in table.columns.items():
        rules = "; ".join(column.rules() + ["may be null"] * column.nullable)
        yield _row(f"`{name}`", column.dtype.__name__, rules, column.description)
    for check in step.checks if step else ():
        if check.table is table:
            kind = "Warning" if check.warning else "Check"
            yield from ["", f"{kind} `{check.name}`: {getdoc(check.function).splitlines()[0]}"]


def tables_reference() -> Iterator[str]:
    stages = {"ingest": [(SOURCE_FILES, None)]}
    for step in STEPS:
        stages.setdefault(step.stage.name, []).extend((table, step) for table in step.outputs)
    for stage, tables in stages.items():
        yield from ["", f"## {stage.capitalize()}"]
        for table, step in tables:
            yield from _table(table, step)


def pages() -> dict[Path, str]:
    """Return each page as it should be: its written head, and then its generated rest."""
    parts = {DOCS / "settings.md": settings_reference(), DOCS / "tables.md": tables_reference()}
    return {
        path: path.read_text("utf-8").partition(MARK)[0] + "\n".join([MARK, *lines, ""])
        for path, lines in parts.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
