"""A system's stations, roads and crews, from the tables and settings that describe them."""

from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snd_pipeline.dispatch.crews import allowed_stations, placed_crews
from snd_pipeline.dispatch.roads import RoadMap
from snd_pipeline.dispatch.tables import CREW_SHIFTS
from snd_pipeline.errors import InputError
from snd_pipeline.forecast import hourly_rates
from snd_pipeline.forecast.rates import daily_rentals
from snd_pipeline.lives.closures import is_closed
from snd_pipeline.settings.dispatch import WEEKDAYS, Crew, Dispatch, Roads
from snd_pipeline.settings.selection import Selection

if TYPE_CHECKING:
    from snd_pipeline.dispatch.router import Router


@dataclass(frozen=True, eq=False)
class Operation:
    """Each field is named after its table or its section of the settings."""

    listed_stations: pl.DataFrame
    travel_times: pl.DataFrame
    forecast: pl.DataFrame
    crews: tuple[Crew, ...]
    roads: Roads
    _allowed: dict[object, NDArray[np.bool_]] = field(default_factory=dict, init=False)

    @cached_property
    def road_map(self) -> RoadMap:
        depots = [crew.depot for crew in self.crews if crew.depot]
        return RoadMap.of(self.listed_stations, self.roads, self.travel_times).including(depots)

    @cached_property
    def crews_in_force(self) -> tuple[Crew, ...]:
        """The crews of the settings, or else chosen ones, each with a depot."""
        usual = dict(daily_rentals(self.forecast).iter_rows())
        trips = np.array([usual.get(x, 0.0) for x in self.listed_stations["station_id"]])
        return placed_crews(self.crews, self.listed_stations, self.road_map, trips)

    def require_work(self) -> None:
        """Refuse a crew that can serve no station, as when its depot's lat and lon are swapped."""
        for crew in self.crews_in_force:
            if not self.stations_in_reach(crew):
                raise InputError(
                    f"setting crews, crew {crew.name!r}",
                    f"from its depot {crew.depot!r} it cannot get to any of its stations and "
                    "back within its shift",
                    "Check its depot, which is an id or [lat, lon], its hours and its stations.",
                )

    def stations_in_reach(self, crew: Crew) -> int:
        """Count the stations that a crew may serve, and has the time to move a bike at."""
        depot, minutes = self.road_map.depot_of(crew), self.road_map.minutes
        takes = minutes[depot] + self.roads.stop_minutes + self.roads.minutes_per_bike
        in_time = takes + minutes[:, depot] <= crew.shift_minutes - crew.break_minutes
        return int((self.may_serve(crew) & in_time).sum())

    @cached_property
    def racks(self) -> NDArray[np.int64]:
        """By place. Zero where there is no station to serve."""
        served = pl.when(pl.col("reason").is_null()).then("racks").fill_null(0)
        racks = self.listed_stations.select(served).to_series().to_numpy()
        return self.road_map.by_place(racks.astype(np.int64))

    def may_serve(self, crew: Crew) -> NDArray[np.bool_]:
        """By place. Crews with the same stations share the array, so do not change it."""
        if crew.stations not in self._allowed:
            allowed = allowed_stations(crew, self.listed_stations)
            self._allowed[crew.stations] = self.road_map.by_place(allowed)
        return self._allowed[crew.stations]

    def closed(self, day: date) -> NDArray[np.bool_]:
        """By place, whether a station is closed on a day."""
        return self.road_map.by_place(self.listed_stations.select(is_closed(day)).to_numpy()[:, 0])

    def router(self, forecast: pl.DataFrame, selection: Selection, dispatch: Dispatch) -> "Router":
        """Return the dispatcher's policy under a forecast, which need not be the latest."""
        from snd_pipeline.dispatch.router import Router

        rates = hourly_rates(forecast, self.listed_stations["station_id"])
        rentals, returns = map(self.road_map.by_place, rates)
        return Router(self.road_map, self.racks, rentals, returns, selection, dispatch)


def crew_shifts(operation: Operation) -> pl.DataFrame:
    """Return the table `crew_shifts`."""
    operation.require_work()
    road_map = operation.road_map
    rows = []
    for crew in operation.crews_in_force:
        depot = road_map.depot_of(crew)
        rests_at = datetime.combine(datetime.min, crew.starts) + timedelta(
            minutes=crew.break_offset
        )
        rows.append(
            crew.model_dump(exclude={"name"})
            | {
                "crew": crew.name,
                "chosen": not operation.crews,
                "starts": f"{crew.starts:%H:%M}",
                "weekdays": " ".join(day for day in WEEKDAYS if day in crew.weekdays),
                "break_at": f"{rests_at:%H:%M}" if crew.break_minutes else None,
                "depot": crew.depot if isinstance(crew.depot, str) else None,
                "depot_lat": road_map.lat[depot],
                "depot_lon": road_map.lon[depot],
                "stations": operation.stations_in_reach(crew),
            }
        )
    return pl.DataFrame(rows, schema=CREW_SHIFTS.empty().schema)
