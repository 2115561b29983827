"""A run from end to end: read the sources, plan, run the stages, write the bundle."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, Literal, TypeVar

from epicycle.bundle.read import Bundle
from epicycle.cache.backends import LocalFolder
from epicycle.cache.code_hash import CodeHasher
from epicycle.cache.lease import lease
from epicycle.cache.store import Store
from epicycle.engine.bundling import write_bundle
from epicycle.engine.execute import Listener
from epicycle.engine.flows.pipeline import PipelineFlow
from epicycle.engine.flows.request import FlowRequest
from epicycle.engine.job import prepare
from epicycle.engine.plan import Outcome, Planner, last_run
from epicycle.engine.runner import StageRunner
from epicycle.errors import ConfigError, EpicycleError, SourceError, suggest
from epicycle.files import sha256
from epicycle.sources.fetch import resolve
from epicycle.spec.pipeline import Node, Pipeline
from epicycle.stage.needs import Request, Source
from epicycle.stage.output import Output

Engine = Literal["prefect", "local"]
Reader = Callable[[Node, Request], Source]
Extra = TypeVar("Extra")
CACHE = ".cache"


@dataclass(frozen=True)
class Options:
    output: Path = Path("outputs")
    engine: Engine = "prefect"
    force: bool = False
    offline: bool = False
    parameters: Mapping[str, Any] = field(default_factory=dict, repr=False, compare=False)
    """What the user asked for, such as `path` and `set`, for Prefect's page to show."""
    subflow: bool = True
    """Inside a flow, whether the run is a subflow. If not, its stages are that flow's own tasks."""

    def __post_init__(self) -> None:
        if self.engine not in ("prefect", "local"):
            hint = suggest(str(self.engine), ("prefect", "local"))
            raise ConfigError(f"There is no engine {self.engine}. {hint}")
        if self.output.is_file():
            raise ConfigError(f"{self.output} is a file. Name a folder for the outputs.")

    @property
    def cache(self) -> Path:
        return self.output.absolute() / CACHE

    @property
    def downloads(self) -> Path:
        return self.cache / "downloads"

    def read(self, node: Node, request: Request) -> Source:
        return resolve.fetch(request, node.base, self.downloads, offline=self.offline)

    def flow_request(self, name: str) -> FlowRequest:
        shown = {"output": self.output, "force": self.force, "offline": self.offline}
        return FlowRequest.of(name, {**self.parameters, **shown}, subflow=self.subflow)


@dataclass(frozen=True)
class Run:
    pipeline: Pipeline
    """Without any optional source that could not be read."""
    outcomes: dict[str, Outcome]
    bundle: Bundle | None
    """None if a stage failed."""
    warnings: tuple[str, ...]
    """About this run, as opposed to its results: an old copy of a source, a bundle written anew."""

    @property
    def failures(self) -> list[str]:
        """Each failure, with the place of its stage."""
        return [
            f"{self.pipeline.nodes[name].where}: {name}: {outcome.reason}"
            for name, outcome in self.outcomes.items()
            if outcome.status == "failed"
        ]

    def warn(self) -> None:
        """Log the warnings, for a caller in Python."""
        for warning in self.warnings:
            logging.getLogger("epicycle").warning(warning)

    def require_bundle(self) -> Bundle:
        if self.bundle is None:
            error = EpicycleError("\n".join(self.failures))
            error.traces = tuple(each.trace for each in self.outcomes.values() if each.trace)
            raise error
        return self.bundle


@dataclass(frozen=True)
class Results:
    """What the stages of a pipeline gave."""

    pipeline: Pipeline
    """Without any optional source that could not be read."""
    planner: Planner
    outcomes: dict[str, Outcome]

    @property
    def failed(self) -> list[Outcome]:
        return [each for each in self.outcomes.values() if each.status == "failed"]

    def value(self, stage: str, side: str = "") -> Any:
        """Return what a stage passes on, or one of its side outputs."""
        return self.planner.store.value(self.outcomes[stage].key, side)

    def output(self, stage: str) -> Output:
        """Return a stage's results, tables and findings, without what it passes on."""
        return self.planner.store.load_output(self.outcomes[stage].key)


Advance = Callable[[Pipeline], Results]


def plan_pipeline(pipeline: Pipeline, options: Options, read: Reader | None = None) -> Planner:
    """Read the sources, through `read` if it is given, and get ready to plan."""
    session = _Session(pipeline.name, options, lambda outcome: None, read)
    planner = session.plan(pipeline)
    unread = {k: v for k, v in planner.job.unread.items() if pipeline.nodes[k].optional}
    return session.plan(_without(pipeline, unread), tuple(unread)) if unread else planner


def run_pipeline(
    pipeline: Pipeline,
    options: Options,
    listen: Listener = lambda outcome: None,
    read: Reader | None = None,
) -> Run:
    return run_adaptive(pipeline.name, lambda advance: (pipeline, None), options, listen, read)[0]


