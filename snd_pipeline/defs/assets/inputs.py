"""The lake's tables as inputs of other people's assets."""

from typing import Any, get_args, get_origin

import dagster as dg
import polars as pl
from pydantic import Field

from snd_pipeline.defs.assets.failures import plain_failures
from snd_pipeline.defs.bookkeeping import why_skipped
from snd_pipeline.lake.lake import Lake, table_file
from snd_pipeline.lake.table import Table
from snd_pipeline.pipeline.sources.intake import known_seasons
from snd_pipeline.pipeline.steps import TABLES


class TableReader(dg.ConfigurableIOManager):
    """Loads the lake's tables as Polars frames. The steps do their own writing."""

    location: str = Field(description="The lake's folder or s3:// URL.")

    def handle_output(self, context: dg.OutputContext, obj: Any) -> None:
        raise dg.Failure("Only snd_pipeline's steps write to its lake.", allow_retries=False)

    def load_input(self, context: dg.InputContext) -> Any:
        """Return the run's own season, or several: by key, or stacked with a `season` column.

        The form follows from the annotation and the mapping, and not from how many there are.
        """
        table = next(table for table in TABLES if table.name == context.asset_key.path[-1])
        wanted = context.dagster_type.typing_type
        by_season = dict in (wanted, get_origin(wanted))
        lazy = pl.LazyFrame in (wanted, *get_args(wanted))
        with plain_failures():
            lake = Lake.open(self.location)
            if season := _own_season(context):
                frames = {season: _one_season(lake, table, season)}
            else:
                frames = _planned_seasons(lake, table, context)
            if by_season:
                return {key: frame if lazy else frame.collect() for key, frame in frames.items()}
            frame = frames[season] if season else _stacked(frames or {"": _no_rows(lake, table)})
            return frame if lazy else frame.collect()


def _own_season(context: dg.InputContext) -> str | None:
    """An asset with no partitions has no season of its own, even in a run that has one."""
    reader = context.step_context.assets_def if context.has_input_name else None
    if reader and reader.keys and not any(spec.partitions_def for spec in reader.specs):
        return None
    if context.has_partition_key and context.has_asset_partitions:
        keys = list(context.asset_partition_keys)
        return keys[0] if keys == [context.partition_key] else None
    return None


def _one_season(lake: Lake, table: Table, season: str) -> pl.LazyFrame:
    if lake.stamp(table.name, season) is None and (
        reason := why_skipped(lake, season, lake.settings())
    ):
        dg.get_dagster_logger().warning(f"{table.name} is empty, as {season} is skipped: {reason}")
        return _no_rows(lake, table)
    return lake.scan(table.name, season)


def _planned_seasons(lake: Lake, table: Table, context: dg.InputContext) -> dict[str, pl.LazyFrame]:
    """Return the seasons that have the table, oldest first."""
    seasons = known_seasons(lake, lake.settings())
    if context.has_asset_partitions:
        mapped = set(context.asset_partition_keys)
        seasons = [season for season in seasons if season in mapped]
    stored = [season for season in seasons if lake.storage.exists(table_file(table.name, season))]
    if absent := [season for season in seasons if season not in stored]:
        dg.get_dagster_logger().warning(
            f"{table.name} leaves out what is skipped or not yet planned: {', '.join(absent)}"
        )
    return {season: lake.scan(table.name, season) for season in stored}


def _stacked(frames: dict[str, pl.LazyFrame]) -> pl.LazyFrame:
    """A season that an earlier release wrote may lack a column."""
    labelled = [frame.with_columns(season=pl.lit(season)) for season, frame in frames.items()]
    return pl.concat(labelled, how="diagonal_relaxed")


def _no_rows(lake: Lake, table: Table) -> pl.LazyFrame:
    local = pl.col(pl.Datetime).dt.replace_time_zone(lake.settings().timezone)
    return table.empty().with_columns(local).lazy()
