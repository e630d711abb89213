"""How plans fare on recorded days: the replay, its baselines, the recommended plan and advice.

Each function makes the tables that its docstring names, from the tables that its arguments are
named after. docs/evaluation.md says how the modules fit together.
"""

from snd_pipeline.evaluate.advice import station_advice
from snd_pipeline.evaluate.check import recommended_faults
from snd_pipeline.evaluate.comparison import replay_plans
from snd_pipeline.evaluate.holdout import planning_days
from snd_pipeline.evaluate.recommendation import recommend, recommended_plan
from snd_pipeline.evaluate.refit import refitted_targets

__all__ = [
    "planning_days",
    "recommend",
    "recommended_faults",
    "recommended_plan",
    "refitted_targets",
    "replay_plans",
    "station_advice",
]
