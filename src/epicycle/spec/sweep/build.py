"""From a sweep file to a checked sweep, with all its faults at once."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from epicycle.errors import ConfigError, EpicycleError, suggest
from epicycle.sources.frames import is_data, to_source
from epicycle.spec.build import folder_name
from epicycle.spec.document import Document, Place, read_document
from epicycle.spec.keys import validate
from epicycle.spec.overrides import Override
from epicycle.spec.pipeline import SOURCE, Pipeline
from epicycle.spec.sweep import values
from epicycle.spec.sweep.check import check_variants
from epicycle.spec.sweep.keys import MAX_VARIANTS, Choice, Sample, SweepKeys
from epicycle.spec.sweep.sweep import ALL_CELLS, CASES, Dimension, Sweep
from epicycle.stage.needs import Source

Lister = Callable[[Pipeline, str, str], Sequence[Any]]
"""Lists what a stage's source offers for a key: value, cell, or where.COLUMN."""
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
    overrides = [replace(each, value=_with_sources(each.value, each.target)) for each in overrides]
    given = {each.target.removeprefix("stages."): each for each in overrides}
    named = given.pop("name", None)
    name = folder_name(document, str(named.value) if named else keys.name)
    dimensions = _Builder(document, pipeline.data["stages"], given).dimensions(keys)
    if not keys.cases and not keys.grid:
        document.fault((), f"Nothing is varied. Give grid or cases, like {_EXAMPLE}")
    document.refuse_faults()
    fixed = tuple(given.values())
    sweep = Sweep(name, pipeline, fixed, dimensions, rank=keys.rank, order=keys.order)
    listed = tuple(_listed(each, sweep, list_source) for each in dimensions)
    _refuse_too_many(document, listed)
    return check_variants(replace(sweep, dimensions=listed), keys, document)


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
        if not isinstance(pipeline.data, dict) or not isinstance(pipeline.data.get("stages"), dict):
            raise ConfigError(f"{path} has no stages. Name a pipeline file.")
    except ConfigError as error:
        document.fault(("pipeline",), str(error))
        document.refuse_faults()
    return pipeline


def _refuse_too_many(document: Document, dimensions: Sequence[Dimension]) -> None:
    sizes = [len(each.levels) for each in dimensions]
    if (count := math.prod(sizes)) > MAX_VARIANTS:
        document.fault(
            ("grid",),
            f"This makes at least {count:,} variants ({' × '.join(f'{n:,}' for n in sizes)}), over "
            f"the limit of {MAX_VARIANTS:,}. Take fewer values, or split the sweep.",
        )
        document.refuse_faults()


