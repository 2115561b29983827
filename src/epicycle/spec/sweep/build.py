"""From a sweep file to a checked sweep, with all its faults at once."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from epicycle.errors import ConfigError, EpicycleError, suggest
from epicycle.sources.frames import is_data, to_source
from epicycle.spec.document import Document, Place, read_document
from epicycle.spec.keys import validate
from epicycle.spec.overrides import TOP_KEYS, Override
from epicycle.spec.pipeline import SOURCE, Pipeline
from epicycle.spec.sweep import values
from epicycle.spec.sweep.check import check_variants
from epicycle.spec.sweep.keys import MAX_VARIANTS, Columns, Sample, SweepKeys, Values
from epicycle.spec.sweep.sweep import CASES, Dimension, Level, Sweep
from epicycle.stage.needs import Source

Lister = Callable[[Pipeline, str, str | None], Sequence[Any]]
"""Lists what a given column of a stage's source holds or, given None, its columns of values."""
_WHERE = ".where."
_EXAMPLE = "{pipeline: sunspots.yaml, grid: {cycles.step: [1, 0.5]}, collect: [fit.r2]}"


def from_python(sweep: Mapping[str, Any]) -> tuple[Document, Document | None]:
    """Make the document of a sweep that is a dict, and of its pipeline if that is one too."""
    data, pipeline = dict(sweep), None
    if isinstance(data.get("pipeline"), Mapping):
        pipeline = Document(_with_sources(data["pipeline"]), "pipeline", Path())
        data["pipeline"] = pipeline.label
    if _holds_data([data.get("grid"), data.get(CASES)]):
        raise ConfigError(
            "sweep: A source that varies must be a path, a URL or a named source. Put the series "
            "in the columns of one DataFrame, and vary load.value."
        )
    return Document(values.as_yaml_data(data), "sweep", Path()), pipeline


def _with_sources(value: Any, key: str = "") -> Any:
    """Turn data from Python into bytes here, and not again for each variant."""
    if isinstance(value, Mapping):
        return {name: _with_sources(each, str(name)) for name, each in value.items()}
    with contextlib.suppress(EpicycleError):  # The pipeline's check says what is wrong, and where.
        if key.rpartition(".")[2] == SOURCE and is_data(value):
            return to_source(value)
    return value


def _holds_data(value: Any, key: str = "") -> bool:
    if isinstance(value, Mapping):
        return any(_holds_data(each, str(name)) for name, each in value.items())
    if isinstance(value, list | tuple):
        return any(_holds_data(each, key) for each in value)
    return key.rpartition(".")[2] == SOURCE and (isinstance(value, Source) or is_data(value))


def build_sweep(
    document: Document,
    overrides: Iterable[Override],
    list_source: Lister,
    pipeline: Document | None = None,
) -> Sweep:
    """Check a sweep and every variant of it. A given `pipeline` stands for the one it names."""
    keys = _keys(document)
    pipeline = _pipeline(document, keys, pipeline)
    given = {
        each.target.removeprefix("stages."): replace(
            each, value=_with_sources(each.value, each.target)
        )
        for each in overrides
    }
    named = given.pop("name", None)
    name = str(named.value) if named else keys.name or Path(document.label).stem
    if name.lower() == "monitors":
        document.fault(("name",), "The folder monitors holds the monitors. Choose another name.")
    builder = _Builder(document, pipeline, given)
    dimensions = [*builder.cases(keys.cases or []), *builder.grid(keys.grid or {})]
    if not keys.cases and not keys.grid:
        document.fault((), f"Nothing is varied. Give grid or cases, like {_EXAMPLE}")
    document.refuse_faults()
    sweep = Sweep(name, pipeline, tuple(given.values()), tuple(dimensions))
    sweep = _with_listed(sweep, document, list_source)
    _refuse_too_many(document, [len(each.levels) for each in sweep.dimensions])
    return check_variants(sweep, keys, document)


