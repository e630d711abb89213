"""Assets and their checks, made from the pipeline's steps by one factory."""

import inspect
import warnings
from collections.abc import Iterator, Sequence
from datetime import timedelta

import dagster as dg

from snd_pipeline.defs.assets.failures import plain_failures
from snd_pipeline.defs.assets.logs import forwarded_logs
from snd_pipeline.defs.assets.metadata import picture, stamp_metadata, table_metadata
from snd_pipeline.defs.assets.skips import skip_events
from snd_pipeline.defs.assets.sources import read_sources
from snd_pipeline.defs.bookkeeping import SECTIONS_READ, why_skipped
from snd_pipeline.defs.instance import SOLVER_POOL
from snd_pipeline.defs.names import UNPREFIXED, Names
from snd_pipeline.defs.resources import LakeResource, lake_of
from snd_pipeline.errors import InputError
from snd_pipeline.ingest.tables import SOURCE_FILES
from snd_pipeline.lake.lake import Lake
from snd_pipeline.lake.table import Table
from snd_pipeline.lake.validation import schema_faults
from snd_pipeline.pipeline.runner import (
    SCHEMA_CHECK,
    CheckResult,
    StepResult,
    blocking,
    check_step,
    run_step,
)
from snd_pipeline.pipeline.step import SeasonSkipped, Step
from snd_pipeline.pipeline.steps import downstream_of

FAULTS_SHOWN = 20

# Tables are rewritten only when their inputs change, so an old one means no new trips.
FRESHNESS = dg.FreshnessPolicy.time_window(
    warn_window=timedelta(days=35), fail_window=timedelta(days=100)
)

Events = Iterator[dg.MaterializeResult | dg.AssetCheckResult]


def _spec(
    names: Names, table: Table, group: str, deps: Sequence[dg.AssetKey], code: str | None = None
) -> dg.AssetSpec:
    return dg.AssetSpec(
        names.key(table.name),
        description=table.description,
        group_name=names.of(group),
        deps=deps,
        partitions_def=names.seasons,
        code_version=code,
        metadata=table_metadata(table, names),
        freshness_policy=FRESHNESS,
        kinds={"polars", "parquet"},
        skippable=True,
    ).with_io_manager_key(names.reader)


def _step_spec(names: Names, table: Table, step: Step) -> dg.AssetSpec:
    deps = [
        names.key("settings", name) if name in SECTIONS_READ else names.key(name)
        for name in step.dependencies(table)
    ]
    return _spec(names, table, step.stage.name, deps, step.code_version)


def _check_spec(
    names: Names, table: Table, name: str, description: str | None
) -> dg.AssetCheckSpec:
    with warnings.catch_warnings():
        # Partitioned checks are a preview, which the exact pin on Dagster makes safe to use.
        warnings.simplefilter("ignore", dg.PreviewWarning)
        return dg.AssetCheckSpec(
            name, asset=names.key(table.name), description=description, partitions_def=names.seasons
        )


def _schema_spec(names: Names, table: Table) -> dg.AssetCheckSpec:
    description = "Types, ranges, nulls and keys hold for every row."
    return _check_spec(names, table, SCHEMA_CHECK, description)


def _check_result(names: Names, verdict: CheckResult) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(
        passed=not verdict.faults,
        asset_key=names.key(verdict.table),
        check_name=verdict.check,
        severity=dg.AssetCheckSeverity.WARN if verdict.warning else dg.AssetCheckSeverity.ERROR,
        metadata={"faults": len(verdict.faults)}
        | (
            {"examples": dg.MetadataValue.json(verdict.faults[:FAULTS_SHOWN])}
            if verdict.faults
            else {}
        ),
    )


def _check_results(
    context: dg.AssetExecutionContext, names: Names, verdicts: Sequence[CheckResult]
) -> Iterator[dg.AssetCheckResult]:
    """Report the selected checks, and fail the step if any check found an error."""
    for verdict in verdicts:
        key = dg.AssetCheckKey(names.key(verdict.table), verdict.check)
        if key in context.selected_asset_check_keys:
            yield _check_result(names, verdict)
    if failed := blocking(verdicts):
        found = "; ".join(f"{v.table} fails {v.check}: {v.faults[0]}" for v in failed)
        raise dg.Failure(f"{found}. No stored table was replaced.", allow_retries=False)


