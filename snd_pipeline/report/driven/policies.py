"""The policies that were driven: their names and their order."""

from typing import Any

import polars as pl

from snd_pipeline.driven.tables import (
    DISPATCHER,
    NO_TRUCKS,
    ONCE_A_SHIFT,
    OPERATOR,
    OPERATOR_REPLAYED,
    RULE_OF_THUMB,
)
from snd_pipeline.report.names import in_order, plan_label

Row = dict[str, Any]

_LABELS = {
    OPERATOR: "Operator, as observed",
    OPERATOR_REPLAYED: "Its moves, replayed",
    DISPATCHER: "Dispatcher",
    RULE_OF_THUMB: "Rule of thumb",
    NO_TRUCKS: "No trucks",
}


def policy_rows(driven_summary: pl.DataFrame) -> list[Row]:
    """Return the rows in the order of display, each with a `label` and its `plan`, if any."""
    rows = []
    for row in driven_summary.to_dicts():
        policy, _, plan = row["policy"].partition(":")
        label = _LABELS.get(policy, policy)
        label += f" to “{plan_label(plan)}”" if plan else ""
        label += f", {ONCE_A_SHIFT}" if row["routes"] == ONCE_A_SHIFT else ""
        rows.append(row | {"label": label, "plan": plan})
    aimed = [f"{RULE_OF_THUMB}:{plan}" for plan in in_order(row["plan"] for row in rows)]
    order = [
        OPERATOR,
        OPERATOR_REPLAYED,
        DISPATCHER,
        RULE_OF_THUMB,
        *aimed,
        NO_TRUCKS,
        *driven_summary["policy"],
    ]
    return sorted(rows, key=lambda row: (order.index(row["policy"]), row["routes"]))


def result_of(driven_summary: pl.DataFrame, policy: str, routes: str) -> Row:
    """Return one policy's row."""
    return driven_summary.filter(policy=policy, routes=routes).row(0, named=True)
