"""Loading what days are generated from, and keeping them away from a lake's recorded trips."""

from pathlib import Path
from typing import Any, TypeVar

import polars as pl

from snd_pipeline.advice.sites.tables import PROPOSED_STATIONS
from snd_pipeline.corrections import NO_CORRECTIONS
from snd_pipeline.demand.tables import SCENARIO_SUMMARY
from snd_pipeline.errors import InputError
from snd_pipeline.generated.files import station_file_beside
from snd_pipeline.generated.season import SeasonModel
from snd_pipeline.generated.sites import ProposedNetwork
from snd_pipeline.ingest.times.seasons import in_time_order
from snd_pipeline.lake.lake import Lake
from snd_pipeline.pipeline.step import needed_arguments
from snd_pipeline.settings import Selection, Settings

Bundle = TypeVar("Bundle")


def season_with_flows(lake: Lake, settings: Settings, season: str | None) -> str:
    """Return the named season, or else the latest that has flows."""
    name = SCENARIO_SUMMARY.name
    stored = {each for each in lake.seasons(name) if lake.stamp(name, each)}
    seasons = in_time_order(stored, settings.seasons)
    if not seasons:
        raise InputError(lake.location, "no season has flows yet", "Use `snd run` first.")
    if season is not None and season not in seasons:
        remedy = f"Choose one of {', '.join(seasons)}, or run it first."
        raise InputError(f"--season {season}", "the lake has no flows of that season", remedy)
    return season or seasons[-1]


def load_season_model(lake: Lake, season: str) -> SeasonModel:
    """Go by the days that the trips were selected for, which today's settings may no longer be."""
    stamp = lake.stamp("trips", season)
    used = stamp.recipe.settings["selection"] if stamp else {}
    given: dict[str, Any] = {"selection": Selection.model_validate(used)}
    if season not in lake.seasons("demand_corrections"):  # As in a lake of an earlier release.
        given["demand_corrections"] = NO_CORRECTIONS.lazy()
    return _loaded(SeasonModel, lake, season, given)


def load_sites(lake: Lake, season: str) -> ProposedNetwork:
    if season in lake.seasons(PROPOSED_STATIONS.name):
        sites = _loaded(ProposedNetwork, lake, season, {})
        if sites.proposed_stations.height:
            return sites
    remedy = "Name them first, with `snd run --proposed FILE`."
    raise InputError("--proposed", f"{season} has no proposed sites", remedy)


def require_apart(lake: Lake, settings: Settings, file: Path) -> None:
    """Refuse a place from which the lake's next run would take synthetic trips for real ones."""
    places = {file.resolve(), file.parent.resolve() / file.name}
    for source in (*settings.trips, *settings.status):
        if "://" not in source and any(x.is_relative_to(Path(source).resolve()) for x in places):
            raise InputError(
                file,
                f"the lake reads {source}, and would plan on these synthetic trips",
                "Give --out a file in another folder.",
            )
    read = {Path(source).resolve() for source in settings.single_files if "://" not in source}
    for written in file, station_file_beside(file):
        if written.resolve() in read:
            raise InputError(written, "the lake reads this file", "Give --out another name.")
    if any(place.is_relative_to(lake.location) for place in places):
        raise InputError(file, "it is inside the lake", "Give --out a file in another folder.")


def _loaded(bundle: type[Bundle], lake: Lake, season: str, given: dict[str, Any]) -> Bundle:
    tables = {
        name: lake.scan(name, season) if kind is pl.LazyFrame else lake.read(name, season)
        for name, kind in needed_arguments(bundle).items()
        if name not in given
    }
    names = {*tables, "stations", "hourly_activity"}
    stamps = {name: stamp for name in sorted(names) if (stamp := lake.stamp(name, season))}
    for name, stamp in stamps.items():
        for source, version in stamp.recipe.inputs.items():
            if source in stamps and stamps[source].data_version != version:
                cause = f"{name} of {season} is older than {source}, which it is made from"
                raise InputError(lake.location, cause, "Use `snd run` to bring it up to date.")
    return bundle(**tables, **given)
