"""Finding the station that a trip's id and name refer to."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache

import polars as pl

from snd_pipeline.errors import InputError
from snd_pipeline.geo import EARTH_RADIUS_KM, distance_km
from snd_pipeline.ingest.columns.vocabulary import word_list
from snd_pipeline.ingest.notes import Notes, some, station_label
from snd_pipeline.ingest.stations.coordinates import FAR_KM, ON_EARTH
from snd_pipeline.ingest.stations.screening import DROPPED, NOT_PUBLIC, is_named, is_not_public
from snd_pipeline.ingest.values import clean, is_number, name_key
from snd_pipeline.settings.reading import Matching

NO_STATION = "no station at one end"
UNKNOWN = "station not in the station file"
REUSED = "station id belongs to another place"
OTHER_NAMES = "the ids fit, but the stations have quite other names"

_NEAR_KM = 0.1
_SAME_POINT_KM = 0.001
"""Two files that agree this closely have copied one position, whatever else stands near."""
_SAME_PLACE_KM, _CLEAR_KM = 0.01, 0.05
"""A street is wider than the first. A second station within the other leaves room for doubt."""
_FUSED = re.compile(r"\(?([A-Z]{0,4}-?\d+(?:\.\d+)?)(?:[\s)._:-]+|(?=[A-Z]{2}))(\S.*)")
_FUSED_BEHIND = re.compile(r"(\S.*?)\s*[(\[]#?([A-Z]{0,4}-?\d+(?:\.\d+)?)[)\]]")
_FUSED_SHARE = 0.8
_RIVAL_SHARE = 0.9
"""A key that scores this much of the best might as well be the right one."""


@dataclass(frozen=True)
class Mention:
    """One way in which a file refers to a trip's end, where that lies, and how often it occurs."""

    id: str | None
    name: str | None
    lat: float | None
    lon: float | None
    count: int
    label: str | None
    """What stands for it if it is not found."""
    is_exact: bool = False
    """Whether the position is neither rounded nor lost in scatter."""
    first_s: int = 0
    last_s: int = 0


@dataclass(frozen=True)
class Resolution:
    """The station's id, or else the text as written, and why it cannot be planned for."""

    station: str | None
    reason: str | None = None
    how: str | None = None
    """How the station was found, if it was."""
    is_doubted: bool = False
    """Whether the ids seem to fit by chance. Such a match does not count toward the minimum."""
    name: str | None = None
    """The station file's name for it, or else the trips'."""
    has_moved: bool = False
    """Whether the trips put it far from where the station file does."""
    in_place_of: str | None = None
    """If it was not found, the one listed station that it seems to be under another label."""
    formerly: str | None = None
    """What the trips call it, if it was taken for renamed."""

    @property
    def label(self) -> str:
        return station_label(self.station or "", self.name)


class _Key:
    """A column of the station file that trips might refer to."""

    def __init__(self, column: str, pairs: Iterable[tuple[str, str]]) -> None:
        self.column = column
        self._exact: dict[str, set[str]] = defaultdict(set)
        self._loose: dict[object, set[str]] = defaultdict(set)
        for value, station in pairs:
            self._exact[value].add(station)
            self._loose[_loosely(value)].add(station)

    def find(self, value: str | None) -> str | None:
        """Return the one station with that value, or that a spreadsheet would turn into it."""
        return _only(self._exact.get(value) or self._loose.get(_loosely(value))) if value else None

    def __contains__(self, value: str | None) -> bool:
        return value in self._exact


@lru_cache(maxsize=1 << 16)
def _loosely(value: str) -> object:
    """5379.1 equals 5379.10, 7130.0 equals 7130, and 1112 equals 001112."""
    if is_number(value) and len(value) < 30 and not re.search(r"[eE]\D?\d{3}", value):
        return Decimal(value.replace(",", "."))
    return value.casefold()


def _lasting_name(name: str) -> str:
    marks = word_list("temporary")
    return " ".join(word for word in name_key(name).split() if word not in marks) or name


def _only(stations: set[str] | None) -> str | None:
    return next(iter(stations)) if stations and len(stations) == 1 else None


def _split_fused(labels: Sequence[str]) -> dict[str, tuple[str, str]]:
    """Split `0093 Elm & Oak` or `Elm & Oak (93)` into id and name.

    That must be the file's habit, and not just 1 Ave & E 16 St.
    """
    for pattern, groups in ((_FUSED_BEHIND, (2, 1)), (_FUSED, (1, 2))):
        found = (match for label in labels if (match := pattern.fullmatch(label)))
        parts = {match.string: (match[groups[0]], match[groups[1]]) for match in found}
        if len({code for code, _ in parts.values()}) >= _FUSED_SHARE * len(set(labels)):
            return parts
    return {}


