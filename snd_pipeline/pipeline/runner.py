"""Running one step for one season: compute, validate, and only then publish."""

import logging
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import polars as pl

from snd_pipeline.errors import InputError
from snd_pipeline.lake.lake import Lake, table_file
from snd_pipeline.lake.stamps import Recipe, Stamp, write_stamped
from snd_pipeline.lake.storage import write_bytes
from snd_pipeline.lake.table import Table
from snd_pipeline.lake.validation import schema_faults
from snd_pipeline.pipeline.freshness import Skip, follows, narrowed_version, recipe_for, skip_file
from snd_pipeline.pipeline.step import SeasonSkipped, Step, needed_arguments
from snd_pipeline.pipeline.workbench import Workbench
from snd_pipeline.settings import Settings
from snd_pipeline.versions import digest, product_version

log = logging.getLogger(__name__)

SCHEMA_CHECK = "schema"


@dataclass(frozen=True)
class CheckResult:
    """The result of one check on one table."""

    table: str
    check: str
    faults: list[str]
    warning: bool = False


@dataclass(frozen=True)
class StepResult:
    """What a step left in the lake. It has no stamps if a check kept its tables out."""

    checks: list[CheckResult]
    stamps: dict[str, Stamp] = field(default_factory=dict)
    rewritten: bool = False
    figures: dict[str, dict[str, Any]] = field(default_factory=dict)
    charts: dict[str, bytes] = field(default_factory=dict)


def blocking(checks: Iterable[CheckResult]) -> list[CheckResult]:
    """Return the failed checks that are more than warnings."""
    return [check for check in checks if check.faults and not check.warning]


def run_step(
    step: Step,
    lake: Lake,
    season: str,
    settings: Settings,
    *,
    force: bool = False,
    downstream: Sequence[str] = (),
) -> StepResult:
    """Bring a step's tables up to date.

    Raises SeasonSkipped if the step declines the season. Its earlier tables and those
    `downstream` are then retired, so that no one takes them for current.
    """
    with lake.storage.workspace(season) as scratch:
        bench = Workbench(lake, season, settings, scratch)
        recipe = recipe_for(step, _fetch_inputs(step, bench), lake, season, settings)
        bench.fill_in(step.defaults)
        stored = {} if force else lake.stamps(step.tables, season)
        is_current = follows(stored, recipe)
        narrow = bench.narrowed(step.narrowings)
        version = None if is_current else narrowed_version(step, narrow, recipe)
        if is_current or (version and {x.narrowed_version for x in stored.values()} == {version}):
            if not blocking(checks := _check_stored(step, bench)):
                outcome = _described(step, bench, checks, stored, rewritten=False)
                if is_current:
                    return outcome
                return replace(outcome, stamps=_restamped(bench, stored, recipe))
            log.warning("The stored tables of %s fail their checks, and are made anew", step.name)
            stored = {}
        log.info("%s: %s", season, step.doing)
        wanted = stored if "earlier" in needed_arguments(step.function) else {}
        earlier = {}
        with suppress(pl.exceptions.PolarsError, InputError):  # What is unreadable is made anew.
            earlier = {table: lake.read(table, season) for table in wanted}
        try:
            return _rebuild(step, bench, narrow, recipe, version, earlier)
        except SeasonSkipped as reason:
            lake.retire([*step.tables, *downstream], season, scratch)
            skip = Skip(recipe=recipe, reason=str(reason)).model_dump_json()
            write_bytes(lake.storage, scratch, skip_file(season), skip.encode())
            raise


def check_step(step: Step, lake: Lake, season: str, settings: Settings) -> StepResult:
    """Run a step's checks on its tables as they are stored."""
    with lake.storage.workspace(season) as scratch:
        bench = Workbench(lake, season, settings, scratch)
        for table in step.inputs:
            bench.fetch(table)
        bench.fill_in(step.defaults)
        return StepResult(_check_stored(step, bench))


def _fetch_inputs(step: Step, bench: Workbench) -> dict[str, Stamp]:
    """Fetch the inputs, and refuse a mix that an interrupted or rival run has left."""
    stamps = {table: bench.fetch(table) for table in step.inputs}
    for table, stamp in stamps.items():
        for other, other_stamp in stamps.items():
            outdated = stamp.recipe.inputs.get(other) not in (None, other_stamp.data_version)
            if outdated or (other in stamp.siblings and other_stamp.write_id != stamp.write_id):
                raise InputError(
                    bench.lake.location,
                    f"{table} and {other} of {bench.season} do not belong together",
                    f"Materialise {table} and all that follows it, or use `snd run`, which does.",
                )
    return stamps


