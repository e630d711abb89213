"""The tables of the driven replay, from the tables and settings that they are made of."""

import polars as pl

from snd_pipeline.dispatch.operation import Operation
from snd_pipeline.driven.operator.reality import Reality
from snd_pipeline.driven.tables import DRIVEN_TABLES
from snd_pipeline.driven.weeks import LastWeeks
from snd_pipeline.settings import Dispatch, Driven, Model, Selection


def driven_results(
    recent_trips: pl.LazyFrame,
    driven_targets: pl.DataFrame,
    operation: Operation,
    selection: Selection,
    model: Model,
    dispatch: Dispatch,
    driven: Driven,
    reality: Reality,
) -> list[pl.DataFrame]:
    """Return DRIVEN_TABLES, which have no rows if the trips are too few to hold out a week."""
    # These load Numba, which loading the asset definitions must not.
    from snd_pipeline.driven.comparison import compare
    from snd_pipeline.driven.operator.rivalry import against_operator
    from snd_pipeline.driven.trial import Trial

    if (weeks := LastWeeks.of(recent_trips, operation.listed_stations, driven)) is None:
        return [table.empty() for table in DRIVEN_TABLES]
    trial = Trial.of(weeks, operation, selection, dispatch, model, reality.demand_corrections)
    return [*compare(trial, driven_targets, driven.compare_crews), against_operator(trial, reality)]
