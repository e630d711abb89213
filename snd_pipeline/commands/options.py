"""Turning the flags that commands share into changes of settings."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from snd_pipeline.lake.lake import Lake
from snd_pipeline.settings.addresses import is_address
from snd_pipeline.settings.files import absolute, merge, read_config, validate


def changed_settings(
    config: Path | None,
    *,
    trips: Sequence[str] | None = None,
    stations: str | None = None,
    proposed: str | None = None,
    streets: str | None = None,
    timezone: str | None = None,
    status: Sequence[str] | None = None,
    time_limit_s: float | None = None,
) -> dict[str, Any]:
    """Return the validated settings of a `--config` file, with the flags on top."""
    given = {
        "trips": [absolute(path) for path in trips] if trips else None,
        "stations": None if stations is None else absolute(stations),
        "proposed": proposed and absolute(proposed),
        "roads": None if streets is None else {"streets": absolute(streets)},
        "timezone": timezone,
        "status": [absolute(path) for path in status] if status else None,
        "solver": time_limit_s and {"time_limit_s": time_limit_s},
    }
    flags = {key: value for key, value in given.items() if value is not None}
    validate(flags, "the command line")
    changes = read_config(config) if config else {}
    merge(changes, flags)
    return changes


def with_other_status(lake: Lake, changes: dict[str, Any]) -> dict[str, Any]:
    """Keep the lake's feed if only files of status are given, and its files if only a feed is."""
    if not (given := _places(changes.get("status", []))):
        return changes
    kinds = set(map(is_address, given))
    written = _places(lake.written_settings().unwrap().get("status", []))
    return changes | {"status": given + [x for x in written if is_address(x) not in kinds]}


def _places(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]
