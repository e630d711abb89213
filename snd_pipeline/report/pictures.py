"""Charts of the page as PNG, each named after the table whose metadata shows it.

The imports are local because Altair is slow to load, and most starts draw nothing.
"""

import polars as pl


def cluster_profiles_png(
    cluster_profiles: pl.DataFrame, cluster_assignments: pl.DataFrame
) -> bytes:
    """Draw β for each cluster."""
    from snd_pipeline.report.charts.demand import profiles

    return profiles(cluster_profiles, cluster_assignments).png()


def inter_cluster_kappa_png(inter_cluster_kappa: pl.DataFrame) -> bytes:
    """Draw κ by hour for each cluster."""
    from snd_pipeline.report.charts.demand import destinations

    return destinations(inter_cluster_kappa).png()


def flow_fit_png(flow_fit: pl.DataFrame) -> bytes:
    """Draw recorded against generated rentals by hour."""
    from snd_pipeline.report.charts.flows import flows_by_hour

    return flows_by_hour(flow_fit).png()


def fill_levels_png(
    fill_levels: pl.DataFrame,
    stations: pl.DataFrame,
    cluster_assignments: pl.DataFrame,
    hourly_activity: pl.DataFrame,
) -> bytes:
    """Draw fill levels by cluster at both peaks."""
    from snd_pipeline.report.charts.plans import peak_fill_levels

    return peak_fill_levels(fill_levels, stations, cluster_assignments, hourly_activity).png()


def tradeoff_curve_png(tradeoff_curve: pl.DataFrame) -> bytes:
    """Draw cost against failures for each candidate plan."""
    from snd_pipeline.report.charts.outcome import tradeoff

    return tradeoff(tradeoff_curve).png()


def replay_summary_png(replay_summary: pl.DataFrame) -> bytes:
    """Draw the failures of each plan and baseline on the replayed days."""
    from snd_pipeline.report.charts.outcome import replayed_failures

    return replayed_failures(replay_summary).png()


def driven_summary_png(driven_summary: pl.DataFrame) -> bytes:
    """Draw the failures of the dispatcher, the rule of thumb and no trucks."""
    from snd_pipeline.report.charts.driven import driven_failures

    return driven_failures(driven_summary).png()


def crew_options_png(crew_options: pl.DataFrame) -> bytes:
    """Draw failures against the number of shifts."""
    from snd_pipeline.report.charts.driven import failures_by_shifts

    return failures_by_shifts(crew_options).png()


def rack_curve_png(rack_curve: pl.DataFrame) -> bytes:
    """Draw failures against the racks moved."""
    from snd_pipeline.report.charts.investment import failures_by_racks

    return failures_by_racks(rack_curve).png()