def _keys(document: Document) -> SweepKeys:
    if not isinstance(document.data, dict):
        raise ConfigError(f"{document.label}:1: This is not a sweep. The least is: {_EXAMPLE}")
    if "stages" in document.data:
        raise ConfigError(
            f"{document.where(('stages',))}: This is a pipeline, not a sweep. Use epicycle run, "
            f"or write a sweep that names it, like {_EXAMPLE}"
        )
    keys = validate(SweepKeys, document.data, document, (), owner="A sweep")
    if keys is None:  # Go on with the sound keys, to find their faults too.
        known = {k: v for k, v in document.data.items() if k in SweepKeys.model_fields}
        keys = validate(SweepKeys, known, document, (), owner="A sweep")
    if keys is None:
        document.refuse_faults()
    assert keys is not None
    return keys


def _pipeline(document: Document, keys: SweepKeys, given: Document | None) -> Document:
    path = document.base / keys.pipeline
    try:
        pipeline = given or read_document(path)
    except ConfigError as error:
        document.fault(("pipeline",), str(error))
        document.refuse_faults()
    if not isinstance(pipeline.data, dict) or not isinstance(pipeline.data.get("stages"), dict):
        document.fault(("pipeline",), f"{path} has no stages. Name a pipeline file.")
        document.refuse_faults()
    return pipeline


def _refuse_too_many(document: Document, sizes: Sequence[int], *, whole: bool = True) -> None:
    if (count := math.prod(sizes)) > MAX_VARIANTS:
        document.fault(
            ("grid",),
            f"This makes {'' if whole else 'at least '}{count:,} variants "
            f"({' × '.join(f'{size:,}' for size in sizes)}), over the limit of {MAX_VARIANTS:,}. "
            "Take fewer values, or split the sweep.",
        )
        document.refuse_faults()


@dataclass(frozen=True)
class _Builder:
    document: Document
    pipeline: Document
    pinned: Mapping[str, Override]
    """By `--set`, which also wins over the sweep's own values."""

    def cases(self, cases: Sequence[Mapping[str, Any]]) -> list[Dimension]:
        levels = [
            tuple(
                self.pinned.get(target) or self._override(target, value, place)
                for target, value, place in self._flat(case, (CASES, row))
            )
            for row, case in enumerate(cases)
        ]
        grid = self._flat(self.document.data.get("grid") or {}, ("grid",))
        in_cases = {each.target for level in levels for each in level}
        for target, _, place in grid:
            if target in in_cases:
                self._fault(place, target, "The cases set this key too. Vary it in one place.")
        return [Dimension(CASES, levels)] if levels else []

    def grid(self, grid: Mapping[str, Any]) -> list[Dimension]:
        dimensions: list[Dimension] = []
        for target, written, place in self._flat(grid, ("grid",)):
            sizes = [len(each.levels) for each in dimensions]
            if sum(sizes) > MAX_VARIANTS:  # Even listing the values is costly by now.
                _refuse_too_many(self.document, sizes, whole=False)
            try:
                dimensions.append(self._dimension(target, written, place))
            except ValueError as error:
                self._fault(place, target, str(error))
        return dimensions

    def _dimension(self, target: str, written: Any, place: Place) -> Dimension:
        if target in self.pinned:
            return Dimension(target, [(self.pinned[target],)])
        if isinstance(written, dict):
            return self._by_rule(target, written, place)
        if isinstance(written, str) and (found := values.from_range(written)):
            return Dimension(target, self._levels(target, found, place), written)
        if written is None or written == []:
            raise ValueError("There is no value. Give a list like [1, 2], or a range like 2:8(2).")
        levels: list[Level] = []
        base = self.document.base
        for row, value in enumerate(written if isinstance(written, list) else [written]):
            many = target.endswith(f".{SOURCE}") and values.is_pattern(value, base)
            listed = values.from_pattern(value, base) if many else [value]
            levels += self._levels(target, listed, (*place, row))
        return Dimension(target, levels)

    def _by_rule(self, target: str, written: dict[str, Any], place: Place) -> Dimension:
        if "columns" in written:  # These are listed once the rest is known to be sound.
            rule = validate(Columns, written, self.document, place, owner="A choice of columns")
            return Dimension(target, self._levels(target, [None], place), rule)
        if "values" in written:
            if _WHERE not in target:
                raise ValueError("{values: ...} is for load.where.COLUMN. Here, give a list.")
            held = validate(Values, written, self.document, place, owner="A choice of values")
            return Dimension(target, self._levels(target, [None], place), held)
        sample = validate(Sample, written, self.document, place, owner="A sample")
        drawn = values.from_sample(sample) if sample else []
        return Dimension(target, self._levels(target, drawn, place), written)

    def _levels(self, target: str, listed: Iterable[Any], place: Place) -> list[Level]:
        origin, base = self.document.where(place), self.document.base
        return [(Override(target, value, origin, base),) for value in listed]

    def _override(self, target: str, value: Any, place: Place) -> Override:
        return self._levels(target, [value], place)[0][0]

    def _flat(self, written: Mapping[str, Any], place: Place) -> list[tuple[str, Any, Place]]:
        """Read {load: {end: 1960}} as {load.end: 1960}, and leave out what names no stage."""
        stages = self.pipeline.data["stages"]
        found: dict[str, tuple[str, Any, Place]] = {}
        for name, value in written.items():
            whole = name if "stages" in stages else name.removeprefix("stages.")
            stage, dot, _ = whole.partition(".")
            entries = [(whole, value, (*place, name))]
            if stage not in stages:
                hint = suggest(stage, stages)
                if whole in TOP_KEYS or not dot:
                    hint = f"Only a stage's keys can be varied, as STAGE.KEY. {hint}"
                self._fault((*place, name), whole, f"There is no stage {stage}. {hint}")
                continue
            if not dot and isinstance(value, dict):
                entries = [(f"{stage}.{k}", v, (*place, name, k)) for k, v in value.items()]
            entries = [each for entry in entries for each in _by_column(*entry)]
            for entry in entries:
                if entry[0] in found:
                    self._fault(entry[2], entry[0], "This is written twice. Keep one.")
                found[entry[0]] = entry
        return list(found.values())

    def _fault(self, place: Place, target: str, message: str) -> None:
        self.document.faults.append(f"{self.document.where(place)}: {target}: {message}")


