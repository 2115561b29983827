"""A YAML file as plain data that remembers its lines, and the faults found in it."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import yaml

from epicycle.errors import ConfigError
from epicycle.files import cannot_read

MAX_BYTES = 1_000_000
MAX_DEPTH = 32
MAX_VALUES = 200_000
"""Counted with every alias expanded."""

Place: TypeAlias = tuple[str | int, ...]

_CONSTANTS = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
}
_INTEGER = re.compile(r"[-+]?[0-9]{1,100}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_SPECIAL = re.compile(r"[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass
class Document:
    """Data, where each part of it was written, and its faults so far."""

    data: Any
    label: str
    base: Path
    """The folder that its paths are relative to."""
    origins: dict[Place, str] = field(default_factory=dict)
    """A place's "file:line", or what else set it."""
    bases: dict[Place, Path] = field(default_factory=dict)
    """The folder of whoever overrode a place, to which a path there may be relative too."""
    faults: list[str] = field(default_factory=list)

    def where(self, place: Place) -> str:
        """Return the origin of a place, or of the nearest one that encloses it."""
        known = (place[:depth] for depth in range(len(place), 0, -1))
        return next((self.origins[each] for each in known if each in self.origins), self.label)

    def fault(self, place: Place, message: str) -> None:
        self.faults.append(f"{self.where(place)}: {dotted(place)}{': ' if place else ''}{message}")

    def refuse_faults(self) -> None:
        """Raise all the faults at once, in the file's order."""

        def line(fault: str) -> int:
            found = re.match(r":(\d+): ", fault.removeprefix(self.label))
            return int(found[1]) if found else 0

        if self.faults:
            raise ConfigError("\n".join(sorted(dict.fromkeys(self.faults), key=line)))


def dotted(place: Place) -> str:
    """Name a place as `--set` does: cycles.step."""
    parts = place[1:] if len(place) > 1 and place[0] == "stages" else place
    return ".".join(part for part in parts if isinstance(part, str))


def read_document(path: Path) -> Document:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ConfigError(cannot_read(path, error)) from None
    if len(data) > MAX_BYTES:
        raise ConfigError(
            f"{path}: The file is over the limit of {MAX_BYTES:,} bytes for YAML. "
            "If it holds data, name it under source in a pipeline."
        )
    try:
        encoding = next(
            (name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8-sig"
        )
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path}:{line}: The text is not UTF-8. Save it as UTF-8.") from None
    return parse_document(text, str(path), path.parent)


def parse_document(text: str, label: str, base: Path) -> Document:
    """Parse YAML with the 1.2 rules for scalars. Nothing in it is evaluated."""
    document = Document(None, label, base)
    try:
        _Builder(yaml.parse(text, Loader=yaml.SafeLoader), document).build()
    except yaml.MarkedYAMLError as error:
        raise ConfigError(_syntax_fault(error, text, label)) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise ConfigError(
            f"{label}:{line}: The character U+{ord(text[error.position]):04X} cannot stand in "
            "YAML. Delete it, and save the file as plain UTF-8 text."
        ) from None
    return document


def scalar(text: str) -> Any:
    """Read an unquoted scalar: 1e-4 is a number; 3:8, no and 2014-12 are text."""
    if text in _CONSTANTS:
        return _CONSTANTS[text]
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        return float(text)
    return float(text.replace(".", "")) if _SPECIAL.fullmatch(text) else text


