"""One download from a server that may be slow, broken or wrong, within limits of time and size.

No message here repeats a URL, a library's error or a server's words, as any may hold a credential.
"""

import gzip
import io
import logging
import socket
import threading
import time
import zlib
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import Any
from urllib.parse import urljoin, urlsplit

import requests
import urllib3
from requests.adapters import HTTPAdapter

from snd_pipeline.feeds.credentials import Credentials, origin_of
from snd_pipeline.feeds.faults import CUT_SHORT, FeedError
from snd_pipeline.settings.addresses import is_address
from snd_pipeline.settings.operations import Feed
from snd_pipeline.versions import product_version

MOST_REDIRECTS = 5

_REDIRECTS = (301, 302, 303, 307, 308)
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_THREAD = "snd-feed"
_BLOCK = 1 << 16

for _name in "connection", "connectionpool", "response":  # These log a URL with its query.
    logging.getLogger(f"urllib3.{_name}").addFilter(lambda record: record.threadName != _THREAD)


class _Line(HTTPAdapter):
    """Connections that another thread can hang up.

    It is used without a Session, which would add logins from .netrc and cookies, and would read
    the body of a redirect with no limit.
    """

    def __init__(self) -> None:
        super().__init__()
        self.connections: list[Any] = []
        self.answers: list[urllib3.HTTPResponse] = []

    def get_connection_with_tls_context(self, *arguments: Any, **options: Any) -> Any:
        pool: Any = super().get_connection_with_tls_context(*arguments, **options)

        def connect(**options: Any) -> Any:
            self.connections.append(connection := type(pool).ConnectionCls(**options))
            return connection

        pool.ConnectionCls = connect
        return pool

    def hang_up(self) -> None:
        for answer in self.answers:
            with suppress(OSError, ValueError, RuntimeError):  # It has ended by itself.
                answer.shutdown()
        for connection in self.connections:
            with suppress(OSError, AttributeError):
                connection.sock.shutdown(socket.SHUT_RDWR)
        self.close()


def download(url: str, credentials: Credentials, feed: Feed, deadline: float) -> bytes:
    """Return what is at a URL by a deadline on `time.monotonic`, or raise FeedError.

    A socket's timeout begins anew with each byte, so a thread does the work and this one keeps
    the time.
    """
    line = _Line()
    outcome: Future[bytes] = Future()

    def work() -> None:
        try:
            outcome.set_result(_follow(line, url, credentials, feed, deadline))
        except Exception as error:
            outcome.set_exception(_fault(error, feed))

    threading.Thread(target=work, name=_THREAD, daemon=True).start()
    try:
        return outcome.result(deadline - time.monotonic())
    except TimeoutError:
        raise _too_slow(feed) from None
    finally:
        line.hang_up()


def _follow(line: _Line, url: str, credentials: Credentials, feed: Feed, deadline: float) -> bytes:
    is_own = True
    for _ in range(MOST_REDIRECTS + 1):
        if (left := deadline - time.monotonic()) <= 0:
            raise _too_slow(feed)
        url = _followable(url)
        # Once another host has had its say, it must not steer a request that has credentials.
        is_own = is_own and origin_of(url) == credentials.origin
        url = credentials.signed(url) if is_own else credentials.unsigned(url)
        if not is_own and credentials.are_in(url):
            raise FeedError("it leads to another host by a link that has the credentials in it")
        with _get(line, url, credentials.headers if is_own else {}, left) as answer:
            line.answers.append(answer.raw)
            if answer.status_code in _REDIRECTS and "location" in answer.headers:
                url = urljoin(url, answer.headers["location"])
            elif answer.status_code in (HTTPStatus.OK, HTTPStatus.NON_AUTHORITATIVE_INFORMATION):
                body = _limited(answer.raw.read, feed, decode_content=True)
                is_gzip_file = body.startswith(b"\x1f\x8b")
                return _limited(gzip.open(io.BytesIO(body)).read, feed) if is_gzip_file else body
            else:
                raise _refusal(answer, credentials, is_own=is_own)
    raise FeedError(f"it redirects more than {MOST_REDIRECTS} times")


