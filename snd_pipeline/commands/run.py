"""`snd run`: from recorded trips to checked plans."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from snd_pipeline.commands.options import changed_settings
from snd_pipeline.commands.summary import season_summary, warning_lines
from snd_pipeline.commands.terminal import printable
from snd_pipeline.defs.bookkeeping import announce_seasons
from snd_pipeline.defs.instance import Instance, open_instance
from snd_pipeline.defs.launch import bring_up_to_date
from snd_pipeline.defs.liveness import fail_dead_runs
from snd_pipeline.errors import InputError, RunFailedError
from snd_pipeline.lake.lake import LAKE_VARIABLE, REAL_LAKE, SETTINGS_FILE, Lake
from snd_pipeline.pipeline.location import require_own_place
from snd_pipeline.pipeline.sources.checkpoint import Checkpoint
from snd_pipeline.pipeline.sources.intake import (
    SOURCE_SETTINGS,
    known_seasons,
    require_sources,
    take_in,
)
from snd_pipeline.pipeline.sources.retirement import retire_empty_seasons
from snd_pipeline.settings import Settings
from snd_pipeline.settings.files import dotted_keys

log = logging.getLogger(__name__)


@dataclass
class _Tally:
    planned: bool = False
    """Whether some season got new plans, which shows that the settings work."""
    skips: list[str] = field(default_factory=list)


def run(
    trips: list[Path] | None,
    stations: Path | None,
    timezone: str | None,
    config: Path | None,
    seasons: list[str],
    lake: str | None,
    time_limit_s: float | None,
) -> None:
    """Bring the named seasons, or all, up to date."""
    changes = changed_settings(
        config, trips=trips, stations=stations, timezone=timezone, time_limit_s=time_limit_s
    )
    opened = Lake.open(lake or os.environ.get(LAKE_VARIABLE) or REAL_LAKE)
    if opened.is_synthetic() and {"trips", "stations"} & changes.keys():
        raise InputError(
            opened.location, "this lake holds the synthetic city", "Give --lake another folder."
        )
    kept = {*dotted_keys(opened.written_settings())} - {*dotted_keys(changes), *SOURCE_SETTINGS}
    if config and kept:
        log.info("Also in force, from %s: %s", opened.where(SETTINGS_FILE), ", ".join(sorted(kept)))
    refresh(opened, changes, seasons)


def refresh(lake: Lake, changes: Mapping[str, Any], seasons: Sequence[str]) -> None:
    """Take in the files and plan the seasons. Changes that only lead to an error are undone."""
    settings = lake.settings(changes)
    require_sources(lake, settings)
    require_own_place(lake, settings)
    lake.create(synthetic=lake.is_synthetic())
    with open_instance(lake) as instance:
        fail_dead_runs(instance)
        checkpoint = Checkpoint.take(lake)
        known = _take_in(lake, settings, changes)
        tally = _Tally()
        try:
            wanted = _chosen(seasons, known)
            retire_empty_seasons(lake, settings)
            announce_seasons(instance, lake, known)
            _plan_seasons(instance, lake, settings, wanted, tally)
        except InputError:
            if not tally.planned:
                checkpoint.restore()
                announce_seasons(instance, lake, known_seasons(lake, settings))
            raise
    if len(tally.skips) == len(wanted):
        raise InputError(
            ", ".join(settings.trips),
            f"nothing could be planned. {tally.skips[-1]}",
            "Add trips of more days, or see the settings seasons and selection.min_days.",
        )


def _take_in(lake: Lake, settings: Settings, changes: Mapping[str, Any]) -> list[str]:
    log.info("Looking for new files")
    remembered = lake.written_settings().get("trips")
    intake = take_in(lake, settings, new_paths=changes.get("trips", remembered) != remembered)
    lake.remember(changes)
    log.info("Files parsed: %d. Seasons: %s", len(intake.parsed), ", ".join(intake.seasons))
    for line in warning_lines(intake.notes):
        log.warning(line)
    return intake.seasons


def _chosen(seasons: Sequence[str], known: list[str]) -> list[str]:
    if unknown := [season for season in seasons if season not in known]:
        raise InputError(
            f"--season {unknown[0]}",
            "no trip starts in such a season",
            f"Choose from: {', '.join(known)}.",
        )
    return list(dict.fromkeys(seasons)) or known


def _plan_seasons(
    instance: Instance, lake: Lake, settings: Settings, seasons: list[str], tally: _Tally
) -> None:
    """Plan each season whatever becomes of the others, and then raise the first failure."""
    failures: list[Exception] = []
    for season in seasons:
        try:
            runs, skipped = bring_up_to_date(instance, lake, season)
        except (InputError, RunFailedError) as error:
            log.warning("%s is not planned%s", season, f": {error}" if failures else "")
            failures.append(error)
            continue
        if not runs:
            log.info("%s: nothing has changed", season)
        if skipped:
            tally.skips.append(f"{season} is skipped: {skipped}")
        else:
            tally.planned |= runs > 0
        lines = [f"{tally.skips[-1]}."] if skipped else season_summary(lake, season, settings)
        print(printable("\n".join(["", *lines, ""])), flush=True)
    if failures:
        raise failures[0]
