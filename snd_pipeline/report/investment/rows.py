"""The tables of advice with their stations' names, in the order of the page and the exports."""

import polars as pl

from snd_pipeline.advice.spending.tables import MOVE
from snd_pipeline.generated.tables import PROPOSED, SCENARIO, TODAY
from snd_pipeline.report.inputs import ReportInputs

_CASES = {
    TODAY: pl.lit("Today’s demand"),
    SCENARIO: pl.format("Scenario {}", "scenario"),
    PROPOSED: pl.lit("With the proposed sites"),
}


def advised_sizes(inputs: ReportInputs) -> pl.DataFrame:
    """Return `stations` with the `change` that the moves make, and what purchases would add."""
    advice = inputs.investment.rack_advice
    moved = advice.filter(budget=inputs.investment.spending.budget).select("station_id", "change")
    bought = advice.filter(budget=0).select(
        "station_id", bought=pl.col("racks_with_new") - pl.col("racks")
    )
    sizes = inputs.stations
    for part in (moved, bought):
        sizes = sizes.join(part, on="station_id", how="left", validate="1:1", maintain_order="left")
    return sizes.with_columns(pl.col("change", "bought").fill_null(0))


def ranked_work(inputs: ReportInputs) -> pl.DataFrame:
    """Return the moves of racks and then the purchases, each best first."""
    return inputs.investment.rack_moves.sort(pl.col("kind") != MOVE, "rank")


def busiest_sites(inputs: ReportInputs) -> pl.DataFrame:
    """Return the proposed sites, with the most rentals first."""
    return inputs.investment.proposed_stations.sort(-pl.col("rentals"), "station_id")


def neighbours_losses(inputs: ReportInputs) -> pl.DataFrame:
    """Return the rentals a day that each station has and would lose, greatest loss first."""
    today = inputs.hourly_activity.group_by("station_id").agg(pl.sum("rentals").round(6))
    return (
        inputs.investment.proposed_diversions.sort(-pl.col("rentals"), "station_id")
        .group_by("from_station_id")
        .agg(lost=pl.sum("rentals").round(6), mostly_to=pl.first("station_id"))
        .rename({"from_station_id": "station_id"})
        .join(today, on="station_id", validate="1:1")
        .sort(-pl.col("lost"), "station_id")
    )


def generated_cases(inputs: ReportInputs) -> pl.DataFrame:
    """Return the results on generated days with a `label`, today's demand first."""
    label = pl.coalesce(pl.when(case=case).then(words) for case, words in _CASES.items())
    order = pl.col("case").cast(pl.Enum(list(_CASES)))
    summary = inputs.investment.generated_summary
    return summary.sort(order, "scenario", "policy").with_columns(label=label)
