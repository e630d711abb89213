"""How a step is declared: a plain function, the tables that it returns, and their checks.

A function's arguments say what it needs. One named after a table gets that table (lazily, if
it is annotated `pl.LazyFrame`), and one named after a section of the settings gets that
section. Any other is a dataclass whose fields are named in that way. The asset graph is read
from the same names, so it cannot drift from the code.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, is_dataclass
from functools import cached_property
from typing import Any

import polars as pl

from snd_pipeline.lake.lake import Lake
from snd_pipeline.lake.table import Table
from snd_pipeline.settings import Settings
from snd_pipeline.versions import code_version

CONTEXT_ARGUMENTS = ("lake", "season", "earlier")
"""Also on offer: the lake, the season's key, and the tables that the step stored last time."""

SECTIONS = tuple(name for name in Settings.model_fields if Settings.section_class(name))

_SHARED_CODE = (
    "corrections.py",
    "calendars.py",
    "clock.py",
    "geo.py",
    "indexing.py",
    "whole_numbers.py",
    "zone_rules.py",
)


class SeasonSkipped(Exception):  # noqa: N818  A skip is an outcome, not an error.
    """Raised by a step when the season cannot be planned. The text says why."""


@dataclass(frozen=True)
class Stage:
    """A group of steps, and the packages and modules whose code decides their results."""

    name: str
    code: tuple[str, ...]


@dataclass(frozen=True)
class Check:
    """A rule that a table must keep. Its function states it, and returns the violations."""

    table: Table
    name: str
    function: Callable[..., list[str]]
    warning: bool = False
    """A warning is shown, but does not keep the table out of the lake."""


@dataclass(frozen=True, eq=False)
class Step:
    """A function and its tables, which are stored as a set.

    For each table the function returns a frame, an iterator of frames, or a mapping from file
    names to contents, of which the table is then the list.
    """

    stage: Stage
    doing: str
    """What a progress line says while it runs."""
    function: Callable[..., Any]
    outputs: tuple[Table, ...]
    checks: tuple[Check, ...] = ()
    figures: Mapping[Table, Callable[..., dict[str, Any]]] = field(default_factory=dict)
    """Key figures for a table's metadata."""
    charts: Mapping[Table, Callable[..., bytes]] = field(default_factory=dict)
    """A PNG for a table's metadata."""
    solves: bool = False
    """Whether it keeps every core busy."""
    archived: Callable[[Lake, str, Settings], str] | None = None
    """Gives the version of what it reads of a season from the archive, past `source_files`."""
    defaults: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    """By section, a function that returns it with what is unset filled in from tables."""
    narrowed: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    """By table, a function that returns the only part of it that `function` gets. While those
    parts and all else that it gets stay the same, it is not called. Checks see whole tables."""

    @property
    def name(self) -> str:
        """Its first table's name, marked if others come with it."""
        return self.tables[0] + ("_set" if self.tables[1:] else "")

    @property
    def tables(self) -> tuple[str, ...]:
        """The names of the tables that it writes."""
        return tuple(table.name for table in self.outputs)

    @cached_property
    def inputs(self) -> list[str]:
        """The tables that it reads."""
        return [name for name in self.dependencies(*self.outputs) if name not in SECTIONS]

    @cached_property
    def sections(self) -> list[str]:
        """The sections of the settings that it reads."""
        return [name for name in self.dependencies(*self.outputs) if name in SECTIONS]

    @cached_property
    def arguments(self) -> list[str]:
        """The tables and sections that its function itself gets."""
        return sorted(set(_names(self.function)) - set(CONTEXT_ARGUMENTS))

    @cached_property
    def narrowings(self) -> dict[str, Callable[..., Any]]:
        """The entries of `narrowed` for tables that its function gets."""
        return {name: self.narrowed[name] for name in self.arguments if name in self.narrowed}

    @property
    def code(self) -> tuple[str, ...]:
        """The packages and modules that decide its result."""
        return (*self.stage.code, *_SHARED_CODE)

    @property
    def code_version(self) -> str:
        return code_version(*self.code)

    def dependencies(self, *tables: Table) -> list[str]:
        """Name the tables and sections that go into making, checking and describing `tables`."""
        functions = [
            self.function,
            *self.defaults.values(),
            *self.narrowings.values(),
            *(check.function for check in self.checks if check.table in tables),
            *(
                show
                for table, show in [*self.figures.items(), *self.charts.items()]
                if table in tables
            ),
        ]
        names = {name for function in functions for name in _names(function)}
        return sorted(names - {*CONTEXT_ARGUMENTS, *self.tables})


def needed_arguments(function: Callable[..., Any]) -> dict[str, Any]:
    """Return the name and annotation of each argument that has no default, or a table as one."""
    parameters = inspect.signature(function, eval_str=True).parameters.values()
    return {
        p.name: p.annotation
        for p in parameters
        if p.default is inspect.Parameter.empty or isinstance(p.default, pl.DataFrame)
    }


def _names(function: Callable[..., Any]) -> Iterator[str]:
    for name, annotation in needed_arguments(function).items():
        offered = name in CONTEXT_ARGUMENTS or name in SECTIONS
        bundle = isinstance(annotation, type) and is_dataclass(annotation) and not offered
        yield from _names(annotation) if bundle else [name]
