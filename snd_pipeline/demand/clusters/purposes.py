"""Names clusters after the trip purposes of paper 4.1.1."""

from collections import Counter
from collections.abc import Iterable

from snd_pipeline.demand.arrays import shares
from snd_pipeline.indexing import Floats

_MORNING = [6, 7, 8, 9]
_MIDDAY = [10, 11, 12, 13, 14, 15]
_EVENING = [16, 17, 18, 19]
_NIGHT = [21, 22, 23, 0, 1, 2, 3]

_NIGHT_EXCESS = 0.07
_MIDDAY_EXCESS = 0.08
_COMMUTER_TIDE = 0.15


def purpose_of(cluster: Floats, system: Floats) -> str:
    """Name a cluster from its activity and the whole system's, each by side and hour.

    Night and midday are judged against the system, because cities keep different hours. Leisure
    comes first: such stations also show the residential pattern.
    """
    excess = shares(cluster.sum(axis=0)) - shares(system.sum(axis=0))
    rentals, returns = shares(cluster)
    inflow = returns - rentals
    tide = inflow[_MORNING].sum() - inflow[_EVENING].sum()
    if excess[_NIGHT].sum() >= _NIGHT_EXCESS:
        return "leisure"
    if abs(tide) >= _COMMUTER_TIDE:
        return "working" if tide > 0 else "residential"
    if excess[_MIDDAY].sum() >= _MIDDAY_EXCESS:
        return "tourist"
    return "mixed"


def unique_names(purposes: Iterable[str]) -> list[str]:
    """Number the repeats of a purpose: `working`, `working 2`."""
    seen: Counter[str] = Counter()
    names = []
    for purpose in purposes:
        seen[purpose] += 1
        names.append(purpose if seen[purpose] == 1 else f"{purpose} {seen[purpose]}")
    return names
