"""Checking what a caller says of its trucks and stations."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field, ValidationError, field_validator, model_validator

from snd_pipeline.dispatch.roads import RoadMap
from snd_pipeline.errors import InputError
from snd_pipeline.settings.dispatch import LARGEST_TRUCK, Position

CLOSED = -1


class TruckRequest(BaseModel, frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True):
    """One of a call's `trucks`."""

    name: str
    capacity: int = Field(ge=1, le=LARGEST_TRUCK)
    load: int = Field(ge=0)
    station: str | Position
    free_at: datetime = Field(strict=True)
    depot: str | Position
    ends_at: datetime = Field(strict=True)

    @field_validator("station", "depot", mode="before")
    @classmethod
    def _ids_are_text(cls, place: Any) -> Any:
        return str(place) if isinstance(place, Integral) else place

    @model_validator(mode="after")
    def _load_fits(self) -> Self:
        if self.load > self.capacity:
            raise ValueError(f"its load of {self.load} is over its capacity of {self.capacity}")
        return self


def checked_trucks(trucks: Sequence[Mapping[str, Any]], road_map: RoadMap) -> list[TruckRequest]:
    if isinstance(trucks, Mapping) or not isinstance(trucks, Iterable):
        raise InputError("trucks", "it is no list", "Give a list with a dict for each truck.")
    requests: dict[str, TruckRequest] = {}
    for number, truck in enumerate(trucks):
        source = f"trucks[{number}]"
        try:
            request = TruckRequest.model_validate(truck)
        except ValidationError as error:
            field = error.errors()[0]["loc"][:1]
            reasons = (fault["msg"] for fault in error.errors() if fault["loc"][:1] == field)
            cause = ": ".join([*map(str, field), ", or ".join(dict.fromkeys(reasons))])
            remedy = f"A truck is a dict of {', '.join(TruckRequest.model_fields)}."
            raise InputError(source, cause.removeprefix("Value error, "), remedy) from error
        for place in request.station, request.depot:
            if isinstance(place, str) and place not in road_map.row:
                cause = f"{place!r} is no id of a listed station with coordinates"
                raise InputError(source, cause, "Give a station's id, or (lat, lon).")
        if requests.setdefault(request.name, request) is not request:
            raise InputError(source, f"two trucks are named {request.name!r}", "Rename one.")
    return list(requests.values())


def checked_bikes(bikes: Mapping[str, int], road_map: RoadMap) -> NDArray[np.int64]:
    """Return the bikes by place. A station that is not named is CLOSED."""
    if not isinstance(bikes, Mapping):
        raise InputError("bikes", "it is no dict", "Give {station_id: bikes there now}.")
    levels = np.full(len(road_map.places), CLOSED)
    for station, count in bikes.items():
        if not isinstance(count, Real) or not 0 <= float(count) < 2**31:
            remedy = "Give the bikes there now, or leave the station out if it is closed."
            raise InputError(f"bikes[{station!r}]", f"{count!r} is no number of bikes", remedy)
        if (row := road_map.row.get(str(station))) is not None:
            levels[row] = count
    if bikes and (levels == CLOSED).all():
        cause = f"no key, such as {next(iter(bikes))!r}, is the id of a listed station"
        raise InputError("bikes", cause, f"Use the lake's ids, such as {road_map.places[0]!r}.")
    return levels
