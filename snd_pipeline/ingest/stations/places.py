"""Finding a renamed station by its place."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from snd_pipeline.ingest.stations.keys import Mention, Resolution, StationIndex

BY_PLACE = "place"

Found = Sequence[tuple[Mention, Resolution]]


def matched_by_place(found: Found, index: StationIndex) -> list[Resolution]:
    """Give a label that fits no station to the one in whose place most of its trips put it.

    Two labels that are in use at the same time are two stations, however close they stand.
    """
    uses: dict[object, list[tuple[Mention, Resolution]]] = defaultdict(list)
    for mention, each in found:
        if mention.count:
            uses[each.station if each.how else (mention.id, mention.name)].append((mention, each))
    claims = defaultdict(list)
    for label, seen in uses.items():
        places = {each.in_place_of for _, each in seen} - {None}
        there = sum(mention.count * (1 if each.in_place_of else -1) for mention, each in seen)
        if len(places) == 1 and there >= 0:
            claims[places.pop()].append(label)
    matches = {
        label: Resolution(station, how=BY_PLACE, name=index.names[station or ""])
        for station, labels in claims.items()
        for label in labels
        if not any(_overlap(uses[label], uses[x]) for x in [station, *labels] if x != label)
    }
    return [
        replace(match, formerly=each.label) if (match := matches.get((m.id, m.name))) else each
        for m, each in found
    ]


def _overlap(*both: Found) -> bool:
    spans = [[time for m, _ in seen for time in (m.first_s, m.last_s)] for seen in both]
    return all(spans) and max(map(min, spans)) <= min(map(max, spans))
