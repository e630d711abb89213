"""The model's parameters and its decisions, as plain values that refuse what makes no sense.

Stations are numbered by their place in `Instance.station_ids`. Flows, services and unserved trips
are arrays with one row `[origin, destination, hour, count]` each.
"""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from snd_pipeline.clock import HOURS
from snd_pipeline.indexing import Floats, Ints

FREE = -1
"""In `Instance.fixed_fill`: the model chooses this fill level."""

_LARGEST = 10**6
_NOISE_EUR = 1e-3


@dataclass(frozen=True, eq=False)
class Instance:
    """The parameters of equations (1)-(9). A bad value raises ValueError.

    `racks` is br, `flows` f, `bikes` b, `lot_size` l and `handling_cost` ch; ct is `cost_per_km`
    times the distance. The buffers sb and sbr and `fixed_fill` broadcast to stations x hours.
    """

    station_ids: tuple[str, ...]
    lat: Floats
    lon: Floats
    racks: Ints
    flows: Ints
    bikes: int
    lot_size: int
    cost_per_km: float
    handling_cost: Floats
    bike_buffer: Ints = 0  # type: ignore[assignment]
    rack_buffer: Ints = 0  # type: ignore[assignment]
    fixed_fill: Ints = FREE  # type: ignore[assignment]
    truck_speed_kmh: float | None = None

    def __post_init__(self) -> None:
        size = len(self.station_ids)
        if not size:
            raise ValueError("there are no stations")
        if twice := [name for name, count in Counter(self.station_ids).items() if count > 1]:
            raise ValueError(f"station {twice[0]!r} is listed twice")
        _store(
            self,
            lat=_numbers("lat", self.lat, (size,), -90, 90),
            lon=_numbers("lon", self.lon, (size,), -180, 180),
            racks=_counts("racks", self.racks, (size,)),
            flows=merged(_rows("flows", self.flows, size)),
            bikes=int(_counts("bikes", self.bikes, ())),
            lot_size=int(_counts("lot_size", self.lot_size, (), least=1)),
            cost_per_km=float(_numbers("cost_per_km", self.cost_per_km, ())),
            handling_cost=_numbers("handling_cost", self.handling_cost, (HOURS,)),
            bike_buffer=_counts("bike_buffer", self.bike_buffer, (size, HOURS)),
            rack_buffer=_counts("rack_buffer", self.rack_buffer, (size, HOURS)),
            fixed_fill=_counts("fixed_fill", self.fixed_fill, (size, HOURS), least=FREE),
        )
        if self.truck_speed_kmh is not None and not 0 < self.truck_speed_kmh < np.inf:
            raise ValueError(f"truck_speed_kmh must be above 0, not {self.truck_speed_kmh}")
        self._refuse_overfilling()

    def _refuse_overfilling(self) -> None:
        racks = self.racks[:, None]
        if self.bikes > racks.sum():
            raise ValueError(f"{self.bikes:,} bikes do not fit in {racks.sum():,} racks")
        for what, wanted in (
            ("bike_buffer and rack_buffer need", self.bike_buffer + self.rack_buffer),
            ("fixed_fill needs", self.fixed_fill),
        ):
            if (wanted > racks).any():
                station, hour = np.argwhere(wanted > racks)[0]
                raise ValueError(
                    f"{what} {wanted[station, hour]} racks in hour {hour} at station "
                    f"{self.station_ids[station]!r}, which has {self.racks[station]}"
                )
        is_free = self.fixed_fill == FREE
        least = np.where(is_free, 0, self.fixed_fill).sum(axis=0)
        most = np.where(is_free, racks, self.fixed_fill).sum(axis=0)
        if least.max() > self.bikes or (most.min() < self.bikes and self.truck_speed_kmh is None):
            raise ValueError(f"fixed_fill cannot add up to the fleet of {self.bikes:,} bikes")


@dataclass(frozen=True, eq=False)
class Plan:
    """The decisions B and R, with what is known of their quality. A bad value raises ValueError.

    `lower_bound` holds for every plan that serves the same trips. `progress` lists
    `(seconds, cost, bound)` for each better plan or bound that the search found.
    """

    fill_levels: Ints
    services: Ints
    unserved: Ints
    cost: float
    lower_bound: float
    solver: str = ""
    solver_reason: str = ""
    seconds: float = 0.0
    stop_reason: str = ""
    progress: tuple[tuple[float, float, float], ...] = ()

    def __post_init__(self) -> None:
        size = len(self.fill_levels)
        _store(
            self,
            fill_levels=_counts("fill_levels", self.fill_levels, (size, HOURS)),
            services=_rows("services", self.services, size),
            unserved=_rows("unserved", self.unserved, size),
            cost=float(_numbers("cost", self.cost, (), most=np.inf)),
            lower_bound=float(_numbers("lower_bound", self.lower_bound, (), most=np.inf)),
        )

    @property
    def gap(self) -> float:
        """Return (cost - bound) / cost."""
        return relative_gap(self.cost, self.lower_bound)


def relative_gap(cost: float, lower_bound: float) -> float:
    """Return (cost - bound) / cost, which is 0 for a plan that costs nothing."""
    return max(cost - lower_bound, 0.0) / cost if cost else 0.0


def stated_bound(cost: float, lower_bound: float) -> float:
    """Round away the noise by which a bound can pass the optimum.

    Any more than that is a fault of the solver, and is left for the check of the plan to find.
    """
    return cost if 0 < lower_bound - cost < _NOISE_EUR else lower_bound


def _store(target: object, **values: Any) -> None:
    for name, value in values.items():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
        object.__setattr__(target, name, value)


def _numbers(
    name: str, values: Any, shape: tuple[int, ...], least: float = 0, most: float = _LARGEST
) -> Floats:
    try:
        numbers = np.broadcast_to(np.asarray(values, dtype=np.float64), shape).copy()
    except ValueError:
        raise ValueError(f"{name} must be {' x '.join(map(str, shape))} numbers") from None
    bad = ~(np.isfinite(numbers) & (numbers >= least) & (numbers <= most))
    if bad.any():
        raise ValueError(f"{name} must be from {least:,} to {most:,}, not {numbers[bad][0]:g}")
    return numbers


def _counts(
    name: str, values: Any, shape: tuple[int, ...], least: int = 0, most: int = _LARGEST
) -> Ints:
    numbers = _numbers(name, values, shape, least, most)
    if (broken := numbers[numbers % 1 != 0]).size:
        raise ValueError(f"{name} must be whole, not {broken[0]:g}")
    return numbers.astype(np.int64)


def _rows(name: str, values: Any, stations: int) -> Ints:
    rows = _counts(name, values, (len(values), 4)) if len(values) else np.empty((0, 4), np.int64)
    _counts(f"a station in {name}", rows[:, :2], (len(rows), 2), most=stations - 1)
    _counts(f"an hour in {name}", rows[:, 2], (len(rows),), most=HOURS - 1)
    return rows


def merged(rows: Ints) -> Ints:
    """Add up the counts of each pair and hour. Return the rows sorted, without zeros."""
    _, first, cell = np.unique(cell_keys(rows), return_index=True, return_inverse=True)
    totals = rows[first]
    totals[:, 3] = np.bincount(cell, rows[:, 3])
    return totals[totals[:, 3] != 0]


def cell_keys(rows: Ints) -> Ints:
    """Return one number per row that identifies, and sorts by, its origin, destination and hour."""
    return (rows[:, 0] * _LARGEST + rows[:, 1]) * HOURS + rows[:, 2]
