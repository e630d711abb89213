"""From recorded trips to typical bike flows: the information model of paper 3.1.

Activity, clusters, the distributions β, κ and λ, the real and integer OD cubes, and safety
buffers belong here. Each function makes the table that it is named after, from the tables that
its arguments are named after.
"""

from snd_pipeline.demand.activity import hourly_activity
from snd_pipeline.demand.buffers import safety_buffers
from snd_pipeline.demand.chain import flows_and_summary, scenario_flows
from snd_pipeline.demand.clusters.assignment import cluster_stations
from snd_pipeline.demand.clusters.inter_cluster import cluster_profiles, inter_cluster_kappa
from snd_pipeline.demand.clusters.intra_cluster import intra_cluster_lambda
from snd_pipeline.demand.clusters.months import monthly_clusters
from snd_pipeline.demand.cubes.fit import flow_fit
from snd_pipeline.demand.cubes.real import od_flows_real
from snd_pipeline.demand.cubes.scenarios import od_flows_integer
from snd_pipeline.demand.opening import open_days

__all__ = [
    "cluster_profiles",
    "cluster_stations",
    "flow_fit",
    "flows_and_summary",
    "hourly_activity",
    "inter_cluster_kappa",
    "intra_cluster_lambda",
    "monthly_clusters",
    "od_flows_integer",
    "od_flows_real",
    "open_days",
    "safety_buffers",
    "scenario_flows",
]
