"""What the words in a column's header mean.

The words are in `words/`, a file for each language. Its `[senses]` give a word one `Sense`, the
same in every language. Its `[lists]` are sets that may overlap, with `_` for a space in a phrase.
"""

import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache, lru_cache
from importlib import resources
from unicodedata import east_asian_width

from snd_pipeline.ingest.values import fold


class Sense(Enum):
    """A meaning that a word can have."""

    START = auto()
    END = auto()
    RENTAL = auto()
    """The start (rental time), unless another word names the side (rental end time)."""
    STOP = auto()
    """The end (stop time), unless another word names the side (start stop)."""
    STATION = auto()
    PLACE = auto()
    ID = auto()
    CODE = auto()
    """A number or code, which yields to an id."""
    SHORT = auto()
    NAME = auto()
    ADDRESS = auto()
    TIME = auto()
    DATE = auto()
    YEAR = auto()
    MONTH = auto()
    DAY = auto()
    HOUR = auto()
    UTC = auto()
    ZONE = auto()
    DURATION = auto()
    MILLISECONDS = auto()
    SECONDS = auto()
    MINUTES = auto()
    HOURS = auto()
    LAT = auto()
    LON = auto()
    POINT = auto()
    CAPACITY = auto()
    DOCK = auto()
    TOTAL = auto()
    FREE = auto()
    VIRTUAL = auto()
    TRIP = auto()
    BIKE = auto()
    OTHER = auto()
    """Marks a column as being about something else (start station district)."""
    FILLER = auto()


_BROADER = {
    **dict.fromkeys((Sense.DATE, Sense.DAY, Sense.HOUR), Sense.TIME),
    **dict.fromkeys((Sense.YEAR, Sense.MONTH, Sense.ZONE), Sense.OTHER),
}
_FILES = {
    file.name.removesuffix(".toml"): tomllib.loads(fold(file.read_text(encoding="utf-8")))
    for file in resources.files(__package__).joinpath("words").iterdir()
    if file.name.endswith(".toml")
}
LANGUAGES = {
    code: {
        word: Sense[key.upper()] for key, text in file["senses"].items() for word in text.split()
    }
    for code, file in sorted(_FILES.items(), key=lambda item: (item[0] != "en", item[0]))
}
_SENSES = {word: sense for words in LANGUAGES.values() for word, sense in words.items()}
_LONGEST = max(map(len, _SENSES))


@cache
def word_list(name: str) -> frozenset[str]:
    """Return one of the `[lists]` in all languages, in lower case and without accents."""
    texts = (file.get("lists", {}).get(name, "") for file in _FILES.values())
    return frozenset(word.replace("_", " ") for text in texts for word in text.split())


@dataclass(frozen=True)
class Meaning:
    """The senses of a header's words, and how many of its words are unknown."""

    senses: frozenset[Sense]
    unknown: int

    def has(self, *senses: Sense) -> bool:
        """Tell whether any of the senses is present."""
        return not self.senses.isdisjoint(senses)

    @property
    def side(self) -> Sense | None:
        """START or END, if the header is about just one end of a trip."""
        for start, end in ((Sense.START, Sense.END), (Sense.RENTAL, Sense.STOP)):
            if self.has(start) != self.has(end):
                return Sense.START if self.has(start) else Sense.END
            if self.has(start):
                return None
        return None


@lru_cache(maxsize=4096)
def meaning_of(header: str) -> Meaning:
    """Understand `Start Station ID`, `startStationId` and `STARTSTATIONID` alike."""
    senses = [sense for word in words_of(header) for sense in _senses_in(word)]
    known = {each for sense in senses if sense for each in (sense, _BROADER.get(sense, sense))}
    return Meaning(frozenset(known), senses.count(None))


def words_of(header: str) -> list[str]:
    """Split a header at spaces, punctuation and capitals, into words in lower case."""
    text = re.sub(r"\((\S+\s+){3}.*\)", " ", header[:200])  # A remark in brackets.
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-zA-Z])", " ", text)
    text = re.sub(r"(?<=[a-zA-Z])(?=[\u3040-\ud7ff])|(?<=[\u3040-\ud7ff])(?=[a-zA-Z])", " ", text)
    text = re.sub(r"#|№|\b[nN][°º]", " number ", text)
    text = re.sub(r"\bcheck\W+in\b", "checkin", fold(text).replace("_", " "))
    return re.findall(r"(?:[^\W\d]|[\u0e31-\u0e4e])+", text)  # To `re`, Thai vowels are no letters.


def names_both_ends(headers: Iterable[str]) -> bool:
    """Tell whether headers name a station at the start and one at the end, as those of trips do."""
    meanings = (meaning for meaning in map(meaning_of, headers) if meaning.has(Sense.STATION))
    return {Sense.START, Sense.END} <= {meaning.side for meaning in meanings}


def _senses_in(token: str) -> list[Sense | None]:
    """Split a compound into known words. None stands for a part that is unknown."""
    if token in _SENSES:
        return [_SENSES[token]]
    # A compound is of one language. Short words of all languages together would spell anything.
    for language in LANGUAGES:
        senses: list[Sense | None] = [_SENSES[word] for word in _split(token, language)]
        if set(senses) - {Sense.FILLER}:  # The German lade is not la de.
            return senses
    # Short words turn up inside others by chance, as end does in gender and endurance.
    for size in range(min(len(token), _LONGEST), 1, -1):
        for word, rest in ((token[:size], token[size:]), (token[-size:], token[:-size])):
            if word in _SENSES and (size >= 5 or word == "name" or _is_wide(word)):
                return [_SENSES[word], *_senses_in(rest)]
    for size in (2, 3, 4):  # Before station, end is no chance.
        word, rest = token[:size], token[size:]
        if word in _SENSES and rest.startswith("station"):
            return [_SENSES[word], *_senses_in(rest)]
    return [None]


def _is_wide(word: str) -> bool:
    """In Chinese, Japanese and Korean, a character or two are a word, and no chance."""
    return east_asian_width(word[0]) == "W"


@lru_cache(maxsize=4096)
def _split(token: str, language: str) -> tuple[str, ...]:
    """Return the fewest words of a language that spell the token, or none. All say `id`."""
    splits: list[tuple[str, ...]] = []
    for size in range(min(len(token), _LONGEST), 0, -1):
        word, rest = token[:size], token[size:]
        is_known = word in LANGUAGES[language] or word == "id"
        if is_known and (size > 1 or _is_wide(word)) and (not rest or _split(rest, language)):
            splits.append((word, *_split(rest, language)))
    return min(splits, key=len, default=())
