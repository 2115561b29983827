"""Checking every variant of a sweep, without building them all.

Whether a stage is valid depends only on its own keys and on the types of the stages before it. So
it is enough to build the rows in which the dimensions that touch one stage, and those that change
a type, take every combination.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from epicycle.errors import ConfigError, suggest
from epicycle.spec.build import build_pipeline
from epicycle.spec.document import Document, Place
from epicycle.spec.overrides import Override
from epicycle.spec.pipeline import Node, Pipeline, stage_type
from epicycle.spec.sweep.keys import SweepKeys
from epicycle.spec.sweep.sweep import TABLES, Sweep, spell
from epicycle.stage.needs import Request, Review, Source
from epicycle.stage.words import listing

MAX_FAULTS = 30


@dataclass
class _VariantSummary:
    """The sources, stages, modules and results of the valid variants."""

    last: Pipeline | None = None
    requests: dict[tuple[str, Request], Node] = field(default_factory=dict)
    frames: dict[tuple[str, Request], Source] = field(default_factory=dict)
    reads: dict[str, set[str]] = field(default_factory=dict)
    modules: dict[str, set[str]] = field(default_factory=dict)
    results: dict[str, dict[str, str]] = field(default_factory=dict)
    """What each stage can give, under any of its types."""
    tables: dict[str, set[str]] = field(default_factory=dict)
    undeclared: set[str] = field(default_factory=set)
    """Stages from a plug-in that does not list its results, so that any name may be right."""

    def add(self, pipeline: Pipeline) -> None:
        for name, node in pipeline.nodes.items():
            before = self.last and self.last.nodes[name]
            if node is before:
                continue
            self.reads.setdefault(name, set()).update(node.after)
            self.modules.setdefault(name, set()).add(node.module)
            if Source in node.needs:
                self.requests.setdefault(asked := (name, pipeline.stage(name).request()), node)
                if name in pipeline.frames:
                    self.frames[asked] = pipeline.frames[name]
            if Review not in node.needs and not (before and before.use == node.use):
                kind = stage_type(node.use, pipeline.plugins)
                results = kind.results
                self.tables.setdefault(name, set()).update(kind.tables)
                self.results.setdefault(name, {}).update(results)
                if not results and not node.module.startswith("epicycle."):
                    self.undeclared.add(name)
        self.last = pipeline

    def table_in(self, name: str) -> str | None:
        """Return the table that a name under `collect` stands for. A result of that name wins."""
        stage, _, rest = name.partition(".")
        table = rest.removeprefix(TABLES)
        if rest in self.results.get(stage, ()):
            return None
        unlisted = rest != table and stage in self.undeclared
        return table if unlisted or table in self.tables.get(stage, ()) else None


def check_variants(sweep: Sweep, keys: SweepKeys, document: Document) -> Sweep:
    """Raise each distinct fault once, or else complete the sweep with what its variants hold."""
    summary, faults = _VariantSummary(), dict[str, int]()
    for row in _covering_rows(sweep):
        try:
            summary.add(sweep.pipeline(row))
        except ConfigError as error:
            for fault in str(error).split("\n"):
                faults.setdefault(fault, row)
            if len(faults) > MAX_FAULTS:
                break
    inherited = _faults_of(sweep, []) if faults else []
    for fault, row in list(faults.items())[:MAX_FAULTS]:
        placed = fault in inherited or fault.startswith(f"{document.label}:")
        document.faults.append(fault if placed else _with_cause(sweep, row, fault))
    collect = _collect(keys, summary, document)
    try:
        document.refuse_faults()
    except ConfigError as error:
        more = f"\nThe check stopped after {MAX_FAULTS} errors." if len(faults) > MAX_FAULTS else ""
        raise ConfigError(f"{error}{more}") from None
    assert summary.last is not None
    tables: dict[str, list[str]] = {}
    for name in collect:
        if table := summary.table_in(name):
            tables.setdefault(name.partition(".")[0], []).append(table)
    return replace(
        sweep,
        collect=tuple(name for name in collect if not summary.table_in(name)),
        tables=tables,
        rank=keys.rank,
        order=keys.order,
        requests=summary.requests,
        frames=summary.frames,
        reads=summary.reads,
        modules=summary.modules,
        plugins=summary.last.plugins,
        warnings=summary.last.warnings,
    )


def _covering_rows(sweep: Sweep) -> Iterator[int]:
    touching: dict[str, set[int]] = {}
    changes_type: set[int] = set()
    for place, dimension in enumerate(sweep.dimensions):
        for each in itertools.chain.from_iterable(dimension.levels):
            stage, _, key = each.target.partition(".")
            touching.setdefault(stage, set()).add(place)
            if key == "use" or (
                not key and isinstance(each.value, Mapping) and "use" in each.value
            ):
                changes_type.add(place)
    groups = {frozenset(places | changes_type) for places in touching.values()} or {frozenset()}
    for group in sorted(sorted(each) for each in groups if not any(each < g for g in groups)):
        steps = [
            range(0, len(sweep.dimensions[place].levels) * sweep.stride(place), sweep.stride(place))
            for place in group
        ]
        yield from map(sum, itertools.product(*steps))


def _faults_of(sweep: Sweep, settings: list[Override]) -> list[str]:
    try:
        build_pipeline(sweep.document, [*sweep.fixed, *settings], sweep.memo)
    except ConfigError as error:
        return str(error).split("\n")
    return []


def _with_cause(sweep: Sweep, row: int, fault: str) -> str:
    """Put the sweep's line before a fault that its settings cause elsewhere in the pipeline."""
    causes = sweep.settings(row)
    for each in list(causes):
        others = [other for other in causes if other is not each]
        if fault in _faults_of(sweep, others):
            causes = others
    return f"{causes[0].origin}: with {spell(causes)}: {fault}" if causes else fault


def _collect(keys: SweepKeys, summary: _VariantSummary, document: Document) -> tuple[str, ...]:
    if summary.last is None:
        return ()
    names = [keys.collect] if isinstance(keys.collect, str) else keys.collect
    if not names:
        names = [f"{stage}.{each}" for stage, found in summary.results.items() for each in found]
        if not names:
            document.fault(("collect",), "No stage lists a result. Name one, as STAGE.RESULT.")
    for row, name in enumerate(names):
        place: Place = ("collect", row)
        if name in names[:row]:
            document.fault(place, f"{name} is listed twice. Keep one.")
        elif not summary.table_in(name) and (fault := _unknown(name, summary)):
            document.fault(place, f"{name}: {fault}")
    if keys.rank is not None and keys.rank not in names:
        document.fault(("rank",), f"{keys.rank} is not under collect. {suggest(keys.rank, names)}")
    elif keys.rank is not None and summary.table_in(keys.rank):
        document.fault(("rank",), f"{keys.rank} is a table. Name a result that is a number.")
    return tuple(names)


def _unknown(name: str, summary: _VariantSummary) -> str | None:
    assert summary.last is not None
    stage, _, result = name.partition(".")
    if stage not in summary.last.nodes:
        if meant := [f"{each}.{name}" for each, found in summary.results.items() if name in found]:
            return f"Write STAGE.RESULT. Did you mean {listing(meant, 'or')}?"
        return f"There is no stage {stage}. {suggest(stage, summary.results)}"
    if stage not in summary.results:
        return f"{stage} reviews a whole run, so a sweep does not run it. Collect another's result."
    if result in summary.results[stage] or (result and stage in summary.undeclared):
        return None
    hint = suggest(result, [*summary.results[stage], *sorted(summary.tables[stage])])
    return f"{stage} has no result {result}. {hint}" if result else f"Write STAGE.RESULT. {hint}"
