"""What planners and dispatchers see: the season's page, its exports, and pictures for metadata.

Nothing here decides anything: it shows stored tables. `report_files(ReportInputs(...))` makes the
files, and each `*_png` draws one of the page's charts from the tables that its arguments name.
Altair is imported only when something is drawn.
"""

from snd_pipeline.report.files import report_files
from snd_pipeline.report.inputs import DrivenInputs, InvestmentInputs, ObservedInputs, ReportInputs
from snd_pipeline.report.pictures import (
    cluster_profiles_png,
    crew_options_png,
    driven_summary_png,
    fill_levels_png,
    flow_fit_png,
    inter_cluster_kappa_png,
    rack_curve_png,
    replay_summary_png,
    tradeoff_curve_png,
)

__all__ = [
    "DrivenInputs",
    "InvestmentInputs",
    "ObservedInputs",
    "ReportInputs",
    "cluster_profiles_png",
    "crew_options_png",
    "driven_summary_png",
    "fill_levels_png",
    "flow_fit_png",
    "inter_cluster_kappa_png",
    "rack_curve_png",
    "replay_summary_png",
    "report_files",
    "tradeoff_curve_png",
]
