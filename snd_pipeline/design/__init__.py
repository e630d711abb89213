"""Service network design (paper 3.2 and 4.2): flows in, fill levels and relocation services out.

The model, its solver, the independent check of a plan, and the tables of plans belong here.
docs/solver.md says how the modules fit together.
"""

from snd_pipeline.design.check import check_plan
from snd_pipeline.design.files import read_instance, write_plan
from snd_pipeline.design.instance import Instance, Plan
from snd_pipeline.design.problem import delay_hours
from snd_pipeline.design.scenario import plan_faults, plan_scenario
from snd_pipeline.design.search import sketch, solve
from snd_pipeline.design.tables import PlanTables, price_services, summarise_plan

__all__ = [
    "Instance",
    "Plan",
    "PlanTables",
    "check_plan",
    "delay_hours",
    "plan_faults",
    "plan_scenario",
    "price_services",
    "read_instance",
    "sketch",
    "solve",
    "summarise_plan",
    "write_plan",
]
