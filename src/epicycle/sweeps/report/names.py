"""What a sweep's report calls the keys that were varied and the results that were collected."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from epicycle.report.terms import in_words
from epicycle.spec.sweep.sweep import Sweep, as_text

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


def settings_in_words(sweep: Sweep, row: int) -> list[str]:
    names = key_names(sweep)
    return [f"{names[each.target]} = {as_text(each.value)}" for each in sweep.settings(row)]