class StationIndex:
    """The station file, arranged for looking stations up by every key and name that it has."""

    def __init__(self, stations: pl.DataFrame, matching: Matching) -> None:
        rows = stations.to_dicts()
        self.reasons: dict[str, str | None] = {row["station_id"]: row.get("reason") for row in rows}
        self.names: dict[str, str | None] = {row["station_id"]: row["name"] for row in rows}
        placed = stations.filter(ON_EARTH).select("station_id", "lat", "lon")
        self.positions = {station: (lat, lon) for station, lat, lon in placed.rows()}
        self.placed, self.matching = placed, matching
        self.aliases = {clean(old): to for old, to in matching.aliases.items() if to in self.names}
        columns = {"station_id": [(station, station) for station in self.reasons]}
        self.named: dict[str, set[str]] = defaultdict(set)
        self._lasting: dict[str, set[str]] = defaultdict(set)
        self.words: dict[str, set[str]] = defaultdict(set)
        fused = _split_fused([row["name"] for row in rows if row["name"]])
        for row in rows:
            station, names = row["station_id"], list(row["names"])
            for key in row["keys"]:
                columns.setdefault(key["column"], []).append((key["value"], station))
            if tail := re.fullmatch(r"[A-Za-z]{3}.*[:_](\d+)", station):  # BikePoints_12
                columns.setdefault("the number in the id", []).append((tail[1], station))
            if row["name"] in fused:
                code, rest = fused[row["name"]]
                columns.setdefault("the number in the name", []).append((code, station))
                names.append(rest)
            for name in map(name_key, names):
                self.named[name].add(station)
                self._lasting[_lasting_name(name)].add(station)
                self.words[station].update(name.split())
        self.keys = [_Key(column, pairs) for column, pairs in columns.items()]
        if matching.key_column:
            self.keys = [key for key in self.keys if key.column == matching.key_column]
            if not self.keys:
                cause = f"the station file has no id column {matching.key_column!r}"
                raise InputError("matching.key_column", cause, f"Choose from {', '.join(columns)}.")

    def by_name(self, mention: Mention) -> str | None:
        """Return the one station of that name that is not known to be elsewhere."""
        stations = self.named.get(name_key(mention.name), set()) if mention.name else set()
        stations = {station for station in stations if self.km(mention, station) <= FAR_KM}
        return _only(stations) or _only({s for s in stations if not self.reasons[s]})

    def km(self, mention: Mention, station: str) -> float:
        """Return how far apart the two files put a station. Unknown is neither near nor far."""
        if mention.lat is None or mention.lon is None or station not in self.positions:
            return FAR_KM
        # Flat geometry is near enough here, and far quicker for one pair than NumPy.
        lat, lon = self.positions[station]
        east = (mention.lon - lon) * math.cos(math.radians(lat))
        return EARTH_RADIUS_KM * math.radians(math.hypot(mention.lat - lat, east))

    def renamed(self, mention: Mention) -> str | None:
        """Return the usable station that an unknown label seems to be."""
        if not self.matching.by_place:
            return None
        return self._in_place(mention) or self._namesake(mention)

    def _in_place(self, mention: Mention) -> str | None:
        """Find the station at an exact position. One or two trips must hit it squarely."""
        if not mention.is_exact:
            return None
        km = distance_km(mention.lat or 0, mention.lon or 0, *self.placed[:, 1:].to_numpy().T)
        near = self.placed["station_id"].filter(km < _CLEAR_KM)
        if not (len(near) == 1 and mention.count > 2 and km.min() < _SAME_PLACE_KM):
            near = self.placed["station_id"].filter(km < _SAME_POINT_KM)
        return _only({station for station in near if not self.reasons[station]})

    def _namesake(self, mention: Mention) -> str | None:
        """Find `Elm St` for `Elm St (Temp)`, and the other way round."""
        stations = self._lasting.get(_lasting_name(mention.name or mention.id or ""), ())
        return _only({s for s in stations if not self.reasons[s] and self.km(mention, s) <= FAR_KM})

    def support(self, mention: Mention, station: str) -> int:
        """Return 1 if name or position confirm the station, -1 if they deny it, or else 0."""
        named = self.named.get(name_key(mention.name), set()) if mention.name else set()
        km = self.km(mention, station)
        if station in named or km < _NEAR_KM:
            return 1
        return -1 if named or km > FAR_KM else 0


def resolve(mentions: Sequence[Mention], index: StationIndex, notes: Notes) -> list[Resolution]:
    """Resolve all the mentions of one file, by the key that the evidence favours."""
    clues = _with_sound_positions(_unfused(mentions, index), index)
    key = _choose_key(clues, index, notes)
    found = []
    for written, clue in zip(mentions, clues, strict=True):
        station, how = _find(written, clue, key, index)
        if station:
            name, has_moved = index.names[station], index.km(clue, station) > FAR_KM
            found.append(
                Resolution(station, index.reasons[station], how, name=name, has_moved=has_moved)
            )
        elif written.label:
            reason = _left_out(written, index.matching)
            place = None if reason else index.renamed(clue)
            reason = reason or (REUSED if key and key.find(clue.id) else UNKNOWN)
            found.append(Resolution(written.label, reason, name=written.name, in_place_of=place))
        else:
            found.append(Resolution(None, NO_STATION))
    if _names_disagree(clues, found, index):
        notes.warn(f"Check that the station file belongs to these trips: {OTHER_NAMES}.")
        return [replace(each, is_doubted=each.how not in (None, "alias")) for each in found]
    return found


