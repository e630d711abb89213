"""Instance and plan files, in JSON."""

import difflib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from snd_pipeline.clock import HOURS
from snd_pipeline.design.model.instance import FREE, Instance, Plan
from snd_pipeline.errors import InputError
from snd_pipeline.indexing import Ints

_REMEDY = "Correct the file; docs/solver.md describes the format."

_Id = str | int
_Amount = Annotated[float, Field(ge=0)]
_Count = Annotated[_Amount, Field(multiple_of=1)]
_Hour = Annotated[_Count, Field(le=HOURS - 1)]
_Day = Annotated[list[_Amount], Field(min_length=HOURS, max_length=HOURS)]


class _Strict(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, extra="allow")


class _Station(_Strict):
    id: _Id
    lat: Annotated[float, Field(ge=-90, le=90)]
    lon: Annotated[float, Field(ge=-180, le=180)]
    racks: _Count


class _FixedFill(_Strict):
    hour: _Hour
    bikes: dict[str, _Count]


class _InstanceFile(_Strict):
    stations: list[_Station]
    flows: list[tuple[_Id, _Id, _Hour, _Count]]
    bikes: float
    lot_size: float
    cost_per_km: float
    handling_cost: _Day
    bike_buffer: dict[str, _Day] | None = None
    rack_buffer: dict[str, _Day] | None = None
    fixed_fill: _FixedFill | None = None
    truck_speed_kmh: float | None = None


def read_instance(path: Path) -> Instance:
    """Read an instance file, or raise InputError that says what is wrong with it."""
    try:
        content = path.read_bytes()
        # Editors on Windows save JSON with a byte order mark, or as UTF-16.
        file = _InstanceFile.model_validate_json(content.decode(json.detect_encoding(content)))
        return _instance(file)
    except OSError as error:
        raise InputError(path, f"cannot be read ({error.strerror})", "Check the path.") from error
    except UnicodeDecodeError as error:
        raise InputError(path, "is not text in UTF-8", _REMEDY) from error
    except ValidationError as error:
        raise InputError(path, _first_fault(error), _REMEDY) from error
    except ValueError as error:
        raise InputError(path, str(error), _REMEDY) from error


def write_plan(path: Path, instance: Instance, plan: Plan) -> None:
    """Write a plan file. A reader sees the old file or the new one, never a part."""
    ids = instance.station_ids

    def named(rows: Ints) -> list[list[str | int]]:
        return [[ids[origin], ids[to], hour, count] for origin, to, hour, count in rows.tolist()]

    content = {
        "cost": plan.cost,
        "lower_bound": plan.lower_bound,
        "gap": plan.gap,
        "solver": plan.solver,
        "solver_reason": plan.solver_reason,
        "seconds": round(plan.seconds, 3),
        "stop_reason": plan.stop_reason,
        "fill_levels": dict(zip(ids, plan.fill_levels.tolist(), strict=True)),
        "services": named(plan.services),
        "unserved": named(plan.unserved),
    }
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with draft.open("w", encoding="utf-8") as file:
            file.write(json.dumps(content) + "\n")
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _first_fault(error: ValidationError) -> str:
    fault = error.errors(include_url=False)[0]
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"])
    others = f" (and {error.error_count() - 1} more)" if error.error_count() > 1 else ""
    return f"{place.lstrip('.') or 'the content'}: {fault['msg']}{others}"


def _instance(file: _InstanceFile) -> Instance:
    _refuse_misspelt_keys(file)
    ids = tuple(str(station.id) for station in file.stations)
    index = {name: number for number, name in enumerate(ids)}

    def number(name: _Id, key: str) -> int:
        if str(name) not in index:
            raise ValueError(f"{key} names station {name!r}, which is not in stations")
        return index[str(name)]

    def buffer(days: Mapping[str, list[float]] | None, key: str) -> np.ndarray:
        table = np.zeros((len(ids), HOURS))
        for name, day in (days or {}).items():
            table[number(name, key)] = day
        return np.ceil(table)  # Whole bikes keep a buffer of 1.5 only by keeping 2.

    fixed_fill = np.full((len(ids), HOURS), float(FREE))
    if file.fixed_fill:
        for name, bikes in file.fixed_fill.bikes.items():
            fixed_fill[number(name, "fixed_fill"), int(file.fixed_fill.hour)] = bikes
    flows = [(number(a, "flows"), number(b, "flows"), *rest) for a, b, *rest in file.flows]
    return Instance(
        station_ids=ids,
        lat=np.array([station.lat for station in file.stations]),
        lon=np.array([station.lon for station in file.stations]),
        racks=np.array([station.racks for station in file.stations]),
        flows=np.array(flows),
        bike_buffer=buffer(file.bike_buffer, "bike_buffer"),
        rack_buffer=buffer(file.rack_buffer, "rack_buffer"),
        fixed_fill=np.array(fixed_fill),
        **file.model_dump(
            include={"bikes", "lot_size", "cost_per_km", "handling_cost", "truck_speed_kmh"}
        ),
    )


def _refuse_misspelt_keys(file: _InstanceFile) -> None:
    """Let through keys such as `name`, but not a near miss that would drop a constraint."""
    unused = [key for key in _InstanceFile.model_fields if key not in file.model_fields_set]
    for key in file.model_extra or ():
        if meant := difflib.get_close_matches(key.lower(), unused, n=1, cutoff=0.8):
            raise ValueError(f"{key!r} is not a key of the format, but {meant[0]!r} is")
