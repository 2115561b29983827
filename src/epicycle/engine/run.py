"""A run from end to end: read the sources, plan, run the stages, write the bundle."""

from __future__ import annotations

import contextlib
import logging
import math
import time
from collections.abc import Container, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, Literal, Self

from epicycle.bundle.read import Bundle
from epicycle.cache.backends import LocalFolder
from epicycle.cache.code_hash import CodeHasher
from epicycle.cache.lease import lease
from epicycle.cache.store import Store
from epicycle.engine.bundling import write_bundle
from epicycle.engine.executors.inline import InlineExecutor
from epicycle.engine.executors.processes import ProcessExecutor, cores, preload
from epicycle.engine.flows.flow_run import FlowRun, summary_of
from epicycle.engine.flows.request import FlowRequest
from epicycle.engine.job import Job, prepare
from epicycle.engine.job import Reader as Reader
from epicycle.engine.outcome import Listener, Outcome, with_heartbeat
from epicycle.engine.plan import Planner
from epicycle.engine.scheduler import LARGE_BYTES, Scheduler
from epicycle.errors import ConfigError, EpicycleError, SourceError, suggest
from epicycle.files import sha256
from epicycle.sources.fetch import resolve
from epicycle.spec.pipeline import Node, Pipeline
from epicycle.stage.needs import Request, Review, Source
from epicycle.stage.output import Output

Engine = Literal["prefect", "local"]
CACHE = ".cache"
DRAWER = "epicycle.report.draw"
MIN_WORKERS = 4
"""How many stages may run at once on a machine with fewer cores than that."""
SPAWN_SECONDS = 1.0
"""About what a new worker takes to start, and so how long a stage waits for a busy one."""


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

    def read(self, node: Node, request: Request, seconds: float = math.inf) -> Source:
        return resolve.fetch(
            request, node.base, self.downloads, offline=self.offline, seconds=seconds
        )

    def flow_run(
        self, name: str, executor: Executor, *, by_stage: bool
    ) -> contextlib.AbstractContextManager[FlowRun | None]:
        if self.engine == "local":
            return contextlib.nullcontext()
        shown = {"output": self.output, "force": self.force, "offline": self.offline}
        request = FlowRequest.of(name, {**self.parameters, **shown}, subflow=self.subflow)
        return FlowRun(request, executor, by_stage=by_stage)


@dataclass
class Fetcher:
    """Fetches each source once, however many stages or variants read it."""

    options: Options
    timeout: float | None = None
    """The seconds that a download may take."""
    shared: bool = False
    """Whether its downloads share the timeout, as a run's do."""
    seconds: float = 0.0
    """The time that they have taken."""
    found: dict[tuple[Request, Path], Source | SourceError] = field(default_factory=dict)

    def read(self, node: Node, request: Request) -> Source:
        if (asked := (request, node.base)) not in self.found:
            left = max((self.timeout or math.inf) - self.seconds * self.shared, 1e-3)
            started = time.monotonic()
            try:
                self.found[asked] = self.options.read(node, request, left)
            except SourceError as error:
                self.found[asked] = error
            self.seconds += time.monotonic() - started
        if isinstance(source := self.found[asked], SourceError):
            raise source
        return source

    def keep(self, sound: Container[bytes]) -> None:
        """Make each download the last good copy, if its bytes could be read as a series."""
        for (request, base), source in self.found.items():
            if isinstance(source, Source) and source.data in sound:
                resolve.keep(request, source, base, self.options.downloads)


@dataclass(frozen=True)
class Run:
    """What the stages of a pipeline gave."""

    job: Job
    """Without any optional source that could not be read."""
    store: Store
    outcomes: dict[str, Outcome]
    bundle: Bundle | None = None
    """None if a stage failed, or the run is not finished."""
    warnings: tuple[str, ...] = ()
    """About this run, as opposed to its results: an old copy of a source, a bundle written anew."""

    @property
    def failed(self) -> list[Outcome]:
        return [each for each in self.outcomes.values() if each.status == "failed"]

    def value(self, stage: str, side: str = "") -> Any:
        """Return what a stage passes on, or one of its side outputs."""
        return self.store.value(self.outcomes[stage].key, side)

    def output(self, stage: str) -> Output:
        """Return a stage's results, tables and findings, without what it passes on."""
        return self.store.load(self.outcomes[stage].described.key)

    def require_bundle(self) -> Bundle:
        """Return the bundle, or raise with each failure and the place of its stage."""
        if self.bundle is None:
            nodes = self.job.pipeline.nodes
            lines = (f"{nodes[x.stage].where}: {x.stage}: {x.reason}" for x in self.failed)
            error = EpicycleError("\n".join(lines))
            error.traces = tuple(each.trace for each in self.failed if each.trace)
            raise error
        return self.bundle


def log_warnings(warnings: Iterable[str]) -> None:
    """Give a run's warnings to a caller in Python."""
    for warning in warnings:
        logging.getLogger("epicycle").warning(warning)


def plan_pipeline(pipeline: Pipeline, options: Options, read: Reader | None = None) -> Run:
    """Read the sources, through `read` if it is given, and say which stages would run."""
    session = Session(pipeline.name, options, lambda outcome: None, read)
    job = session.prepare(pipeline, {})
    if unread := {k: v for k, v in job.unread.items() if pipeline.nodes[k].optional}:
        job = session.prepare(pipeline, unread)
    return Run(job, session.planner.store, session.planner.plan(job, force=options.force))