def _left_out(unlisted: Mention, matching: Matching) -> str | None:
    if is_named(matching.drop_stations, unlisted.id, unlisted.name):
        return DROPPED
    is_kept = is_named(matching.keep_stations, unlisted.id, unlisted.name)
    return None if is_kept or not is_not_public(unlisted.name or unlisted.id or "") else NOT_PUBLIC


def _unfused(mentions: Sequence[Mention], index: StationIndex) -> Sequence[Mention]:
    """Take apart labels that hold both id and name, unless the station file has them so."""
    labels = [label for mention in mentions if (label := mention.id or mention.name)]
    known = sum(name_key(x) in index.named or any(x in key for key in index.keys) for x in labels)
    parts = _split_fused(labels) if known < len(labels) / 2 else {}
    clues = []
    for mention in mentions:
        if fused := parts.get(mention.id or mention.name or ""):
            mention = replace(mention, id=fused[0], name=(mention.id and mention.name) or fused[1])
        clues.append(mention)
    return clues


def _with_sound_positions(mentions: Sequence[Mention], index: StationIndex) -> Sequence[Mention]:
    """Turn the trips' coordinates round if they are swapped against the station file's."""
    placed = [mention for mention in mentions if mention.lat is not None]
    if not placed or not index.positions:
        return mentions
    station = list(index.positions)[len(index.positions) // 2]
    typical = placed[len(placed) // 2]
    turned = replace(typical, lat=typical.lon, lon=typical.lat)
    if index.km(turned, station) < index.km(typical, station) / 10:
        return [replace(mention, lat=mention.lon, lon=mention.lat) for mention in mentions]
    return mentions


def _choose_key(mentions: Sequence[Mention], index: StationIndex, notes: Notes) -> _Key | None:
    """Small numbers fit any key by chance, so names and positions weigh in too."""
    scores: dict[_Key, float] = {}
    denied = []
    for key in index.keys:
        score = 0.0
        votes: Counter[int] = Counter()
        for mention in mentions:
            if station := key.find(mention.id):
                support = index.support(mention, station)
                votes[support] += 1
                score += (1 + support) * (1.0 if mention.id in key else 0.99)
        if votes[-1] > max(2, votes[1] + votes[0] / 2):
            denied.append(key.column)
        elif score:
            scores[key] = score
    if not scores:
        if denied:
            notes.warn(
                f"The trips' ids fit {some(denied)} in the station file, but their names or "
                "positions are those of other stations, so the ids were not used."
            )
        return None
    best = max(scores, key=lambda key: scores[key])
    for rival, score in scores.items():
        pairs = [(best.find(m.id), rival.find(m.id)) for m in mentions if rival is not best]
        at_odds = sum(bool(ours and theirs) and ours != theirs for ours, theirs in pairs)
        if score >= _RIVAL_SHARE * scores[best] and at_odds > len(mentions) / 10:
            notes.warn(
                f"The trips' ids fit both {best.column} and {rival.column} in the station file, "
                f"and were taken for {best.column}. If that is wrong, set `matching.key_column`."
            )
    return best


def _find(
    written: Mention, clue: Mention, key: _Key | None, index: StationIndex
) -> tuple[str | None, str | None]:
    for label in (written.id, written.name):
        if label and label in index.aliases:
            return index.aliases[label], "alias"
    named = index.by_name(clue)
    if key and (station := key.find(clue.id)):
        is_exact = clue.id in key
        is_elsewhere = index.km(clue, station) > FAR_KM or (named and not is_exact)
        if index.support(clue, station) >= 0 or not is_elsewhere:
            return station, key.column if is_exact else f"{key.column}, repaired"
    for other in index.keys:
        # A file may span a change of ids. A short number proves nothing by itself.
        if other is not key and clue.id and (station := other.find(clue.id)):
            is_telling = clue.id in other and not (clue.id.isdigit() and len(clue.id) < 5)
            if index.support(clue, station) + is_telling > 0:
                return station, other.column
    if not named and not clue.name and clue.id:
        named = index.by_name(replace(clue, name=clue.id))
    if not named and not clue.id:
        named = index.keys[0].find(clue.name)
    return named, named and "name"


def _names_disagree(
    mentions: Sequence[Mention], found: Sequence[Resolution], index: StationIndex
) -> bool:
    """Another city's stations are numbered from 1 too, but their names share only Ave and St."""
    uses = Counter(word for words in index.words.values() for word in words)
    common = {word for word, count in uses.items() if count > 2 + len(index.words) / 10}
    agree = [
        index.support(mention, each.station) > 0
        or bool(index.words[each.station] & set(name_key(mention.name).split()) - common)
        for mention, each in zip(mentions, found, strict=True)
        if each.how and each.station in index.words and mention.name
    ]
    return len(agree) >= 20 and sum(agree) < len(agree) / 4
