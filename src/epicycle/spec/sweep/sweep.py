"""A checked sweep. It holds no variant, but makes any of them from its row number."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from epicycle.arrays import Ints
from epicycle.spec.build import Memo, build_pipeline
from epicycle.spec.document import Document, to_yaml
from epicycle.spec.overrides import Override
from epicycle.spec.pipeline import Node, Pipeline
from epicycle.spec.plugins import Plugin
from epicycle.stage.needs import Request, Source

CASES = "cases"
ALL_CELLS = "all"
"""As the values of load.cell: every cell of a field that is a series."""
TABLES = "tables."
"""Marks a name under `collect` as that of a table."""
Level = tuple[Override, ...]


@dataclass(frozen=True)
class Dimension:
    """One key of the grid, or the list of cases."""

    name: str
    levels: Sequence[Level]
    """For each of its values or cases, the keys that it sets."""
    rule: Any = None
    """The range or sample that gives the values, as it was written."""
    listed: bool = False
    """Whether the values are what a source holds, and so are all as valid as the first."""

    @property
    def targets(self) -> list[str]:
        return list(dict.fromkeys(each.target for level in self.levels for each in level))

    @property
    def settings(self) -> list[dict[str, Any]]:
        """Each level as a mapping."""
        return [{each.target: each.value for each in level} for level in self.levels]

    @property
    def differing(self) -> list[str]:
        """The targets whose value is not the same at every level."""
        first, *others = self.settings
        return [k for k in self.targets if any(each.get(k) != first.get(k) for each in others)]


@dataclass(frozen=True)
class Sweep:
    """Rows go through the cases and then the grid's keys in order; the last changes fastest."""

    name: str
    document: Document
    """The pipeline's."""
    fixed: Level
    """What `--set` gave for every variant."""
    dimensions: tuple[Dimension, ...]
    collect: tuple[str, ...] = ()
    """The results under `collect`."""
    tables: dict[str, list[str]] = field(default_factory=dict)
    """The tables under `collect`, by stage."""
    rank: str | None = None
    order: str | None = None
    requests: dict[tuple[str, Request], Node] = field(default_factory=dict)
    """Every source that some variant reads, with the stage that asks for it."""
    frames: dict[tuple[str, Request], Source] = field(default_factory=dict, repr=False)
    """Those of them that were given as data from Python."""
    reads: dict[str, set[str]] = field(default_factory=dict)
    """Every stage, with those that it reads in any variant."""
    modules: dict[str, set[str]] = field(default_factory=dict)
    """The module of each stage's type, in any variant."""
    plugins: tuple[Plugin, ...] = ()
    warnings: tuple[str, ...] = ()
    memo: Memo = field(default_factory=Memo, repr=False)

    def __len__(self) -> int:
        return math.prod(len(each.levels) for each in self.dimensions)

    @property
    def cell_dimension(self) -> int | None:
        """The position of the dimension that is all the cells of a field."""
        return next((k for k, each in enumerate(self.dimensions) if each.rule == ALL_CELLS), None)

    @property
    def collected(self) -> list[tuple[str, str]]:
        """The stage and the result of each name under `collect`."""
        return [(name.partition(".")[0], name.partition(".")[2]) for name in self.collect]

    @property
    def wanted(self) -> list[str]:
        """The stages of which a result or a table is collected."""
        return [*(stage for stage, _ in self.collected), *self.tables]

    @property
    def running(self) -> list[str]:
        """The stages that a collected result needs in some variant."""
        return self.ancestors(self.wanted)

    @property
    def running_modules(self) -> list[str]:
        return sorted({module for name in self.running for module in self.modules[name]})

    def ancestors(self, names: Iterable[str]) -> list[str]:
        wanted = set(names)
        for name, earlier in reversed(self.reads.items()):
            if name in wanted:
                wanted |= earlier
        return [name for name in self.reads if name in wanted]

    def stride(self, dimension: int) -> int:
        """Count the rows from one level of a dimension to its next."""
        return math.prod(len(each.levels) for each in self.dimensions[dimension + 1 :])

    def levels_of(self, dimension: int) -> Ints:
        """Return each row's level of a dimension."""
        rows = np.arange(len(self), dtype=np.int64)
        return rows // self.stride(dimension) % len(self.dimensions[dimension].levels)

    def settings(self, row: int) -> list[Override]:
        """Return the keys that a variant sets."""
        chosen: list[Override] = []
        for dimension in reversed(self.dimensions):
            row, level = divmod(row, len(dimension.levels))
            chosen[:0] = dimension.levels[level]
        return chosen

    def pipeline(self, row: int) -> Pipeline:
        return build_pipeline(self.document, [*self.fixed, *self.settings(row)], self.memo)

    def needed(self, row: int) -> Pipeline:
        """Return a variant without the stages that no collected result needs."""
        pipeline = self.pipeline(row)
        names = pipeline.ancestors(self.wanted)
        return replace(pipeline, nodes={name: pipeline.nodes[name] for name in names})


def as_text(value: Any) -> str:
    """Write a key's value or a result as a pipeline file would have it."""
    return str(value) if type(value) in (str, int, float) else to_yaml(value, inline=True)


def spell(settings: Iterable[Override]) -> str:
    return ", ".join(f"{each.target} = {as_text(each.value)}" for each in settings)
