"""What the driven replay takes from the station status."""

from dataclasses import dataclass

import polars as pl


@dataclass(frozen=True, eq=False)
class Reality:
    """Each field is named after its table. Without status, only `operator_moves` can have rows."""

    observed_days: pl.DataFrame
    operator_moves: pl.DataFrame
    hidden_riders: pl.DataFrame
    demand_corrections: pl.DataFrame
