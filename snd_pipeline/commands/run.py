"""`snd run`: from recorded trips to checked plans."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from snd_pipeline.commands.options import changed_settings, with_other_status
from snd_pipeline.commands.summary import season_summary, warning_lines
from snd_pipeline.commands.terminal import printable
from snd_pipeline.defs.bookkeeping import announce_seasons
from snd_pipeline.defs.instance import RunHistory, open_instance
from snd_pipeline.defs.launch import bring_up_to_date
from snd_pipeline.defs.liveness import fail_dead_runs
from snd_pipeline.errors import InputError, RunFailedError
from snd_pipeline.feeds.gbfs import STATUS_FEED
from snd_pipeline.feeds.stations import live_stations
from snd_pipeline.feeds.status import poll
from snd_pipeline.feeds.visits import LiveFile
from snd_pipeline.ingest import station_file
from snd_pipeline.lake.lake import LAKE_VARIABLE, REAL_LAKE, SETTINGS_FILE, Lake
from snd_pipeline.lake.stamps import Stamp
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


@dataclass(frozen=True)
class _Attempt:
    """What became of one season."""

    planned: bool = False
    """Whether it got new plans, which shows that the settings work."""
    skip: str | None = None
    failure: Exception | None = None


def run(
    trips: list[str] | None,
    stations: str | None,
    proposed: str | None,
    streets: str | None,
    timezone: str | None,
    config: Path | None,
    seasons: list[str],
    status: list[str] | None,
    lake: str | None,
    time_limit_s: float | None,
) -> None:
    """Bring the named seasons, or all, up to date."""
    if stations and "://" not in stations:  # The lake watches the file that changes.
        stations = str(station_file(Path(stations)))
    changes = changed_settings(
        config,
        trips=trips,
        stations=stations,
        proposed=proposed,
        streets=streets,
        timezone=timezone,
        status=status,
        time_limit_s=time_limit_s,
    )
    opened = Lake.open(lake or os.environ.get(LAKE_VARIABLE) or REAL_LAKE)
    if opened.is_synthetic() and {"trips", "stations", "status"} & changes.keys():
        raise InputError(
            opened.location, "this lake holds the synthetic city", "Give --lake another folder."
        )
    kept = {*dotted_keys(opened.written_settings())} - {
        *dotted_keys(changes),
        *SOURCE_SETTINGS,
        "status",
        "proposed",
    }
    if config and kept:
        log.info("Also in force, from %s: %s", opened.where(SETTINGS_FILE), ", ".join(sorted(kept)))
    refresh(opened, with_other_status(opened, changes), seasons)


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
        attempts: list[_Attempt] = []
        try:
            wanted = _chosen(seasons, known)
            retire_empty_seasons(lake, settings)
            announce_seasons(instance, lake, known)
            attempts = [_plan_season(instance, lake, settings, season) for season in wanted]
            _raise_first([attempt.failure for attempt in attempts if attempt.failure])
        except InputError:
            if not any(attempt.planned for attempt in attempts):
                checkpoint.restore()
                announce_seasons(instance, lake, known_seasons(lake, settings))
            raise
    if all(attempt.skip for attempt in attempts):
        raise InputError(
            ", ".join(settings.trips),
            f"nothing could be planned. {attempts[-1].skip}",
            "Add trips of more days, or see the settings seasons and selection.min_days.",
        )


def _take_in(lake: Lake, settings: Settings, changes: Mapping[str, Any]) -> list[str]:
    log.info("Looking for new files")
    live_stations(lake, settings, 0)  # Someone is waiting, so this does not back off.
    if "status" in changes and (address := settings.status_address):
        _try_feed(LiveFile(lake, settings, address, STATUS_FEED))
    remembered = lake.written_settings().get("trips")
    intake = take_in(lake, settings, new_paths=changes.get("trips", remembered) != remembered)
    lake.remember(changes)
    log.info("Files parsed: %d. Seasons: %s", len(intake.parsed), ", ".join(intake.seasons))
    for line in warning_lines(intake.notes):
        log.warning(line)
    return intake.seasons


def _try_feed(feed: LiveFile) -> None:
    """A feed that has never answered is a mistake, and one that has is only down."""
    polled = poll(feed, 0)
    if (fault := polled.standing.fault) and not polled.standing.good_at:
        raise fault.as_bad_input(feed.address)
    report = log.warning if fault or polled.is_stale else log.info
    report("%s: %s", feed.address, polled)


def _chosen(seasons: Sequence[str], known: list[str]) -> list[str]:
    if unknown := [season for season in seasons if season not in known]:
        raise InputError(
            f"--season {unknown[0]}",
            "no trip starts in such a season",
            f"Choose from: {', '.join(known)}.",
        )
    return list(dict.fromkeys(seasons)) or known


def _plan_season(instance: RunHistory, lake: Lake, settings: Settings, season: str) -> _Attempt:
    """Plan a season and print its results. A failure does not stop the other seasons."""
    before = _results(lake, season)
    try:
        runs, skipped = bring_up_to_date(instance, lake, season)
    except (InputError, RunFailedError) as error:
        log.warning("%s is not planned", season)
        return _Attempt(failure=error)
    if not runs:
        log.info("%s: nothing has changed", season)
    skip = f"{season} is skipped: {skipped}" if skipped else None
    lines = [f"{skip}."] if skip else season_summary(lake, season, settings)
    print(printable("\n".join(["", *lines, ""])), flush=True)
    return _Attempt(planned=not skip and _results(lake, season) != before, skip=skip)


def _results(lake: Lake, season: str) -> list[Stamp | None]:
    """Tell new plans and drives from a run that only brought a warning to the report."""
    return [lake.stamp(table, season) for table in ("plan_summary", "driven_summary")]


def _raise_first(failures: list[Exception]) -> None:
    for failure in failures[1:]:
        log.warning("Also: %s", failure)
    if failures:
        raise failures[0]
