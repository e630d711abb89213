"""Routes in a terminal."""

from datetime import datetime

from snd_pipeline.ingest.notes import counted, station_label
from snd_pipeline.report.sheets.route import Break, Route, Site, Visit

_HEADINGS = ("stop", "time", "fill to", "expected", "load", "station")


def route_lines(route: Route, most_stops: int | None = None) -> list[str]:
    """Return a route, or with `most_stops` its beginning."""
    heading = f"{route.crew}: {route.shift}"
    remarks = [f"  {remark}" for remark in route.remarks]
    if not route.visits:
        return [heading, f"  No stops. {route.why_empty}", *remarks]
    rows: list[tuple[str, ...]] = [
        _HEADINGS,
        _event(route.starts_at, f"Leave {_label(route.start)}", route.load),
    ]
    rows += map(_row, route.steps[:most_stops])
    if left := sum(isinstance(step, Visit) for step in route.steps[len(rows) - 2 :]):
        rows.append(("", "", "", "", "", f"and {counted(left, 'more stop')}"))
    rows.append(_event(route.home_at, f"Back at the depot, {_label(route.depot)}"))
    if route.rest and route.rest not in route.steps:
        rows.append(_row(route.rest))
    widths = [max(len(row[column]) for row in rows) for column in range(len(_HEADINGS) - 1)]
    totals = f"{counted(len(route.visits), 'stop')}, {counted(route.bikes_moved, 'bike')}"
    return [
        f"{heading}; {totals}, {route.km:,.0f} km",
        *remarks,
        *("  " + "  ".join([*map(str.rjust, row, widths), row[-1]]) for row in rows),
    ]


def _row(step: Visit | Break) -> tuple[str, ...]:
    if isinstance(step, Break):
        return _event(step.starts_at, f"Break until {step.ends_at:%H:%M}")
    cells = step.number, f"{step.arrives_at:%H:%M}", step.fill_to, step.expectation, step.load
    return *map(str, cells), _label(step.site) + (" [stale count]" if step.is_stale else "")


def _event(at: datetime, what: str, load: int | str = "") -> tuple[str, ...]:
    return "", f"{at:%H:%M}", "", "", str(load), what


def _label(site: Site) -> str:
    return station_label(site.station_id, site.name) if site.station_id else site.name