def _check_stored(step: Step, bench: Workbench) -> list[CheckResult]:
    checks = []
    for table in step.outputs:
        bench.fetch(table.name)
        faults = [
            fault
            for batch in bench.batches(table.name)
            for fault in schema_faults(table, batch, bench.settings.timezone)
        ]
        checks.append(CheckResult(table.name, SCHEMA_CHECK, faults))
    return _with_invariants(step, bench, checks)


def _with_invariants(step: Step, bench: Workbench, schemas: list[CheckResult]) -> list[CheckResult]:
    """Add the step's own checks, which may assume that the schemas hold."""
    if blocking(schemas):
        return schemas
    return schemas + [
        CheckResult(check.table.name, check.name, bench.call(check.function), check.warning)
        for check in step.checks
    ]


def _restamped(bench: Workbench, stored: dict[str, Stamp], recipe: Recipe) -> dict[str, Stamp]:
    """Keep tables under a new recipe. They remain one write, even if this is interrupted."""
    stamps = {}
    for name, stamp in stored.items():
        rows, renewed = bench.scan(name).collect(), stamp.model_copy(update={"recipe": recipe})
        stamps[name] = write_stamped([rows], bench.new_file(name), renewed)
        bench.lake.storage.publish(bench.files[name], table_file(name, bench.season))
    return stamps


def _rebuild(
    step: Step,
    bench: Workbench,
    narrow: Workbench,
    recipe: Recipe,
    version: str | None,
    earlier: dict[str, pl.DataFrame],
) -> StepResult:
    results = narrow.call(step.function, earlier=earlier)
    blank = Stamp(
        recipe=recipe,
        write_id=uuid.uuid4().hex,
        siblings=step.tables,
        product_version=product_version(),
        narrowed_version=version,
    )
    stamps, schemas = {}, []
    files: dict[str, dict[str, Path]] = {}
    for table, result in zip(step.outputs, results if step.outputs[1:] else [results], strict=True):
        files[table.name] = {}
        if isinstance(result, Mapping):
            files[table.name] = _stage_files(result, bench.scratch)
            result = _file_list(result)
        schemas.append(schema := CheckResult(table.name, SCHEMA_CHECK, []))
        stamps[table.name] = write_stamped(
            _validated(table, result, bench.settings, schema.faults),
            bench.new_file(table.name),
            blank.model_copy(update={"files": tuple(files[table.name])}),
        )
    del results, result  # The checks read the files, and the frames may take gigabytes.
    if blocking(checks := _with_invariants(step, bench, schemas)):
        return StepResult(checks)
    outcome = _described(step, bench, checks, stamps, rewritten=True)
    for name in stamps:
        bench.lake.publish(bench.files[name], name, bench.season, files[name])
    return outcome


def _validated(
    table: Table,
    result: pl.DataFrame | Iterable[pl.DataFrame],
    settings: Settings,
    faults: list[str],
) -> Iterator[pl.DataFrame]:
    """Pass on a table's batches up to the first that breaks its schema, noting why it does."""
    empty = True
    for batch in [result] if isinstance(result, pl.DataFrame) else result:
        faults += schema_faults(table, batch, settings.timezone)
        if faults:
            break
        empty = False
        yield batch
    if empty:
        yield table.empty()


def _stage_files(contents: Mapping[str, bytes], scratch: Path) -> dict[str, Path]:
    paths = {name: scratch / f"{number}.file" for number, name in enumerate(contents)}
    for name, path in paths.items():
        path.write_bytes(contents[name])
    return paths


def _file_list(contents: Mapping[str, bytes]) -> pl.DataFrame:
    rows = [(name, len(data), digest(data.hex())) for name, data in contents.items()]
    return pl.DataFrame(rows, schema=["file", "bytes", "version"], orient="row")


def _described(
    step: Step,
    bench: Workbench,
    checks: list[CheckResult],
    stamps: dict[str, Stamp],
    *,
    rewritten: bool,
) -> StepResult:
    figures = {table.name: bench.call(function) for table, function in step.figures.items()}
    charts = {}
    for table, draw in step.charts.items():
        try:
            charts[table.name] = bench.call(draw)
        except Exception:  # A picture in the UI is no reason to withhold a valid table.
            log.warning("The chart of %s could not be drawn", table.name, exc_info=True)
    return StepResult(checks, stamps, rewritten, figures, charts)
