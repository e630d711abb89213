"""Made-up routes."""

import random
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from benchmarks.made_up_season import HOSTILE_NAMES
from snd_pipeline.report.sheets.route import Break, Briefing, Route, Site, Visit

AT = datetime(2024, 5, 6, 6, tzinfo=ZoneInfo("Europe/Vienna"))
NAMES = (*HOSTILE_NAMES, "Donaudampfschifffahrtsgesellschaftskapitänswitwenplatz" * 2, "Oper")
DEPOT = Site(None, "48.25000, 16.30000", 48.25, 16.3)


def sites(seed=0):
    """A crowded centre, far from the depot."""
    draw = random.Random(seed)
    return [
        Site(str(n), name, draw.gauss(48.2, 0.003), draw.gauss(16.37, 0.004))
        for n, name in enumerate(NAMES)
    ]


def made_up_route(stops=40, crew="early", seed=0):
    """Visit the ten sites in turn, eleven minutes apart, with a break after stop 15."""
    places = sites(seed)
    visits = tuple(
        Visit(
            number=n + 1,
            site=places[n % len(places)] if n < 20 else places[n * n % len(places)],
            arrives_at=AT + timedelta(minutes=10 + 11 * n + 30 * (n >= 15)),
            fill_to=12 if n % 2 else 3,
            racks=15,
            bikes=4 if n % 2 else -4,
            load=2 if n % 2 else 6,
            km=1.25,
            is_stale=n == 2,
        )
        for n in range(stops)
    )
    return Route(
        crew=crew,
        capacity=20,
        load=2,
        start=DEPOT,
        starts_at=AT,
        visits=visits,
        rest=Break(AT + timedelta(minutes=175), AT + timedelta(minutes=205)),
        depot=DEPOT,
        home_at=visits[-1].arrives_at + timedelta(minutes=10) if visits else AT,
        ends_at=AT + timedelta(hours=8),
        km=1.25 * (stops + 1),
        remarks=("Assumed: the truck starts empty.",),
        why_empty=None if visits else "No stop is worth its driving.",
    )


BRIEFING = Briefing(AT, AT, (f"Stale: {NAMES[0]}",), tuple(site.position for site in sites(1)))
