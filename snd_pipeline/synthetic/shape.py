"""The size of a synthetic city."""

from dataclasses import dataclass
from datetime import date

TIMEZONE = "Europe/Vienna"
FEWEST_RACKS = 8


@dataclass(frozen=True)
class CityShape:
    """Equal shapes give equal cities.

    `trips_per_day` is the mean over the working days of April to October, faulty rows aside.
    """

    stations: int
    racks: int
    trips_per_day: int
    first_day: date
    last_day: date
    seed: int = 0

    def __post_init__(self) -> None:
        if self.stations < 1 or self.racks < FEWEST_RACKS * self.stations:
            raise ValueError(f"A city needs a station, and {FEWEST_RACKS} racks for each")
        if self.trips_per_day < 1 or self.last_day < self.first_day:
            raise ValueError("A city needs a day with trips")


VIENNA = CityShape(
    stations=59,
    racks=1253,
    trips_per_day=1569,
    first_day=date(2008, 1, 1),
    last_day=date(2009, 12, 31),
)
"""The size of Citybike Wien as paper 4.1 reports it."""
