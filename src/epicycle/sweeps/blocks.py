"""A sweep over many stations or cells, cut into blocks for the scheduler."""

from __future__ import annotations

import contextlib
import json
import math
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from epicycle.cache.code_hash import CodeHasher
from epicycle.engine.job import Job, KeyParts, digest
from epicycle.engine.scheduler import BATCH_BYTES, Scheduler
from epicycle.files import sha256
from epicycle.spec.pipeline import SOURCE
from epicycle.spec.sweep.sweep import Sweep
from epicycle.stage.needs import Source
from epicycle.sweeps import block
from epicycle.sweeps.collect import Summary, SweepResults, jobs
from epicycle.sweeps.discoveries import series_dimensions
from epicycle.sweeps.inputs import Inputs, with_defaults

if TYPE_CHECKING:
    from epicycle.sources.cells import Cells

BLOCK = "block"
MIN_SERIES = 40
"""Fewer keep each stage in the cache, so that an edit repeats only the stages after it."""
MIN_BLOCKS, MAX_VARIANTS = 16, 250
"""The size of a block follows from these, and not from the workers, so that any run can resume."""

Part = tuple[Sequence[int], Sequence[int]]
"""A block: the levels of its series, and which combinations of the other settings."""


@dataclass(frozen=True)
class Blocks:
    sweep: Sweep
    inputs: Inputs
    place: int
    """That of the dimension of the series."""
    firsts: list[int]
    """The rows of the first series."""
    jobs: list[Job]
    """Theirs."""
    cells: Cells | None
    code: CodeHasher

    @property
    def parts(self) -> list[Part]:
        count = len(self.sweep.dimensions[self.place].levels)
        size = min(math.ceil(count / MIN_BLOCKS), MAX_VARIANTS // len(self.jobs))
        if self.sweep.dimensions[self.place].name.endswith(f".{SOURCE}"):
            largest = max(len(each.source.data) for each in self.inputs.by_request.values())
            size = min(size, BATCH_BYTES // (largest + 1))
        levels, size = range(count), max(size, 1)
        return [(levels[k : k + size], range(len(self.jobs))) for k in levels[::size]]

    def job(self, part: Part) -> Job:
        """Make a job of one stage, whose key is that of all that the block holds."""
        chosen = [self.sweep.dimensions[self.place].levels[k][0] for k in part[0]]
        reader, _, key = chosen[0].target.partition(".")
        own, values = [self.jobs[k] for k in part[1]], [each.value for each in chosen]
        data: Any = self.cells and self.cells.block(values)
        content: list[Any] = [key, values, self.sweep.collect]
        if key == SOURCE:
            data = [self._sources(level, 0)[reader] for level in part[0]]
            content[1] = [[each.label, sha256(each.data)] for each in data]
        for job in own:
            stages = job.pipeline.nodes.values()
            content += [[x.name, job.key_parts[x.name].key, x.wiring] for x in stages]
            content += [each.label for each in job.sources.values()]
        if data is not None:  # A worker gets the values of its own series, and no other file.
            blank = replace(own[0].sources[reader], data=b"")
            own = [replace(job, sources=job.sources | {reader: blank}) for job in own]
        version = self.code.version_of((), (block.__name__, Summary.__module__))
        node = replace(own[0].pipeline.nodes[reader], name=BLOCK, needs=frozenset())
        return replace(
            own[0],
            pipeline=replace(own[0].pipeline, nodes={BLOCK: node}),
            sources={},
            key_parts={BLOCK: KeyParts(**vars(version), data=digest(content))},
            summaries={BLOCK: vars},
            block=block.Block(own, reader, [(key, each) for each in values], data),
        )

    def run(self, scheduler: Scheduler, collected: SweepResults) -> Iterator[None]:
        """Fill `collected`, and yield after each block.

        The variants of a block that crashed or timed out run again alone, to fail no other.
        """
        parts, stride = self.parts, self.sweep.stride(self.place)
        while parts:
            again: list[Part] = []
            for variant in scheduler.run(map(self.job, parts)):
                outcome, (levels, settings) = variant.outcomes[BLOCK], parts[variant.row]
                members = [(level, k) for level in levels for k in settings]
                rows: list[Any] = [None] * len(members)
                if outcome.ok:
                    rows = json.loads(outcome.summary["rows"])
                    collected.count_block(outcome.summary, cached=outcome.status == "cached")
                elif len(members) == 1:
                    rows = [({}, outcome.reason)]
                    stage = outcome.reason.partition(":")[0]
                    collected.count(replace(outcome, stage=stage))
                artifact = outcome.fit and [outcome.fit.key, outcome.fit.digests]
                for (level, k), found in zip(members, rows, strict=True):
                    if found is None:
                        again.append(([level], [k]))
                        continue
                    summaries = {name: Summary(*each) for name, each in found[0].items()}
                    collected.put(self.firsts[k] + level * stride, summaries, found[1], artifact)
                    if not found[1]:
                        collected.sound |= {x.data for x in self._sources(level, k).values()}
                yield
            parts = sorted(again)

    def _sources(self, level: int, job: int) -> dict[str, Source]:
        """Return what each stage of a variant reads."""
        (chosen,), own = self.sweep.dimensions[self.place].levels[level], self.jobs[job].sources
        reader, _, key = chosen.target.partition(".")
        if key != SOURCE:
            return own
        return own | {reader: self.inputs.by_location[reader, str(chosen.value)].source}


@contextlib.contextmanager
def open_blocks(sweep: Sweep, inputs: Inputs, code: CodeHasher) -> Iterator[Blocks | None]:
    """Yield the sweep's blocks, or None if each variant is to be a job of its own."""
    place = _series_place(sweep, inputs) if sweep.cell_dimension is None else sweep.cell_dimension
    if place is None:
        yield None
        return
    firsts = np.flatnonzero(sweep.levels_of(place) == 0).tolist()
    own = list(jobs(sweep, inputs, code, firsts))
    if sweep.cell_dimension is None:
        yield Blocks(sweep, inputs, place, firsts, own, None, code)
        return
    reader, first = sweep.dimensions[place].name.partition(".")[0], sweep.pipeline(0)
    source = inputs.read(first.nodes[reader], first.stage(reader).request())
    with tempfile.TemporaryDirectory(prefix="epicycle-", ignore_cleanup_errors=True) as scratch:
        cells = with_defaults(first, reader, source).cells(source, Path(scratch, "cells"))
        yield Blocks(sweep, inputs, place, firsts, own, cells, code)


def _series_place(sweep: Sweep, inputs: Inputs) -> int | None:
    """Find a dimension of many series, which differ in one plain key of a load stage."""
    sizes = {k: len(sweep.dimensions[k].levels) for k in series_dimensions(sweep)}
    place = max(sizes, key=sizes.__getitem__, default=None)
    if place is None or sizes[place] < max(MIN_SERIES, len(sweep) // sizes[place]) or sweep.tables:
        return None
    dimension = sweep.dimensions[place]
    reader, _, key = dimension.name.partition(".")
    plain = key and all(type(level[0].value) in (str, int, float) for level in dimension.levels)
    # A named source brings keys of its own, and one that could not be read is no series.
    odd = (x.error or (key == SOURCE and x.source.defaults) for x in inputs.by_request.values())
    built_in = sweep.modules.get(reader) == {"epicycle.stages.load.stage"}
    return place if plain and built_in and reader in sweep.running and not any(odd) else None
