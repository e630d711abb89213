"""Which back end solves a system's sub-models."""

from snd_pipeline.clock import HOURS
from snd_pipeline.design.backends import gurobi, highs
from snd_pipeline.design.backends.interface import Backend
from snd_pipeline.errors import InputError


def choose_backend(wanted: str, stations: int) -> Backend:
    """Return the back end for a system of this size, or raise InputError if it cannot be had."""
    if wanted == "highs":
        return Backend("highs", "asked for", highs.solve_mip, highs.Lp)
    obstacle = gurobi.obstacle(variables=HOURS * stations * (2 * stations + 1))
    if obstacle is None:
        reason = "asked for" if wanted == "gurobi" else "its licence can take the model"
        return Backend("gurobi", reason, gurobi.solve_mip, gurobi.Lp)
    if wanted == "gurobi":
        raise InputError(
            "setting solver.backend (--solver)",
            f"Gurobi was asked for, but {obstacle}",
            "Choose auto or highs, or install gurobipy with a full licence.",
        )
    return Backend("highs", obstacle, highs.solve_mip, highs.Lp)