@dataclass(frozen=True)
class _Builder:
    document: Document
    stages: Mapping[str, Any]
    pinned: Mapping[str, Override]
    """By `--set`, which also wins over the sweep's own values."""

    def dimensions(self, keys: SweepKeys) -> tuple[Dimension, ...]:
        cases = [
            tuple(
                self.pinned.get(target) or self._override(target, value, place)
                for target, (value, place) in self._flat(case, (CASES, row)).items()
            )
            for row, case in enumerate(keys.cases or [])
        ]
        found = [Dimension(CASES, cases)] if cases else []
        in_cases = {each.target for case in cases for each in case}
        grid = self._flat(keys.grid or {}, ("grid",))
        fields = [k.removesuffix(".cell") for k, (v, _) in grid.items() if self._is_field(k, v)]
        for target, (written, place) in grid.items():
            if target in in_cases:
                self._fault(place, target, "The cases set this key too. Vary it in one place.")
            if sum(len(each.levels) for each in found) > MAX_VARIANTS:
                _refuse_too_many(self.document, found)  # Even listing the values is costly by now.
            try:
                found.append(self._dimension(target, written, place, fields))
            except ValueError as error:
                self._fault(place, target, str(error))
        return tuple(found)

    def _is_field(self, target: str, written: Any) -> bool:
        stage, _, key = target.partition(".")
        use = self.stages[stage].get("use") if isinstance(self.stages[stage], Mapping) else None
        return (use or stage, key, written) == ("load", "cell", ALL_CELLS)

    def _dimension(self, target: str, written: Any, place: Place, fields: list[str]) -> Dimension:
        def by_rule(listed: Iterable[Any], rule: Any) -> Dimension:
            return Dimension(target, [(self._override(target, v, place),) for v in listed], rule)

        if target in self.pinned:
            return Dimension(target, [(self.pinned[target],)])
        if self._is_field(target, written):
            if fields[1:]:
                raise ValueError("A sweep maps one field. Give the other a box, or eof: 1.")
            return by_rule([None], written)
        if isinstance(written, dict) and written.keys() & {"columns", "values"}:
            if "values" in written and _WHERE not in target:
                raise ValueError("{values: ...} is for load.where.COLUMN. Here, give a list.")
            # These are listed once the rest is known to be sound.
            choice = validate(Choice, written, self.document, place, owner="A choice")
            return by_rule([None], choice)
        if isinstance(written, dict):
            sample = validate(Sample, written, self.document, place, owner="A sample")
            return by_rule(values.from_sample(sample) if sample else [], written)
        if isinstance(written, str) and (found := values.from_range(written)):
            return by_rule(found, written)
        if written is None or written == []:
            raise ValueError("There is no value. Give a list like [1, 2], or a range like 2:8(2).")
        base, of_sources = self.document.base, target.endswith(f".{SOURCE}")
        of_sources &= target.partition(".")[0] not in fields  # There, the files are one record.
        levels = [
            (self._override(target, value, (*place, row)),)
            for row, item in enumerate(written if isinstance(written, list) else [written])
            for value in (values.from_pattern(item, base) if of_sources else [item])
        ]
        return Dimension(target, levels)

    def _override(self, target: str, value: Any, place: Place) -> Override:
        return Override(target, value, self.document.where(place), self.document.base)

    def _flat(self, written: Mapping[str, Any], place: Place) -> dict[str, tuple[Any, Place]]:
        """Return each STAGE.KEY with its value and place, and leave out what names no stage."""
        found = {}
        for name, held in written.items():
            whole = name if "stages" in self.stages else name.removeprefix("stages.")
            stage, dot, _ = whole.partition(".")
            if stage not in self.stages:
                hint = "Only a stage's keys can be varied, as STAGE.KEY. " * (not dot)
                hint += suggest(stage, self.stages)
                self._fault((*place, name), whole, f"There is no stage {stage}. {hint}")
                continue
            for target, value, at in _entries(whole, held, (*place, name)):
                if target in found:
                    self._fault(at, target, "This is written twice. Keep one.")
                found[target] = value, at
        return found

    def _fault(self, place: Place, target: str, message: str) -> None:
        self.document.faults.append(f"{self.document.where(place)}: {target}: {message}")


def _entries(target: str, value: Any, place: Place) -> Iterator[tuple[str, Any, Place]]:
    """Read {load: {end: 1960}} as {load.end: 1960}, and likewise a grid's load.where by column."""
    by_column = place[0] == "grid" and target.endswith(".where") and _WHERE not in target
    if isinstance(value, dict) and (by_column or "." not in target):
        for name, each in value.items():
            yield from _entries(f"{target}.{name}", each, (*place, name))
    else:
        yield target, value, place


def _listed(dimension: Dimension, sweep: Sweep, list_source: Lister) -> Dimension:
    """Fill in a dimension whose values are chosen from a source."""
    of_cells = dimension.rule == ALL_CELLS
    if not (of_cells or isinstance(dimension.rule, Choice)):
        return dimension
    (blank,), first = dimension.levels[0], sweep.pipeline(0)
    stage, _, key = blank.target.partition(".")
    varied = [target for x in sweep.dimensions if len(x.levels) > 1 for target in x.targets]
    try:
        if Source not in first.nodes[stage].needs:
            raise ValueError(f"{stage} reads no source, so it has no columns. Use load.value.")
        if f"{stage}.{SOURCE}" in varied:
            raise ValueError("The source varies too, and so may what it holds. List them by name.")
        others = {each for each in varied if each.startswith(f"{stage}.")}
        if of_cells and (others := others - {f"{stage}.start", f"{stage}.end"}):
            raise ValueError(
                f"{min(others)} varies too, and so may the cells. Make a sweep of each."
            )
        names = list_source(first, stage, key)
        if not of_cells:
            what = "value" if _WHERE in blank.target else "column of numbers"
            names = values.from_source(dimension.rule, names, what)
    except (ValueError, EpicycleError) as error:
        raise ConfigError(f"{blank.origin}: {blank.target}: {error}") from None
    levels = [(replace(blank, value=name),) for name in names]
    return Dimension(dimension.name, levels, ALL_CELLS if of_cells else None, listed=True)
