"""The tables and settings that a report shows."""

from dataclasses import dataclass, field

import polars as pl

from snd_pipeline.ingest.times.seasons import Seasons
from snd_pipeline.settings import Model, Replay, Selection, Settings
from snd_pipeline.settings.dispatch import Driven, Roads
from snd_pipeline.settings.spending import Spending


@dataclass(frozen=True, kw_only=True)
class DrivenInputs:
    """A season's crews and their test. The tables of the test may have no rows."""

    roads: Roads
    driven: Driven
    listed_stations: pl.DataFrame
    forecast_errors: pl.DataFrame
    crew_shifts: pl.DataFrame
    driven_summary: pl.DataFrame
    driven_days: pl.DataFrame
    driven_stations: pl.DataFrame
    driven_stops: pl.DataFrame
    crew_options: pl.DataFrame


@dataclass(frozen=True, kw_only=True)
class ObservedInputs:
    """What really happened. Without status or bike ids, the tables have no rows."""

    observed_summary: pl.DataFrame
    station_availability: pl.DataFrame
    fleet: pl.DataFrame
    operator_comparison: pl.DataFrame


@dataclass(frozen=True, kw_only=True)
class InvestmentInputs:
    """Where to spend. What was not driven, or not proposed, has no rows."""

    spending: Spending
    rack_advice: pl.DataFrame
    rack_moves: pl.DataFrame
    rack_curve: pl.DataFrame
    fleet_options: pl.DataFrame
    spending_options: pl.DataFrame
    proposed_stations: pl.DataFrame
    proposed_activity: pl.DataFrame
    proposed_diversions: pl.DataFrame
    proposed_summary: pl.DataFrame
    generated_summary: pl.DataFrame


@dataclass(frozen=True, kw_only=True)
class ReportInputs:
    """One season. Each field but the bundles is named after its table or section of settings."""

    season: str
    selection: Selection
    model: Model
    replay: Replay
    row_counts: pl.DataFrame
    data_notes: pl.DataFrame
    status_counts: pl.DataFrame
    status_notes: pl.DataFrame
    pooled_seasons: pl.DataFrame
    planning_days: pl.DataFrame
    stations: pl.DataFrame
    trips: pl.LazyFrame
    weekly_pattern: pl.DataFrame
    hourly_activity: pl.DataFrame
    cluster_assignments: pl.DataFrame
    cluster_profiles: pl.DataFrame
    inter_cluster_kappa: pl.DataFrame
    od_flows_integer: pl.DataFrame
    scenario_summary: pl.DataFrame
    flow_fit: pl.DataFrame
    fill_levels: pl.DataFrame
    relocation_services: pl.DataFrame
    bottlenecks: pl.DataFrame
    plan_summary: pl.DataFrame
    tradeoff_curve: pl.DataFrame
    replay_summary: pl.DataFrame
    station_relocation: pl.DataFrame
    station_advice: pl.DataFrame
    hidden_demand: pl.DataFrame
    street_map: pl.DataFrame
    as_driven: DrivenInputs
    observed: ObservedInputs
    investment: InvestmentInputs
    synthetic: bool = False
    """Whether the city is the built-in synthetic one. The page then says so."""
    seasons: Seasons = field(default_factory=lambda: Settings().seasons)
