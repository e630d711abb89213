"""`snd generate`: synthetic days from a scenario's flows, as a trip file."""

import logging
import shlex
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from snd_pipeline.clock import zone_of
from snd_pipeline.commands.terminal import printable
from snd_pipeline.errors import InputError
from snd_pipeline.generated.dated import dated_trips, planned_dates
from snd_pipeline.generated.files import require_free, station_file_beside, write_generated
from snd_pipeline.ingest.notes import counted
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline import generating

log = logging.getLogger(__name__)

MOST_DAYS = 1000
YEARS = range(1990, 2081)
"""The last day must still be one whose clock changes are tabled."""


def generate(
    lake: str | None,
    out: Path,
    scenario: str | None,
    days: int,
    seed: int,
    season: str | None,
    first_day: str | None,
    proposed: bool,
) -> None:
    """Write the trips and a station file that holds their stations, and say what they are."""
    if not 1 <= days <= MOST_DAYS:
        raise InputError(f"--days {days}", "it is out of range", f"Give 1 to {MOST_DAYS:,}.")
    if seed < 0:
        raise InputError(f"--seed {seed}", "it is negative", "Give 0 or more.")
    first = None if first_day is None else _date(first_day)
    opened = Lake.open_existing(lake)
    settings = opened.settings()
    generating.require_apart(opened, settings, out)
    require_free(out)
    season = generating.season_with_flows(opened, settings, season)
    model = generating.load_season_model(opened, season)
    names = model.scenario_summary["scenario"].to_list()
    if scenario is not None and scenario not in names:
        remedy = f"Choose one of {', '.join(names)}, or add it to the settings and use `snd run`."
        raise InputError(f"--scenario {scenario}", f"{season} has no such scenario", remedy)
    sites = generating.load_sites(opened, season) if proposed else None

    zone = str(zone_of(model.trips))
    dates = planned_dates(first or max(model.days) + timedelta(1), days, model.selection, zone)
    flows = model.flows(scenario, sites)
    batches = _announced(dated_trips(model, flows, dates, seed, zone))
    trips = write_generated(out, batches, flows.stations)

    demand = "the observed demand" if scenario is None else f"the scenario {scenario}"
    added = flows.stations.height - model.stations.height
    is_working = model.selection.days == "working"
    others = "Weekends" + " and public holidays" * bool(model.selection.country)
    stations = station_file_beside(out)
    run = ["--trips", str(out), "--stations", str(stations), "--timezone", zone]
    lines = [
        f"Wrote {counted(trips, 'synthetic trip')} to {out}, and their stations to {stations}.",
        f"They follow {demand} of {season}"
        + (f" with {counted(added, 'proposed site')}" if added else "")
        + f": {flows.activity[0].sum():,.0f} trips on a mean day, give or take "
        f"{model.factors.std():.0%}. The seed is {seed}.",
        f"{counted(days, f'{model.selection.days} day')} from {dates[0]} to {dates[-1]}. "
        f"{others if is_working else 'Other days'} have no trips, as the flows leave them out.",
        f"To plan on them: snd run --lake NEW_FOLDER {shlex.join(run)}"
        + ("" if is_working else ' (with selection.days = "weekend" in a --config file)'),
    ]
    print(printable("\n".join(lines)))


def _date(text: str) -> date:
    try:
        if (day := date.fromisoformat(text)).year in YEARS:
            return day
    except ValueError:
        pass
    cause = f"it is no date from {YEARS[0]} to {YEARS[-1]}"
    raise InputError(f"--from {text}", cause, "Write it as 2024-05-06.")


def _announced(batches: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    for number, batch in enumerate(batches):
        if number and batch.height:
            log.info("Writing the days from %s", batch["started_at"].dt.date()[0])
        yield batch
