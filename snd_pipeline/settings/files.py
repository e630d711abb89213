"""Reading, merging and validating settings that a person wrote."""

import difflib
import os
from collections.abc import Iterator, Mapping, MutableMapping
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import ValidationError
from tomlkit.exceptions import TOMLKitError

from snd_pipeline.errors import InputError
from snd_pipeline.settings import Settings
from snd_pipeline.settings.addresses import is_address, require_plain_addresses


def parse_toml(content: bytes, source: object) -> tomlkit.TOMLDocument:
    """Parse a settings file, keeping its comments and layout."""
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        return tomlkit.parse(content.decode(encoding))
    except (TOMLKitError, UnicodeDecodeError) as error:
        raise InputError(
            source, f"it is not valid TOML ({error})", "Correct it, and save it as UTF-8."
        ) from error


def read_config(path: Path) -> dict[str, Any]:
    """Read and validate a `--config` file. Paths in it count from its own folder."""
    try:
        values = parse_toml(path.read_bytes(), path).unwrap()
    except OSError as error:
        raise InputError(path, str(error.strerror), "Give --config a TOML file.") from error
    merge(values, absolute_paths(validate(values, path), path.parent))
    return values


def absolute_paths(settings: Settings, base: Path) -> dict[str, Any]:
    """Return those settings that name files, with relative paths counted from `base`."""
    paths = {
        "trips": [absolute(trips, base) for trips in settings.trips],
        "status": [absolute(status, base) for status in settings.status],
        "stations": settings.stations and absolute(settings.stations, base),
        "proposed": settings.proposed and absolute(settings.proposed, base),
        "roads": {key: absolute(path, base) for key, path in settings.roads.files.items()},
    }
    return {key: value for key, value in paths.items() if value}


def is_s3(place: str | Path) -> bool:
    """Say whether a place is an s3:// URL, rather than a path."""
    return str(place).startswith("s3://")


def absolute(path: str | Path, base: Path = Path()) -> str:
    """Spell a path so that it means the same from any working directory."""
    if is_s3(path):
        return str(path)
    if is_address(path):
        return str(path)
    full = base / os.path.expanduser(path)  # noqa: PTH111  `~april.csv` is a file, not a user.
    # The last part stays as given, so that a link such as `latest.csv` may be pointed elsewhere.
    return str(full.resolve() if full.name in ("", "..") else full.parent.resolve() / full.name)


def merge(values: MutableMapping[str, Any], changes: Mapping[str, Any]) -> None:
    """Apply `changes` in place, key by key.

    Seasons, a station's dates, and lists such as the crews change as one.
    """
    for key, change in changes.items():
        is_table = isinstance(change, Mapping) and isinstance(values.get(key), dict)
        if is_table and key == "station_dates":
            values[key].update({id_: x for id_, x in change.items() if values[key].get(id_) != x})
        elif is_table and key != "seasons":
            merge(values[key], change)
        elif key not in values or values[key] != change:
            values[key] = change


def dotted_keys(values: Mapping[str, Any]) -> Iterator[str]:
    """Name each setting that `values` gives, as `section.key`."""
    for key, value in values.items():
        if isinstance(value, Mapping) and key != "seasons":
            yield from (f"{key}.{inner}" for inner in dotted_keys(value))
        else:
            yield key


def validate(values: Mapping[str, Any], source: object) -> Settings:
    """Return the settings, or say which one is wrong and what is nearest to it."""
    require_plain_addresses(values, source)  # First, as the other errors repeat the value.
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        # A mistyped key is also a missing one, and the typing is the better thing to show.
        fault = min(error.errors(), key=lambda fault: fault["type"] == "missing")
        name = _written_path(values, fault["loc"])
        if fault["type"] == "extra_forbidden":
            cause, remedy = f"there is no setting {name}", f"The nearest is {_nearest(name)}."
        elif fault["type"] == "missing" and isinstance(fault["loc"][-1], str):
            cause, remedy = f"{name}.{fault['loc'][-1]} is missing", "Add it."
        elif name == "crews" and isinstance(fault["input"], dict):
            cause, remedy = "crews is one table", "Head each crew [[crews]], in double brackets."
        else:
            reasons = [
                other["msg"].removeprefix("Value error, ")
                for other in error.errors()
                if other["input"] is fault["input"]
            ]
            is_table = isinstance(fault["input"], dict) or name == "crews"
            value = "" if is_table else f" = {fault['input']!r}"
            cause = f"{name}{value} is not valid: {', or '.join(dict.fromkeys(reasons))}"
            remedy = "Correct it, or remove it to use the default."
        raise InputError(source, cause + _which_crew(values, fault["loc"]), remedy) from error


def _written_path(values: Any, location: tuple[int | str, ...]) -> str:
    """Follow an error's location as far as it names keys and tables, which count from 1."""
    path = ""
    for part in location:
        if isinstance(values, Mapping) and part in values:
            path += f".{part}"
        elif isinstance(values, list) and isinstance(part, int) and path == ".crews":
            path += f"[{part + 1}]"
        else:
            break
        values = values[part]
    return path.removeprefix(".")


def _which_crew(values: Mapping[str, Any], location: tuple[int | str, ...]) -> str:
    match location:
        case ("crews", int(index), *_) if isinstance(crew := values["crews"][index], Mapping):
            return f" (in the crew {crew['name']!r})" if crew.get("name") else ""
    return ""


def _nearest(name: str) -> str:
    """Prefer a like key in any section, since a right key is often put in the wrong table."""
    parts = name.split(".")
    crew = parts[0] if parts[0].startswith("crews[") else "crews[N]"
    known = _known_keys(parts[1] if len(parts) > 2 else "NAME", crew)

    def likeness(candidate: str) -> float:
        *table, last = candidate.split(".")
        key = difflib.SequenceMatcher(None, parts[-1].lower(), last).ratio()
        whole = difflib.SequenceMatcher(None, name.lower(), candidate).ratio()
        # One slip, in the spelling, is likelier than that and the wrong table too.
        return 3 * key + whole + (table == parts[:-1]) / 4

    return max(known, key=likeness)


def _known_keys(scenario: str, crew: str) -> Iterator[str]:
    for name in Settings.model_fields:
        yield name
        if section := Settings.section_class(name):
            prefix = {"scenarios": f"{name}.{scenario}", "crews": crew}.get(name, name)
            yield from (f"{prefix}.{key}" for key in section.model_fields)
