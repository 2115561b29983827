"""A pipeline with the reason for each stage, and its YAML."""

from __future__ import annotations

import itertools
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from epicycle.analysis.settings import named_in
from epicycle.bundle.contents import plain
from epicycle.files import write_atomic
from epicycle.spec.document import to_yaml

_REPLACES = {
    "order": ("max_order",),
    "method": ("max_order", "robust"),
    "periods": ("cycles",),
    "cycles": ("periods",),
}
"""For a key that the user sets, the chosen keys that could not stand beside it."""


@dataclass(frozen=True)
class Step:
    name: str
    why: str
    keys: Mapping[str, Any] = field(default_factory=dict)
    decided: bool = False
    """Whether `why` tells of a choice that this series led to, which the report then repeats."""


@dataclass
class Draft:
    name: str
    overrides: Mapping[str, Mapping[str, Any]]
    """The user's keys, by stage."""
    steps: list[Step] = field(default_factory=list)
    omissions: list[str] = field(default_factory=list)
    """What was left out, and why."""

    @property
    def names(self) -> list[str]:
        return [step.name for step in self.steps]

    @property
    def reasons(self) -> list[str]:
        return [*(step.why for step in self.steps if step.decided), *self.omissions]

    def keys(self, name: str) -> Mapping[str, Any]:
        return next((step.keys for step in self.steps if step.name == name), {})

    def asks_for(self, name: str) -> bool:
        """Whether the user has set a key of this stage, or named it in a key of another."""
        return name in self.overrides or any(name in named_in(x) for x in self.overrides.values())

    def unused_settings(self) -> list[str]:
        return [
            f"--set: The keys of {name} were not used, since this series needs no such stage."
            for name in self.overrides
            if name not in self.names
        ]

    def add(self, *steps: Step) -> None:
        for step in steps:
            given = self.overrides.get(step.name, {})
            replaced = {each for key in given for each in _REPLACES.get(key, ())}
            keys = {**{k: v for k, v in step.keys.items() if k not in replaced}, **given}
            self.steps.append(replace(step, keys={k: v for k, v in keys.items() if v is not None}))

    def drop(self, name: str, why: str) -> None:
        """Take out a stage, and those that read it."""
        self.omissions.append(why)
        gone = {name}
        for step in self.steps:
            if named_in(step.keys) & gone:
                gone.add(step.name)
        self.steps = [step for step in self.steps if step.name not in gone]

    def text(self) -> str:
        lines = _comment(
            "Written by epicycle analyze. Edit it as you like, and run it with epicycle run. "
            "epicycle stages NAME lists the keys of a type of stage."
        )
        for omission in self.omissions:
            lines += ["#", *_comment(omission)]
        lines += [f"name: {_value(self.name)}", "", "stages:"]
        for step in self.steps:
            lines += [*_comment(step.why, "  "), f"  {step.name}:"]
            for key, value in step.keys.items():
                lines += _key(key, value)
            lines.append("")
        return "\n".join(lines)


def save(text: str, folder: Path, stem: str) -> Path:
    """Save YAML beside the bundles, but never over a file that has been edited."""
    names = itertools.chain([stem], (f"{stem}-{n}" for n in itertools.count(2)))
    paths = (folder / f"{name}.yaml" for name in names)
    path = next(each for each in paths if not each.exists() or each.read_bytes() == text.encode())
    write_atomic(path, text.encode())
    return path


def _key(key: str, value: Any) -> list[str]:
    if isinstance(value, Sequence) and not isinstance(value, str) and len(_value(value)) > 80:
        return [f"    {key}:", *(f"      - {_value(item)}" for item in value)]
    return [f"    {key}: {_value(value)}"]


def _value(value: Any) -> str:
    return to_yaml(plain(value), inline=True)


def _comment(text: str, indent: str = "") -> list[str]:
    printable = "".join(each if each.isprintable() else " " for each in text)
    return [f"{indent}# {line}" for line in textwrap.wrap(printable, 94)]
