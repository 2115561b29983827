"""sweep.parquet: a row for each variant, with its keys, results, status and error."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.parquet import columns_to_parquet
from epicycle.spec.overrides import Override
from epicycle.spec.pipeline import SOURCE
from epicycle.spec.sweep.sweep import Sweep, as_text
from epicycle.stage.output import Table
from epicycle.sweeps.collect import SweepResults
from epicycle.sweeps.column import Column
from epicycle.sweeps.discoveries import sweep_q_values
from epicycle.sweeps.inputs import Input, Inputs


@dataclass(frozen=True)
class Variants:
    sweep: Sweep
    """With each source under its label."""
    varied: dict[str, Column]
    results: dict[str, Column]
    """By their names under `collect`."""
    errors: Column
    cycles: dict[str, Column]

    @classmethod
    def of(cls, sweep: Sweep, inputs: Inputs, collected: SweepResults) -> Variants:
        sweep = with_sources(sweep, inputs, lambda each: each.source.label)
        varied = {}
        for place, dimension in enumerate(sweep.dimensions):
            levels = sweep.levels_of(place)
            for target in dimension.targets:
                values = (each.get(target) for each in dimension.settings)
                # A list among the keys becomes text, by which rows can be grouped.
                cells = [as_text(x) if isinstance(x, list | tuple | Mapping) else x for x in values]
                varied[target] = Column.of(cells).take(levels)
            if collected.cells and place == sweep.cell_dimension:
                places = zip(("latitude", "longitude"), collected.cells.places, strict=True)
                varied |= {name: Column.of_numbers(each[levels]) for name, each in places}
        cycles = {name: collected.cycles[name] for name in sweep.reads if name in collected.cycles}
        return cls(sweep, varied, collected.results, collected.errors, cycles)

    def __len__(self) -> int:
        return len(self.sweep)

    @cached_property
    def q_values(self) -> dict[str, Floats]:
        """By the stage whose false-alarm probability they adjust."""
        return sweep_q_values(self.sweep, self.results, self.ok)

    @property
    def ok(self) -> Flags:
        return ~self.errors.filled

    @property
    def columns(self) -> dict[str, Column]:
        """The varied keys, the results, and the q-values of false-alarm probabilities."""
        results = {f"{k}_result" if k in self.varied else k: v for k, v in self.results.items()}
        for place, (stage, q) in enumerate(self.q_values.items()):
            results[f"{stage}.q_value" if place else "q_value"] = Column.of_numbers(q)
        return self.varied | results

    @property
    def outcome(self) -> dict[str, Column]:
        status = Column.of(["failed", "ok"]).take(self.ok.astype(np.int64))
        return {"status": status, "error": self.errors}

    def to_parquet(self) -> bytes:
        import pyarrow as pa

        columns = {name: cells.arrow() for name, cells in (self.columns | self.outcome).items()}
        columns["error"] = columns["error"].cast(pa.large_string())  # Even if no row has one.
        return columns_to_parquet(columns)

    def to_table(self, caption: str) -> Table:
        columns = (self.columns | self.outcome).items()
        return Table(caption, {name: cells.plain() for name, cells in columns}, show=False)


def with_sources(sweep: Sweep, inputs: Inputs, name: Callable[[Input], str]) -> Sweep:
    """Rename every source among the sweep's values."""
    found = inputs.by_location

    def renamed(override: Override) -> Override:
        stage, _, key = override.target.partition(".")
        keys = override.value if not key else {key: override.value}
        if not isinstance(keys, Mapping) or (stage, str(keys.get(SOURCE))) not in found:
            return override
        source = name(found[stage, str(keys[SOURCE])])
        return replace(override, value=source if key else {**keys, SOURCE: source})

    dimensions = (
        each if each.listed else replace(each, levels=[tuple(map(renamed, x)) for x in each.levels])
        for each in sweep.dimensions
    )
    return replace(sweep, dimensions=tuple(dimensions), fixed=tuple(map(renamed, sweep.fixed)))
