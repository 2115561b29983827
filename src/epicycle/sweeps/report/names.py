"""The keys that a sweep varied and the results that it collected, as words and as axes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from epicycle.arrays import Floats, Ints
from epicycle.report.text import in_words
from epicycle.spec.sweep.sweep import Dimension, Sweep, as_text

MAX_NAMES = 60
"""With more levels than this, an axis counts them and does not name them."""
MAX_LABEL = 28
_RESULTS = {
    "highest": "highest forecast",
    "kind": "kind of cycle",
    "lowest": "lowest forecast",
    "next": "next forecast",
    "shape": "shape of the level",
}
"""Results whose names say too little alone."""


def result_names(collected: Iterable[str]) -> dict[str, str]:
    """Word each result: "fit.r2" is "R²". Its stage is added only where two would be alike."""
    keys = {name: name.rpartition(".")[2] for name in collected}
    said = {name: _RESULTS.get(key) or in_words(key) for name, key in keys.items()}
    alike = Counter(said.values())
    return {
        name: text if alike[text] == 1 else f"{text} ({name.partition('.')[0]})"
        for name, text in said.items()
    }


def key_names(sweep: Sweep) -> dict[str, str]:
    """Shorten each varied key to its last part, unless another ends the same."""
    short = {
        target: target.partition(".where.")[2] or target.rpartition(".")[2]
        for dimension in sweep.dimensions
        for target in dimension.targets
    }
    alike = Counter(short.values())
    return {target: text if alike[text] == 1 else target for target, text in short.items()}


@dataclass(frozen=True, eq=False)
class Factor:
    name: str
    labels: list[str]
    """Of its levels."""
    numbers: Floats | None
    """The levels' values, where each is a number."""
    levels: Ints
    """Each row's."""

    @property
    def positions(self) -> np.ndarray:
        """Where each level stands on an axis."""
        if self.numbers is not None:
            return self.numbers
        return np.array(self.labels) if self.named else np.arange(1, len(self.labels) + 1)

    @property
    def named(self) -> bool:
        return len(self.labels) <= MAX_NAMES

    @property
    def axis_label(self) -> str:
        return self.name if self.named or self.numbers is not None else f"{self.name} (in order)"

    @property
    def logarithmic(self) -> bool:
        """Whether the values crowd at the low end of a wide range."""
        x = self.numbers
        if x is None or x.min() <= 0:
            return False
        return bool(x.max() >= 30 * x.min() and np.median(x) < x.max() / 5)


def factors(sweep: Sweep) -> list[Factor]:
    """Return the dimensions with more than one level, or else the first."""
    positions = [k for k, each in enumerate(sweep.dimensions) if len(each.levels) > 1] or [0]
    names = key_names(sweep)
    return [_factor(sweep.dimensions[k], sweep.levels_of(k), names) for k in positions]


def _factor(dimension: Dimension, levels: Ints, names: dict[str, str]) -> Factor:
    differing = dimension.differing or dimension.targets
    rows = [[each.get(target) for target in differing] for each in dimension.settings]
    labels = [", ".join(dict.fromkeys(_label(v) for v in row if v is not None)) for row in rows]
    labels = [label or "default" for label in labels]
    if len({label[: MAX_LABEL - 2] for label in labels}) < len(labels):
        labels = [f"{place}: {label}" for place, label in enumerate(labels, 1)]
    numeric = len(differing) == 1 and all(type(row[0]) in (int, float) for row in rows)
    name = names[differing[0]] if len(differing) == 1 else "the case"
    return Factor(name, labels, np.array(rows, float)[:, 0] if numeric else None, levels)


def _label(value: Any) -> str:
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    text = f"{value:.6g}" if isinstance(value, float) else as_text(value)
    return f"…{text[2 - MAX_LABEL :]}" if "/" in text and len(text) > MAX_LABEL else text
