"""Downloading one address, with time-outs, redirects and retries."""

from __future__ import annotations

import email.utils
import gzip
import logging
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import version

import httpx
import socksio

from epicycle.errors import SourceError
from epicycle.sources import limits
from epicycle.sources.errors import printable
from epicycle.sources.fetch import addresses, proxies
from epicycle.sources.fetch.last_good import Changed, Download
from epicycle.sources.formats.compression import DAMAGED, read_limited

TIMEOUT = "EPICYCLE_TIMEOUT"
"""The variable that sets how many seconds of silence end an attempt."""
ATTEMPTS = 4
FIRST_WAIT = 0.5
MAX_WAIT = 60.0
_DEFAULT_TIMEOUT = 15.0
_MIN_SPEED = 2_000
"""Bytes a second, below which a download that has had its share of time is given up."""
_TRANSIENT = {202, 408, 425, 429, *range(500, 600)} - {501, 505}
"""202 means that the file is still being made, and proxies have their own codes from 520."""
_ASKED = {"If-None-Match": "etag", "If-Modified-Since": "last_modified"}
_ADVICE = {
    401: "Check the user and password in the address",
    403: "Check the credentials; if the provider bars programs, download the file by hand",
    **dict.fromkeys((404, 410), "The file may have moved: check the address"),
    407: "Check the proxy's user and password in HTTPS_PROXY",
}


class _Retry(Exception):
    """A failure that another attempt may not have."""

    def __init__(self, reason: str, wait: float = 0.0) -> None:
        super().__init__(reason)
        self.wait = wait


def download(
    url: str, old: Download | None, cut: Callable[[Download], str | None], seconds: float
) -> Download:
    """Get `url` within `seconds`, or `old` if that is current. `cut` says why a body is incomplete.

    The message of a `SourceError` holds no part of the address.
    """
    kind: type[SourceError]
    deadline = time.monotonic() + seconds
    for attempt in range(ATTEMPTS):
        try:
            found = _attempt(url, old, deadline)
            if not (why := cut(found)):
                return found
            kind, reason, wait = Changed, f"The download is cut off: {why}", 0.0
        except _Retry as failure:
            kind, reason, wait = SourceError, str(failure), failure.wait
        if wait > MAX_WAIT:
            raise SourceError(f"{reason}, and asks for a pause of {wait:.0f} seconds. Try then.")
        wait = max(wait, FIRST_WAIT * 2**attempt) if attempt < ATTEMPTS - 1 else 0.0
        if time.monotonic() + wait >= deadline:
            raise kind(f"{reason}. It did not finish within its time limit of {seconds:g} seconds.")
        if wait:
            time.sleep(wait)
    raise kind(f"{reason} ({ATTEMPTS} attempts). Try again later.")


def _attempt(url: str, old: Download | None, deadline: float) -> Download:
    address, login = addresses.split_login(url)
    timeout = min(_read_timeout(), max(deadline - time.monotonic(), 0.001))
    headers = {"User-Agent": f"epicycle/{version('epicycle')}", "Accept-Encoding": "gzip"}
    conditions = {k: old.validators[v] for k, v in _ASKED.items() if old and v in old.validators}
    route = proxies.Transport()
    # The library's errors and log lines may quote the address, so none is chained or passed on.
    try:
        with (
            _without_logging(),
            httpx.Client(
                auth=login, timeout=timeout, follow_redirects=True, transport=route
            ) as client,
            client.stream("GET", address, headers=headers | conditions) as response,
        ):
            if old and conditions and response.status_code == 304:
                return old
            _require_success(response)
            return _body(response, timeout, deadline)
    except httpx.TimeoutException:
        raise _Retry(f"The download timed out after {timeout:.3g} seconds of silence") from None
    except httpx.TooManyRedirects:
        raise SourceError("The server redirects in a loop. Check the address.") from None
    except (httpx.ReadError, httpx.RemoteProtocolError):
        raise _Retry("The download is cut off: the connection ended early") from None
    except (httpx.NetworkError, httpx.ProxyError, socksio.SOCKSError) as error:
        reason = printable(addresses.redact(addresses.masked(str(error)), url), 120)
        if "CERTIFICATE" in reason:
            raise SourceError(
                f"The server's certificate is not trusted ({reason}). If your institute has its "
                "own, name its file in SSL_CERT_FILE."
            ) from None
        raise _Retry(f"The server or proxy cannot be reached ({reason})") from None
    except (httpx.HTTPError, httpx.InvalidURL, ValueError, OSError) as error:
        raise SourceError(
            f"The download failed ({type(error).__name__}). Check the address, where it redirects "
            "to, HTTPS_PROXY and the free disk space."
        ) from None


def _read_timeout() -> float:
    with suppress(ValueError):
        if 0 < (seconds := float(os.environ.get(TIMEOUT) or _DEFAULT_TIMEOUT)) < 1e6:
            return seconds
    raise SourceError(f"{TIMEOUT} must be a number of seconds above zero. Correct or unset it.")


@contextmanager
def _without_logging() -> Iterator[None]:
    def never(record: logging.LogRecord) -> bool:
        return False

    with ExitStack() as filters:
        for logger in map(logging.getLogger, ("httpx", "httpcore.http11", "httpcore.socks")):
            logger.addFilter(never)
            filters.callback(logger.removeFilter, never)
        yield


def _require_success(response: httpx.Response) -> None:
    status = response.status_code
    said = f"The server answered {status} {httpx.codes.get_reason_phrase(status)}".strip()
    if status in _TRANSIENT:
        wait = response.headers.get("Retry-After", "").strip()
        now = _parse_date(response.headers.get("Date")) or time.time()
        raise _Retry(said, float(wait) if wait.isdecimal() else (_parse_date(wait) or now) - now)
    if status == 206:
        raise _Retry("The download is cut off: the server sent only a part")
    if status not in (200, 203, 204):
        raise SourceError(f"{said}. {_ADVICE.get(status, 'Check the address')}.")


def _parse_date(text: str | None) -> float | None:
    try:
        return email.utils.parsedate_to_datetime(text or "").timestamp()
    except (ValueError, OverflowError):
        return None


def _body(response: httpx.Response, timeout: float, deadline: float) -> Download:
    headers, start, size = response.headers, time.monotonic(), 0
    limits.check(int(headers.get("Content-Length", 0)), limits.BYTES, "bytes")
    packed = "gzip" in headers.get("Content-Encoding", "").lower()
    with tempfile.SpooledTemporaryFile(32 * limits.MIB) as spool:
        for chunk in response.iter_raw():
            size += spool.write(chunk)
            limits.check(size, limits.BYTES, "bytes", over=True)
            if time.monotonic() > deadline:
                raise _Retry("The download timed out")
            if time.monotonic() - start > 2 * timeout + size / _MIN_SPEED:
                raise SourceError("The download timed out: the server is too slow. Try later.")
        spool.seek(0)
        try:
            body = gzip.GzipFile(fileobj=spool, mode="rb")
            data = read_limited(body, limits.unpacked(size)) if packed else spool.read()
        except DAMAGED:
            raise _Retry("The download is cut off: its compressed stream ends early") from None
    validators = {"etag": headers["ETag"]} if headers.get("ETag", "\x80").isascii() else {}
    # A file that changed within the last second may change again under the same date.
    changed, now = (_parse_date(headers.get(name)) for name in ("Last-Modified", "Date"))
    if changed is not None and changed < (now or time.time()) - 1:
        validators["last_modified"] = email.utils.formatdate(changed, usegmt=True)
    framed = packed or "Content-Length" in headers or "Transfer-Encoding" in headers
    return Download(data, validators, framed)
