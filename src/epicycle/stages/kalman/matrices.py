"""The matrices of the kalman stage as the user writes them: their checks, and their values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import BeforeValidator, WithJsonSchema

from epicycle.arrays import Flags, Floats
from epicycle.stage import words

Rows: TypeAlias = tuple[tuple[float | str, ...], ...] | None
VARYING = ("A", "B", "C", "Q", "R")
"""The matrices in which an entry may name a stage."""


def _rows(value: Any) -> Any:
    if value is None:
        return None
    try:
        cells = np.atleast_2d(np.array(value, dtype=object))
    except ValueError:
        cells = np.empty(0)
    valid = all(isinstance(each, Real | str) and not isinstance(each, bool) for each in cells.flat)
    if cells.ndim != 2 or not cells.size or not valid:
        raise ValueError(
            "Expected a number, a list of numbers, or rows of equal length like [[1, 1], [0, 1]], "
            f"but got {value!r}."
        )
    return [[each if isinstance(each, str) else float(each) for each in row] for row in cells]


def _number_or_rows(value: Any) -> Any:
    return value if isinstance(value, Real) and not isinstance(value, bool) else _rows(value)


_ENTRY = ["number", "string", "array"]
_SCHEMA = WithJsonSchema({"type": [*_ENTRY, "null"], "items": {"type": _ENTRY}})
Matrix: TypeAlias = Annotated[Rows, BeforeValidator(_rows), _SCHEMA]
NumberOrMatrix: TypeAlias = Annotated[float | Rows, BeforeValidator(_number_or_rows), _SCHEMA]


@dataclass(frozen=True)
class Matrices:
    """The keys as they were written."""

    A: Rows
    B: Rows
    C: Rows
    Q: Rows
    R: Rows
    start: Rows
    start_variance: Rows

    @property
    def n_series(self) -> int:
        return int(self._example("C").shape[0])

    @property
    def n_shocks(self) -> int:
        return int(self._example("B").shape[1])

    def _example(self, key: str) -> Floats:
        """Write a matrix in full, with 1 for each entry that names a stage."""
        return self.at(key, {name: np.ones(1) for _, name in self.stages()})[0]

    def stages(self, *keys: str) -> Iterator[tuple[str, str]]:
        """Yield the key and the name for each entry that names a stage."""
        for key in keys or VARYING:
            for row in getattr(self, key) or ():
                yield from ((key, each) for each in row if isinstance(each, str))

    def faults(self) -> Iterator[tuple[str, str]]:
        """Yield a key and a message for each matrix that is missing or does not suit the others."""
        needed = ["A", "C", "R"] + ["Q"] * (self.B is None or any(map(any, self.B)))
        if missing := [name for name in needed if getattr(self, name) is None]:
            example = "A wandering level is A: 1, C: 1, Q: its variance, R: the noise's."
            yield "method", f"matrices needs {words.listing(missing)}. {example}"
            return
        for key, name in self.stages("start", "start_variance"):
            yield key, f"{key} describes one time, so it takes numbers, and not {name}."
            return
        m, columns = _shape(self.A)
        if m != columns:
            yield "A", f"A must be square, but is {m} by {columns}. Write it as a list of rows."
            return
        each = f"{words.count(m, 'number')}, one for each state of A"
        if self.start is not None and _shape(self.start) not in ((1, m), (m, 1)):
            yield "start", f"start needs {each}."
        if self._example("C").shape[1] != m:
            yield "C", f"C needs {each}. With others, write such a row for each series."
            return
        if len(self._example("B")) != m:
            yield "B", f"B needs {words.count(m, 'row')}, one for each state of A."
            return
        sizes = {
            "Q": (self.n_shocks, "shock (column of B)"),
            "R": (self.n_series, "series (row of C)"),
            "start_variance": (m, "state"),
        }
        for key, (size, of) in sizes.items():
            if getattr(self, key) is None:
                continue
            if _shape(getattr(self, key)) not in ((1, 1), (1, size), (size, size)):
                shapes = f"one variance, one for each {of}, or {size} rows of {size}"
                yield key, f"{key} needs {shapes}."
            elif not any(self.stages(key)) and improper(self.at(key, {})).any():
                yield key, f"{key} is no covariance: {PROPER}."
        if self.start is not None and self.start_variance is None:
            yield "start", "Give start_variance too: how uncertain the start is, or 0 if known."

    def at(self, key: str, values: Mapping[str, Floats]) -> Floats:
        """Write a matrix in full, at each time of `values`; at one time if it names no stage."""
        rows = getattr(self, key) or ((float(key == "B"),),)
        cells = [values[x] if isinstance(x, str) else np.full(1, x) for row in rows for x in row]
        given = np.stack(np.broadcast_arrays(*cells), axis=1).reshape(-1, *_shape(rows))
        m, shape = len(self.A or ()), given.shape[1:]
        if key in ("Q", "R", "start_variance") and shape[0] == 1:
            size = {"Q": self.n_shocks, "R": self.n_series}.get(key, m)
            return np.where(np.eye(size, dtype=bool), given, 0.0)
        if key == "B" and shape == (1, 1):
            return np.where(np.eye(m, dtype=bool), given, 0.0)
        return given.mT if (key, shape) in (("B", (1, m)), ("C", (m, 1))) else given


PROPER = "it must be symmetric, with no negative variance"


def improper(covariances: Floats) -> Flags:
    """Mark the matrices, shape (n, k, k), that cannot be covariances."""
    slack = 1e-10 * np.abs(covariances).max(axis=(1, 2))
    skew = np.abs(covariances - covariances.mT).max(axis=(1, 2)) > slack
    return np.asarray(skew | (np.linalg.eigvalsh(covariances)[:, 0] < -slack))


def _shape(rows: Rows) -> tuple[int, int]:
    return (len(rows), len(rows[0])) if rows else (0, 0)
