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
from epicycle.spec.document import Document
from epicycle.spec.overrides import Override
from epicycle.spec.pipeline import Node, Pipeline, stage_type
from epicycle.spec.sweep.keys import SweepKeys
from epicycle.spec.sweep.sweep import TABLES, Sweep, spell
from epicycle.stage.needs import Review, Source
from epicycle.stage.words import listing

MAX_FAULTS = 30


@dataclass
class _Outputs:
    """What a stage can give, under any of its types."""

    results: dict[str, str] = field(default_factory=dict)
    tables: set[str] = field(default_factory=set)
    undeclared: bool = False
    """Whether it is from a plug-in that does not list its results, so any name may be right."""

    def table(self, name: str) -> str | None:
        """Return the table that a name under `collect` stands for. A result of that name wins."""
        table = name.removeprefix(TABLES)
        known = table in self.tables or (table != name and self.undeclared)
        return table if known and name not in self.results else None


def check_variants(sweep: Sweep, keys: SweepKeys, document: Document) -> Sweep:
    """Raise each distinct fault once, or else complete the sweep with what its variants hold."""
    last: Pipeline | None = None
    outputs: dict[str, _Outputs] = {}
    faults: dict[str, int] = {}
    for row in _covering_rows(sweep):
        try:
            pipeline = sweep.pipeline(row)
        except ConfigError as error:
            for fault in str(error).split("\n"):
                faults.setdefault(fault, row)
            if len(faults) > MAX_FAULTS:
                break
            continue
        for name, node in pipeline.nodes.items():
            if last is None or node is not last.nodes[name]:
                _note(node, pipeline, sweep, outputs)
        last = pipeline
    inherited = _faults_of(sweep, []) if faults else []
    for fault, row in list(faults.items())[:MAX_FAULTS]:
        placed = fault in inherited or fault.startswith(f"{document.label}:")
        document.faults.append(fault if placed else _with_cause(sweep, row, fault))
    if last is not None:
        sweep = replace(sweep, plugins=last.plugins, warnings=last.warnings)
        sweep = _with_collected(sweep, keys, outputs, document)
    try:
        document.refuse_faults()
    except ConfigError as error:
        more = f"\nThe check stopped after {MAX_FAULTS} errors." if len(faults) > MAX_FAULTS else ""
        raise ConfigError(f"{error}{more}") from None
    return sweep


def _note(node: Node, pipeline: Pipeline, sweep: Sweep, outputs: dict[str, _Outputs]) -> None:
    """Add to the sweep what one stage of a valid variant reads, and to `outputs` what it gives."""
    name = node.name
    sweep.reads.setdefault(name, set()).update(node.after)
    sweep.modules.setdefault(name, set()).add(node.module)
    if Source in node.needs:
        sweep.requests.setdefault(asked := (name, pipeline.stage(name).request()), node)
        if name in pipeline.frames:
            sweep.frames[asked] = pipeline.frames[name]
    if Review not in node.needs:
        kind, given = stage_type(node.use, pipeline.plugins), outputs.setdefault(name, _Outputs())
        given.tables.update(kind.tables)
        given.results.update(kind.results)
        given.undeclared |= not kind.results and not node.module.startswith("epicycle.")


def _covering_rows(sweep: Sweep) -> Iterator[int]:
    touching: dict[str, set[int]] = {}
    changes_type: set[int] = set()
    for place, dimension in enumerate(sweep.dimensions):
        for each in itertools.chain.from_iterable(() if dimension.listed else dimension.levels):
            stage, _, key = each.target.partition(".")
            touching.setdefault(stage, set()).add(place)
            whole = not key and isinstance(each.value, Mapping)
            if "use" in (each.value if whole else [key]):
                changes_type.add(place)
    groups = {frozenset(places | changes_type) for places in touching.values()} or {frozenset()}
    for group in sorted(sorted(each) for each in groups if not any(each < g for g in groups)):
        steps = [range(0, sweep.stride(place - 1), sweep.stride(place)) for place in group]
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


def _with_collected(
    sweep: Sweep, keys: SweepKeys, outputs: Mapping[str, _Outputs], document: Document
) -> Sweep:
    """Check the names under `collect`, and part them into results and tables."""
    names = [keys.collect] if isinstance(keys.collect, str) else keys.collect
    names = names or [f"{stage}.{each}" for stage, x in outputs.items() for each in x.results]
    if not names:
        document.fault(("collect",), "No stage lists a result. Name one, as STAGE.RESULT.")
    results = []
    for row, name in enumerate(names):
        stage, _, rest = name.partition(".")
        if name in names[:row]:
            document.fault(("collect", row), f"{name} is listed twice. Keep one.")
        elif stage in outputs and (table := outputs[stage].table(rest)):
            sweep.tables.setdefault(stage, []).append(table)
            if sweep.cell_dimension is not None:
                why = "Cells give numbers, not tables. epicycle variant opens one in full."
                document.fault(("collect", row), f"{name}: {why}")
        else:
            results.append(name)
            if fault := _unknown(name, sweep, outputs):
                document.fault(("collect", row), f"{name}: {fault}")
    if keys.rank is not None and keys.rank not in results:
        fault = "is a table, not a number" if keys.rank in names else "is not under collect"
        document.fault(("rank",), f"{keys.rank} {fault}. {suggest(keys.rank, results)}")
    sweep = replace(sweep, collect=tuple(results))
    place = None if document.faults else sweep.cell_dimension
    if place is not None and sweep.dimensions[place].name.partition(".")[0] not in sweep.running:
        document.fault(("collect",), "No result here is made from the cells. Add one to map.")
    return sweep


def _unknown(name: str, sweep: Sweep, outputs: Mapping[str, _Outputs]) -> str | None:
    stage, _, result = name.partition(".")
    if stage not in sweep.reads:
        if meant := [f"{each}.{name}" for each, given in outputs.items() if name in given.results]:
            return f"Write STAGE.RESULT. Did you mean {listing(meant, 'or')}?"
        return f"There is no stage {stage}. {suggest(stage, outputs)}"
    if (given := outputs.get(stage)) is None:
        return f"{stage} reviews a whole run, so a sweep does not run it. Collect another's result."
    if result in given.results or (result and given.undeclared):
        return None
    hint = suggest(result, [*given.results, *sorted(given.tables)])
    return f"{stage} has no result {result}. {hint}" if result else f"Write STAGE.RESULT. {hint}"
