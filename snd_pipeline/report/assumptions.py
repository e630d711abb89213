"""What the figures rest on that neither the data nor the user has said."""

import polars as pl

from snd_pipeline.settings import Model, Selection
from snd_pipeline.settings.dispatch import Crew, Roads

_PLAN_COSTS = {
    "day_handling_cost": "{:g} EUR a bike by day",
    "night_handling_cost": "{:g} EUR a bike by night",
    "cost_per_km": "{:.2f} EUR a km",
}
_CREW_COSTS = {"cost_per_hour": "{:g} EUR an hour", "cost_per_km": "{:.2f} EUR a km"}


def assumptions(
    selection: Selection,
    model: Model,
    roads: Roads,
    crew_shifts: pl.DataFrame,
    *,
    plans: bool = True,
) -> list[str]:
    """Return each assumption, with the settings that replace it in backticks."""
    return [
        *system_assumptions(selection, model),
        *_crew_assumptions(roads, crew_shifts),
        *(plan_assumptions(model) if plans else []),
    ]


def system_assumptions(selection: Selection, model: Model) -> list[str]:
    """Return the assumptions under every figure."""
    cases = {
        "a fleet of half the racks (`model.bikes`)": model.bikes is None,
        "no public holidays (`selection.country`)": selection.country is None,
    }
    return [words for words, holds in cases.items() if holds]


def plan_assumptions(model: Model) -> list[str]:
    """Return the prices of the plans that are still the paper's."""
    costs = [
        words.format(getattr(model, name))
        for name, words in _PLAN_COSTS.items()
        if getattr(model, name) == Model.model_fields[name].default
    ]
    return [f"the paper's costs for plans, {', '.join(costs)} (`model`)"] if costs else []


def _crew_assumptions(roads: Roads, crew_shifts: pl.DataFrame) -> list[str]:
    costs = [
        words.format(default)
        for name, words in _CREW_COSTS.items()
        if (crew_shifts[name] == (default := Crew.model_fields[name].default)).any()
    ]
    driving = f"driving at {roads.speed_kmh:g} km/h over {roads.detour:g} times the straight line"
    if roads.streets:
        driving = f"default speeds for each kind of street, from a mean of {roads.speed_kmh:g} km/h"
    cases = {
        "default crews (`crews`)": crew_shifts["chosen"].any(),
        f"crews at {' and '.join(costs)} (`crews`)": costs,
        f"{driving} (`roads`)": roads.travel_times is None,
    }
    return [words for words, holds in cases.items() if holds]
