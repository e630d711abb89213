"""Services as a dispatcher needs them."""

import polars as pl

from snd_pipeline.design import delay_hours
from snd_pipeline.geo import distance_km
from snd_pipeline.indexing import station_row
from snd_pipeline.report.inputs import ReportInputs

_AXES = ("lat", "lon")


def timetable(inputs: ReportInputs) -> pl.DataFrame:
    """Return every plan's services in the order in which they run, with length and arrival."""
    stations = inputs.stations
    services = inputs.relocation_services.sort("plan", "hour", maintain_order=True)
    ends = services.select(
        station_row(end, stations["station_id"]) for end in ("origin", "destination")
    )
    km = distance_km(*(stations[axis].gather(end).to_numpy() for end in ends for axis in _AXES))
    return services.with_columns(
        distance_km=km.round(2),
        delivery_hour=pl.col("hour") + pl.Series(delay_hours(km, inputs.model.truck_speed_kmh)),
    )
