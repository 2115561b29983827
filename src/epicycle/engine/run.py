"""A run from end to end: read the sources, plan, run the stages, leave the bundle."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from epicycle.bundle.read import Bundle
from epicycle.cache.backends import LocalFolder
from epicycle.cache.code_hash import CodeHasher
from epicycle.cache.lease import lease
from epicycle.cache.store import Store
from epicycle.engine.bundling import write_bundle
from epicycle.engine.execute import Listener, run_locally
from epicycle.engine.flows.pipeline import run_with_prefect
from epicycle.engine.flows.settings import users_server
from epicycle.engine.job import Job, prepare
from epicycle.engine.plan import Outcome, Planner, last_run
from epicycle.errors import ConfigError, EpicycleError, suggest
from epicycle.sources.fetch import resolve
from epicycle.spec.pipeline import Node, Pipeline
from epicycle.stage.needs import Request, Source

Engine = Literal["prefect", "local"]
Reader = Callable[[Node, Request], Source]
CACHE = ".cache"


@dataclass(frozen=True)
class Options:
    output: Path = Path("outputs")
    engine: Engine = "prefect"
    force: bool = False
    offline: bool = False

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


@dataclass(frozen=True)
class Run:
    pipeline: Pipeline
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


def plan_pipeline(pipeline: Pipeline, options: Options, read: Reader | None = None) -> Planner:
    """Read the sources, through `read` if it is given, and get ready to plan or run."""
    store = Store(LocalFolder(options.cache))
    code = CodeHasher(pipeline.plugins, store.folder)
    job = prepare(pipeline, read or options.read, code)
    if options.cache.is_dir():
        code.remember()
    return Planner(job, store, options.force, last_run(job, store))


def run_pipeline(
    pipeline: Pipeline,
    options: Options,
    listen: Listener = lambda outcome: None,
    read: Reader | None = None,
) -> Run:
    with lease(options.cache):
        return _run(pipeline, options, listen, read)


def _run(pipeline: Pipeline, options: Options, listen: Listener, read: Reader | None) -> Run:
    planner = plan_pipeline(pipeline, options, read)
    job, store = planner.job, planner.store
    if options.engine == "local":
        outcomes = run_locally(planner, listen)
    else:
        outcomes = planner.plan()
        if users_server() or any(each.status == "run" for each in outcomes.values()):
            outcomes = run_with_prefect(planner, listen)
        else:
            for outcome in outcomes.values():
                listen(outcome)
    planner.save_last_run(outcomes)
    CodeHasher(pipeline.plugins, store.folder).remember()
    if read is None:
        _keep_downloads(pipeline, job, outcomes, options)
    warnings = [*pipeline.warnings, *(w for each in job.sources.values() for w in each.warnings)]
    bundle = None
    if all(outcome.artifact for outcome in outcomes.values()):
        bundle = write_bundle(job, store, outcomes, options.output, options.cache, warnings)
    return Run(pipeline, outcomes, bundle, tuple(warnings))


def _keep_downloads(
    pipeline: Pipeline, job: Job, outcomes: dict[str, Outcome], options: Options
) -> None:
    """Only bytes that could be read as a series become the last good copy."""
    for name, source in job.sources.items():
        if outcomes[name].artifact and name not in pipeline.frames:
            request = pipeline.stage(name).request()
            resolve.keep(request, source, pipeline.nodes[name].base, options.downloads)
