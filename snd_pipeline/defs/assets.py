"""Assets and their checks, made from the pipeline's steps by one factory."""

import inspect
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta

import dagster as dg

from snd_pipeline.defs.bookkeeping import SECTIONS_READ, announce_seasons, settings_key
from snd_pipeline.defs.instance import SOLVER_POOL
from snd_pipeline.defs.logs import forwarded_logs
from snd_pipeline.defs.metadata import picture, stamp_metadata, table_metadata
from snd_pipeline.defs.partitions import SEASONS
from snd_pipeline.defs.resources import LakeResource
from snd_pipeline.errors import InputError
from snd_pipeline.ingest.tables import SOURCE_FILES
from snd_pipeline.lake.table import Table
from snd_pipeline.lake.validation import schema_faults
from snd_pipeline.pipeline.runner import SCHEMA_CHECK, CheckResult, blocking, check_step, run_step
from snd_pipeline.pipeline.sources.intake import Intake, take_in
from snd_pipeline.pipeline.sources.retirement import retire_empty_seasons
from snd_pipeline.pipeline.step import SeasonSkipped, Step
from snd_pipeline.pipeline.steps import downstream_of
from snd_pipeline.settings import Settings

BAD_INPUT = "bad_input"
"""The metadata entry of a failure that the user can put right: its source, cause and remedy."""
FAULTS_SHOWN = 20

# Tables are rewritten only when their inputs change, so an old one means no new trips.
FRESHNESS = dg.FreshnessPolicy.time_window(
    warn_window=timedelta(days=35), fail_window=timedelta(days=100)
)

Events = Iterator[dg.MaterializeResult | dg.AssetCheckResult]


@contextmanager
def plain_failures() -> Iterator[None]:
    """Show bad input as its one message, which no retry can cure."""
    try:
        yield
    except InputError as error:
        parts = dg.MetadataValue.json(list(error.args))
        raise dg.Failure(str(error), {BAD_INPUT: parts}, allow_retries=False) from None


def read_sources(context: dg.OpExecutionContext, lake: LakeResource) -> Intake:
    """Pick up new files, and tell Dagster of every season that they touch."""
    opened, settings = lake.open(), lake.settings()
    intake = take_in(opened, settings)
    context.log.info("Files parsed: %s", ", ".join(intake.parsed) or "none")
    for note in intake.notes:
        context.log.log(note.level.upper(), f"{note.source}: {note.message}")
    retire_empty_seasons(opened, settings)
    announce_seasons(context.instance, opened, intake.seasons)
    return intake


def _spec(table: Table, group: str, step: Step | None = None) -> dg.AssetSpec:
    upstream = step.dependencies(table) if step else []
    return dg.AssetSpec(
        table.name,
        description=table.description,
        group_name=group,
        deps=[settings_key(name) if name in SECTIONS_READ else name for name in upstream],
        partitions_def=SEASONS,
        code_version=step.code_version if step else None,
        metadata=table_metadata(table),
        freshness_policy=FRESHNESS,
        kinds={"parquet"},
        skippable=True,
    )


def _check_spec(table: Table, name: str, description: str | None) -> dg.AssetCheckSpec:
    with warnings.catch_warnings():
        # Partitioned checks are a preview, which the exact pin on Dagster makes safe to use.
        warnings.simplefilter("ignore", dg.PreviewWarning)
        return dg.AssetCheckSpec(
            name, asset=table.name, description=description, partitions_def=SEASONS
        )


def _schema_spec(table: Table) -> dg.AssetCheckSpec:
    return _check_spec(table, SCHEMA_CHECK, "Types, ranges, nulls and keys hold for every row.")


