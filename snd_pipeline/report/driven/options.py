"""How many crews, and when."""

from itertools import pairwise

import polars as pl

from snd_pipeline.ingest.notes import counted
from snd_pipeline.report.driven.headline import doubt
from snd_pipeline.report.driven.policies import Row

_LEAST_SHOWN = 0.05
"""A smaller change in failures a day would be written as 0.0."""


def option_rows(crew_options: pl.DataFrame) -> list[Row]:
    """Return the options by number of shifts, the best hours first.

    Each at the best hours has the failures `saved` against the next smaller one, and their `price`.
    """
    ordered = crew_options.sort("shifts", ~pl.col("best_hours"), "failures", "starts")
    rows: list[Row] = [row | {"saved": None, "price": None} for row in ordered.to_dicts()]
    for fewer, more in pairwise(row for row in rows if row["best_hours"]):
        more["saved"] = saved = fewer["failures"] - more["failures"]
        if saved >= _LEAST_SHOWN:
            more["price"] = (more["cost"] - fewer["cost"]) / saved
    return rows


def crew_advice(crew_options: pl.DataFrame) -> list[str]:
    """Set today's crews against their best hours, the next larger number and the next smaller."""
    rows = option_rows(crew_options)
    now = next((row for row in rows if row["current"]), None)
    if now is None:
        return []
    best = [row for row in rows if row["best_hours"] and not row["current"]]
    others = [
        *(row for row in best if row["shifts"] == now["shifts"]),
        *[row for row in best if row["shifts"] > now["shifts"]][:1],
        *[row for row in best if row["shifts"] < now["shifts"]][-1:],
    ]
    return [_against(other, now) for other in others]


def _against(other: Row, now: Row) -> str:
    saved, extra = now["failures"] - other["failures"], other["cost"] - now["cost"]
    name = f"{counted(other['shifts'], 'shift')} ({other['starts']})"
    money = f"{abs(extra):,.0f} EUR {'less' if extra < 0 else 'more'}"
    if abs(saved) < _LEAST_SHOWN:
        change = f"as many failures for {money} a day"
    else:
        change = f"{abs(saved):,.1f} {'fewer' if saved > 0 else 'more'} failures a day"
        change += "" if _are_apart(other, now) else doubt(other, "ratio_to_current")
        change += f" for {money}"
        if other["shifts"] != now["shifts"] and saved * extra > 0:
            change += f", or {extra / saved:,.0f} EUR a failure"
    return f"With {name if other['shifts'] else 'no trucks'}: {change}."


def _are_apart(*rows: Row) -> bool:
    """Say whether the intervals do not meet. A ratio to a handful of failures cannot show that."""
    lows, highs = ([row[f"failures_{end}"] for row in rows] for end in ("low", "high"))
    return None not in lows + highs and max(lows) > min(highs)
