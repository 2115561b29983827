"""The false-discovery rate of a sweep whose variants are separate series."""

from __future__ import annotations

import itertools
from collections.abc import Mapping

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.methods.false_discovery import q_values
from epicycle.spec.sweep.sweep import Dimension, Sweep
from epicycle.sweeps.column import Column

FALSE_ALARM = "false_alarm"
_MAPPED_TESTS = (FALSE_ALARM, "slope_p_value", "seasonal_p_value", "p_value")
_SEASON = 10
"""How much stricter the test of an annual cycle is. A real one is hardly ever in doubt."""
_SERIES_KEYS = {"source", "value", "where", "sheet", "table", "latitude", "longitude", "cell"}
"""The keys of a stage with a source that choose which series it reads."""


def series_dimensions(sweep: Sweep) -> list[int]:
    """Return the positions of the dimensions whose levels are separate series."""
    readers = {stage for stage, _ in sweep.requests}

    def chooses_series(dimension: Dimension) -> bool:
        parts = (target.split(".") for target in dimension.differing)
        return any(part[0] in readers and {*part[1:2]} & _SERIES_KEYS for part in parts)

    return [place for place, each in enumerate(sweep.dimensions) if chooses_series(each)]


def sweep_q_values(sweep: Sweep, results: Mapping[str, Column], ok: Flags) -> dict[str, Floats]:
    """Return the q-values of each collected false-alarm probability, by its stage.

    The variants that share every other setting are one family of tests. Failed ones are no tests.
    Over a field, trends and seasons are tested too. Since a reader sees all its maps together, the
    tests share the rate, so that it also bounds the chance of any mark on a field of noise.
    """
    field = sweep.cell_dimension
    across = series_dimensions(sweep) if field is None else [field]
    if not across:
        return {}
    family = np.arange(len(sweep)) - sum(sweep.levels_of(k) * sweep.stride(k) for k in across)
    rows = np.flatnonzero(ok)
    rows = rows[np.argsort(family[rows], kind="stable")]
    families = np.split(rows, np.flatnonzero(np.diff(family[rows])) + 1)
    found, tests = {}, (FALSE_ALARM,) if field is None else _MAPPED_TESTS
    for test, (name, cells) in itertools.product(tests, results.items()):
        stage, _, result = name.partition(".")
        tested = test == FALSE_ALARM or cells.numeric
        if result == test and tested and not cells.others and stage not in found:
            found[stage] = np.full(len(sweep), np.nan)
            for members in families:
                found[stage][members] = q_values(cells.numbers[members])
    for stage, q in found.items() if field is not None else ():
        strictness = len(found) * (_SEASON if f"{stage}.annual_amplitude" in results else 1)
        np.minimum(strictness * q, 1, out=q)
    return found
