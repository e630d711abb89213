"""From the trucks on duty to checked routes, as people read them."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

from snd_pipeline.dispatch.check import check_routes
from snd_pipeline.dispatch.dispatcher import Dispatcher
from snd_pipeline.errors import RunFailedError
from snd_pipeline.geo import Place
from snd_pipeline.ingest.status.snapshot import Snapshot
from snd_pipeline.report.sheets.route import Break, Route, Site, Visit
from snd_pipeline.shifts.duty import Duty, ShiftTimes, break_of
from snd_pipeline.shifts.times import instant
from snd_pipeline.zone_rules import city_zone

_FAULTS_SHOWN = 10


def make_routes(
    dispatcher: Dispatcher, snapshot: Snapshot, duties: Sequence[Duty], at: datetime
) -> list[Route]:
    """Route each truck. Raise RunFailedError if the check finds a fault."""
    trucks = [duty.as_truck() for duty in duties if not duty.is_over]
    stops = dispatcher.with_racks(snapshot.racks)(at, snapshot.bikes, trucks)
    faults = check_routes(
        stops,
        at,
        snapshot.bikes,
        trucks,
        stations=dispatcher.stations,
        crews=dispatcher.crews,
        roads=dispatcher.roads,
        timezone=dispatcher.timezone,
        travel_times=dispatcher.travel_times,
        usable_racks=snapshot.racks,
    )
    if faults:
        heading = "the routes failed their check, so nothing was written. Please report this."
        raise RunFailedError("\n  ".join([heading, *faults[:_FAULTS_SHOWN]]))
    listed = dispatcher.stations["station_id", "name", "lat", "lon"].rows()
    sites = {row[0]: Site(*row) for row in listed}
    return [_route(duty, stops.get(duty.name, []), dispatcher, snapshot, sites) for duty in duties]


def _route(
    duty: Duty,
    stops: Sequence[Mapping[str, Any]],
    dispatcher: Dispatcher,
    snapshot: Snapshot,
    sites: Mapping[str, Site],
) -> Route:
    def site(place: Place) -> Site:
        if isinstance(place, str):
            return sites[place]
        return Site(None, f"{place[0]:.5f}, {place[1]:.5f}", *place)

    zone, roads = city_zone(dispatcher.timezone), dispatcher.roads
    here, load, free_at = duty.station, duty.load, duty.free_at
    visits = []
    for number, stop in enumerate(stops, 1):
        station, arrives_at = stop["station_id"], instant(stop["arrives_at"], zone)
        load -= stop["bikes"]
        visits.append(
            Visit(
                number=number,
                site=sites[station],
                arrives_at=arrives_at,
                fill_to=stop["fill_to"],
                racks=snapshot.racks[station],
                bikes=stop["bikes"],
                load=load,
                km=dispatcher.leg(here, station)[1],
                is_stale=station in snapshot.stale,
            )
        )
        work = roads.stop_minutes + roads.minutes_per_bike * abs(stop["bikes"])
        here, free_at = station, arrives_at + timedelta(minutes=work)
    rest = None if duty.is_over else break_of(duty, zone)
    minutes, km = dispatcher.leg(here, duty.depot)
    home_at = instant(_after_drive(free_at, minutes, rest), zone)
    return Route(
        crew=duty.name,
        capacity=duty.capacity,
        load=duty.load,
        start=site(duty.station),
        starts_at=duty.free_at,
        visits=tuple(visits),
        rest=rest and Break(*rest),
        depot=site(duty.depot),
        home_at=home_at,
        ends_at=duty.ends_at,
        km=km + sum(visit.km for visit in visits),
        remarks=duty.assumptions,
        why_empty=None if visits else _why_empty(duty, home_at, snapshot),
    )


def _after_drive(leaves_at: datetime, minutes: float, rest: ShiftTimes | None) -> datetime:
    arrives_at = leaves_at + timedelta(seconds=round(60 * minutes))
    if minutes and rest and leaves_at < rest.ends_at and arrives_at > rest.starts_at:
        return arrives_at + (rest.ends_at - max(rest.starts_at, leaves_at))
    return arrives_at


def _why_empty(duty: Duty, home_at: datetime, snapshot: Snapshot) -> str:
    if duty.is_over:
        return "The shift is over when the truck is free."
    if home_at >= duty.ends_at:
        return "The way back to the depot takes the rest of the shift."
    if not snapshot.racks:
        return "The status has no station that is open."
    if not snapshot.bikes:
        return "Every open station lies ahead of a crew that is already out."
    limited = ", and among `crews.stations`" if duty.crew and duty.crew.stations else ""
    return (
        "No stop is worth its driving. The stations may be well filled for the hours ahead, or "
        f"other crews may serve those that are not. A stop must also be within reach{limited}. "
        "A higher `dispatch.failure_cost` makes more stops."
    )
