"""The table of what the crews achieve on generated days."""

import polars as pl

from snd_pipeline.driven.tables import DISPATCHER, MEASURES, NO_TRUCKS
from snd_pipeline.lake.table import Column, Table

TODAY, SCENARIO, PROPOSED = "today", "scenario", "proposed"
DRIVEN_MEASURES = ("failures", "failed_rentals", "failed_returns", "bikes_moved")

_FLOWS = ("hourly_activity.rentals", "hourly_activity.returns", "trips.started_at")


def _estimate(name: str, description: str, *, nullable: bool = False) -> dict[str, Column]:
    return {
        name: Column(pl.Float64, description, _FLOWS, minimum=0, nullable=nullable),
        f"{name}_low": Column(pl.Float64, "Its 95% interval's low end.", minimum=0, nullable=True),
        f"{name}_high": Column(pl.Float64, "Its high end.", minimum=0, nullable=True),
    }


GENERATED_SUMMARY = Table(
    "generated_summary",
    "One row per case and policy: daily means over synthetic days, driven by the crews of "
    "`crew_shifts` with hourly routes and no reset. Intervals cover the luck of the draw, and not "
    "errors in the flows. It has no rows if no scenario or proposed site differs from today.",
    key=("case", "scenario", "policy"),
    columns={
        "case": Column(
            pl.String,
            "`today` is the observed demand at today's stations, against which to read the others. "
            "`scenario` is other demand there. `proposed` has all proposed sites open.",
            allowed=(TODAY, SCENARIO, PROPOSED),
        ),
        "scenario": Column(
            pl.String,
            "The scenario's name. Empty text in the other cases.",
            ("scenario_summary.scenario",),
        ),
        "policy": Column(pl.String, "Who moves the bikes.", allowed=(NO_TRUCKS, DISPATCHER)),
        "trips": Column(pl.Float64, "Generated trips, per day.", _FLOWS, minimum=0),
        **{
            name: column
            for measure in DRIVEN_MEASURES
            for name, column in _estimate(measure, f"{MEASURES[measure]}, per day.").items()
        },
        **_estimate(
            "ratio_to_today", "Failures against `today`'s under the same policy.", nullable=True
        ),
        "days": Column(pl.Int32, "Days driven and counted.", minimum=1),
        "stations": Column(pl.Int32, "Stations, with any proposed sites.", minimum=1),
        "racks": Column(pl.Int32, "Their racks.", ("stations.racks",), minimum=0),
        "fleet": Column(pl.Int32, "Bikes. Proposed sites start as full as the rest.", minimum=0),
        "caveat": Column(pl.String, "What a reader must know about the test.", nullable=True),
    },
)