def _followable(url: str) -> str:
    """Return a URL as the library will send it, so that the host checked is the host called."""
    if not is_address(url):
        raise FeedError("it leads to a link that is not http or https, which is never followed")
    prepared = requests.Request("GET", url).prepare().url or ""
    if "@" in urlsplit(prepared).netloc:
        raise FeedError("it leads to a link with a login in it, which is never followed")
    return prepared


def _get(line: _Line, url: str, secret: Mapping[str, str], seconds: float) -> requests.Response:
    headers = {
        "Accept": "application/json, */*;q=0.5",
        "Accept-Encoding": "gzip",
        "User-Agent": f"snd_pipeline/{product_version()}",
    }
    with requests.Session() as session:
        machine = session.merge_environment_settings(url, {}, None, True, None)
    return line.send(
        requests.Request("GET", url, {**headers, **secret}).prepare(),
        stream=True,
        timeout=seconds,
        verify=machine["verify"] or True,
        proxies={} if urlsplit(url).hostname in _LOOPBACK else machine["proxies"],
    )


def _limited(read: Callable[..., bytes], feed: Feed, **options: bool) -> bytes:
    """Read block by block, so that no more is ever unpacked than is allowed."""
    body = bytearray()
    while block := read(_BLOCK, **options):
        body += block
        if len(body) > feed.max_mb * 1e6:
            cause = f"its answer is larger than {feed.max_mb:g} MB"
            raise FeedError(cause, "Check the address, or raise `feed.max_mb`.")
    return bytes(body)


def _too_slow(feed: Feed) -> FeedError:
    cause = f"it has not answered in full within {feed.timeout_s:g} seconds"
    return FeedError(cause, "Try again later, or raise `feed.timeout_s`.")


def _refusal(answer: requests.Response, credentials: Credentials, *, is_own: bool) -> FeedError:
    code = answer.status_code
    phrase = next((status.phrase for status in HTTPStatus if status == code), "")
    fault = FeedError(f"it answers {code} {phrase}".strip(), wait_s=_retry_after(answer.headers))
    if code in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        fault.remedy = (
            f"Check {credentials.prefix}_TOKEN, _HEADERS, _QUERY or _LOGIN in the environment."
            if is_own
            else "That is another host, port or scheme than the feed's, which gets no "
            "credentials. If it should, give its address."
        )
    return fault


def _retry_after(headers: Mapping[str, str]) -> float:
    """Return the seconds to wait. A date is held against the server's own clock, if it says."""
    text = headers.get("retry-after", "").strip()
    if text.replace(".", "", 1).isdecimal():
        return float(text)
    until = _http_date(text)
    now = _http_date(headers.get("date", "")) or datetime.now(UTC)
    return max(0.0, (until - now).total_seconds()) if until else 0.0


def _http_date(text: str) -> datetime | None:
    try:
        found = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return found if found.tzinfo else found.replace(tzinfo=UTC)


def _fault(error: Exception, feed: Feed) -> FeedError:
    match error:
        case FeedError():
            return error
        case requests.Timeout() | urllib3.exceptions.TimeoutError():
            return _too_slow(feed)
        case requests.exceptions.SSLError():
            remedy = "Check the address. For a private authority, set REQUESTS_CA_BUNDLE."
            return FeedError("no secure connection with a valid certificate can be made", remedy)
        case requests.exceptions.ProxyError():
            return FeedError("the proxy cannot reach it", "Check HTTPS_PROXY and NO_PROXY.")
        case requests.ConnectionError():
            return FeedError("its server cannot be reached, or hangs up")
        case urllib3.exceptions.ProtocolError() | EOFError():
            return FeedError(CUT_SHORT)
        case urllib3.exceptions.DecodeError() | gzip.BadGzipFile() | zlib.error():
            return FeedError("its answer cannot be unpacked")
        case ValueError():
            return FeedError("it leads to a link that is malformed")
    return FeedError(f"it cannot be fetched ({type(error).__name__})")
