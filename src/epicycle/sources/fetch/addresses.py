"""Addresses, and how to write one without its credentials."""

from __future__ import annotations

import re
from urllib.parse import unquote

_SCHEME = re.compile(r"\s*([a-zA-Z][\w+.-]+)://")
_ADDRESS_LIKE = re.compile(r"(?i)^\s*https?(:|//)|:[^/\\]*@|\?[^/\\]*=")
_SECRET = re.compile(
    r"(?i)([?&;][^=&;]*(?:key|token|secret|pass|pwd|sig|auth|credential|session|user|login|email|"
    r"code|jwt|appid)[^=&;]*=)[^&;]*"
)


def scheme(location: str) -> str | None:
    """Return "https" and the like, or None for what is no address."""
    match = _SCHEME.match(location)
    return match[1].lower() if match else None


def mistyped(location: str) -> bool:
    """Whether what has no scheme was meant as an address, and so may hold credentials."""
    return scheme(location) is None and bool(_ADDRESS_LIKE.search(location))


def split_login(url: str) -> tuple[str, tuple[str, str] | None]:
    """Separate an address from the user and password in it, which need not be escaped."""
    front, _, rest = url.strip().partition("://")
    authority = re.split("[/?#]", rest, maxsplit=1)[0]
    is_host = re.fullmatch(r"(\[[^\]]*\]|[^:@]*)(:\d+)?", authority)
    if is_host or "@" not in rest:
        return f"{front}://{rest}", None
    at = authority.rindex("@") if "@" in authority else rest.index("@")
    user, _, password = rest[:at].partition(":")
    return f"{front}://{rest[at + 1 :]}", (unquote(user), unquote(password))


def public(url: str) -> str:
    """Return an address as it may be shown and stored: no login, keys or tokens."""
    return _SECRET.sub(r"\1***", split_login(url)[0].partition("#")[0])


def file_name(url: str) -> str:
    path = re.split("[?#;]", split_login(url)[0], maxsplit=1)[0].partition("://")[2]
    return unquote(path.partition("/")[2].rstrip("/").rpartition("/")[2]) or "data"
