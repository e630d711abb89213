"""Plan and drive a tiny synthetic town, which calls each loop with the types that a run does."""

from datetime import date

import polars as pl

from snd_pipeline.commands.warm_up import warm_up_mark
from snd_pipeline.design.solver.annealing import load_annealing
from snd_pipeline.dispatch.operation import Operation
from snd_pipeline.driven.comparison import compare
from snd_pipeline.driven.tables import DRIVEN_TARGETS
from snd_pipeline.driven.trial import Trial
from snd_pipeline.driven.weeks import LastWeeks
from snd_pipeline.forecast import fit_forecast
from snd_pipeline.ingest.tables import LISTED_STATIONS, TRAVEL_TIMES
from snd_pipeline.recommend.recommendation import recommend
from snd_pipeline.replay.holdout import planning_days
from snd_pipeline.settings import Recommendation, Settings
from snd_pipeline.synthetic import CityShape, city_tables

_TOWN = CityShape(4, 40, 60, date(2009, 6, 1), date(2009, 6, 28))


def call_every_loop() -> None:
    """The loops come in the order in which a run needs them."""
    settings, (trips, stations) = Settings(), city_tables(_TOWN)
    brief = Recommendation(failure_cost=settings.dispatch.failure_cost, effort=0.01)
    days = planning_days(trips, settings.replay)
    recommend(trips, stations, days, settings.clustering, settings.model, brief)
    load_annealing()

    listed = pl.concat([LISTED_STATIONS.empty(), stations], how="diagonal")
    forecast = fit_forecast(trips, listed, settings.selection)
    operation = Operation(listed, TRAVEL_TIMES.empty(), forecast, (), settings.roads)
    if weeks := LastWeeks.of(trips.lazy(), listed, settings.driven):
        trial = Trial.of(weeks, operation, settings.selection, settings.dispatch, settings.model)
        compare(trial, DRIVEN_TARGETS.empty(), compare_crews=False)


if __name__ == "__main__":
    call_every_loop()
    warm_up_mark().touch()