def _by_column(target: str, value: Any, place: Place) -> list[tuple[str, Any, Place]]:
    """Read a grid's {load.where: {station: [a, b]}} as {load.where.station: [a, b]}."""
    if place[0] == "grid" and f"{target}.".endswith(_WHERE) and isinstance(value, dict):
        return [(f"{target}.{k}", v, (*place, k)) for k, v in value.items()]
    return [(target, value, place)]


def _with_listed(sweep: Sweep, document: Document, list_source: Lister) -> Sweep:
    dimensions = []
    for dimension in sweep.dimensions:
        if isinstance(dimension.rule, Columns | Values):
            (blank,) = dimension.levels[0]
            first = sweep.pipeline(0)
            try:
                names = values.from_source(dimension.rule, _names(sweep, first, blank, list_source))
            except (ValueError, EpicycleError) as error:
                document.faults.append(f"{blank.origin}: {blank.target}: {error}")
                document.refuse_faults()
            dimension = Dimension(dimension.name, [(replace(blank, value=n),) for n in names])
        dimensions.append(dimension)
    return replace(sweep, dimensions=tuple(dimensions))


def _names(sweep: Sweep, first: Pipeline, blank: Override, list_source: Lister) -> Sequence[Any]:
    stage = blank.target.partition(".")[0]
    if Source not in first.nodes[stage].needs:
        raise ValueError(f"{stage} reads no source, so it has no columns. Use load.value.")
    if any(
        f"{stage}.{SOURCE}" in each.targets and len(each.levels) > 1 for each in sweep.dimensions
    ):
        raise ValueError("The source varies too, and so may what it holds. List them by name.")
    return list_source(first, stage, blank.target.partition(_WHERE)[2] or None)
