"""The words of all languages must agree, and must leave other words unknown."""

import re
import tomllib
from collections import defaultdict
from pathlib import Path

from snd_pipeline.ingest.columns import vocabulary
from snd_pipeline.ingest.columns.vocabulary import Sense, meaning_of, words_of
from snd_pipeline.ingest.values import fold

FOLDER = Path(vocabulary.__file__).with_name("words")
FILES = {path.stem: tomllib.loads(path.read_text("utf-8")) for path in FOLDER.glob("*.toml")}
ENTRIES = [
    (code, sense, word)
    for code, file in FILES.items()
    for sense, words in file["senses"].items()
    for word in words.split()
]
UNKNOWN = """agenda android antenna article author balance calendar channel comment company
    credit deposit detour device domain email endurance energy error event
    firmware format grade group helmet humidity income invoice language level manager margin medal
    message minimum mode note notes owner partner payment percent period phone platform promo radar
    radius rain rating reason record remark revenue route score season sensor service speed sponsor
    subscriber summary tariff tenant ticket tilde tillage token turnover vendor version weather wind
    """


def test_no_word_has_two_senses():
    senses = defaultdict(dict)
    for code, sense, word in ENTRIES:
        senses[fold(word)][sense] = code
    assert {word: found for word, found in senses.items() if len(found) > 1} == {}


def test_every_word_can_be_found_in_a_header():
    assert [word for _, _, word in ENTRIES if words_of(word) != [fold(word)]] == []
    assert all(meaning_of(word).has(Sense[sense.upper()]) for _, sense, word in ENTRIES)


def test_every_list_is_read_by_some_code():
    code = "".join(path.read_text("utf-8") for path in FOLDER.parents[1].rglob("*.py"))
    lists = {name for file in FILES.values() for name in file.get("lists", {})}
    assert lists - set(re.findall(r'"(\w+)"', code)) == set()


def test_english_words_are_not_split_into_those_of_other_languages():
    assert [word for word in UNKNOWN.split() if meaning_of(word).senses] == []