def run_adaptive(
    name: str,
    driver: Callable[[Advance], tuple[Pipeline, Extra]],
    options: Options,
    listen: Listener = lambda outcome: None,
    read: Reader | None = None,
    *,
    modules: Sequence[str] = (),
) -> tuple[Run, Extra]:
    """Run a pipeline whose later stages are chosen from the results of the earlier ones.

    `driver` is called once, here, with a function that runs any pipeline. It returns the final
    pipeline, which gets the bundle, and anything else that its caller needs. All is one flow run,
    in which a stage runs once and keeps its first status, however many of the pipelines have it.
    `modules` are imported by each worker in advance.
    """
    session = _Session(name, options, listen, read, modules)
    with lease(options.cache), session.resources:
        pipeline, extra = driver(session.advance)
        return session.finish(session.advance(pipeline)), extra


class _Session:
    """The state of one run: the sources as first read, the stages settled so far, the engine."""

    def __init__(
        self,
        name: str,
        options: Options,
        listen: Listener,
        read: Reader | None,
        modules: Sequence[str] = (),
    ) -> None:
        self.resources = contextlib.ExitStack()
        self._name, self._options, self._listen, self._modules = name, options, listen, modules
        self._given_reader, self._checksum = read, cache(sha256)
        self._sources: dict[tuple[str, Request], Source | SourceError] = {}
        self._store = Store(LocalFolder(options.cache))
        self._settled: dict[tuple[str, str], Outcome] = {}
        self._optional: set[str] = set()
        self._flow: PipelineFlow | None = None
        self._runner: StageRunner | None = None

    def plan(self, pipeline: Pipeline, omitted: tuple[str, ...] = ()) -> Planner:
        code = CodeHasher(pipeline.plugins, self._store.folder)
        job = prepare(pipeline, self._read, code, self._checksum, omitted)
        if self._options.cache.is_dir():
            code.remember()
        last = last_run(job, self._store)
        return Planner(job, self._store, self._options.force, last, self._settled)

    def advance(self, pipeline: Pipeline) -> Results:
        failed = {}
        if any(node.optional for node in pipeline.nodes.values()):
            roots = {name: node for name, node in pipeline.nodes.items() if not node.after}
            self._optional = {name for name, node in roots.items() if node.optional}
            self._modules = self._modules or [node.module for node in pipeline.nodes.values()]
            tried = self._run(self.plan(replace(pipeline, nodes=roots))).values()
            failed = {each.stage: each.reason for each in tried if self._is_omitted(each)}
        pipeline = _without(pipeline, failed)
        planner = self.plan(pipeline, tuple(failed))
        return Results(pipeline, planner, self._run(planner))

    def finish(self, results: Results) -> Run:
        pipeline, job, outcomes = results.pipeline, results.planner.job, results.outcomes
        if self._flow:
            self._flow.stop_workers()
        results.planner.save_last_run(outcomes)
        for name, source in job.sources.items():
            # Only bytes that could be read as a series become the last good copy.
            if outcomes[name].artifact and name not in pipeline.frames and not self._given_reader:
                request = pipeline.stage(name).request()
                resolve.keep(request, source, pipeline.nodes[name].base, self._options.downloads)
        warnings = [*pipeline.warnings, *(w for s in job.sources.values() for w in s.warnings)]
        bundle = None
        if all(outcome.artifact for outcome in outcomes.values()):
            output, folder = self._options.output, self._options.cache
            bundle = write_bundle(job, self._store, outcomes, output, folder, warnings)
        if self._flow:
            warnings += self._flow.finish(outcomes, bundle.path if bundle else None, warnings)
        return Run(pipeline, outcomes, bundle, tuple(warnings))

    def _read(self, node: Node, request: Request) -> Source:
        if (node.name, request) not in self._sources:
            try:
                read = self._given_reader or self._options.read
                self._sources[node.name, request] = read(node, request)
            except SourceError as error:
                self._sources[node.name, request] = error
        if isinstance(found := self._sources[node.name, request], SourceError):
            raise found
        return found

    def _run(self, planner: Planner) -> dict[str, Outcome]:
        outcomes = self._run_in_flow(planner) if self._options.engine == "prefect" else None
        outcomes = outcomes or self._run_here(planner)
        self._settled.update({each.identity: each for each in outcomes.values()})
        return outcomes

    def _run_in_flow(self, planner: Planner) -> dict[str, Outcome] | None:
        if self._flow is None:
            request, timeout = self._options.flow_request(self._name), planner.job.pipeline.timeout
            flow = PipelineFlow(request, self._hear, timeout, self._modules)
            self._flow = self.resources.enter_context(flow)
        return self._flow.run(planner)

    def _run_here(self, planner: Planner) -> dict[str, Outcome]:
        pipeline, outcomes = planner.job.pipeline, dict[str, Outcome]()
        if self._runner is None:
            # Only another process can be stopped, or import an edited module afresh.
            workers = int(pipeline.timeout is not None or planner.job.stale_imports)
            runner = StageRunner(self._hear, pipeline.timeout, workers)
            self._runner = self.resources.enter_context(runner)
        for name in pipeline.nodes:
            outcomes[name] = self._runner.run(planner, name, outcomes)
        return outcomes

    def _hear(self, outcome: Outcome) -> None:
        if self._is_omitted(outcome):
            outcome = Outcome(outcome.stage, "skipped", "optional, and could not be read")
        self._listen(outcome)

    def _is_omitted(self, outcome: Outcome) -> bool:
        return outcome.status == "failed" and outcome.stage in self._optional


def _without(pipeline: Pipeline, failed: Mapping[str, str]) -> Pipeline:
    for name, reason in failed.items():
        pipeline = pipeline.without(name, reason)
    return pipeline