def run_pipeline(
    pipeline: Pipeline,
    options: Options,
    listen: Listener = lambda outcome: None,
    read: Reader | None = None,
) -> Run:
    """Run a pipeline. `listen` hears of each outcome, and every second of each running stage."""
    with Session(pipeline.name, options, listen, read) as session:
        return session.finish(session.advance(pipeline))


class Session(contextlib.ExitStack):
    """One run, whose pipeline may grow as its results come in. Use it in a `with` block.

    All is one flow run, in which each source is read once, and a stage runs once and keeps its
    first status, however many of the pipelines have it. Each worker imports `modules` in advance.
    """

    def __init__(
        self,
        name: str,
        options: Options,
        listen: Listener,
        read: Reader | None = None,
        modules: Sequence[str] = (),
    ) -> None:
        super().__init__()
        self.planner = Planner.since_last_run(Store(LocalFolder(options.cache)), name)
        self._name, self._options, self._listen, self._modules = name, options, listen, modules
        self._fetcher, self._checksum = Fetcher(options, shared=True), cache(sha256)
        self._read = read or self._fetcher.read
        self._optional: set[str] = set()
        self._scheduler: Scheduler | None = None

    def __enter__(self) -> Self:
        self.enter_context(lease(self._options.cache))
        return self

    def prepare(self, pipeline: Pipeline, unread: Mapping[str, str]) -> Job:
        """Make the job, without the optional sources that are `unread`, each for its reason."""
        for name, reason in unread.items():
            pipeline = pipeline.without(name, reason)
        self._fetcher.timeout = pipeline.timeout
        code = CodeHasher(pipeline.plugins, self.planner.store.folder)
        job = prepare(pipeline, self._read, code, self._checksum, pipeline.nodes)
        if self._options.cache.is_dir():
            code.remember()
        return job

    def advance(self, pipeline: Pipeline) -> Run:
        """Run the stages that have not run yet."""
        job = self.prepare(pipeline, {})
        scheduler = self._scheduler = self._scheduler or self._open_scheduler(job)
        roots = {name: node for name, node in job.pipeline.nodes.items() if not node.after}
        self._optional = {name for name, node in roots.items() if node.optional}
        if self._optional:
            (tried,) = scheduler.run([replace(job, pipeline=replace(job.pipeline, nodes=roots))])
            failed = {k: v.reason for k, v in tried.outcomes.items() if self._is_omitted(v)}
            job = self.prepare(pipeline, failed) if failed else job
        (variant,) = scheduler.run([job])
        return Run(job, self.planner.store, variant.outcomes)

    def finish(self, run: Run) -> Run:
        """Write the bundle of the final pipeline, unless a stage failed, and end the flow run."""
        assert self._scheduler is not None
        job, outcomes, options = run.job, run.outcomes, self._options
        self._scheduler.executor.shutdown()  # The bundle may need the workers' memory.
        self.planner.save_last_run(job, outcomes)
        self._fetcher.keep({each.data for name, each in job.sources.items() if outcomes[name].ok})
        warnings = [*job.pipeline.warnings, *(w for s in job.sources.values() for w in s.warnings)]
        bundle = None
        if not run.failed:
            bundle = write_bundle(job, run.store, outcomes, options.output, options.cache, warnings)
        if flow := self._scheduler.flow:
            failure = f"Failed: {', '.join(x.stage for x in run.failed)}" if run.failed else ""
            summary = partial(summary_of, outcomes, bundle.path if bundle else None)
            warnings += flow.finish(failure, warnings, summary)
        return replace(run, bundle=bundle, warnings=tuple(warnings))

    def _open_scheduler(self, job: Job) -> Scheduler:
        listen = self.enter_context(with_heartbeat(self._relay))
        executor = self.enter_context(self._executor(job, listen))
        flow = self.enter_context(self._options.flow_run(self._name, executor, by_stage=True))
        force = self._options.force
        return Scheduler(
            self.planner,
            executor,
            listen,
            flow,
            force,
            cores(),
            single_run=True,
            spent=self._fetcher.seconds,
        )

    def _executor(self, job: Job, listen: Listener) -> Executor:
        recorded = self._options.engine == "prefect"
        # Only another process can be stopped, or import an edited module afresh.
        if not (recorded or job.pipeline.timeout or job.stale_imports):
            return InlineExecutor()
        nodes = job.pipeline.nodes.values()
        wanted = [*(node.module for node in nodes), *self._modules]
        wanted += [DRAWER] if any(Review in node.needs for node in nodes) else []
        large = any(len(each.data) > LARGE_BYTES for each in job.sources.values())
        return ProcessExecutor(
            max(cores(), MIN_WORKERS) if recorded else 1,
            partial(preload, wanted),
            listen=lambda outcome: listen(outcome) if outcome.status == "running" else None,
            spawn_delay=SPAWN_SECONDS,
            # The stages of a large source take turns, and an idle process would only take memory.
            prestarted=1 if large else min(cores(), 2),
        )

    def _relay(self, outcome: Outcome) -> None:
        if self._scheduler and self._scheduler.flow:
            self._scheduler.flow.log_progress(outcome)
        if self._is_omitted(outcome):
            outcome = Outcome(outcome.stage, "skipped", "optional, and could not be read")
        self._listen(outcome)

    def _is_omitted(self, outcome: Outcome) -> bool:
        return outcome.status == "failed" and outcome.stage in self._optional
