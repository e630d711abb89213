"""Settings of the service network design model (paper 3.2) and of its solver."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeInt, PositiveFloat

from snd_pipeline.clock import HOURS
from snd_pipeline.errors import InputError
from snd_pipeline.settings.section import Hour, Section

_Count = Annotated[int, Field(ge=0, le=10**6)]
_Euros = Annotated[float, Field(ge=0, le=10**6)]
_Daily = _Count | Annotated[tuple[_Count, ...], Field(min_length=HOURS, max_length=HOURS)]
Buffer = _Daily | dict[str, _Daily]


class Model(Section):
    """The parameters of equations (1)-(9). Defaults are the paper's (4.2.1)."""

    bikes: NonNegativeInt | None = None
    """The fleet b. Unset, it is what the station status shows, or else half the racks."""
    lot_size: int = Field(20, ge=1, le=10**6)
    """The most bikes that one service carries (l)."""
    cost_per_km: _Euros = 0.5
    """Euros per kilometre of a service (ct)."""
    day_handling_cost: _Euros = 4.0
    """Euros per bike relocated by day (ch)."""
    night_handling_cost: _Euros = 7.0
    """Euros per bike relocated by night (ch)."""
    first_day_hour: Hour = 8
    """The first hour at the day rate."""
    last_day_hour: Hour = 17
    """The last hour at the day rate, which may lie past midnight."""
    bike_buffer: Buffer = 0
    """Bikes to keep spare (sb): a number or 24 numbers, or a table of either by station id."""
    rack_buffer: Buffer = 0
    """Racks to keep free (sbr), in the same forms."""
    naive_hour: Hour = 5
    """The hour at which a naive plan fills all stations to the same ratio."""
    truck_speed_kmh: PositiveFloat | None = None
    """Lets a long service take more than one hour. Unset, each ends within its hour."""

    def handling_costs(self) -> list[float]:
        """Return ch for each hour."""
        span = (self.last_day_hour - self.first_day_hour) % HOURS
        return [
            self.day_handling_cost
            if (hour - self.first_day_hour) % HOURS <= span
            else self.night_handling_cost
            for hour in range(HOURS)
        ]

    def fleet(self, racks: int) -> int:
        """Return b for a system with this many racks."""
        if self.bikes is None:
            return (racks + 1) // 2
        if self.bikes > racks:
            raise InputError(
                "setting model.bikes",
                f"{self.bikes:,} bikes do not fit in the system's {racks:,} racks",
                "Lower it, or leave it unset for the real fleet or half the racks.",
            )
        return self.bikes


class Solver(Section):
    """How long and with what each plan is solved."""

    backend: Literal["auto", "highs", "gurobi"] = "auto"
    """`auto` uses Gurobi where its licence can take the model, and otherwise HiGHS."""
    time_limit_s: PositiveFloat | None = None
    """Wall-clock seconds per plan. Unset, it grows with the number of stations."""
    gap: float = Field(0.005, ge=0, lt=1)
    """Stop once (cost - bound) / cost is this small."""

    def seconds_for(self, stations: int) -> float:
        """Return the time limit of one plan for a system of this size."""
        return self.time_limit_s or min(max(stations / 10, 5.0), 70.0)
