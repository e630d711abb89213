"""Settings of the service network design model (paper 3.2) and of its solver."""

from typing import Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from snd_pipeline.clock import HOURS
from snd_pipeline.errors import InputError
from snd_pipeline.settings.section import Hour, Section


class Model(Section):
    """The parameters of equations (1)-(9). Defaults are the paper's (4.2.1)."""

    bikes: NonNegativeInt | None = None
    """The fleet b. Unset, it is half the racks, rounded up."""
    lot_size: PositiveInt = 20
    """The most bikes that one service carries (l)."""
    cost_per_km: NonNegativeFloat = 0.5
    """Euros per kilometre of a service (ct)."""
    day_handling_cost: NonNegativeFloat = 4.0
    """Euros per bike relocated by day (ch)."""
    night_handling_cost: NonNegativeFloat = 7.0
    """Euros per bike relocated by night (ch)."""
    first_day_hour: Hour = 8
    """The first hour at the day rate."""
    last_day_hour: Hour = 17
    """The last hour at the day rate."""
    naive_hour: Hour = 5
    """The hour at which a naive plan fills all stations to the same ratio."""
    truck_speed_kmh: PositiveFloat | None = None
    """Lets a long service take more than one hour. Unset, each ends within its hour."""

    def handling_costs(self) -> list[float]:
        """Return ch for each hour."""
        day = range(self.first_day_hour, self.last_day_hour + 1)
        return [
            self.day_handling_cost if hour in day else self.night_handling_cost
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
                "Lower it, or leave it unset to use half the racks.",
            )
        return self.bikes


class Solver(Section):
    """How long and with what each plan is solved."""

    backend: Literal["auto", "highs", "gurobi"] = "auto"
    """`auto` uses Gurobi where its licence can take the model, and otherwise HiGHS."""
    time_limit_s: PositiveFloat | None = None
    """Wall-clock seconds per plan. Unset, it grows with the number of stations."""
    gap: float = Field(0.0, ge=0, lt=1)
    """Stop once (cost - bound) / cost is this small."""
    warning_gap: float = Field(0.05, ge=0, le=1)
    """A plan with a wider gap gets a warning."""
