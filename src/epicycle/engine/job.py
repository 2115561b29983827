"""A pipeline with its sources read and its code hashed: all that planning and running need."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from epicycle.cache.code_hash import CodeHasher, library_versions
from epicycle.cache.store import SHOWN, ArtifactRef
from epicycle.errors import SourceError
from epicycle.files import safe_name, sha256
from epicycle.sources.source import format_libraries
from epicycle.spec.pipeline import SOURCE, Node, Pipeline, stage_type
from epicycle.stage.base import describing_module
from epicycle.stage.needs import Refit, Request, Review, Source

RENDERER = "epicycle.report.render"
REPLAYER = "epicycle.engine.replay"


@dataclass(frozen=True)
class KeyParts:
    """What a stage's key is made of. A change in any part is a reason to run."""

    data: str
    keys: dict[str, Any]
    code: dict[str, str]
    libraries: dict[str, str]
    ancestors: dict[str, str]
    """For a stage that replays or reviews earlier stages: what it sees of each."""
    inputs: dict[str, str]
    code_digest: str
    """Stands for `code` in the key. `code` itself words the reason to run."""

    @property
    def key(self) -> str:
        return digest({**vars(self), "code": None})


@dataclass(frozen=True)
class Job:
    pipeline: Pipeline
    """Resolved: each source is a file under inputs/, so it holds no path or credential."""
    sources: dict[str, Source]
    checksums: dict[str, str]
    unread: dict[str, str]
    """Why a stage's source could not be had."""
    key_parts: dict[str, KeyParts]
    """Without `inputs`, which are known only once the earlier stages are."""
    fingerprints: dict[str, str]
    omitted: tuple[str, ...] = ()
    """The optional sources that could not be read, and were taken out of the pipeline."""
    stale_imports: bool = False
    """Whether this process holds an older version of a module that a plug-in imports."""

    def key_parts_of(self, name: str, artifacts: Mapping[str, ArtifactRef]) -> KeyParts:
        node = self.pipeline.nodes[name]
        inputs = {}
        for key, refs in node.inputs.items():
            if isinstance(refs, tuple):  # A stage sees the names in a list, and their order.
                for row, ref in enumerate(refs):
                    inputs[f"{key} {row} {ref}"] = artifacts[ref.stage].digest(ref.side)
            else:
                inputs[key] = artifacts[refs.stage].digest(refs.side)
        if Refit in node.needs:
            for each in self.pipeline.ancestors(node.after):
                if not self.pipeline.nodes[each].after:
                    inputs[f"root {each}"] = artifacts[each].digest()
        if Review in node.needs:
            inputs |= {f"output {each}": artifacts[each].digests[SHOWN] for each in node.after}
        return replace(self.key_parts[name], inputs=inputs)

    def only(self, *names: str) -> Job:
        """Leave out the bytes that these stages do not read, to send it to a worker cheaply."""
        sources = {k: v if k in names else replace(v, data=b"") for k, v in self.sources.items()}
        return replace(self, sources=sources)


def digest(content: Any) -> str:
    return sha256(json.dumps(content, sort_keys=True).encode())[:32]


def prepare(
    pipeline: Pipeline,
    read: Callable[[Node, Request], Source],
    code: CodeHasher,
    checksum: Callable[[bytes], str] = sha256,
    omitted: tuple[str, ...] = (),
) -> Job:
    """Read every source through `read`, and hash all that is known before any stage runs.

    A caller that prepares many jobs from the same bytes gives a `checksum` that remembers.
    """
    nodes, unread = dict(pipeline.nodes), {}
    sources: dict[str, Source] = {}
    for name, node in pipeline.nodes.items():
        if Source in node.needs:
            try:
                source = pipeline.frames.get(name) or read(node, pipeline.stage(name).request())
            except SourceError as error:
                unread[name] = str(error)
                source = Source(b"", "")
            nodes[name], sources[name] = _resolved(pipeline, node, source, sources), source
    pipeline = replace(pipeline, nodes=nodes, frames={})
    checksums = {name: checksum(source.data) for name, source in sources.items()}
    fingerprints = code.fingerprints(node.module for node in nodes.values())
    job = Job(pipeline, sources, checksums, unread, {}, fingerprints, omitted, code.stale_imports)
    for node in nodes.values():
        job.key_parts[node.name] = _key_parts(job, node, code)
    return job


def _resolved(pipeline: Pipeline, node: Node, source: Source, others: dict[str, Source]) -> Node:
    """Point a stage at its copy under inputs/, and spell out a named source's keys."""
    taken = any(
        other.file_name.casefold() == source.file_name.casefold() and other.data != source.data
        for other in others.values()
    )
    path = f"inputs/{safe_name(node.name)}/" if taken else "inputs/"
    defaults = {
        k: v for k, v in source.defaults.items() if k in node.keys and k not in node.written
    }
    keys = {**node.keys, **defaults, SOURCE: path + safe_name(source.file_name)}
    stage = stage_type(node.use, pipeline.plugins).model_validate(keys)
    return replace(node, keys=stage.model_dump(mode="json"))


def _key_parts(job: Job, node: Node, code: CodeHasher) -> KeyParts:
    pipeline = job.pipeline
    describer = describing_module(stage_type(node.use, pipeline.plugins)) or node.module
    version = code.version_of(
        (node.module, RENDERER) if Review in node.needs else (node.module, describer),
        (REPLAYER,) if Refit in node.needs else (),
    )
    libraries = version.libraries
    if node.name in job.sources and (extra := format_libraries(job.sources[node.name].data)):
        libraries = libraries | library_versions(extra)
    ancestors: dict[str, str] = {}
    if Refit in node.needs:
        for name in pipeline.ancestors(node.after):
            if pipeline.nodes[name].after:
                ancestors[name] = digest([job.key_parts[name].key, pipeline.nodes[name].wiring])
    if Review in node.needs:
        ancestors[""] = digest([pipeline.name, node.after, job.omitted])
        for name in node.after:
            earlier, source = pipeline.nodes[name], job.sources.get(name)
            credit = source and source.credit and vars(source.credit)
            seen = [earlier.use, earlier.settings, earlier.wiring, job.checksums.get(name), credit]
            ancestors[name] = digest([*seen, repr(pipeline.stage(name).report_as)])
    return KeyParts(
        job.checksums.get(node.name, ""),
        {"use": node.use, **node.settings},
        version.code,
        libraries,
        ancestors,
        {},
        version.digest,
    )
