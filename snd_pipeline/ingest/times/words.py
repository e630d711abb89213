"""Dates written with words, put into the English that `timestamps` reads."""

import re
import tomllib
from collections import defaultdict
from functools import cache
from importlib import resources

import polars as pl

from snd_pipeline.calendars import zone_country
from snd_pipeline.ingest.columns.vocabulary import LANGUAGES
from snd_pipeline.ingest.values import fold

TIME_WORDS = tomllib.loads(resources.files(__package__).joinpath("words.toml").read_text("utf-8"))
MONTHS = "january february march april may june july august september october november december"
ANYWHERE = "*"
"""In place of a zone: any reading of a word will do, as in telling whether a text is a time."""

_WIDE = r"\p{Han}\p{Hangul}\p{Hiragana}\p{Katakana}"
_LETTERS = rf"[\pL\pM--{_WIDE}]+"
_WORD = rf"[{_WIDE}]+|{_LETTERS}(?:[.-]{_LETTERS})*\.?"
_WORDED = r"(?:^|\D)20\d\d(?:\D|$)|\d[:.]\d\d|\d ?[{hour}{day}]|^\d\d?\W+\w+\W+\d\d$"
_MARKERS = TIME_WORDS["markers"]
_ERA_YEARS = {
    f"{era}{number}年": f"{first + int(number) - 1}年"
    for era, first in TIME_WORDS["eras"].items()
    for year in range(1, 160)
    for number in (str(year), f"{year:02}")
}
_REWRITES = {
    r"(\d{{4}}) ?[{year}] ?(\d\d?) ?[{month}] ?(\d\d?) ?[{day}]?": "$1-$2-$3 ",
    r"(\d\d?) ?[{hour}](?: ?(\d\d?) ?[{minute}]?)?(?: ?(\d\d?) ?[{second}])?": "$1~00$2~00$3 ",
    r"~0*(\d\d)": ":$1",
    r"\b([ap]m) +(\d\d?:[\d:.]+)": "$2 $1",
    r"^[\s,.]+|[\s,]+$": "",
    r"\s+(,)?": "$1 ",
}


def in_english(cells: pl.Series, timezone: str | None) -> pl.Series:
    """Translate the cells that may be dates with words. An unknown word stays as it is."""
    is_worded = cells.str.contains(r"\pL\pL|[\pL--\p{ascii}]")
    is_worded &= cells.str.normalize("NFKC").str.contains(_WORDED.format(**_MARKERS))
    if not is_worded.any():
        return cells
    texts = cells.str.normalize("NFKC").str.to_lowercase()
    if texts.str.contains("|".join(TIME_WORDS["eras"])).any():
        texts = texts.str.replace("元年", "1年").str.replace_many(_ERA_YEARS, leftmost=True)
    texts = texts.str.replace_all(rf"\([{_WIDE}]{{1,3}}\)|['’°]", " ")  # A weekday in brackets.
    texts = texts.str.replace(r"(\d) ?([ap])\.? ?m\b\.?", "$1 ${2}m")
    found = texts.str.extract_all(_WORD).explode().drop_nulls().unique()
    # A run of Chinese or Japanese may hold several words.
    words = {part for word in found for part in _parts(word, timezone)}
    english = {word: _english(word, timezone) for word in sorted(words, key=len, reverse=True)}
    texts = texts.str.replace_many(english, leftmost=True)
    for pattern, replacement in _REWRITES.items():
        texts = texts.str.replace_all(pattern.format(**_MARKERS), replacement)
    return texts.zip_with(is_worded.fill_null(False), cells)


def text_in_english(text: str, timezone: str | None) -> str:
    """Translate one text. Most are plainly no date, and those are spared a call to Polars."""
    may_be = re.search(_WORDED.format(**_MARKERS), fold(text)) and re.search(r"[^\W\d]", text)
    return in_english(pl.Series([text]), timezone)[0] if may_be else text


def _parts(word: str, timezone: str | None) -> list[str]:
    if word < "\u3040":
        return [word]
    return [known for known in _lexicon(timezone) if known in word and known >= "\u3040"] or [word]


def _english(word: str, timezone: str | None) -> str:
    """Listopad is November in Poland and October in Croatia, and unknown anywhere else."""
    lexicon, key = _lexicon(timezone), fold(word).replace(".", "")
    meanings = lexicon.get(key)
    if not meanings and len(key) >= 3:
        begun = (each for known in lexicon if known.startswith(key) for each in lexicon[known])
        meanings = set(begun).intersection(MONTHS.split())
    if meanings and (len(meanings) == 1 or timezone == ANYWHERE):
        return f" {min(meanings)} "
    return fold(word)


@cache
def _lexicon(timezone: str | None) -> dict[str, set[str]]:
    """Give each word its meanings. That in the country's languages wins, and then a filler's."""
    from babel import languages, localedata

    local = languages.get_official_languages(zone_country(timezone) or "", de_facto=True)
    known = [code.replace("-", "_") for code in LANGUAGES]
    extra = {word: {month} for month, text in TIME_WORDS["months"].items() for word in text.split()}
    extra |= {word: {""} for word in TIME_WORDS["fillers"].split()}
    own = _names([code for code in local if localedata.exists(code)])
    return _names(known) | {fold(word): meanings for word, meanings in extra.items()} | own


def _names(codes: list[str]) -> dict[str, set[str]]:
    from babel import Locale

    names = defaultdict(set)
    for locale in map(Locale.parse, codes):
        for table, english in (
            (locale.months, dict(enumerate(MONTHS.split(), 1))),
            (locale.day_periods, {"am": "am", "pm": "pm"}),
            (locale.days, dict.fromkeys(range(7), "")),
        ):
            forms = (
                table[use][width] for use in table for width in table[use] if width != "narrow"
            )
            for key, name in (item for form in forms for item in form.items()):
                word = fold(name).replace(".", "")
                if key in english and len(word) > 1 and not re.search(r"[\d\s]", word):
                    names[word].add(english[key])
    # The Spanish mar is March, and as Tuesday it stands where any word is passed over.
    return {word: meanings - {""} or meanings for word, meanings in names.items()}
