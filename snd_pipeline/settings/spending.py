"""Settings of the advice on where to spend."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from snd_pipeline.settings.section import Section

_Share = Annotated[float, Field(ge=0, le=1)]
_Size = Annotated[int, Field(ge=1, le=1000)]
_Price = Annotated[float, Field(gt=0, le=10**6)]


class Spending(Section):
    """Which racks may move, and how many may be bought."""

    budget: _Share = 0.05
    """The share of all racks that may move, for the ranked moves and `station_advice`."""
    other_budgets: tuple[_Share, ...] = Field((0.01, 0.025, 0.05, 0.1, 0.2), max_length=20)
    """Further shares, for `rack_advice` and the curve. Zero is always among them."""
    new_racks: _Share = 0.05
    """The racks that may be bought, as a share of today's."""
    module: int = Field(1, ge=1, le=100)
    """Racks are moved and bought in multiples of this."""
    least_racks: _Size = 6
    """No station shrinks below this size. One that is smaller today need not grow."""
    most_racks: _Size | None = None
    """No station grows beyond this size. Unset, twice today's size or 30 more, if that is more."""
    least_by_station: dict[str, _Size] = Field(default_factory=dict)
    """By station id, what replaces `least_racks`."""
    most_by_station: dict[str, _Size] = Field(default_factory=dict)
    """By station id, what replaces `most_racks`."""
    fixed: tuple[str, ...] = ()
    """Ids of stations that keep their size."""
    together_m: float = Field(50.0, ge=0, le=500)
    """Stations within so many metres of each other act as one."""
    drive: bool = True
    """Whether to drive the last weeks with the advised racks, and with other fleets."""

    @property
    def budgets(self) -> list[float]:
        """All of them, in rising order."""
        return sorted({0.0, self.budget, *self.other_budgets})

    @field_validator("fixed", mode="before")
    @classmethod
    def _ids_are_text(cls, given: Any) -> Any:
        if not isinstance(given, list | tuple):
            return given
        return [str(each) if type(each) is int else each for each in given]

    @model_validator(mode="after")
    def _limits_leave_room(self) -> Self:
        if self.most_racks and self.least_racks > self.most_racks:
            raise ValueError(f"least_racks ({self.least_racks}) is above most_racks")
        for station, least in self.least_by_station.items():
            if least > self.most_by_station.get(station, least):
                raise ValueError(f"the least size of station {station!r} is above its greatest")
        return self


class Prices(Section):
    """Euros a year, for `spending_options`. The defaults are placeholders, not quotations."""

    bike: _Price = 600.0
    """One more bike: its price spread over its life, and its upkeep."""
    new_rack: _Price = 200.0
    """One more rack, likewise."""
    moved_rack: _Price = 50.0
    """Moving one rack, spread over the years for which it will stay."""
    days_a_year: int = Field(365, ge=1, le=366)
    """The days on which the system runs. Each is taken to be like those that were driven."""
