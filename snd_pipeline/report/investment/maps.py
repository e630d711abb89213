"""The advice in the compact form that the page's maps read. A station is its row in `stations`."""

from typing import Any

import polars as pl

from snd_pipeline.advice.spending.tables import MOVE
from snd_pipeline.indexing import station_row
from snd_pipeline.report.inputs import ReportInputs
from snd_pipeline.report.investment import rows
from snd_pipeline.report.investment.facts import MOVES_LISTED
from snd_pipeline.report.maps.network import project_km
from snd_pipeline.report.names import station_names
from snd_pipeline.report.palette import RACKS, SITES


def investment_data(inputs: ReportInputs) -> dict[str, Any]:
    """Return each station's change of size, the listed moves, the sites and what they take."""
    stations, sites = inputs.stations, rows.busiest_sites(inputs)
    ids = stations["station_id"]
    moves = rows.ranked_work(inputs).filter(kind=MOVE).head(MOVES_LISTED)
    east_km, north_km = project_km(sites, stations)
    return {
        "rackAdvice": {
            "colours": list(RACKS.values()),
            "changes": rows.advised_sizes(inputs)["change"].to_list(),
            "moves": moves.select(
                station_row("origin", ids), station_row("destination", ids), bikes="racks"
            ),
        },
        "proposed": {
            "colours": list(SITES.values()),
            "sites": sites.select(
                pl.col("rentals", "rentals_low", "rentals_high").round(1),
                "racks",
                name=station_names("station_id", sites),
                nearest=station_row("nearest_station_id", ids),
                spacing=pl.col("nearest_km").round(3),
                east=east_km.round(3),
                north=north_km.round(3),
            ),
            "losses": rows.neighbours_losses(inputs)
            .select(station=station_row("station_id", ids), lost=pl.col("lost").round(1))
            .filter(pl.col("lost") > 0),
        },
    }
