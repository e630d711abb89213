"""Services as a dispatcher needs them."""

import polars as pl

from snd_pipeline.indexing import station_row
from snd_pipeline.replay.network import Network
from snd_pipeline.report.inputs import ReportInputs


def timetable(inputs: ReportInputs) -> pl.DataFrame:
    """Return every plan's services in the order in which they run, with length and arrival."""
    network = Network.of(inputs.stations, inputs.model)
    services = inputs.relocation_services.sort("plan", "hour", maintain_order=True)
    origin, destination = services.select(
        station_row(end, inputs.stations["station_id"]) for end in ("origin", "destination")
    )
    distance_km = network.distance_km[origin.to_numpy(), destination.to_numpy()]
    return services.with_columns(
        distance_km=distance_km.round(2),
        delivery_hour=pl.col("hour") + pl.Series(network.delay_hours(distance_km)),
    )
