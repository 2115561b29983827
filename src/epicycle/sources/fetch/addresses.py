"""Addresses, and how to write one without its credentials."""

from __future__ import annotations

import re
from urllib.parse import unquote

_SCHEME = re.compile(r"\s*([a-zA-Z][\w+.-]+)://")
_ADDRESS_LIKE = re.compile(r"(?i)^\s*https?(:|//)|:[^/\\]*@|\?[^/\\]*=")
_MASK = "***"
_PARAMETER = re.compile(r"(?<=[?&;])([\w.\[\]-]{1,32}=(?=[^=&;]))?([^&;]+)")
_IN_TEXT = re.compile(r"[a-zA-Z][\w+.-]+://[^\s\"'<>]+")
_WORDS = re.compile(r"(?:[A-Z]?[a-z]{2,}|[A-Z]+|[a-z]){0,2}")
_WORD_AND_NUMBER = re.compile(rf"(?=.{{1,14}}$){_WORDS.pattern}|(?=.{{1,11}}$){_WORDS.pattern}\d+")
"""As long as "climateindices", or as a station's code, "USW00094728". Tokens are longer."""
_ANNOUNCES = re.compile(r"(?i)token|secret|passw|(?<![a-z])(api)?(key|auth)(?![a-z])|^s$|^share$")
_SUFFIX = re.compile(r"(\.[a-z]{2,7}){1,2}$")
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
    """Return an address as it may be shown and stored: without login, tokens and query values.

    Every value is masked, since a credential can go by any name. Of its path, only the parts stay
    that read as words and numbers. A local file's path stays as it is.
    """
    if not scheme(url):
        return url
    path, parameters = _split_parameters(split_login(url)[0].partition("#")[0])
    tokens = _tokens(path)
    shown = (
        _MASK + part[len(tokens[part]) :] if part in tokens else part for part in path.split("/")
    )
    return "/".join(shown) + _PARAMETER.sub(lambda found: (found[1] or "") + _MASK, parameters)


def masked(text: str) -> str:
    """Return a text with every address in it as it may be shown."""
    return _IN_TEXT.sub(lambda found: public(found[0]), text)


def _tokens(address: str) -> dict[str, str]:
    """Return the parts of a path that may hold a credential, each without its file's suffix."""
    parts = [] if scheme(address) == "file" else address.split("/")[3:]
    tokens = {}
    for before, part in zip(["", *parts], parts, strict=False):
        stem = _SUFFIX.sub("", part)
        runs = re.findall("[A-Za-z0-9]+", unquote(stem))
        jumbled = sum(len(run) for run in runs if not _WORD_AND_NUMBER.fullmatch(run))
        announced = _ANNOUNCES.search(before) or _ANNOUNCES.search(stem)
        if jumbled >= MIN_SECRET or (announced and len(stem) >= MIN_SECRET):
            tokens[part] = stem
    return tokens


def redact(text: str, url: str) -> str:
    """Mask an address's password, tokens and query values in a text that may repeat them."""
    address, login = split_login(url)
    path, parameters = _split_parameters(address.partition("#")[0])
    values = [*_tokens(path).values(), *(found[2] for found in _PARAMETER.finditer(parameters))]
    forms = {*values, *map(unquote, values), *(login or ())[1:]}
    for form in sorted(forms, key=len, reverse=True):
        if len(form) >= MIN_SECRET:
            text = text.replace(form, _MASK)
    return text


def _split_parameters(address: str) -> tuple[str, str]:
    path = re.split("[?;]", address, maxsplit=1)[0]
    return path, address[len(path) :]


def file_name(url: str) -> str:
    path = _split_parameters(public(url))[0].partition("://")[2].replace(_MASK, "data")
    return unquote(path.partition("/")[2].rstrip("/").rpartition("/")[2]) or "data"