class _Dumper(yaml.SafeDumper):
    """Quotes whatever either version of YAML would not read as text, and keeps lists on a line."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_str(self, data: str) -> yaml.ScalarNode:
        style = None if isinstance(scalar(data), str) else "'"
        return self.represent_scalar("tag:yaml.org,2002:str", data, style)

    def represent_list(self, data: Any) -> yaml.SequenceNode:
        flat = not any(isinstance(item, dict) for item in data)
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flat)


_Dumper.add_representer(str, _Dumper.represent_str)
_Dumper.add_representer(list, _Dumper.represent_list)
_Dumper.add_representer(tuple, _Dumper.represent_list)


def to_yaml(data: Any, *, inline: bool = False) -> str:
    text: str = yaml.dump(
        data,
        Dumper=_Dumper,
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=inline,
        width=1000,
    )
    return text.removesuffix("...\n").strip() if inline else text


def _syntax_fault(error: yaml.MarkedYAMLError, text: str, label: str) -> str:
    mark = error.problem_mark
    unclosed = error.context_mark and re.search("flow|quoted|simple key", error.context or "")
    line = (error.context_mark if unclosed else mark).line + 1  # type: ignore[union-attr]
    written = "".join(text.splitlines()[line - 1 : line])
    if "\t" in written:
        remedy = "Use spaces, not tabs."
    elif hidden := [n for n, each in enumerate(text.splitlines()[:line], 1) if "\xa0" in each]:
        line, remedy = hidden[-1], "The line has a non-breaking space: type an ordinary one."
    elif written.startswith("```"):
        remedy = "Delete the lines of backticks, which belong to the page that it was copied from."
    elif "escape" in (error.problem or "") + (error.context or ""):
        remedy = "Put text with backslashes in single quotes."
    elif unclosed:
        remedy = "Close each bracket and quote, and put a colon and a space after each key."
    else:
        remedy = "Check the indentation, and quote text that holds a colon or starts with a sign."
    return f"{label}:{line}: This is not valid YAML ({error.problem}). {remedy}"


class _Builder:
    """Builds data from the parser's events, so that every limit holds before memory is spent."""

    def __init__(self, events: Iterator[Any], document: Document) -> None:
        self.events, self.document = events, document
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.count = 0

    def build(self) -> None:
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                data = self.value(next(self.events), ())
                if self.document.data is None:
                    self.document.data = data
                elif data is not None:
                    raise self.error_at(event, "A second document begins here. Keep one to a file.")

    def error_at(self, event: Any, message: str) -> ConfigError:
        return ConfigError(f"{self.origin(event)}: {message}")

    def origin(self, event: Any) -> str:
        return f"{self.document.label}:{event.start_mark.line + 1}"

    def value(self, event: Any, place: Place) -> Any:
        before = self.count
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error_at(event, f"The alias *{event.anchor} has no anchor before it.")
            data, size = self.anchors[event.anchor]
            self.check_limits(event, size, place)
            return self.copy(event, data, place)
        self.check_limits(event, 1, place)
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            raise self.error_at(event, f"The tag {event.tag} is not read. Write a plain value.")
        if isinstance(event, yaml.ScalarEvent):
            data = event.value if event.style or event.tag else scalar(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            data = []
            while not isinstance(item := next(self.events), yaml.SequenceEndEvent):
                self.document.origins[*place, len(data)] = self.origin(item)
                data.append(self.value(item, (*place, len(data))))
        else:
            data = self.mapping(place)
        if event.anchor:
            self.anchors[event.anchor] = data, self.count - before
        return data

    def copy(self, event: Any, data: Any, place: Place) -> Any:
        self.check_limits(event, 0, place)
        if isinstance(data, dict):
            return {name: self.copy(event, item, (*place, name)) for name, item in data.items()}
        if isinstance(data, list):
            return [self.copy(event, item, (*place, 0)) for item in data]
        return data

    def mapping(self, place: Place) -> dict[str, Any]:
        data: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.error_at(event, "A key must be a plain name.")
            name, first = event.value, self.document.where((*place, event.value))
            self.document.origins[*place, name] = self.origin(event)
            value = self.value(next(self.events), (*place, name))
            parts = value if isinstance(value, list) else [value]
            if name == "<<" and all(isinstance(part, dict) for part in parts):
                for part in reversed(parts):
                    merged |= part
                continue
            if name in data:
                line = first.rpartition(":")[2]
                self.document.fault(
                    (*place, name), f"This is written twice, first on line {line}. Keep one."
                )
            data[name] = value
        return merged | data

    def check_limits(self, event: Any, values: int, place: Place) -> None:
        self.count += values
        if len(place) > MAX_DEPTH:
            raise self.error_at(event, f"The nesting is deeper than the limit of {MAX_DEPTH}.")
        if self.count > MAX_VALUES:
            raise self.error_at(
                event,
                f"With its aliases expanded the file passes the limit of {MAX_VALUES:,} values. "
                "Use fewer aliases, and ranges for long lists.",
            )
