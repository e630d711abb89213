"""Dagster's run history, which a lake on a disk keeps inside itself."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import dagster as dg
import yaml
from filelock import FileLock
from sqlalchemy.exc import OperationalError

from snd_pipeline.defs.connections import kept_connections
from snd_pipeline.errors import InputError, RunFailedError
from snd_pipeline.lake.lake import Lake
from snd_pipeline.lake.storage import Folder
from snd_pipeline.versions import digest

SOLVER_POOL = "solver"

RunHistory = dg.DagsterInstance
"""For the commands, which do not import Dagster themselves."""

_CONFIGURATION = Path(__file__).with_name("dagster.yaml")


def dagster_home(lake: Lake) -> Path:
    """Return the folder with the lake's `dagster.yaml`, and set it up if it is new."""
    if isinstance(lake.storage, Folder):
        home = lake.storage.root / "dagster_home"
    else:
        fallback = Path("data_lake", f"dagster_home_{digest(lake.location)[:8]}")
        home = Path(os.environ.get("DAGSTER_HOME") or fallback).resolve()
    if found := re.search(r"\?|%[0-9A-Fa-f]{2}", str(home)):
        raise InputError(
            home.parent,
            f"Dagster names its databases by URL, in which {found[0]} has another meaning",
            "Use a path without it.",
        )
    home.parent.mkdir(parents=True, exist_ok=True)
    if not (home / _CONFIGURATION.name).exists():
        _set_up(home)
    return home


def _set_up(home: Path) -> None:
    """Create the databases aside, because Dagster cannot open ones that are half made."""
    draft = home.with_name(f".{home.name}.new")
    with FileLock(home.with_name(f".{home.name}.lock")):
        if home.exists():
            if not (home / _CONFIGURATION.name).exists():
                shutil.copyfile(_CONFIGURATION, home / _CONFIGURATION.name)
            return
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir()
        shutil.copyfile(_CONFIGURATION, draft / _CONFIGURATION.name)
        with dg.DagsterInstance.from_config(str(draft)) as instance:
            instance.get_runs(limit=1)
            instance.all_asset_keys()
            instance.all_instigator_state()
        draft.rename(home)


def quieten_runs(home: Path) -> None:
    """Give the `dagster.yaml` of an earlier release a log level, unless its owner has set one."""
    file = home / _CONFIGURATION.name
    text = file.read_text("utf-8")
    wanted = {"python_logs": yaml.safe_load(_CONFIGURATION.read_text("utf-8"))["python_logs"]}
    addition = f"\n{yaml.safe_dump(wanted)}"
    with suppress(yaml.YAMLError, OSError):  # Dagster will say what is wrong with it, if anything.
        written = yaml.safe_load(text)
        unset = isinstance(written, dict) and wanted.keys().isdisjoint(written)
        if unset and yaml.safe_load(text + addition) == written | wanted:
            with file.open("a", encoding="utf-8") as end:
                end.write(addition)


def register_solver_pool(instance: dg.DagsterInstance) -> None:
    """Left to itself, Dagster limits a pool only after it has started the first queued runs."""
    if SOLVER_POOL not in instance.event_log_storage.get_concurrency_keys():
        instance.event_log_storage.initialize_concurrency_limit_to_default(SOLVER_POOL)


@contextmanager
def open_instance(lake: Lake) -> Iterator[dg.DagsterInstance]:
    """Open the instance that `snd run` and `snd ui` share."""
    try:
        home = str(dagster_home(lake))
        with dg.DagsterInstance.from_config(home) as instance, kept_connections(instance):
            register_solver_pool(instance)
            yield instance
    except OperationalError as error:
        raise RunFailedError(
            f"{lake.location}: Dagster's run history cannot be written ({error.orig}). "
            "The stored tables are whole. Check the disk or database, and run again."
        ) from error
