"""A checked pipeline: plain data that knows nothing of storage and can be sent to a worker."""

from __future__ import annotations

import importlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from epicycle.spec.plugins import Plugin
from epicycle.stage.base import Stage, type_name
from epicycle.stage.needs import Review, Source
from epicycle.stage.words import listing
from epicycle.stages import BUILT_IN

VERSION = 1
SOURCE = "source"
"""The key under which a stage that takes a `Source` says where it is."""


@dataclass(frozen=True)
class Ref:
    """What an earlier stage passes on, or one of its side outputs."""

    stage: str
    side: str = ""

    @classmethod
    def parse(cls, text: str) -> Ref:
        return cls(*text.split(".", 1))

    def __str__(self) -> str:
        return f"{self.stage}.{self.side}" if self.side else self.stage


@dataclass(frozen=True)
class Node:
    """One stage of a pipeline."""

    name: str
    use: str
    keys: dict[str, Any]
    """Every key but the inputs, with its default filled in, as JSON."""
    inputs: dict[str, Ref | tuple[Ref, ...]]
    after: tuple[str, ...]
    """The stages that must finish first."""
    needs: frozenset[type]
    module: str
    where: str
    """The file and line, for messages."""
    written: frozenset[str] = frozenset()
    """The keys that the user gave."""
    base: Path = Path()
    """The folder that its source is relative to."""
    optional_lists: frozenset[str] = frozenset()
    """The inputs that are lists which may be empty."""
    named: str = ""
    """The entry of `inputs` that is no key: it holds the stages that the values of keys name."""

    @property
    def optional(self) -> bool:
        """Whether it reads a source that the run can do without."""
        return Source in self.needs and self.keys.get("optional") is True

    @property
    def refs(self) -> tuple[Ref, ...]:
        groups = (each if isinstance(each, tuple) else (each,) for each in self.inputs.values())
        return tuple(ref for group in groups for ref in group)

    @property
    def named_refs(self) -> tuple[Ref, ...]:
        refs = self.inputs.get(self.named, ())
        return refs if isinstance(refs, tuple) else ()

    @property
    def settings(self) -> dict[str, Any]:
        """The keys that can change a result: all but where a source lies."""
        return {k: v for k, v in self.keys.items() if k != SOURCE or Source not in self.needs}

    @property
    def wiring(self) -> dict[str, str | list[str]]:
        """The inputs as a pipeline file has them."""
        return {
            name: [str(ref) for ref in refs] if isinstance(refs, tuple) else str(refs)
            for name, refs in self.inputs.items()
            if name != self.named
        }

    def without(self, stages: Collection[str]) -> Node | None:
        """Take these stages out of its lists of inputs. Return None if it needs one of them."""
        inputs = dict(self.inputs)
        for name, refs in self.inputs.items():
            if not isinstance(refs, tuple):
                if refs.stage in stages:
                    return None
            elif (kept := tuple(ref for ref in refs if ref.stage not in stages)) != refs:
                if name == self.named or not (kept or name in self.optional_lists):
                    return None
                inputs[name] = kept
        keys = dict(self.keys)
        if Review in self.needs and "summary" in keys:
            keys["summary"] = [name for name in keys["summary"] if name not in stages]
        after = tuple(name for name in self.after if name not in stages)
        return replace(self, keys=keys, inputs=inputs, after=after)


@dataclass(frozen=True)
class Pipeline:
    name: str
    nodes: dict[str, Node]
    """In the file's order, in which every stage comes after those that it reads."""
    plugins: tuple[Plugin, ...] = ()
    warnings: tuple[str, ...] = ()
    frames: dict[str, Source] = field(default_factory=dict)
    """Sources that were given as pandas objects, by stage."""
    timeout: float | None = None
    """The seconds that a run may take."""
    omitted: tuple[str, ...] = ()
    """The optional sources that could not be read, and were taken out."""

    def stage(self, name: str) -> Stage:
        node = self.nodes[name]
        return stage_type(node.use, self.plugins).model_validate(node.keys)

    def ancestors(self, names: Iterable[str]) -> list[str]:
        """Return these stages and all that they were made from, in order."""
        return ancestors(self.nodes, names)

    def without(self, name: str, reason: str) -> Pipeline:
        """Leave out an optional source that failed for `reason`, and the stages that need it."""
        dropped, nodes = [name], {}
        for each, node in self.nodes.items():
            if each != name and (kept := node.without(dropped)):
                nodes[each] = kept
            elif each != name:
                dropped.append(each)
        also = f", and without {listing(dropped[1:])}" if dropped[1:] else ""
        warning = f"{name} could not be read, so the run goes on without it{also}. {reason}"
        frames = {each: frame for each, frame in self.frames.items() if each != name}
        warnings, omitted = (*self.warnings, warning), (*self.omitted, name)
        return replace(self, nodes=nodes, frames=frames, warnings=warnings, omitted=omitted)


def ancestors(nodes: Mapping[str, Node], names: Iterable[str]) -> list[str]:
    wanted = set(names)
    for node in reversed(list(nodes.values())):
        if node.name in wanted:
            wanted.update(node.after)
    return [name for name in nodes if name in wanted]


def stage_type(use: str, plugins: Sequence[Plugin] = ()) -> type[Stage]:
    """Return the stage of this name, importing no other. A plug-in's wins over a built-in."""
    for plugin in plugins:
        if found := plugin.stages().get(use):
            return found
    if use not in BUILT_IN:
        raise KeyError(use)
    return _built_in(use)


@cache
def _built_in(use: str) -> type[Stage]:
    members = vars(importlib.import_module(f"epicycle.stages.{use}")).values()
    stages = (each for each in members if isinstance(each, type) and issubclass(each, Stage))
    return next(each for each in stages if type_name(each) == use)


def stage_names(plugins: Sequence[Plugin] = ()) -> list[str]:
    own = [name for plugin in plugins for name in plugin.stages()]
    return list(dict.fromkeys([*BUILT_IN, *own]))
