"""The named sources: Epicycle's own, and those that a workspace adds."""

from __future__ import annotations

import os
import time
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from epicycle.errors import SourceError, suggest
from epicycle.sources.fetch import addresses
from epicycle.sources.options import Options
from epicycle.sources.source import Credit

WORKSPACE_FILE = Path("configs", "sources.yaml")
MIRROR = "EPICYCLE_MIRROR"
_BUILT_IN = Path(__file__).with_name("catalogue.yaml")
_LEVELS_UP = 3
_MAX_BYTES = 1 << 20
_MAX_DEPTH = 10
_TEXT_KEYS = ("url", "title", "provider", "unit", "terms", "citation")


@dataclass(frozen=True)
class Entry:
    name: str
    url: str
    """An address, or the full path of a file."""
    title: str = ""
    provider: str = ""
    unit: str = ""
    terms: str = "not stated"
    citation: str = ""
    """It may hold {accessed} and {year}, which stand for the date of the download."""
    load: dict[str, Any] = field(default_factory=dict)
    """Keys of `load` that the source needs."""
    mirror: str = ""
    """Where the bytes are taken from instead of `url`."""

    def credit_on(self, received: float | None) -> Credit:
        """Return the credit for bytes first downloaded at this Unix time; None if it is unknown."""
        url = addresses.public(self.url) if addresses.scheme(self.url) else Path(self.url).name
        title = self.title or self.name
        day = "" if received is None else time.strftime("%Y-%m-%d", time.gmtime(received))
        citation = self.citation.replace("{year}", day[:4] or "year of access")
        citation = citation.replace("{accessed}", day or "[date of access]")
        return Credit(self.name, title, self.provider, self.terms, citation or title, url)

    def described(self) -> dict[str, str]:
        """Return what `epicycle sources` lists, without credentials."""
        mirror = addresses.public(self.mirror)
        return {
            "name": self.name,
            "unit": self.unit,
            **vars(self.credit_on(None)),
            "mirror": mirror,
        }


def catalogue(base: Path) -> dict[str, Entry]:
    """Return every named source that a pipeline in the folder `base` can use."""
    from ruamel.yaml import YAML

    written = YAML(typ="safe", pure=True).load(_BUILT_IN)["sources"]
    built_in = {name: Entry(name, **keys) for name, keys in written.items()}
    entries, mirror = dict(built_in), ""
    files = [each / WORKSPACE_FILE for each in (base.resolve(), *base.resolve().parents)]
    if path := next(filter(Path.is_file, files[: _LEVELS_UP + 1]), None):
        document = _document(path)
        for name, keys in _mapping(document.get("sources", {}), None, f"{path}: sources").items():
            entries[name] = _entry(name, keys, path, built_in.get(name))
        mirror = _located(str(document.get("mirror") or ""), path.parent)
    if mirror := _located(os.environ.get(MIRROR, ""), Path.cwd()) or mirror:
        root, sign, query = mirror.partition("?")
        for name, entry in built_in.items():
            copy = f"{root.rstrip('/')}/{addresses.file_name(entry.url)}{sign}{query}"
            entries[name] = replace(entries[name], mirror=entries[name].mirror or copy)
    return entries


def _located(location: str, folder: Path) -> str:
    if not location or addresses.scheme(location):
        return location
    return str(folder / Path(location).expanduser())


def _document(path: Path) -> dict[str, Any]:
    from ruamel.yaml import YAML, events
    from ruamel.yaml.error import YAMLError

    try:
        if path.stat().st_size > _MAX_BYTES:
            raise SourceError(f"{path}: The limit is {_MAX_BYTES:,} bytes. Shorten the file.")
        data, depth = path.read_bytes(), 0
        for event in YAML(typ="safe", pure=True).parse(data):
            depth += isinstance(event, events.CollectionStartEvent)
            depth -= isinstance(event, events.CollectionEndEvent)
            if depth > _MAX_DEPTH or isinstance(event, events.AliasEvent):
                raise SourceError(f"{path}: Aliases and deep nesting are not read. Write them out.")
        document = YAML(typ="safe", pure=True).load(data) or {}
    except OSError as error:
        raise SourceError(f"{path}: {error.strerror}. Check the file's permissions.") from error
    except (YAMLError, ValueError) as error:
        # The parser's own message would quote the line, and with it any password.
        mark = getattr(error, "problem_mark", None)
        place = f"{path}:{mark.line + 1}" if mark else path
        raise SourceError(f"{place}: This is not valid YAML. Check indents and quotes.") from None
    return _mapping(document, ("mirror", "sources"), str(path))


def _mapping(value: Any, known: tuple[str, ...] | None, place: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise SourceError(f"{place}: Expected keys with values, as in docs/input-files.md.")
    for name in value:
        if known is not None and name not in known:
            raise SourceError(f"{place}: There is no key {name}. {suggest(str(name), known)}")
    return {str(name): each for name, each in value.items() if each is not None}


def _entry(name: str, written: Any, path: Path, built_in: Entry | None) -> Entry:
    """Make a workspace's source. Under a built-in name, its url is a mirror."""
    place = f"{path}: {name}"
    keys = _mapping(written, (*_TEXT_KEYS, "load"), place)
    texts: dict[str, Any] = {key: str(keys[key]) for key in _TEXT_KEYS if key in keys}
    url = _located(texts.pop("url", ""), path.parent)
    if not is_name(name):
        raise SourceError(f"{place}: A name has two parts, like lab:catch. Rename it.")
    if not url and built_in is None:
        raise SourceError(f"{place}: url is missing. Add the address or the path of the file.")
    entry = replace(built_in, mirror=url) if built_in else Entry(name, url)
    load = _load_keys(keys.get("load", {}), place)
    if "unit" in texts:
        load.setdefault("unit", texts["unit"])
    return replace(entry, **texts, load=entry.load | load)


def _load_keys(written: Any, place: str) -> dict[str, Any]:
    from pydantic import TypeAdapter, ValidationError

    keys = _mapping(written, tuple(each.name for each in fields(Options)), f"{place}.load")
    keys |= {name: str(keys[name]) for name in ("start", "end") if hasattr(keys.get(name), "year")}
    lists = ("time", "missing", "latitude", "longitude")
    listed = {k: [v] if k in lists and not isinstance(v, list) else v for k, v in keys.items()}
    try:
        TypeAdapter(Options).validate_python(listed)
    except ValidationError as error:
        first = error.errors()[0]
        raise SourceError(f"{place}.load.{first['loc'][0]}: {first['msg']}. Correct it.") from None
    return keys


def is_name(location: str) -> bool:
    """Whether a source is written like silso:monthly, which a Windows drive is not."""
    provider, colon, series = location.partition(":")
    return bool(colon and series and len(provider) > 1) and not set(location) & set("/\\")
