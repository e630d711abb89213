"""Which back end solves a system's sub-models."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from snd_pipeline.clock import HOURS
from snd_pipeline.design.backends import gurobi, highs
from snd_pipeline.design.backends.interface import Backend
from snd_pipeline.errors import InputError

HIGHS = Backend("highs", "asked for", highs.solve_mip, highs.HighsLp)


@contextmanager
def open_backends(wanted: str, stations: int, threads: int) -> Iterator[list[Backend]]:
    """Lend a back end for each thread, or raise InputError if the one wanted cannot be had.

    The first names the solve. Threads that Gurobi's licence has no token for get HiGHS.
    """
    if wanted == "highs":
        yield [HIGHS] * threads
        return
    with gurobi.sessions(threads, HOURS * stations * (2 * stations + 1)) as (sessions, obstacle):
        if not sessions and wanted == "gurobi":
            raise InputError(
                "setting solver.backend (--solver)",
                f"Gurobi was asked for, but {obstacle}",
                "Choose auto or highs, or install gurobipy with a full licence and a free token.",
            )
        reason = "asked for" if wanted == "gurobi" else "its licence can take the model"
        if obstacle:
            reason = f"{reason}; HiGHS helped, as {obstacle}" if sessions else obstacle
        licensed = [Backend("gurobi", reason, each.solve_mip, each.new_lp) for each in sessions]
        yield licensed + [replace(HIGHS, reason=reason)] * (threads - len(sessions))
