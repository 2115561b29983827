"""A sweep from end to end: check it, read its sources, run its variants, leave its bundle."""

from __future__ import annotations

import contextlib
import math
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from epicycle.bundle.read import Bundle
from epicycle.cache.backends import Folder, LocalFolder, open_folder
from epicycle.cache.code_hash import CodeHasher
from epicycle.cache.lease import lease
from epicycle.cache.store import Store
from epicycle.engine.executors.dask import DaskExecutor, WorkerRequirements
from epicycle.engine.executors.inline import InlineExecutor
from epicycle.engine.executors.processes import ProcessExecutor, cores, preload
from epicycle.engine.outcome import Outcome, every_second
from epicycle.engine.plan import Identity, Planner
from epicycle.engine.run import Fetcher, Options
from epicycle.engine.scheduler import WINDOW, Scheduler
from epicycle.errors import ConfigError, EpicycleError
from epicycle.spec.document import Document, read_document
from epicycle.spec.overrides import Override
from epicycle.spec.sweep.build import build_sweep, from_python
from epicycle.spec.sweep.sweep import Sweep
from epicycle.sweeps.block import Block
from epicycle.sweeps.blocks import BLOCK, open_blocks
from epicycle.sweeps.bundling import write_bundle
from epicycle.sweeps.collect import SweepResults, Work, jobs
from epicycle.sweeps.inputs import Inputs, list_source, read_inputs
from epicycle.sweeps.report.ranking import distinct_failures
from epicycle.sweeps.stored import open_stored

Listener = Callable[[SweepResults], None]
"""Hears of a sweep at its start, whenever a variant has finished, and every second."""
MAX_PLANNED = 20_000
"""For more variants than this, a plan does not look in the cache."""
SHOWN_ERRORS = 5


@dataclass(frozen=True)
class Compute:
    """Where a sweep's work is done and kept."""

    workers: int | None = None
    """Processes on this machine; by default one for each core. With 0, the work is done here."""
    dask: str | None = field(default=None, repr=False)
    cache: str | None = field(default=None, repr=False)

    def check(self, options: Options) -> None:
        if self.dask is not None and not self.dask.strip():
            raise ConfigError("--dask is empty. Give the scheduler's address: tcp://HOST:8786.")
        if self.dask and options.engine == "local":
            raise ConfigError("--dask runs through Prefect. Leave out --engine local.")
        if self.dask and self.workers is not None:
            raise ConfigError("With --dask, the cluster sets the number. Leave out --workers.")
        if self.workers is not None and self.workers < (options.engine != "local"):
            raise ConfigError(
                f"--workers {self.workers}: Give 1 or more. With --engine local, 0 runs every "
                "stage in this process."
            )

    @property
    def processes(self) -> int:
        return cores() if self.workers is None else self.workers

    def store(self, options: Options) -> Store:
        return Store(open_folder(self.cache) if self.cache else LocalFolder(options.cache))

    def executor(self, sweep: Sweep, folder: Folder, code: CodeHasher) -> Executor:
        ours = (each for each in sweep.running_modules if each.startswith("epicycle."))
        modules = (jobs.__module__, Block.__module__, *ours)
        if self.dask:
            return DaskExecutor(self.dask, WorkerRequirements(folder, modules, sweep.plugins))
        code.version_of(tuple(sweep.running_modules))
        # Only another process can be stopped, or import an edited module afresh.
        if processes := self.processes or int(
            code.stale_imports or bool(sweep.pipeline(0).timeout)
        ):
            return ProcessExecutor(processes, partial(preload, modules))
        return InlineExecutor()


@dataclass(frozen=True)
class SweepRun:
    sweep: Sweep
    collected: SweepResults
    bundle: Bundle
    warnings: tuple[str, ...]

    def require_success(self, *, of_all: bool = True) -> None:
        """Raise with the commonest errors if a variant failed, or without `of_all`, if all did."""
        if self.collected.failed >= (1 if of_all else len(self.sweep)):
            found = distinct_failures(self.collected.errors)
            lines = [self.collected.failure_notice, *map(str, found[:SHOWN_ERRORS])]
            if len(found) > SHOWN_ERRORS:
                lines.append("The column error of sweep.parquet has the others.")
            error = EpicycleError("\n".join(lines))
            error.traces = tuple(self.collected.traces)
            raise error


def open_sweep(
    sweep: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Iterable[Override] = (),
    options: Options | None = None,
) -> Sweep:
    """Read and check a sweep. Only `columns` and `values` read a source, through `options`."""
    document, pipeline = (
        from_python(sweep) if isinstance(sweep, Mapping) else (read_document(Path(sweep)), None)
    )
    lister = partial(list_source, read=(options or Options()).read)
    return build_sweep(document, overrides, lister, pipeline)