def _require_season(lake: Lake, season: str) -> None:
    """A shared set of partitions holds other people's keys too, which must not become paths."""
    if season not in lake.seasons(SOURCE_FILES.name):
        raise InputError(season, "no trip starts in this season", "Choose another partition.")


def source_files_asset(names: Names, upstream: Sequence[dg.AssetKey]) -> dg.AssetsDefinition:
    """Make the first of a season's assets, which picks up new files."""
    name = SOURCE_FILES.name

    @dg.multi_asset(
        name=names.of(name),
        specs=[_spec(names, SOURCE_FILES, "ingest", upstream)],
        check_specs=[_schema_spec(names, SOURCE_FILES)],
        can_subset=True,
        required_resource_keys={names.lake},
    )
    def asset(context: dg.AssetExecutionContext) -> Events:
        season, lake = context.partition_key, lake_of(context.op_execution_context, names).open()
        with plain_failures():
            if context.selected_asset_keys:
                read_sources(context.op_execution_context, names)
            _require_season(lake, season)
            listing = lake.read(name, season)
        if context.selected_asset_keys and (stamp := lake.stamp(name, season)):
            yield dg.MaterializeResult(
                asset_key=names.key(name),
                data_version=dg.DataVersion(stamp.data_version),
                metadata=table_metadata(SOURCE_FILES, names)
                | stamp_metadata(lake, name, season, stamp),
            )
        faults = schema_faults(SOURCE_FILES, listing, None)
        yield from _check_results(context, names, [CheckResult(name, SCHEMA_CHECK, faults)])

    return asset


def _outcome(step: Step, resource: LakeResource, season: str, *, only_checks: bool) -> StepResult:
    lake, settings = resource.open(), resource.settings()
    _require_season(lake, season)
    lacks_input = not all(lake.stamp(table, season) for table in step.inputs)
    if lacks_input and (reason := why_skipped(lake, season, settings)):
        raise SeasonSkipped(reason)
    if only_checks:
        return check_step(step, lake, season, settings)
    downstream = downstream_of(step)
    return run_step(step, lake, season, settings, force=resource.force, downstream=downstream)


def step_assets(step: Step, names: Names = UNPREFIXED) -> dg.AssetsDefinition:
    """Make a step's tables into assets.

    Checks run inside the step, before the write. A blocking check would run after it, and
    leave the bad file in the lake for later runs to read.
    """

    @dg.multi_asset(
        name=names.of(step.name),
        specs=[_step_spec(names, table, step) for table in step.outputs],
        check_specs=[
            *(_schema_spec(names, table) for table in step.outputs),
            *(
                _check_spec(names, check.table, check.name, inspect.getdoc(check.function))
                for check in step.checks
            ),
        ],
        can_subset=True,
        pool=names.of(SOLVER_POOL) if step.solves else None,
        required_resource_keys={names.lake},
    )
    def assets(context: dg.AssetExecutionContext) -> Events:
        season, resource = context.partition_key, lake_of(context.op_execution_context, names)
        selected = context.selected_asset_keys
        try:
            with plain_failures(), forwarded_logs(context.log):
                outcome = _outcome(step, resource, season, only_checks=not selected)
        except SeasonSkipped as reason:
            yield from skip_events(context, str(reason))
            return
        lake = resource.open()
        for table in step.outputs:
            stamp = outcome.stamps.get(table.name)
            if stamp and names.key(table.name) in selected:
                chart = outcome.charts.get(table.name)
                yield dg.MaterializeResult(
                    asset_key=names.key(table.name),
                    data_version=dg.DataVersion(stamp.data_version),
                    metadata=outcome.figures.get(table.name, {})
                    | ({"chart": picture(chart)} if chart else {})
                    | {"rewritten": outcome.rewritten}
                    | table_metadata(table, names)
                    | stamp_metadata(lake, table.name, season, stamp),
                )
        yield from _check_results(context, names, outcome.checks)

    return assets
