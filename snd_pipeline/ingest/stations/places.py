"""Deciding, over all of a season's files, which unknown labels are renamed stations."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from snd_pipeline.ingest.stations.keys import Mention, Resolution, StationIndex
from snd_pipeline.ingest.values import name_key

BY_PLACE = "place or similar name"

_HANDOVER_S = 86_400
"""Rides that are under way, and systems that are updated in turn, blur the moment of a rename."""

Found = Sequence[tuple[Mention, Resolution]]


def matched_by_place(found: Found, index: StationIndex) -> list[Resolution]:
    """Give a label that fits no station to the one in whose place most of its trips put it.

    Two labels that are in use at the same time are two stations, however close they stand,
    unless they share their id or their name.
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
        if not any(_are_rivals(uses[label], uses[x]) for x in [station, *labels] if x != label)
    }
    return [
        replace(match, formerly=each.label) if (match := matches.get((m.id, m.name))) else each
        for m, each in found
    ]


def _are_rivals(one: Found, other: Found) -> bool:
    if not other or _labels(one) & _labels(other):
        return False
    return not (_hands_over(one, other) or _hands_over(other, one))


def _labels(seen: Found) -> set[str]:
    return {name_key(text) for mention, _ in seen for text in (mention.id, mention.name) if text}


def _hands_over(earlier: Found, later: Found) -> bool:
    ends = max(mention.last_s for mention, _ in earlier)
    return ends <= min(mention.first_s for mention, _ in later) + _HANDOVER_S
