"""Rules that the advice on racks must keep."""

import polars as pl

from snd_pipeline.settings import Spending


def racks_beyond_budget(
    rack_advice: pl.DataFrame, stations: pl.DataFrame, spending: Spending
) -> list[str]:
    """Each budget sizes every station, keeps the total, and moves and buys no more than it may."""
    today = stations.select("station_id", today="racks")
    total, faults = int(today["today"].sum()), []
    for budget in spending.budgets:
        rows = today.join(rack_advice.filter(budget=budget), on="station_id", how="full")
        if rows["racks"].null_count() or rows["today"].null_count():
            faults.append(f"budget {budget:g} does not have exactly the planned stations")
            continue
        for sizes, new in ("racks", 0), ("racks_with_new", spending.new_racks):
            change = rows[sizes] - rows["today"]
            moved, bought = int((-change).clip(0).sum()), int(change.sum())
            if moved / total > budget + 1e-9 or not 0 <= bought / total <= new + 1e-9:
                faults.append(f"budget {budget:g}: `{sizes}` moves {moved} and adds {bought}")
    return faults
