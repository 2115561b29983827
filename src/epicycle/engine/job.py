"""A pipeline with its sources read and its code hashed: all that planning and running need."""

from __future__ import annotations

import json
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from epicycle.cache.code_hash import CodeHasher, CodeVersion, library_versions
from epicycle.cache.store import SHOWN, ArtifactRef
from epicycle.engine.outcome import Outcome
from epicycle.errors import SourceError
from epicycle.files import safe_name, sha256
from epicycle.sources.source import format_libraries
from epicycle.spec.pipeline import SOURCE, Node, Pipeline, Ref, stage_type
from epicycle.stage.base import describing_module
from epicycle.stage.fitted import Fitted
from epicycle.stage.needs import Refit, Request, Review, Source

RENDERER = "epicycle.report.render"
REPLAYER = "epicycle.engine.replay"
Reader = Callable[[Node, Request], Source]


@dataclass(frozen=True)
class KeyParts(CodeVersion):
    """What a cache key is made of. A change in any part is a reason to run."""

    data: str = ""
    keys: dict[str, Any] = field(default_factory=dict)
    ancestors: dict[str, str] = field(default_factory=dict)
    """For a stage that replays or reviews earlier stages: what it sees of each."""
    inputs: dict[str, str] = field(default_factory=dict)

    @property
    def key(self) -> str:
        return digest({**vars(self), "code": None})


class Bulk(Protocol):
    """The stages of many variants, which are fitted together and stored as one artifact."""

    @property
    def nodes(self) -> list[Node]: ...

    def fit(self) -> Fitted: ...


@dataclass(frozen=True)
class Job:
    pipeline: Pipeline
    """Resolved: each source is a file under inputs/, so it holds no path or credential."""
    sources: dict[str, Source]
    checksums: dict[str, str]
    unread: dict[str, str]
    """Why a stage's source could not be had."""
    fingerprints: dict[str, str]
    stale_imports: bool
    """Whether this process holds an older version of a module that a plug-in imports."""
    key_parts: dict[str, KeyParts] = field(default_factory=dict)
    """Of each fit, without `inputs`, which are known only once the earlier stages are."""
    describers: dict[str, KeyParts] = field(default_factory=dict)
    """For each stage whose description is wanted: the code that makes it."""
    summaries: Mapping[str, Callable[[Fitted], Any]] = field(default_factory=dict)
    """For some stages, a function whose small result the worker sends back with the outcome."""
    block: Bulk | None = None
    """If there is one, the pipeline's only stage stands for it."""

    def key_parts_of(self, name: str, earlier: Mapping[str, Outcome]) -> KeyParts:
        node, inputs = self.pipeline.nodes[name], dict[str, str]()

        def content(ref: Ref) -> str:
            fit = earlier[ref.stage].fit
            assert fit is not None
            return fit.digest(ref.side)

        for key, refs in node.inputs.items():
            if isinstance(refs, tuple):  # A stage sees the names in a list, and their order.
                inputs |= {f"{key} {row} {ref}": content(ref) for row, ref in enumerate(refs)}
            else:
                inputs[key] = content(refs)
        if Refit in node.needs:
            for each in self.pipeline.ancestors(node.after):
                if not self.pipeline.nodes[each].after:
                    inputs[f"root {each}"] = content(Ref(each))
        if Review in node.needs:
            for each in node.after:
                inputs[f"output {each}"] = earlier[each].described.digests[SHOWN]
        return replace(self.key_parts[name], inputs=inputs)

    def description_key(self, name: str, fit: ArtifactRef) -> str:
        """The fit's content counts too: a stage with no seed gives another under the same key."""
        return digest([fit.key, fit.digests, self.describers[name].key])


def digest(content: Any) -> str:
    return sha256(json.dumps(content, sort_keys=True).encode())[:32]


def prepare(
    pipeline: Pipeline,
    read: Reader,
    code: CodeHasher,
    checksum: Callable[[bytes], str],
    described: Collection[str],
) -> Job:
    """Read every source through `read`, and hash all that is known before any stage runs.

    The stages in `described` get a description, and so do those that another stage reviews.
    `checksum` may remember, since many jobs are prepared from the same bytes.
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
    fingerprints = code.fingerprints(frozenset(node.module for node in nodes.values()))
    job = Job(pipeline, sources, checksums, unread, fingerprints, code.stale_imports)
    reviewed = {name for node in nodes.values() if Review in node.needs for name in node.after}
    for name, node in nodes.items():
        job.key_parts[name] = _key_parts(job, node, code)
        if name in described or name in reviewed:
            module = describing_module(stage_type(node.use, pipeline.plugins))
            job.describers[name] = KeyParts(**vars(code.version_of((module,) if module else ())))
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
    version = code.version_of(
        (node.module, RENDERER) if Review in node.needs else (node.module,),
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
        ancestors[""] = digest([pipeline.name, node.after, pipeline.omitted])
        for name in node.after:
            earlier, source = pipeline.nodes[name], job.sources.get(name)
            credit = source and source.credit and vars(source.credit)
            seen = [earlier.use, earlier.settings, earlier.wiring, job.checksums.get(name), credit]
            ancestors[name] = digest([*seen, repr(pipeline.stage(name).report_as)])
    data, keys = job.checksums.get(node.name, ""), {"use": node.use, **node.settings}
    return KeyParts(version.code, libraries, version.digest, data, keys, ancestors)
