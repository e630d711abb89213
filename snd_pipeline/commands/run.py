"""`snd run`: from recorded trips to checked plans."""

import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from snd_pipeline.commands.options import changed_settings
from snd_pipeline.commands.summary import season_summary, warning_lines
from snd_pipeline.commands.terminal import printable
from snd_pipeline.defs.bookkeeping import announce_seasons, pending_work
from snd_pipeline.defs.instance import open_instance
from snd_pipeline.defs.launch import launch
from snd_pipeline.defs.liveness import fail_dead_runs
from snd_pipeline.errors import InputError, RunFailedError
from snd_pipeline.lake.lake import LAKE_VARIABLE, REAL_LAKE, SETTINGS_FILE, Lake
from snd_pipeline.pipeline.intake import require_sources, take_in
from snd_pipeline.settings import Settings
from snd_pipeline.settings.files import dotted_keys

log = logging.getLogger(__name__)

_FLAG_SETTINGS = {"trips", "stations", "timezone"}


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
    kept = set(dotted_keys(opened.written_settings())) - set(dotted_keys(changes)) - _FLAG_SETTINGS
    if config and kept:
        log.info("Also in force, from %s: %s", opened.where(SETTINGS_FILE), ", ".join(sorted(kept)))
    refresh(opened, changes, seasons)


def refresh(lake: Lake, changes: Mapping[str, Any], seasons: Sequence[str]) -> None:
    """Take in the files, remember the settings once they have worked, and plan the seasons."""
    settings = lake.settings(changes)
    require_sources(lake, settings)
    lake.create(synthetic=lake.is_synthetic())
    log.info("Looking for new files")
    intake = take_in(lake, settings)
    lake.remember(changes)
    log.info("Files parsed: %d. Seasons: %s", len(intake.parsed), ", ".join(intake.seasons))
    for line in warning_lines(intake.notes):
        log.warning(line)
    if unknown := [season for season in seasons if season not in intake.seasons]:
        raise InputError(
            f"--season {unknown[0]}",
            "no trip starts in such a season",
            f"Choose from: {', '.join(intake.seasons)}.",
        )
    _plan_seasons(lake, settings, intake.seasons, list(dict.fromkeys(seasons)) or intake.seasons)


def _plan_seasons(lake: Lake, settings: Settings, known: list[str], seasons: list[str]) -> None:
    """Plan each season whatever becomes of the others, and then raise the first failure."""
    failures: list[Exception] = []
    skips: list[str] = []
    with open_instance(lake) as instance:
        fail_dead_runs(instance)
        announce_seasons(instance, lake, known)
        for season in seasons:
            work = pending_work(instance, lake, season, settings)
            if work.tables:
                try:
                    launch(instance, lake, season, work)
                except (InputError, RunFailedError) as error:
                    log.warning("%s is not planned%s", season, f": {error}" if failures else "")
                    failures.append(error)
                    continue
                work = pending_work(instance, lake, season, settings)
            else:
                log.info("%s: nothing has changed", season)
            if work.skipped:
                skips.append(f"{season} is skipped: {work.skipped}")
            lines = [f"{skips[-1]}."] if work.skipped else season_summary(lake, season, settings)
            print(printable("\n".join(["", *lines, ""])), flush=True)
    if failures:
        raise failures[0]
    if len(skips) == len(seasons):
        raise InputError(
            ", ".join(settings.trips),
            f"nothing could be planned. {skips[-1]}",
            "Add trips of more days, or lower selection.min_days.",
        )
