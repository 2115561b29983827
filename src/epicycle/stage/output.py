"""What a stage returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from epicycle.series import Cycles, Events, Model, Relation, Series
from epicycle.series.series import unmasked
from epicycle.stage.figures import Figure


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of numbers, flags, dates or text. Raises `ValueError` if their lengths differ."""

    caption: str
    """What the table holds, with the units."""
    columns: Mapping[str, Any]
    show: bool = True
    """Whether the report prints its first rows. It is offered as a download in any case."""

    def __post_init__(self) -> None:
        columns = {name: _column(cells) for name, cells in self.columns.items()}
        if len({cells.shape for cells in columns.values()}) > 1:
            shapes = ", ".join(f"{name} {cells.shape}" for name, cells in columns.items())
            raise ValueError(f"A table's columns differ in length: {shapes}.")
        object.__setattr__(self, "columns", columns)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __getitem__(self, name: str) -> Any:
        return self.columns[name]


@dataclass(frozen=True, eq=False)
class Output:
    """All that a stage found, as data. None of it may depend on a path, a name or the clock."""

    value: Series | Cycles | Model | Events | Relation | None = None
    """What the stage passes on."""
    sides: Mapping[str, Series] = field(default_factory=dict)
    results: Mapping[str, Any] = field(default_factory=dict)
    """Numbers, text, flags and lists of them, for results.json. NaN becomes null."""
    tables: Mapping[str, Table] = field(default_factory=dict)
    figures: Sequence[Figure] = ()
    findings: Sequence[str] = ()
    """A few plain sentences, with units and dates. The first may open the report on its own."""
    warnings: Sequence[str] = ()
    """Caveats, which stand beside the findings and in the manifest."""
    notes: Sequence[str] = ()
    """Detail for the stage's own section of the report."""
    method: str = ""
    """What was done, in the past tense, for a paper's methods paragraph."""
    references: Sequence[str] = ()
    """The works that `method` cites, in full."""
    manifest: Mapping[str, Any] = field(default_factory=dict)
    """Guesses and seeds, for the stage's entry in manifest.json."""
    files: Mapping[str, bytes] = field(default_factory=dict)
    """Finished documents, by their path in the bundle."""
    subject: str = ""
    """Set from `value`, for the report's headings: the model's label or the series' name."""

    def __post_init__(self) -> None:
        if isinstance(self.value, Model | Series):
            subject = self.value.label if isinstance(self.value, Model) else self.value.name
            object.__setattr__(self, "subject", subject)


def _column(cells: Any) -> Any:
    array = unmasked(cells)
    if array.dtype.kind == "O":
        filled = [cell for cell in array.tolist() if cell is not None]
        if any(isinstance(cell, str) for cell in filled):
            return np.array(["" if cell is None else str(cell) for cell in array.tolist()])
        return array.astype(float)
    return array.astype("datetime64[us]", copy=False) if array.dtype.kind == "M" else array
