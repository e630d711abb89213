"""A feed's credentials, which come from the environment and go to its own host only."""

import base64
import os
import re
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import quote, unquote, unquote_plus, urlsplit

from snd_pipeline.errors import InputError

_HEADER = re.compile(r"([\w-]+):\s*([!-~][ -~]*)", re.ASCII)
_SHORTEST_SECRET = 6
"""A shorter value, such as the 2 of `v=2`, turns up in any text by chance."""

Origin = tuple[str, str | None, int]


def origin_of(url: str) -> Origin:
    """Return the scheme, the host and the port."""
    parts = urlsplit(url)
    return parts.scheme, parts.hostname, parts.port or (443 if parts.scheme == "https" else 80)


@dataclass(frozen=True)
class Credentials:
    """What is added to the requests to one origin."""

    origin: Origin
    prefix: str
    headers: dict[str, str] = field(repr=False)
    query: tuple[str, ...] = field(repr=False)
    """Each `name=value`, as it is written."""
    secrets: tuple[str, ...] = field(repr=False)

    @classmethod
    def from_environment(cls, prefix: str, address: str) -> Self:
        """Read the variables that begin with `prefix`, for the host of an address."""
        token, login, lines, query = (
            os.environ.get(f"{prefix}_{name}", "").strip()
            for name in ("TOKEN", "LOGIN", "HEADERS", "QUERY")
        )
        headers = dict(_header(line, f"{prefix}_HEADERS") for line in lines.splitlines() if line)
        if login:
            headers["Authorization"] = f"Basic {base64.b64encode(os.fsencode(login)).decode()}"
        if token:
            headers.update([_header(f"Authorization: Bearer {token}", f"{prefix}_TOKEN")])
        pairs = tuple(filter(None, query.removeprefix("?").split("&")))
        values = [value.split()[-1] for value in headers.values()]
        values += [login.partition(":")[2], *(unquote(pair.split("=", 1)[-1]) for pair in pairs)]
        secrets = tuple(value for value in values if len(value) >= _SHORTEST_SECRET)
        return cls(origin_of(address), prefix, headers, pairs, secrets)

    def are_in(self, text: str) -> bool:
        """Say whether a server has echoed a secret in a text."""
        spellings = text, unquote(text), unquote_plus(text)
        return any(secret in spelling for secret in self.secrets for spelling in spellings)

    def signed(self, url: str) -> str:
        """Return a URL with the secret query."""
        parts = urlsplit(url)
        own = {pair.partition("=")[0] for pair in self.query}
        kept = [pair for pair in parts.query.split("&") if pair.partition("=")[0] not in own]
        added = [quote(os.fsencode(pair), safe="=%+/:,") for pair in self.query]
        return parts._replace(query="&".join(filter(None, kept + added))).geturl()

    def unsigned(self, url: str) -> str:
        """Return a URL without the secrets that a server has copied into its query."""
        parts, own = urlsplit(url), set(map(unquote, self.query))
        kept = [p for p in parts.query.split("&") if unquote(p) not in own and not self.are_in(p)]
        return parts._replace(query="&".join(kept)).geturl()


def _header(line: str, variable: str) -> tuple[str, str]:
    if not (found := _HEADER.fullmatch(line.strip())):
        remedy = "Use plain ASCII: a token on one line, or a line of `Name: value` for each header."
        raise InputError(variable, "it cannot be sent as a header", remedy)
    return found[1].title(), found[2]
