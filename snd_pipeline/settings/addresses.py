"""The addresses of live feeds, which must hold nothing that may not be stored or logged."""

import re
from collections.abc import Mapping
from urllib.parse import parse_qsl, urlsplit

from snd_pipeline.errors import InputError

_PLAIN_PARAMETERS = frozenset(
    {"city", "contract", "format", "lang", "language", "locale", "region", "system", "version"}
    | {"city_id", "region_id", "system_id"}
)
"""A key can have any name, so a query may have only names that are known to be none."""


def is_address(place: object) -> bool:
    """Say whether a place is an http(s) address, rather than a path."""
    return isinstance(place, str) and bool(re.match(r"\s*https?://", place, re.I))


def without_secrets(text: str) -> str:
    """Take the login, the query and the fragment out of each URL in a text."""
    text = re.sub(r"(?<=://)\S*@", "", text)
    return re.sub(r"(://[^\s?#]*)[?#]\S*", r"\1", text)


def require_plain_addresses(values: object, source: object) -> None:
    """Refuse any address, however deep in settings, that is malformed or may hold a credential."""
    if isinstance(values, Mapping):
        values = list(values.values())
    if isinstance(values, list | tuple):
        for value in values:
            require_plain_addresses(value, source)
    elif isinstance(values, str) and is_address(values) and (fault := _fault(values)):
        raise InputError(source, *fault)


def require_place(place: str, flag: str) -> None:
    """Refuse a flag's URL, unless it is a plain http(s) address or on S3."""
    if re.match(r"(?!s3:)[a-z][a-z\d+.-]+://", place, re.I) and not is_address(place):
        raise InputError(flag, "only http and https are fetched", "Give such an address or a file.")
    require_plain_addresses(place, flag)


def _fault(address: str) -> tuple[str, str] | None:
    """The address is not repeated, as there is no telling which part of a bad one is secret."""
    # Anywhere, since a password with a slash in it would pass for a part of the path.
    if "@" in address:
        return (
            "an address has a login in it, which would be stored and logged",
            "Leave it out, and set SND_FEED_LOGIN=user:password in the environment.",
        )
    try:
        parts = urlsplit(address)
        is_sound = parts.hostname and parts.port != 0 and not re.search(r"\s", address)
    except ValueError:
        is_sound = False
    if not is_sound:
        return "an address is malformed", "Write it as https://host/path/gbfs.json."
    names = {name.lower() for name, _ in parse_qsl(parts.query, keep_blank_values=True)}
    if names - _PLAIN_PARAMETERS or ";" in parts.query or parts.fragment:
        return (
            "what follows the ? or # of an address may be a key, which would be stored and logged",
            "Leave it out, and set SND_FEED_QUERY=name=value in the environment.",
        )
    return None
