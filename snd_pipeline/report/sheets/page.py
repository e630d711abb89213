"""A crew's sheet: one HTML file with no script, for a phone and for paper."""

import math
from dataclasses import dataclass
from functools import cache

import jinja2

from snd_pipeline.report import palette
from snd_pipeline.report.sheets import map as route_map
from snd_pipeline.report.sheets.map import RouteMap, draw_map
from snd_pipeline.report.sheets.route import Break, Briefing, Route, Visit
from snd_pipeline.report.templates import template_environment
from snd_pipeline.streets import CREDIT

STOPS_PER_MAP = 10
"""A whole shift on one map is a tangle, so each stretch has its own, beside its stops."""


@dataclass(frozen=True)
class _Stretch:
    steps: list[Visit | Break]
    first: int
    last: int
    map: RouteMap


def render_sheet(route: Route, briefing: Briefing) -> str:
    """Return a page that needs nothing else to be read."""
    return _template().render(
        route=route,
        briefing=briefing,
        stretches=_stretches(route, briefing),
        palette=palette,
        frame=route_map,
        street_credit=briefing.streets and CREDIT,
    )


def _stretches(route: Route, briefing: Briefing) -> list[_Stretch]:
    total = len(route.visits)
    count = math.ceil(total / STOPS_PER_MAP)
    ends = [round(total * (part + 1) / count) for part in range(count)]
    steps, stretches = route.steps, []
    origin = ("Depot" if route.start == route.depot else "Start", route.start.position)
    for done, last in zip([0, *ends], ends, strict=False):
        visits = route.visits[done:last]
        path = [origin, *((str(visit.number), visit.site.position) for visit in visits)]
        origin = (f"({last})", visits[-1].site.position)
        size = len(steps) if last == total else steps.index(visits[-1]) + 1
        if last == total:
            path.append(("Depot", route.depot.position))
        drawn = draw_map(path, briefing.stations, briefing.streets)
        stretches.append(_Stretch(steps[:size], done + 1, last, drawn))
        steps = steps[size:]
    return stretches


@cache
def _template() -> jinja2.Template:
    environment = template_environment(__package__)
    environment.filters["clock"] = lambda at: f"{at:%H:%M}"
    environment.tests["rest"] = lambda step: isinstance(step, Break)
    return environment.get_template("sheet.html")
