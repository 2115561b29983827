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
_COVARIANCES = {"Q": "shock (column of B)", "R": "series (row of C)", "start_variance": "state"}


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

    written: Mapping[str, Rows]

    def shape(self, key: str) -> tuple[int, ...]:
        """Return that of a matrix written in full."""
        return self.at(key, {name: np.ones(1) for _, name in self.stages()}).shape[1:]

    def stages(self, *keys: str) -> Iterator[tuple[str, str]]:
        """Yield the key and the name for each entry that names a stage."""
        for key in keys or VARYING:
            for row in self.written[key] or ():
                yield from ((key, each) for each in row if isinstance(each, str))

    def faults(self) -> Iterator[tuple[str, str]]:
        """Yield a key and a message for each matrix that is missing or does not suit the others."""
        given = {key: (len(rows), len(rows[0])) for key, rows in self.written.items() if rows}
        needed = ["A", "C", "R"] + ["Q"] * any(map(any, self.written["B"] or [[1]]))
        m, columns = given.get("A", (0, 0))
        each = f"{words.count(m, 'number')}, one for each state of A"
        if missing := [key for key in needed if key not in given]:
            example = "A wandering level is A: 1, C: 1, Q: its variance, R: the noise's."
            yield "method", f"matrices needs {words.listing(missing)}. {example}"
        elif named := next(self.stages("start", "start_variance"), None):
            yield named[0], f"It describes one time, so it takes numbers, and not {named[1]}."
        elif m != columns:
            yield "A", f"A must be square, but is {m} by {columns}. Write it as a list of rows."
        elif given.get("start", (1, m)) not in ((1, m), (m, 1)):
            yield "start", f"start needs {each}."
        elif self.shape("C")[1] != m:
            yield "C", f"C needs {each}. With others, write such a row for each series."
        elif self.shape("B")[0] != m:
            yield "B", f"B needs {words.count(m, 'row')}, one for each state of A."
        else:
            if "start" in given and "start_variance" not in given:
                yield "start", "Give start_variance too: how uncertain the start is, or 0 if known."
            for key, of in _COVARIANCES.items():
                size = self._size(key)
                if given.get(key, (1, 1)) not in ((1, 1), (1, size), (size, size)):
                    yield key, f"{key} needs one variance, one for each {of}, or {size} by {size}."
                elif not any(self.stages(key)) and improper(self.at(key, {})).any():
                    yield key, f"{key} is no covariance: {PROPER}."

    def _size(self, key: str) -> int:
        """Return that of the diagonal matrix for which a number or a list stands."""
        matrix, side = {"Q": ("B", 1), "R": ("C", 0)}.get(key, ("A", 0))
        return self.shape(matrix)[side]

    def at(self, key: str, values: Mapping[str, Floats]) -> Floats:
        """Write a matrix in full, at each time of `values`; at one time if it names no stage."""
        rows = self.written[key] or ((float(key == "B"),),)
        cells = [values[x] if isinstance(x, str) else np.full(1, x) for row in rows for x in row]
        m, shape = len(self.written["A"] or ()), (len(rows), len(rows[0]))
        given = np.stack(np.broadcast_arrays(*cells), axis=1).reshape(-1, *shape)
        if (key in _COVARIANCES and len(rows) == 1) or (key, shape) == ("B", (1, 1)):
            return np.where(np.eye(self._size(key), dtype=bool), given, 0.0)
        return given.mT if (key, shape) in (("B", (1, m)), ("C", (m, 1))) else given


PROPER = "it must be symmetric, with no negative variance"


def improper(covariances: Floats) -> Flags:
    """Mark the matrices, shape (n, k, k), that cannot be covariances."""
    slack = 1e-10 * np.abs(covariances).max(axis=(1, 2))
    skew = np.abs(covariances - covariances.mT).max(axis=(1, 2)) > slack
    return np.asarray(skew | (np.linalg.eigvalsh(covariances)[:, 0] < -slack))
