"""The variables of the templates in web/investment/."""

from typing import Any

import polars as pl

from snd_pipeline.advice.spending.tables import BUY, MOVE
from snd_pipeline.driven.tables import DISPATCHER, NO_TRUCKS
from snd_pipeline.indexing import station_row
from snd_pipeline.report.inputs import ReportInputs
from snd_pipeline.report.investment import rows, words
from snd_pipeline.report.names import station_names

MOVES_LISTED = 8
_PURCHASES_LISTED = 5
_SITES_LISTED = 200
_NEIGHBOURS_LISTED = 8


def investment_facts(inputs: ReportInputs) -> dict[str, Any]:
    """Return a variable for each part. That of a part with nothing to show is None."""
    tables = inputs.investment
    best = words.best_options(tables.spending_options)
    return {
        "spending": {
            "best": best,
            "first": words.option_in_words(best[0]) if best else None,
            "options": tables.spending_options.sort("rank").to_dicts(),
            "drive": tables.spending.drive,
            "caveats": _distinct(tables.rack_curve["caveat"], tables.fleet_options["caveat"]),
        },
        "racks": _racks(inputs),
        "sites": _sites(inputs),
        "generated": _generated(inputs),
    }


def _distinct(*sentences: pl.Series) -> list[str]:
    return pl.concat(sentences).drop_nulls().unique(maintain_order=True).to_list()


def _racks(inputs: ReportInputs) -> dict[str, Any] | None:
    stations, curve = inputs.stations, inputs.investment.rack_curve
    if curve.is_empty():
        return None
    ends = ("origin", "destination")
    work = rows.ranked_work(inputs).with_columns(
        *(station_names(end, stations).alias(f"{end}_name") for end in ends),
        *(station_row(end, stations["station_id"]) for end in ends),
    )
    moves, purchases = work.filter(kind=MOVE), work.filter(kind=BUY)
    return {
        "chosen": curve.filter("chosen", ~pl.col("with_new")).row(0, named=True),
        "model_failures": curve.filter(budget=0, with_new=False)["model_failures"].item(),
        "moves": moves.head(MOVES_LISTED).to_dicts(),
        "more_moves": max(len(moves) - MOVES_LISTED, 0),
        "purchases": purchases.head(_PURCHASES_LISTED).to_dicts(),
        "more_purchases": max(len(purchases) - _PURCHASES_LISTED, 0),
        "bought": purchases["racks"].sum(),
    }


def _sites(inputs: ReportInputs) -> dict[str, Any] | None:
    tables, stations = inputs.investment, inputs.stations
    if tables.proposed_summary.is_empty():
        return None
    sites = rows.busiest_sites(inputs)
    named = sites.with_columns(
        name=station_names("station_id", sites),
        nearest=station_names("nearest_station_id", stations),
    ).with_row_index("number", 1)
    listed = named.head(_SITES_LISTED)
    cautions = listed.drop_nulls("caution").group_by("caution", maintain_order=True).agg("name")
    losses = rows.neighbours_losses(inputs).filter(pl.col("lost") >= words.LEAST_SAVING)
    return tables.proposed_summary.row(0, named=True) | {
        "totals": words.sites_in_words(sites, inputs.selection),
        "listed": listed.to_dicts(),
        "cautions": cautions.to_dicts(),
        "losses": losses.head(_NEIGHBOURS_LISTED)
        .with_columns(
            name=station_names("station_id", stations), mostly_to=station_names("mostly_to", sites)
        )
        .to_dicts(),
    }


def _generated(inputs: ReportInputs) -> dict[str, Any] | None:
    if (cases := rows.generated_cases(inputs)).is_empty():
        return None
    idle = cases.filter(policy=NO_TRUCKS).select("label", with_no_trucks="failures")
    driven = cases.filter(policy=DISPATCHER).join(
        idle, on="label", how="left", validate="1:1", maintain_order="left"
    )
    return {
        "days": cases["days"][0],
        "cases": driven.to_dicts(),
        "caveats": _distinct(cases["caveat"]),
    }
