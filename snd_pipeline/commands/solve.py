"""`snd solve`: one instance file in, one plan file out, without Dagster."""

import logging
import math
import tempfile
import time
from pathlib import Path

from pydantic import ValidationError

from snd_pipeline import design
from snd_pipeline.design.solver.construction import NoPlanError
from snd_pipeline.errors import InputError
from snd_pipeline.settings.design import Solver

log = logging.getLogger(__name__)

_FLAGS = {"time_limit_s": "--time-limit", "backend": "--solver", "gap": "--gap"}
_WIDE_GAP = 0.02
_LONGEST_START_S = 3.0
_FINISH_S, _FINISH_S_PER_STATION = 0.25, 0.0003


def solve(
    instance: Path, out: Path, time_limit_s: float | None, backend: str, gap: float | None
) -> None:
    """Solve, check and write. The time limit covers the whole command."""
    began = time.monotonic() - _start_up_s()
    solver = _settings(time_limit_s, backend, gap)
    _refuse_unwritable(out, instance)
    parameters = design.read_instance(instance)

    stations = len(parameters.station_ids)
    overhead_s = time.monotonic() - began + _FINISH_S + _FINISH_S_PER_STATION * stations
    seconds = max(solver.seconds_for(stations) - overhead_s, 0.001)
    try:
        plan = design.solve(parameters, solver.model_copy(update={"time_limit_s": seconds}))
    except NoPlanError as error:
        remedy = "Lower the buffers, or change bikes or fixed_fill."
        raise InputError(instance, str(error), remedy) from None
    if faults := design.check_plan(parameters, plan):
        raise RuntimeError(f"the plan failed its check: {'; '.join(faults[:5])}")
    design.write_plan(out, parameters, plan)
    log.info("Wrote %s", out)
    if wants_more_time(plan.stop_reason, plan.gap):
        log.warning(
            "The time limit ended the search, and the plan may be %.1f%% from the optimum. %s",
            *(100 * plan.gap, more_time(solver, stations)),
        )


def wants_more_time(stop_reason: str, gap: float | None) -> bool:
    """Tell whether a solve stopped at its limit with a gap that is worth more time."""
    return stop_reason == "time limit" and (gap or 0) > _WIDE_GAP


def more_time(solver: Solver, stations: int) -> str:
    """Suggest a limit: four times the one that fell short, and no less than twice the default."""
    seconds = max(4 * solver.seconds_for(stations), 2 * Solver().seconds_for(stations))
    return f"More time should narrow that: try --time-limit {10 * math.ceil(seconds / 10)}."


def _start_up_s() -> float:
    """Return how long Python and the imports ran before any clock of ours."""
    # CPU time falls short on a busy machine. Logging is among the first imports, and times itself.
    since_logging_s = logging.makeLogRecord({}).relativeCreated / 1000
    return min(max(time.process_time(), since_logging_s), _LONGEST_START_S)


def _settings(time_limit_s: float | None, backend: str, gap: float | None) -> Solver:
    given = {"time_limit_s": time_limit_s, "backend": backend}
    if gap is not None or time_limit_s is not None:
        given["gap"] = gap or 0.0  # Whoever names a time limit and no gap wants the time used.
    try:
        return Solver.model_validate(given)
    except ValidationError as error:
        fault = error.errors()[0]
        remedy = "See snd solve --help."
        raise InputError(_FLAGS[str(fault["loc"][0])], fault["msg"], remedy) from None


def _refuse_unwritable(out: Path, instance: Path) -> None:
    remedy = "Give --out the name of a new file in a folder that you can write to."
    try:
        if out.exists() and not out.is_file():
            raise InputError(out, "is a folder or a device, not a file", remedy)
        if out.exists() and instance.exists() and out.samefile(instance):
            raise InputError(out, "is the instance itself", remedy)
        with tempfile.TemporaryFile(dir=out.parent):
            pass
    except OSError as error:
        raise InputError(out, f"cannot be written ({error.strerror})", remedy) from error
