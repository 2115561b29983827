"""Addresses, and how to write one without its credentials."""

from __future__ import annotations

import re
from urllib.parse import unquote

_SCHEME = re.compile(r"\s*([a-zA-Z][\w+.-]+)://")
_ADDRESS_LIKE = re.compile(r"(?i)^\s*https?(:|//)|:[^/\\]*@|\?[^/\\]*=")
_MASK = "***"
_PARAMETER = re.compile(r"(?<=[?&;])([\w.\[\]-]{1,32}=(?=[^=&;]))?([^&;]+)")
MIN_SECRET = 6
"""A shorter value would be found in ordinary words and numbers."""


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
    """Return an address as it may be shown and stored: without login, and without query values.

    Every value is masked, since a credential can go by any name. A file's path stays as it is.
    """
    if not scheme(url):
        return url
    path, parameters = _split_parameters(split_login(url)[0].partition("#")[0])
    return path + _PARAMETER.sub(lambda found: (found[1] or "") + _MASK, parameters)


def redact(text: str, url: str) -> str:
    """Mask an address's password and query values in a text that may repeat them."""
    address, login = split_login(url)
    values = [found[2] for found in _PARAMETER.finditer(_split_parameters(address)[1])]
    forms = {*values, *map(unquote, values), *(login or ())[1:]}
    for form in sorted(forms, key=len, reverse=True):
        if len(form) >= MIN_SECRET:
            text = text.replace(form, _MASK)
    return text


def _split_parameters(address: str) -> tuple[str, str]:
    path = re.split("[?;]", address, maxsplit=1)[0]
    return path, address[len(path) :]


def file_name(url: str) -> str:
    path = re.split("[?#;]", split_login(url)[0], maxsplit=1)[0].partition("://")[2]
    return unquote(path.partition("/")[2].rstrip("/").rpartition("/")[2]) or "data"
