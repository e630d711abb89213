"""Whether a step's stored tables still follow from its inputs, settings and code."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence

import polars as pl
from pydantic import BaseModel, ValidationError
from pydantic_core import to_jsonable_python

from snd_pipeline.lake.lake import Lake
from snd_pipeline.lake.stamps import Recipe, Stamp
from snd_pipeline.lake.storage import read_bytes
from snd_pipeline.pipeline.step import SECTIONS, Step
from snd_pipeline.pipeline.workbench import Workbench
from snd_pipeline.settings import Settings
from snd_pipeline.versions import digest


class Skip(BaseModel):
    """A step's verdict that a season cannot be planned. It holds as long as the recipe does."""

    recipe: Recipe
    reason: str


def skip_file(season: str) -> str:
    return f"skipped/{season}.json"


def _stored_skip(lake: Lake, season: str) -> Skip | None:
    try:
        return Skip.model_validate_json(read_bytes(lake.storage, skip_file(season)) or b"")
    except ValidationError:  # Absent or damaged. The step will say again if it must skip.
        return None


def recipe_for(
    step: Step, inputs: Mapping[str, Stamp], lake: Lake, season: str, settings: Settings
) -> Recipe:
    """Return what the step would be run with."""
    archived = {"sources": step.archived(lake, season, settings)} if step.archived else {}
    return Recipe(
        inputs={table: inputs[table].data_version for table in step.inputs} | archived,
        settings={name: to_jsonable_python(getattr(settings, name)) for name in step.sections},
        code_version=step.code_version,
    )


def follows(stamps: Mapping[str, Stamp], recipe: Recipe) -> bool:
    """Say whether a stored set was made by this recipe."""
    return bool(stamps) and all(stamp.recipe == recipe for stamp in stamps.values())


def narrowed_version(step: Step, narrow: Workbench, recipe: Recipe) -> str | None:
    """Digest all that a step's function gets from a bench, if the step narrows any of it."""
    if not step.narrowings:
        return None

    def version(name: str) -> object:
        if name in SECTIONS:
            return getattr(narrow.settings, name)
        return _rows_version(narrow.parts[name]) if name in narrow.parts else recipe.inputs[name]

    given = {name: version(name) for name in step.arguments}
    return digest(given, recipe.inputs.get("sources"), recipe.code_version)


def _rows_version(rows: pl.LazyFrame) -> str:
    content = hashlib.sha256(str(rows.collect_schema()).encode())
    for batch in rows.collect_batches():
        content.update(batch.hash_rows().to_numpy().tobytes())
    return content.hexdigest()


class SeasonState(BaseModel):
    """What a season holds, and what it lacks."""

    current: dict[str, Stamp]
    """The stamps of the tables that are up to date."""
    stale: list[str]
    """The tables that are missing or out of date, or come after one that is."""
    skipped: str | None = None
    """Why the season cannot be planned."""


def season_state(
    steps: Sequence[Step], roots: Iterable[str], lake: Lake, season: str, settings: Settings
) -> SeasonState:
    """Walk the steps in order from the `roots`, reading only the files' footers."""
    current = {table: stamp for table in roots if (stamp := lake.stamp(table, season))}
    skip = _stored_skip(lake, season)
    stale: list[str] = []
    for step in steps:
        if all(table in current for table in step.inputs):
            recipe = recipe_for(step, current, lake, season, settings)
            if skip and skip.recipe == recipe:
                return SeasonState(current=current, stale=stale, skipped=skip.reason)
            if follows(stamps := lake.stamps(step.tables, season), recipe):
                current |= stamps
                continue
        stale += step.tables
    return SeasonState(current=current, stale=stale)
