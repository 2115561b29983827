"""A sweep from end to end: check it, read its sources, run its variants, leave its bundle."""

from __future__ import annotations

import contextlib
import math
import os
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from epicycle.bundle.read import Bundle
from epicycle.cache.backends import LocalFolder, open_folder
from epicycle.cache.lease import lease
from epicycle.engine.batches import BatchConfig, NotCached, open_executor, plan_batch
from epicycle.engine.executors import processes
from epicycle.engine.executors.inline import InlineExecutor
from epicycle.engine.flows.request import FlowRequest
from epicycle.engine.flows.sweep import SweepFlow
from epicycle.engine.run import Options
from epicycle.engine.scheduler import WINDOW
from epicycle.errors import ConfigError, EpicycleError
from epicycle.files import sha256
from epicycle.sources.fetch import resolve
from epicycle.spec.document import Document, read_document
from epicycle.spec.overrides import Override
from epicycle.spec.sweep.build import build_sweep
from epicycle.spec.sweep.sweep import Sweep
from epicycle.sweeps.bundling import write_bundle
from epicycle.sweeps.collect import PreparedSweep, Progress, SweepResults, failure_notice
from epicycle.sweeps.inputs import Inputs, list_source, read_inputs
from epicycle.sweeps.report.ranking import distinct_failures
from epicycle.sweeps.stored import open_stored

Listener = Callable[[Progress], None]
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


@dataclass(frozen=True)
class SweepRun:
    sweep: Sweep
    collected: SweepResults
    bundle: Bundle
    warnings: tuple[str, ...]

    def require_success(self) -> None:
        """Raise if any variant failed, with the commonest errors."""
        if notice := failure_notice(self.collected):
            found = distinct_failures(self.collected.errors)
            lines = [notice, *map(str, found[:SHOWN_ERRORS])]
            if len(found) > SHOWN_ERRORS:
                lines.append("The column error of sweep.parquet has the others.")
            error = EpicycleError("\n".join(lines))
            error.traces = tuple(self.collected.traces)
            raise error


def open_sweep(
    path: str | os.PathLike[str], overrides: Iterable[Override] = (), options: Options | None = None
) -> Sweep:
    """Read and check a sweep file. Only `columns` and `values` read a source, through `options`."""
    read = (options or Options()).read
    return build_sweep(read_document(Path(path)), overrides, partial(list_source, read=read))


def run_sweep(
    sweep: Sweep,
    options: Options,
    compute: Compute | None = None,
    listen: Listener = lambda progress: None,
    inputs: Inputs | None = None,
) -> SweepRun:
    """Run every variant and leave the bundle, even if some of them fail."""
    compute = compute or Compute()
    compute.check(options)
    config = _batch_config(sweep, options, compute)
    cache = config.folder.path if isinstance(config.folder, LocalFolder) else options.cache
    with lease(cache), contextlib.ExitStack() as closing:
        prepared = _prepare(sweep, options, config, inputs)
        collected, trouble = _collect(prepared, options, listen, closing)
        if inputs is None:
            _keep_downloads(prepared, collected, options)
        said = (each.source.warnings for each in prepared.inputs.by_request.values())
        warnings = list(dict.fromkeys([*sweep.warnings, *(w for each in said for w in each)]))
        bundle = write_bundle(prepared, collected, options, warnings)
    return SweepRun(sweep, collected, bundle, (*warnings, *trouble))


def repeat_sweep(
    stored: Bundle, pipeline: Document, options: Options, listen: Listener = lambda progress: None
) -> Bundle:
    """Run a bundle's sweep again on its stored inputs, for `reproduce`.

    `pipeline` is the bundle's, in a folder that holds its inputs and its plug-ins, which the caller
    has decided to trust. Variants that fail are rows of the new bundle, as they were of the old.
    """
    sweep, inputs = open_stored(stored, pipeline)
    return run_sweep(sweep, options, listen=listen, inputs=inputs).bundle


def plan_sweep(sweep: Sweep, options: Options, cache: str | None = None) -> dict[str, Counter[str]]:
    """Count each stage's distinct runs. What is to `run` is the most that there can be."""
    if len(sweep) > MAX_PLANNED:
        return {name: Counter(run=_settings_of(sweep, name)) for name in sweep.running}
    return _plan(
        _prepare(sweep, options, _batch_config(sweep, options, Compute(cache=cache)), None)
    ).work


def _plan(prepared: PreparedSweep, *, strict: bool = False) -> SweepResults:
    plan = partial(plan_batch, prepared.config, strict=strict)
    return prepared.collect(InlineExecutor(), lambda progress: None, plan)


def _prepare(
    sweep: Sweep, options: Options, config: BatchConfig, inputs: Inputs | None
) -> PreparedSweep:
    inputs = inputs or read_inputs(sweep, options.read)
    return PreparedSweep(sweep, inputs, LocalFolder(options.cache), config, options.force)


def _batch_config(sweep: Sweep, options: Options, compute: Compute) -> BatchConfig:
    count = processes.cores() if compute.workers is None else compute.workers
    modules = {module for name in sweep.running for module in sweep.modules[name]}
    return BatchConfig(
        open_folder(compute.cache) if compute.cache else LocalFolder(options.cache),
        frozenset(result for _, result in sweep.collected),
        tuple(sorted(each for each in modules if each.startswith("epicycle."))),
        count,
        1 if compute.dask else max(1, count // len(sweep)),
        compute.dask,
    )


def _collect(
    prepared: PreparedSweep, options: Options, listen: Listener, closing: contextlib.ExitStack
) -> tuple[SweepResults, Sequence[str]]:
    """Return the results, and warnings about Prefect's server, which `closing` waits for."""
    sweep, config = prepared.sweep, prepared.config
    recorded = options.engine == "prefect" and (
        options.flow_request(sweep.name).server or config.dask
    )
    if not recorded and isinstance(config.folder, LocalFolder) and len(sweep) <= WINDOW:
        with contextlib.suppress(NotCached):  # If all is cached, nothing need be started.
            return _plan(prepared, strict=True), ()
    with open_executor(config) as executor:
        if options.engine == "local":
            return prepared.collect(executor, listen), ()
        request = FlowRequest.of(sweep.name, {**options.parameters, "output": options.output})
        flow = closing.enter_context(SweepFlow(request, executor))
        collected = prepared.collect(flow, listen)
    return collected, flow.finish(failure_notice(collected))


def _keep_downloads(prepared: PreparedSweep, collected: SweepResults, options: Options) -> None:
    for (stage, request), each in prepared.inputs.by_request.items():
        if sha256(each.source.data) in collected.sound:
            base = prepared.sweep.requests[stage, request].base
            resolve.keep(request, each.source, base, options.downloads)


def _settings_of(sweep: Sweep, stage: str) -> int:
    """Count the combinations of the dimensions that touch a stage or one that it is made from."""
    touched = set(sweep.ancestors([stage]))
    return math.prod(
        len(each.levels)
        for each in sweep.dimensions
        if any(target.partition(".")[0] in touched for target in each.targets)
    )
