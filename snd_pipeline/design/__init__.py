"""Service network design (paper 3.2 and 4.2): flows in, fill levels and relocation services out.

`model` states the problem, `solver` solves it with one of the `backends`, and `scenario` goes from
a season's tables to those of its plans. docs/solver.md has the method.
"""

from snd_pipeline.design.frames import PlanTables, price_services, summarise_plan
from snd_pipeline.design.model.check import check_plan
from snd_pipeline.design.model.files import read_instance, write_plan
from snd_pipeline.design.model.instance import Instance, Plan
from snd_pipeline.design.model.problem import delay_hours
from snd_pipeline.design.scenario import plan_faults, plan_scenario
from snd_pipeline.design.solver.search import sketch, solve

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
