"""What planners take away: the advice on spending, the proposed sites and the generated days."""

import polars as pl

from snd_pipeline.report.assumptions import assumptions
from snd_pipeline.report.inputs import ReportInputs
from snd_pipeline.report.investment import rows

_READING = (
    "columns that start with model_ are a model's estimates, and other failures are driven",
    "each option was driven alone against today's system, so savings do not add up",
    "failures, rentals and returns are per day, unless the row is that of an hour",
)


def investment_sheets(inputs: ReportInputs) -> dict[str, pl.DataFrame]:
    """Return the sheets that have rows, by title, and then what they assume."""
    tables, stations, sites = inputs.investment, inputs.stations, rows.busiest_sites(inputs)
    if tables.rack_advice.is_empty() and sites.is_empty() and tables.generated_summary.is_empty():
        return {}
    change = pl.col("change")
    sheets = {
        "Spending options": tables.spending_options.sort("rank"),
        "Rack moves": rows.ranked_work(inputs).select(
            "kind",
            "rank",
            origin_id="origin",
            origin_name=_name("origin", stations),
            destination_id="destination",
            destination_name=_name("destination", stations),
            racks="racks",
            model_failures_saved="model_failures_saved",
        ),
        "Rack sizes": rows.advised_sizes(inputs)
        .sort(-change.abs(), "name", "station_id")
        .select(
            *("station_id", "name", "lat", "lon", "racks", "change"),
            racks_after_moves=pl.col("racks") + change,
            racks_after_purchases=pl.col("racks") + pl.col("bought"),
        ),
        "Rack curve": tables.rack_curve.sort("with_new", "budget"),
        "Fleet sizes": tables.fleet_options.sort("bikes"),
        "Proposed stations": sites,
        "Proposed hours": tables.proposed_activity.select(
            "station_id", _name("station_id", sites).alias("name"), pl.exclude("station_id")
        ),
        "Taken from neighbours": tables.proposed_diversions.select(
            "station_id",
            _name("station_id", sites).alias("name"),
            "from_station_id",
            _name("from_station_id", stations).alias("from_name"),
            *("km", "rentals", "returns"),
        ),
        "Synthetic days": rows.generated_cases(inputs).drop("label"),
        "Assumptions": pl.DataFrame({"assumption": _assumed(inputs)}),
    }
    figures = pl.col(pl.Float64).exclude("lat", "lon", "budget")
    return {
        title: sheet.with_columns(figures.round(4))
        for title, sheet in sheets.items()
        if not sheet.is_empty()
    }


def _name(column: str, places: pl.DataFrame) -> pl.Expr:
    return pl.col(column).replace_strict(places["station_id"], places["name"], default=None)


def _assumed(inputs: ReportInputs) -> list[str]:
    """Say what the advice rests on, since its files travel without the page."""
    tables, driven = inputs.investment, inputs.as_driven
    return [
        *_READING,
        f"at most {100 * tables.spending.budget:g}% of the racks move (`spending.budget`)",
        *assumptions(inputs.selection, inputs.model, driven.roads, driven.crew_shifts, plans=False),
        *tables.proposed_summary["diversion_note"],
    ]
