"""One comparison: what shifts, bikes, moved racks and new racks save for each euro a year."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from snd_pipeline.advice.spending import tables as t
from snd_pipeline.ingest.notes import counted
from snd_pipeline.settings import Crew, Prices

_Row = dict[str, Any]

_SAVED, _EUROS = pl.col("failures_saved"), pl.col("euros_a_year")
_AS_DRIVEN = ("failures_saved", "failures_saved_low", "failures_saved_high", "days")


def spending_options(
    rack_curve: pl.DataFrame,
    fleet_options: pl.DataFrame,
    crew_options: pl.DataFrame,
    crew_shifts: pl.DataFrame,
    prices: Prices,
) -> pl.DataFrame:
    """Return the table `spending_options`."""
    rows = [
        *_racks(rack_curve, prices),
        *_bikes(fleet_options, prices),
        *_shifts(crew_options, crew_shifts, prices),
    ]
    yearly = _SAVED * prices.days_a_year
    options = pl.DataFrame(rows, t.SPENDING_OPTIONS.empty().schema).with_columns(
        proven=(pl.col("failures_saved_low") > 0).fill_null(False),
        saved_per_euro=pl.when(_EUROS > 0).then(yearly / _EUROS),
        euros_per_failure=pl.when(_SAVED > 0).then(_EUROS.clip(0) / yearly),
    )
    order = ~pl.col("proven"), "euros_per_failure", -_SAVED
    ranked = options.sort(order, nulls_last=True, maintain_order=True)
    return t.SPENDING_OPTIONS.conform(ranked.with_columns(rank=pl.int_range(1, pl.len() + 1)))


def _racks(rack_curve: pl.DataFrame, prices: Prices) -> Iterator[_Row]:
    driven = rack_curve.drop_nulls("days")
    for row in driven.filter("chosen", pl.col("racks_moved") > 0, with_new=False).to_dicts():
        yield _priced(row, t.MOVED_RACKS, *_work("Move", row, "racks_moved"), prices, "moved_rack")
    for row in driven.filter(pl.col("racks_bought") > 0, budget=0).to_dicts():
        yield _priced(row, t.NEW_RACKS, *_work("Buy", row, "racks_bought"), prices, "new_rack")


def _work(verb: str, row: _Row, advised: str) -> tuple[int, str]:
    """A saving is never priced at fewer racks than were driven to measure it."""
    racks = max(row[advised], row["racks_driven"])
    return racks, f"{verb} {'up to ' * (racks > row[advised])}{counted(racks, 'rack')}"


def _bikes(fleet_options: pl.DataFrame, prices: Prices) -> Iterator[_Row]:
    """Take the best fleet if it is larger, and else the larger one that does most for a bike."""
    more = pl.col("bikes") - pl.col("bikes").filter("current").first()
    larger = fleet_options.with_columns(more=more).filter(pl.col("more") > 0)
    for row in larger.sort("best", _SAVED / pl.col("more")).tail(1).to_dicts():
        option = f"Add {counted(row['more'], 'bike')}"
        yield _priced(row, t.BIKES, row["more"], option, prices, "bike")


def _priced(row: _Row, lever: str, amount: int, option: str, prices: Prices, item: str) -> _Row:
    price = getattr(prices, item)
    return {name: row[name] for name in _AS_DRIVEN} | {
        "lever": lever,
        "amount": amount,
        "option": option,
        "euros_a_year": amount * price,
        "price": f"{_euros(price)} a year for each {item.replace('_', ' ')}",
        "default_price": price == Prices.model_fields[item].default,
    }


def _shifts(options: pl.DataFrame, crew_shifts: pl.DataFrame, prices: Prices) -> Iterator[_Row]:
    """Take the best hours for more shifts."""
    rates = crew_shifts["cost_per_hour"].unique().sort()
    hourly = " to ".join(map(_euros, dict.fromkeys([*rates.head(1), *rates.tail(1)])))
    for today in options.filter("current").to_dicts():
        larger = options.filter("best_hours", pl.col("shifts") > today["shifts"])
        for row in larger.sort("shifts").head(1).to_dicts():
            more = row["shifts"] - today["shifts"]
            yield {name: row[name] for name in _AS_DRIVEN} | {
                "lever": t.SHIFTS,
                "amount": more,
                "option": f"Add {counted(more, 'shift')}, so that crews start at {row['starts']}",
                "euros_a_year": (row["cost"] - today["cost"]) * prices.days_a_year,
                "price": f"{hourly} for each hour of a crew, and its kilometres",
                "default_price": Crew.model_fields["cost_per_hour"].default in rates,
            }


def _euros(amount: float) -> str:
    return f"€{amount:,.2f}".removesuffix(".00")
