"""What a released commit offered and wrote still works with this code."""

import json
import shutil
import sys

import polars as pl
import pytest

import snd_pipeline
from snd_pipeline.defs.instance import open_instance
from snd_pipeline.pipeline.steps import TABLES
from snd_pipeline_tests.test_install import CHECKOUT, UV, run
from snd_pipeline_tests.town import SUMMER, WINTER, Town

pytestmark = pytest.mark.install

RELEASES = {1: "952b7b5"}
"""The commit that released each format version."""

SURFACE = """
import argparse, inspect, json, sys
import snd_pipeline
from snd_pipeline import cli
from snd_pipeline.pipeline.steps import TABLES
from snd_pipeline.settings import Settings

offered = [f"{name}({argument})" for name in snd_pipeline.__all__
    for argument in ["", *inspect.signature(getattr(snd_pipeline, name)).parameters]]
[commands] = [a for a in cli._parser()._actions if isinstance(a, argparse._SubParsersAction)]
offered += [f"snd {name} {flag}" for name, command in commands.choices.items()
    for action in command._actions for flag in action.option_strings or [action.metavar]]
offered += [f"setting {name}.{key}" for name in Settings.model_fields
    for key in getattr(Settings.section_class(name), "model_fields", [""])]
offered += [f"column {table.name}.{name}: {column.dtype}" for table in TABLES
    for name, column in table.columns.items()]
definitions = snd_pipeline.definitions(sys.argv[1])
offered += [f"asset {s.key.to_user_string()}" for s in definitions.resolve_all_asset_specs()]
offered += [f"{kind} {each.name}" for kind in ("jobs", "schedules", "sensors")
    for each in getattr(definitions, kind)]
print(json.dumps(offered))
"""


@pytest.fixture(scope="module", params=RELEASES.values())
def released(request, tmp_path_factory):
    """The Python of an environment with a released commit, at the versions that it pinned."""
    folder = tmp_path_factory.mktemp("release")
    if run("git", "rev-parse", "--is-shallow-repository", cwd=CHECKOUT).strip() == "true":
        pytest.skip("a shallow clone lacks the released commits")
    run("git", "archive", "--output", folder / "source.tar", request.param, cwd=CHECKOUT)
    shutil.unpack_archive(folder / "source.tar", folder / "source", filter="data")
    run(*UV, "venv", "--quiet", "--python", sys.executable, "venv", cwd=folder)
    pinned = ["--python", "venv", "-c", "source/constraints.txt", "./source"]
    run(*UV, "pip", "install", "--quiet", *pinned, cwd=folder)
    # -I keeps this checkout off its path.
    yield [folder / "venv/bin/python", "-I"]
    shutil.rmtree(folder / "venv")


def test_all_that_a_release_offered_is_still_there(released, tmp_path):
    def surface(*python):
        return set(json.loads(run(*python, "-c", SURFACE, tmp_path / "lake", cwd=tmp_path)))

    old = surface(*released)
    assert {"snd run --trips", "asset fill_levels", "read_table(season)"} <= old
    assert old - surface(sys.executable) == set()


def test_a_released_lake_opens_and_refreshes_without_a_source_file(released, tmp_path):
    town = Town.write(tmp_path)
    run(*released, "-m", "snd_pipeline", *town.arguments(*town.sources), cwd=tmp_path)
    files = (tmp_path / "lake").glob("*/season=*/*.parquet")
    written = {(f.parts[-3], f.parts[-2].partition("=")[2]): pl.read_parquet(f) for f in files}
    assert {("fill_levels", WINTER), ("fill_levels", SUMMER)} <= written.keys()
    assert ("forecast", SUMMER) not in written, "the lake was written by this code"
    town.month(4).unlink()

    for (table, season), rows in written.items():
        assert town.table(table, season).equals(rows)
    with open_instance(town.lake) as instance:
        history = set(instance.get_run_ids())
    assert history

    assert town.run() == 0
    assert town.writes().keys() == {(t.name, s) for t in TABLES for s in (WINTER, SUMMER)}
    for table in "trips", "stations", "hourly_activity", "od_flows_integer":
        for season in WINTER, SUMMER:
            old = written[table, season]
            assert town.table(table, season).select(old.columns).equals(old)
    assert 4 in town.table("trips")["started_at"].dt.month()
    with open_instance(town.lake) as instance:
        assert history < set(instance.get_run_ids())
    assert callable(snd_pipeline.dispatcher(town.lake.location))

    writes = town.writes()
    assert town.run() == 0
    assert town.rewritten_since(writes) == set()
