"""The tables of where to spend, with round figures that fit their declarations."""

import numpy as np
import polars as pl

from snd_pipeline.advice.sites import tables as sites
from snd_pipeline.advice.spending import tables as spent
from snd_pipeline.generated.tables import GENERATED_SUMMARY
from snd_pipeline.report import InvestmentInputs
from snd_pipeline.settings.spending import Spending

BUDGETS = (0.0, 0.01, 0.05, 0.2)


def made_up_investment(maker, stations, weeks, proposed):
    """Return the tables. `maker` draws the columns that are not given, and `proposed` are names."""
    tested = _driven(maker, weeks)
    return InvestmentInputs(
        spending=Spending(),
        **_racks(maker, stations, weeks),
        **{name: frame if weeks else frame.clear() for name, frame in tested.items()},
        **_sites(maker, stations, proposed),
    )


def _with_intervals(name, value, weeks):
    ends = {"_low": 0.8, "_high": 1.2}
    return {name: value} | {name + end: value * ends[end] if weeks > 1 else None for end in ends}


def _as_driven(failures, weeks):
    return {
        **_with_intervals("failures", failures, weeks),
        **_with_intervals("ratio_to_current", failures / 8, weeks),
        **_with_intervals("failures_saved", 8 - failures, weeks),
        "days": 7 * weeks or None,
        "caveat": None,
    }


def _racks(maker, stations, weeks):
    """In pairs of stations from the first on, one gives four racks to the next."""
    pairs = max(len(stations) // 6, len(stations) > 1)
    givers, takers = maker.ids[0 : 2 * pairs : 2], maker.ids[1 : 2 * pairs : 2]
    station, budget = pl.col("station_id"), pl.col("budget")
    gives, takes = (station.is_in(ids.implode()).cast(pl.Int32) for ids in (givers, takers))
    change = 4 * (takes - gives) * (budget > 0)
    racks = station.replace_strict(maker.ids, maker.racks) + change
    ratio = 1 / (1 + 20 * budget + pl.col("with_new"))
    return {
        "rack_advice": maker.table(
            spent.RACK_ADVICE,
            {"budget": BUDGETS, "station_id": maker.ids},
            racks=racks,
            change=change,
            racks_with_new=racks + 4 * takes,
        ),
        "rack_moves": maker.table(
            spent.RACK_MOVES,
            {"kind": (spent.BUY, spent.MOVE), "rank": range(1, pairs + 1)},
            origin=pl.when(kind=spent.MOVE).then(pl.concat([givers, givers])),
            destination=pl.concat([takers, takers]),
            racks=4,
            model_failures_saved=1.9 / pl.col("rank"),
        ),
        "rack_curve": maker.table(
            spent.RACK_CURVE,
            {"with_new": (False, True), "budget": BUDGETS},
            chosen=budget == 0.05,
            racks_moved=(80 * pairs * budget).round(),
            racks_bought=4 * pairs * pl.col("with_new"),
            racks_driven=None,
            stations_changed=2 * pairs,
            model_ratio=ratio,
            **_as_driven(pl.when(budget.is_in([0.0, 0.05]) & (weeks > 0)).then(8 * ratio), weeks),
        ),
    }


def _driven(maker, weeks):
    bikes, saved, euros = pl.col("bikes"), pl.col("failures_saved"), pl.col("euros_a_year")
    options = pl.DataFrame(
        [
            (spent.MOVED_RACKS, "Move 8 racks", 4.0, 400.0, "€50 a rack a year"),
            (spent.MOVED_RACKS, "Move 32 racks", 6.4, 1600.0, "€50 a rack a year"),
            (spent.NEW_RACKS, "Buy 8 racks", 4.0, 1600.0, "€200 a rack a year"),
            (spent.BIKES, "Add 20 bikes", 2.0, 12000.0, "€600 a bike a year"),
            (spent.SHIFTS, "Add 1 shift", 3.0, 98550.0, "€30 an hour"),
        ],
        ["lever", "option", "failures_saved", "euros_a_year", "price"],
        orient="row",
    )
    cases = pl.DataFrame({"case": ["scenario", "today"], "scenario": ["high", ""]})
    runs = cases.join(pl.DataFrame({"policy": ["dispatcher", "no_trucks"]}), how="cross")
    runs = runs.sort("case", "policy")
    return {
        "fleet_options": maker.table(
            spent.FLEET_OPTIONS,
            {"bikes": (80, 100, 120, 140)},
            current=bikes == 100,
            best=bikes == 120,
            **_as_driven(6 + (bikes - 120) ** 2 / 200, weeks),
        ),
        "spending_options": maker.table(
            spent.SPENDING_OPTIONS,
            {"rank": range(1, len(options) + 1)},
            **options.to_dict(),
            proven=weeks > 1,
            default_price=options["lever"] != spent.NEW_RACKS,
            days=7 * weeks,
        ).with_columns(
            **_with_intervals("failures_saved", saved, weeks),
            saved_per_euro=365 * saved / euros,
            euros_per_failure=euros / (365 * saved),
        ),
        "generated_summary": maker.table(
            GENERATED_SUMMARY,
            {"row": range(len(runs))},
            **runs.to_dict(),
            **_with_intervals("failures", pl.Series([30.0, 500.0, 10.0, 200.0]), weeks),
            **_with_intervals("ratio_to_today", pl.Series([3.0, 2.5, 1.0, 1.0]), weeks),
            days=14,
            caveat=None,
        ),
    }


def _sites(maker, stations, names):
    """Each site lies beside a station, and takes a fifth of its rentals from it."""
    ids = pl.Series([f"site {number}" for number in range(len(names))], dtype=pl.String)
    beside = stations[np.arange(len(names)) % len(stations)]
    rentals = pl.Series(10.0 * np.arange(1, len(names) + 1))
    site = {"station_id": ids}
    return {
        "proposed_stations": maker.table(
            sites.PROPOSED_STATIONS,
            site,
            name=pl.Series(names, dtype=pl.String),
            lat=beside["lat"] + 0.002,
            lon=beside["lon"],
            rentals=rentals,
            rentals_low=rentals / 2,
            rentals_high=rentals * 2,
            returns=rentals,
            racks=15,
            planned_racks=None,
            cluster=pl.lit("working"),
            rentals_taken=rentals / 5,
            nearest_station_id=beside["station_id"],
            nearest_km=0.222,
            caution=None,
        ),
        "proposed_activity": maker.table(sites.PROPOSED_ACTIVITY, site | {"hour": range(24)}),
        "proposed_diversions": maker.table(
            sites.PROPOSED_DIVERSIONS,
            site,
            from_station_id=beside["station_id"],
            rentals=rentals / 5,
        ),
        "proposed_summary": maker.table(
            sites.PROPOSED_SUMMARY,
            {"source": ["sites.csv"]},
            sites=len(names),
            left_out=None,
            features=None,
            features_unused=None,
            stations_scored=len(stations),
            log_error=0.41,
            log_error_nearest=0.52,
            error=6.1,
            error_nearest=7.4,
            coverage=0.83,
            diversion_basis=pl.lit("default"),
            diversion_note=pl.lit("No station opened, so a default is used."),
        ).head(min(len(names), 1)),
    }