def run_sweep(
    sweep: Sweep,
    options: Options,
    compute: Compute | None = None,
    listen: Listener = lambda results: None,
    inputs: Inputs | None = None,
) -> SweepRun:
    """Run every variant and leave the bundle, even if some of them fail."""
    compute = compute or Compute()
    compute.check(options)
    store, collected = compute.store(options), SweepResults.empty(sweep)
    local_cache = store.folder.path if isinstance(store.folder, LocalFolder) else None
    code = CodeHasher(sweep.plugins, LocalFolder(options.cache))
    fetcher = Fetcher(options, sweep.pipeline(0).timeout)
    with contextlib.ExitStack() as stack:
        stack.enter_context(lease(local_cache or options.cache))
        inputs = inputs or read_inputs(sweep, fetcher.read)
        executor = stack.enter_context(compute.executor(sweep, store.folder, code))
        flow = stack.enter_context(options.flow_run(sweep.name, executor, by_stage=False))
        blocks = stack.enter_context(open_blocks(sweep, inputs, code))
        collected.cells = blocks.cells if blocks else None
        scheduler = Scheduler(
            Planner(store),
            executor,
            (lambda outcome: None) if blocks else collected.count,
            flow,
            options.force,
            cores=1 if compute.dask else max(1, compute.processes // len(sweep)),
            # If all is found here, neither Prefect nor a worker need be started.
            look_up_here=bool(local_cache) and (bool(blocks) or len(sweep) <= WINDOW),
            window=1 if blocks else None,
        )
        listen(collected)
        with every_second(partial(listen, collected)):
            each = map(collected.add, scheduler.run(jobs(sweep, inputs, code)))
            for _ in blocks.run(scheduler, collected) if blocks else each:
                listen(collected)
        executor.shutdown()
        fetcher.keep(collected.sound)
        said = (w for each in inputs.by_request.values() for w in each.source.warnings)
        warnings = list(dict.fromkeys([*sweep.warnings, *said]))
        bundle = write_bundle(sweep, inputs, collected, code, store, options, warnings)
        warnings += flow.finish(collected.failure_notice) if flow else []
    return SweepRun(sweep, collected, bundle, tuple(warnings))


def repeat_sweep(
    stored: Bundle, pipeline: Document, options: Options, listen: Listener = lambda results: None
) -> Bundle:
    """Run a bundle's sweep again on its stored inputs, for `reproduce`.

    `pipeline` is the bundle's, in a folder that holds its inputs and its plug-ins, which the caller
    has decided to trust. Variants that fail are rows of the new bundle, as they were of the old.
    """
    sweep, inputs = open_stored(stored, pipeline)
    return run_sweep(sweep, options, listen=listen, inputs=inputs).bundle


def plan_sweep(sweep: Sweep, options: Options, cache: str | None = None) -> Work:
    """Count each stage's distinct runs. What is to `run` is the most that there can be."""
    work: Work = defaultdict(Counter)
    if len(sweep) > MAX_PLANNED:
        return work | {name: Counter(run=_settings_of(sweep, name)) for name in sweep.running}
    planner, seen = Planner(Compute(cache=cache).store(options)), dict[Identity, Outcome]()
    code = CodeHasher(sweep.plugins, LocalFolder(options.cache))
    inputs = read_inputs(sweep, Fetcher(options).read)
    with open_blocks(sweep, inputs, code) as blocks:
        if blocks:
            plans = (planner.plan(blocks.job(each), force=options.force) for each in blocks.parts)
            due = [
                len(x[0]) for x, plan in zip(blocks.parts, plans, strict=True) if not plan[BLOCK].ok
            ]
            for name in sweep.running:
                count = _settings_of(sweep, name)
                work[name]["run"] = math.ceil(count * sum(due) * len(blocks.jobs) / len(sweep))
                work[name]["cached"] = count - work[name]["run"]
            return work
    for job in jobs(sweep, inputs, code):
        planner.plan(job, force=options.force, seen=seen)
    for outcome in seen.values():
        work[outcome.stage][outcome.status] += 1
    return work


def _settings_of(sweep: Sweep, stage: str) -> int:
    """Count the combinations of the dimensions that touch a stage or one that it is made from."""
    touched = set(sweep.ancestors([stage]))
    return math.prod(
        len(each.levels)
        for each in sweep.dimensions
        if any(target.partition(".")[0] in touched for target in each.targets)
    )
