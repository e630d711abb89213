"""The sentences about spending that the page and `snd run` share."""

import polars as pl

from snd_pipeline.ingest.notes import counted
from snd_pipeline.report.driven.policies import Row
from snd_pipeline.settings import Selection

LEAST_SAVING = 0.05
"""A smaller saving of failures a day would be written as 0.0."""
_BEST_FEW = 3


def best_options(spending_options: pl.DataFrame) -> list[Row]:
    """Return each lever's best option, if it saves anything. Clear gains come before the rest."""
    saving = spending_options.filter(pl.col("failures_saved") >= LEAST_SAVING)
    ordered = saving.sort(~pl.col("proven"), "rank")
    return ordered.filter(pl.col("lever").is_first_distinct()).head(_BEST_FEW).to_dicts()


def option_in_words(option: Row) -> str:
    """Say what an option saves and costs, and how sure both are."""
    chance = "" if option["proven"] else " (which may be chance)"
    euros, each = option["euros_a_year"], option["euros_per_failure"]
    cost = (
        f"for {euros:,.0f} EUR a year, or {each:,.2f} EUR a failure" if euros > 0 else "at no cost"
    )
    default = ", at a default price" if option["default_price"] else ""
    return (
        f"{option['option']}: {option['failures_saved']:,.1f} fewer failures a day{chance} "
        f"{cost}{default}."
    )


def spending_in_words(spending_options: pl.DataFrame) -> list[str]:
    """Return a heading and the two best buys, or else why there is none. Nothing, if untested."""
    if spending_options.is_empty():
        return []
    days = counted(spending_options["days"][0], "unseen day")
    if not (best := best_options(spending_options)):
        return [f"No spending on shifts, bikes or racks saved failures on {days}."]
    return [f"Most for the money, each driven alone on {days}:", *map(option_in_words, best[:2])]


def fleet_advice(fleet_options: pl.DataFrame) -> str:
    """Set the best number of bikes against today's."""
    (best,), (now,) = (fleet_options.filter(mark).to_dicts() for mark in ("best", "current"))
    today = f"today’s {counted(now['bikes'], 'bike')}"
    if best["current"]:
        return f"No other size clearly beat {today}."
    extreme = best["bikes"] in (fleet_options["bikes"].min(), fleet_options["bikes"].max())
    return (
        f"The best size is {best['bikes']:,}, with {best['failures_saved']:,.1f} fewer failures a "
        f"day than {today}.{' No size beyond it was tried.' if extreme else ''}"
    )


def sites_in_words(proposed_stations: pl.DataFrame, selection: Selection) -> str:
    """Give the totals of all proposed sites."""
    rentals, taken, racks = proposed_stations["rentals", "rentals_taken", "racks"].sum().row(0)
    return (
        f"{counted(len(proposed_stations), 'proposed site')} would need {counted(racks, 'rack')}, "
        f"and see an estimated {rentals:,.1f} rentals each {selection.days} day: "
        f"{rentals - taken:,.1f} new, and {taken:,.1f} taken from existing stations."
    )
