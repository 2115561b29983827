"""A YAML file as plain data that remembers its lines, and the faults found in it."""

from __future__ import annotations

import contextlib
import io
import itertools
import json
import re
from collections import ChainMap
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from ruamel.yaml import YAML, MappingNode, Node, ScalarNode, SequenceNode
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.reader import ReaderError
from ruamel.yaml.representer import SafeRepresenter

from epicycle.errors import ConfigError
from epicycle.files import cannot_read
from epicycle.sources.fetch.addresses import masked

MAX_BYTES = 1_000_000
MAX_DEPTH = 32
MAX_VALUES = 200_000
"""Counted with every alias expanded."""

Place: TypeAlias = tuple[str | int, ...]

_TAG = "tag:yaml.org,2002:"
_TYPED = {_TAG + name for name in ("null", "bool", "int", "float")}
_READ = _TYPED | {_TAG + name for name in ("str", "timestamp", "value", "merge", "seq", "map")}
_MAX_DIGITS = 100
"""A longer run of digits is no number that a key takes, and may overflow a float."""
_TOO_DEEP = f"The nesting is deeper than the limit of {MAX_DEPTH}."
_SCALARS = YAML(typ="safe", pure=True)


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
        """Note a fault, and name its place as `--set` does: cycles.step."""
        parts = place[1:] if len(place) > 1 and place[0] == "stages" else place
        name = ".".join(part for part in parts if isinstance(part, str))
        self.faults.append(
            f"{self.where(place)}: {masked(name)}{': ' if place else ''}{masked(message)}"
        )

    def refuse_faults(self) -> None:
        """Raise all the faults at once, in the file's order."""

        def line(fault: str) -> int:
            found = re.match(r":(\d+): ", fault.removeprefix(self.label))
            return int(found[1]) if found else 0

        if self.faults:
            raise ConfigError("\n".join(sorted(dict.fromkeys(self.faults), key=line)))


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
        text = data.decode(json.detect_encoding(data))  # YAML has the same rule as JSON.
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path}:{line}: The text is not UTF-8. Save it as UTF-8.") from None
    return parse_document(text, str(path), path.parent)


def parse_document(text: str, label: str, base: Path) -> Document:
    """Parse YAML with the 1.2 rules for scalars. Nothing in it is evaluated."""
    yaml = YAML(typ="safe", pure=True)
    yaml.composer.warn_double_anchors = False
    try:
        roots = [root for root in yaml.compose_all(text) if root.tag != f"{_TAG}null"]
    except RecursionError:
        raise ConfigError(f"{label}: {_TOO_DEEP}") from None
    except MarkedYAMLError as error:
        raise ConfigError(_syntax_fault(error, text, label)) from None
    except (AssertionError, OverflowError, ValueError) as error:  # %YAML 1.3, or "\U99999999".
        raise ConfigError(f"{label}: This is not valid YAML ({error}). Correct it.") from None
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise ConfigError(
            f"{label}:{line}: The character U+{ord(text[error.position]):04X} cannot stand in "
            "YAML. Delete it, and save the file as plain UTF-8 text."
        ) from None
    if len(roots) > 1:
        line = roots[1].start_mark.line + 1
        raise ConfigError(f"{label}:{line}: A second document begins here. Keep one to a file.")
    document = Document(None, label, base)
    document.data = _as_data(roots[0], document) if roots else None
    return document


def scalar(text: str) -> Any:
    """Read an unquoted scalar: 1e-4 is a number; 3:8, no and 2014-12-31 are text."""
    return _typed(ScalarNode(_SCALARS.resolver.resolve(ScalarNode, text, (True, False)), text))


def _typed(node: Node) -> Any:
    """Leave a date as text, and also 1950_2000, which only ruamel takes for a number."""
    if node.tag not in _TYPED or "_" in node.value or len(node.value) > _MAX_DIGITS:
        return node.value
    return _SCALARS.constructor.yaml_constructors[node.tag](_SCALARS.constructor, node)


