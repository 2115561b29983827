"""The sources of a sweep, read before any work."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from epicycle.bundle.layout import INPUTS
from epicycle.engine.job import Reader
from epicycle.errors import SourceError
from epicycle.files import safe_name, sha256
from epicycle.sources.fetch import addresses
from epicycle.spec.pipeline import Node, Pipeline
from epicycle.spec.sweep.sweep import Sweep
from epicycle.stage.needs import Request, Source


@dataclass(frozen=True)
class Input:
    source: Source
    """Its label stands for it in the table: no credential, and no path of this machine."""
    path: str
    """Of its copy in the bundle."""
    error: str = ""
    """Why it could not be fetched."""


@dataclass(frozen=True)
class Inputs:
    by_request: dict[tuple[str, Request], Input]

    def read(self, node: Node, request: Request) -> Source:
        found = self.by_request[node.name, request]
        if found.error:
            raise SourceError(found.error)
        return found.source

    @cached_property
    def by_location(self) -> dict[tuple[str, str], Input]:
        """Find an input by its stage and by what is written under `source`."""
        pairs = sorted(self.by_request.items(), key=lambda pair: not pair[1].error)
        return {(stage, request.location): each for (stage, request), each in pairs}


def read_inputs(sweep: Sweep, read: Reader) -> Inputs:
    labels = _labels([request.location for _, request in sweep.requests])
    holders: dict[str, tuple[str, bytes]] = {}
    inputs = {}
    for (stage, request), node in sweep.requests.items():
        label, error = labels[request.location], ""
        try:
            source = sweep.frames.get((stage, request)) or replace(read(node, request), label=label)
        except SourceError as fault:
            source = Source(b"", label, "unread")
            error = str(fault).replace(request.location, label)
        path, content = INPUTS + safe_name(source.file_name), (source.label, source.data)
        if holders.setdefault(path.casefold(), content) != content:
            folder = sha256(f"{source.label} {sha256(source.data)}".encode(errors="replace"))[:8]
            path = f"{INPUTS}from-{folder}/{safe_name(source.file_name)}"
        inputs[stage, request] = Input(source, path, error)
    return Inputs(inputs)


def _labels(locations: Sequence[str]) -> dict[str, str]:
    """Label each source as it was written, but absolute paths without their common prefix."""
    paths = {each: Path(each.removeprefix("file://")) for each in locations}
    whole = [path.parent.parts for path in paths.values() if path.is_absolute()]
    columns = zip(*whole, strict=False)
    shared = len(list(itertools.takewhile(lambda parts: len(set(parts)) == 1, columns)))

    def label(location: str) -> str:
        if (path := paths[location]).is_absolute():
            return "/".join(path.parts[max(shared, 1) :])
        return addresses.public(location) if addresses.scheme(location) else location

    # Addresses that differ only in their masked query are numbered, to tell them apart.
    alike: dict[str, list[str]] = {}
    for each in dict.fromkeys(locations):
        alike.setdefault(label(each), []).append(each)
    return {
        each: f"{name} ({number})" if len(group) > 1 and "?" in name else name
        for name, group in alike.items()
        for number, each in enumerate(group, 1)
    }


def list_source(pipeline: Pipeline, name: str, key: str, read: Reader) -> Sequence[Any]:
    """List what a stage's source offers for a key: its cells, what a column holds, or its columns.

    The stage must have the methods `choices` and `values_of`, as load has.
    """
    node, column = pipeline.nodes[name], key.partition("where.")[2]
    stage: Any = pipeline.stage(name)
    if not hasattr(stage, "values_of" if column else "choices"):
        raise SourceError(f"{node.use} cannot list what its source holds. Name them in a list.")
    source = pipeline.frames.get(name) or read(node, stage.request())
    stage = with_defaults(pipeline, name, source)
    if key == "cell":
        return stage.cells(source).numbers.tolist()
    found = stage.values_of(source, column) if column else stage.choices(source).columns
    if not found:
        what = f"values under {column}" if column else "columns"
        raise SourceError(f"{source.label} has no {what} to choose among. Remove this key.")
    return found


def with_defaults(pipeline: Pipeline, name: str, source: Source) -> Any:
    """Return a stage with the keys that its named source brings."""
    node = pipeline.nodes[name]
    defaults = {k: v for k, v in source.defaults.items() if k in node.keys.keys() - node.written}
    return pipeline.stage(name).model_validate({**node.keys, **defaults})