def _check_result(verdict: CheckResult) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(
        passed=not verdict.faults,
        asset_key=dg.AssetKey(verdict.table),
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
    context: dg.AssetExecutionContext, verdicts: Sequence[CheckResult]
) -> Iterator[dg.AssetCheckResult]:
    """Report the selected checks, and fail the step if any check found an error."""
    for verdict in verdicts:
        key = dg.AssetCheckKey(dg.AssetKey(verdict.table), verdict.check)
        if key in context.selected_asset_check_keys:
            yield _check_result(verdict)
    if failed := blocking(verdicts):
        found = "; ".join(f"{v.table} fails {v.check}: {v.faults[0]}" for v in failed)
        raise dg.Failure(f"{found}. No stored table was replaced.", allow_retries=False)


@dg.multi_asset(
    name=SOURCE_FILES.name,
    specs=[_spec(SOURCE_FILES, "ingest")],
    check_specs=[_schema_spec(SOURCE_FILES)],
    can_subset=True,
)
def source_files(context: dg.AssetExecutionContext, lake: LakeResource) -> Events:
    name, season, opened = SOURCE_FILES.name, context.partition_key, lake.open()
    with plain_failures():
        if context.selected_asset_keys:
            read_sources(context.op_execution_context, lake)
        if (stamp := opened.stamp(name, season)) is None:
            raise InputError(season, "no trip starts in this season", "Choose another partition.")
    if context.selected_asset_keys:
        yield dg.MaterializeResult(
            asset_key=name,
            data_version=dg.DataVersion(stamp.data_version),
            metadata=table_metadata(SOURCE_FILES) | stamp_metadata(opened, name, season, stamp),
        )
    faults = schema_faults(SOURCE_FILES, opened.read(name, season), None)
    yield from _check_results(context, [CheckResult(name, SCHEMA_CHECK, faults)])


def step_assets(step: Step) -> dg.AssetsDefinition:
    """Make a step's tables into assets.

    Checks run inside the step, before the write. A blocking check would run after it, and
    leave the bad file in the lake for later runs to read.
    """

    @dg.multi_asset(
        name=step.name,
        specs=[_spec(table, step.stage.name, step) for table in step.outputs],
        check_specs=[
            *map(_schema_spec, step.outputs),
            *(
                _check_spec(check.table, check.name, inspect.getdoc(check.function))
                for check in step.checks
            ),
        ],
        can_subset=True,
        pool=SOLVER_POOL if step.solves else None,
    )
    def assets(context: dg.AssetExecutionContext, lake: LakeResource) -> Events:
        season, opened = context.partition_key, lake.open()
        try:
            with plain_failures(), forwarded_logs(context.log):
                task = step, opened, season, lake.settings()
                if context.selected_asset_keys:
                    outcome = run_step(*task, force=lake.force, downstream=downstream_of(step))
                else:
                    outcome = check_step(*task)
        except SeasonSkipped as reason:
            context.log.warning("%s is skipped: %s", season, reason)
            for key in context.selected_asset_keys:
                context.log_event(
                    dg.AssetObservation(key, partition=season, metadata={"skipped": str(reason)})
                )
            return
        for table in step.outputs:
            stamp = outcome.stamps.get(table.name)
            if stamp and dg.AssetKey(table.name) in context.selected_asset_keys:
                chart = outcome.charts.get(table.name)
                yield dg.MaterializeResult(
                    asset_key=table.name,
                    data_version=dg.DataVersion(stamp.data_version),
                    metadata=outcome.figures.get(table.name, {})
                    | ({"chart": picture(chart)} if chart else {})
                    | {"rewritten": outcome.rewritten}
                    | table_metadata(table)
                    | stamp_metadata(opened, table.name, season, stamp),
                )
        yield from _check_results(context, outcome.checks)

    return assets


def settings_assets() -> list[dg.AssetSpec]:
    """Show each section of `snd.toml` upstream of the tables that it decides."""
    return [
        dg.AssetSpec(
            settings_key(section),
            description=f"[{section}] in snd.toml. {Settings.section_class(section).__doc__}",
            group_name="settings",
        )
        for section in SECTIONS_READ
    ]