class _Representer(SafeRepresenter):
    """Quotes what YAML 1.2 would not read as text, and keeps lists on a line."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_str(self, data: str) -> ScalarNode:
        style = None if isinstance(scalar(data), str) else "'"
        return self.represent_scalar(f"{_TAG}str", data, style)

    def represent_list(self, data: Any) -> SequenceNode:
        flat = not any(isinstance(item, dict) for item in data)
        return self.represent_sequence(f"{_TAG}seq", data, flat)


_Representer.add_representer(str, _Representer.represent_str)
_Representer.add_representer(list, _Representer.represent_list)
_Representer.add_representer(tuple, _Representer.represent_list)


def to_yaml(data: Any, *, inline: bool = False) -> str:
    """Write data so that readers of YAML 1.1, such as PyYAML, and of 1.2 agree on it."""
    yaml, file = YAML(typ="safe", pure=True), io.StringIO()
    yaml.Representer, yaml.version, yaml.width = _Representer, (1, 1), 1000
    yaml.default_flow_style, yaml.representer.sort_base_mapping_type_on_output = inline, False
    yaml.dump(data, file)
    text = file.getvalue().removeprefix("%YAML 1.1\n---")[1:]
    return text.removesuffix("...\n").strip() if inline else text


def _syntax_fault(error: MarkedYAMLError, text: str, label: str) -> str:
    unclosed = error.context_mark and re.search("flow|quoted|simple key", error.context or "")
    line = (error.context_mark if unclosed else error.problem_mark).line + 1
    lines, problem = text.splitlines()[:line], f"{error.problem} {error.context}"
    written = "".join(lines[line - 1 :])
    if "\t" in written:
        remedy = "Use spaces, not tabs."
    elif hidden := [n for n, each in enumerate(lines, 1) if "\xa0" in each]:
        line, remedy = hidden[-1], "The line has a non-breaking space: type an ordinary one."
    elif written.startswith("```"):
        remedy = "Delete the lines of backticks, which belong to the page that it was copied from."
    elif "escape" in problem:
        remedy = "Put text with backslashes in single quotes."
    elif "alias" in problem:
        remedy = "The alias has no anchor before it. Quote text that starts with a star."
    elif unclosed:
        remedy = "Close each bracket and quote, and put a colon and a space after each key."
    else:
        remedy = "Check the indentation, and quote text that holds a colon or starts with a sign."
    return f"{label}:{line}: This is not valid YAML ({error.problem}). {remedy}"


def _as_data(root: Node, document: Document) -> Any:
    """Turn nodes into data, and note their origins. What an alias stands for is copied."""
    counter = itertools.count(1)

    def convert(node: Node, place: Place, start: Node) -> Any:
        origin = document.origins[place] = f"{document.label}:{start.start_mark.line + 1}"
        if len(place) > MAX_DEPTH:
            raise ConfigError(f"{origin}: {_TOO_DEEP}")
        if next(counter) > MAX_VALUES:
            raise ConfigError(
                f"{origin}: With its aliases expanded the file passes the limit of "
                f"{MAX_VALUES:,} values. Use fewer aliases, and ranges for long lists."
            )
        if node.tag in _READ:
            if isinstance(node, MappingNode):
                return mapping(node, place)
            if isinstance(node, SequenceNode):
                return [convert(item, (*place, n), item) for n, item in enumerate(node.value)]
            with contextlib.suppress(ValueError, LookupError):  # As in `!!int many`.
                return _typed(node)
        raise ConfigError(f"{origin}: The tag {node.tag} is not read. Write a plain value.")

    def mapping(node: MappingNode, place: Place) -> dict[str, Any]:
        data: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key, item in node.value:
            if not isinstance(key, ScalarNode):
                line = key.start_mark.line + 1
                raise ConfigError(f"{document.label}:{line}: A key must be a plain name.")
            # In {load:, report:}, ruamel takes each colon for a part of the name.
            name = key.value.removesuffix(":") if item.value == "" and not key.style else key.value
            at = (*place, name)
            first = document.where(at).rpartition(":")[2]
            value = convert(item, at, key)
            parts = value if isinstance(value, list) else [value]
            if name == "<<" and all(isinstance(part, dict) for part in parts):
                merged |= ChainMap(*parts)
                continue
            if name in data:
                document.fault(at, f"This is written twice, first on line {first}. Keep one.")
            data[name] = value
        return merged | data

    return convert(root, (), root)
