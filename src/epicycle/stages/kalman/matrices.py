"""The kalman stage's model from the user's own matrices."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import BeforeValidator, WithJsonSchema

from epicycle.arrays import Floats
from epicycle.methods.state_space.kalman import System, kalman_filter, stationary_variance
from epicycle.stage import AnalysisError, Series, words
from epicycle.stages.common.state_space import StateSpaceModel
from epicycle.stages.kalman.fit import Fitted

MAX_SHOWN = 6
"""The most states that the table and the figure hold."""

Rows: TypeAlias = tuple[tuple[float, ...], ...] | None


def _rows(value: Any) -> Any:
    if value is None:
        return None
    try:
        cells = np.atleast_2d(np.asarray(value))
    except ValueError:
        cells = np.empty(0)
    if cells.ndim != 2 or not cells.size or cells.dtype.kind not in "iuf":
        raise ValueError(
            "Expected a number, a list of numbers, or rows of equal length like [[1, 1], [0, 1]], "
            f"but got {value!r}."
        )
    return cells.tolist()


_SCHEMA = {"type": ["number", "array", "null"], "items": {"type": ["number", "array"]}}
Matrix: TypeAlias = Annotated[Rows, BeforeValidator(_rows), WithJsonSchema(_SCHEMA)]


@dataclass(frozen=True)
class Matrices:
    """The keys as they were written."""

    A: Rows
    B: Rows
    C: Rows
    Q: Rows
    R: float | None
    start: Rows
    start_variance: Rows

    def faults(self) -> Iterator[tuple[str, str]]:
        """Yield a key and a message for each matrix that is missing or does not suit the others."""
        needed = ["A", "C", "R"] + ["Q"] * (self.B is None or bool(np.any(self.B)))
        if missing := [name for name in needed if getattr(self, name) is None]:
            example = "A wandering level is A: 1, C: 1, Q: its variance, R: the noise's."
            yield "method", f"matrices needs {words.listing(missing)}. {example}"
            return
        m, columns = np.shape(self.A or ())
        if m != columns:
            yield "A", f"A must be square, but is {m} by {columns}. Write it as a list of rows."
            return
        for name, given in (("C", self.C), ("start", self.start)):
            if given is not None and np.shape(given) not in ((1, m), (m, 1)):
                yield name, f"{name} needs {words.count(m, 'number')}, one for each state of A."
        if len(self._loadings) != m:
            yield "B", f"B needs {words.count(m, 'row')}, one for each state of A."
            return
        yield from _covariance_faults("Q", self.Q, self._loadings.shape[1], "shock (column of B)")
        yield from _covariance_faults("start_variance", self.start_variance, m, "state")
        if self.start is not None and self.start_variance is None:
            yield "start", "Give start_variance too: how uncertain the start is, or 0 if known."

    def fit(self, series: Series) -> Fitted:
        for _, message in self.faults():
            raise AnalysisError(message)
        system = self._system()
        try:
            # Step by step, since a block of an explosive model would lose its digits.
            with np.errstate(over="raise", invalid="raise"):
                filtered = kalman_filter(system, series.values, block=1)
        except (np.linalg.LinAlgError, FloatingPointError):
            raise AnalysisError(
                "The filter cannot run with these matrices: a prediction has no error variance, a "
                "state explodes unseen, or the values do not determine the start. Make R larger "
                "than 0, check A and C, or give start_variance."
            ) from None
        profile, identity = filtered.profile, np.eye(len(system.design))
        return Fitted(
            StateSpaceModel.of(series, "the given state-space model", system, filtered, scale=1.0),
            system,
            profile,
            1.0,
            -(profile.n * float(np.log(2 * np.pi)) + profile.log_det + profile.squares) / 2,
            {f"state_{k}": row for k, row in enumerate(identity[:MAX_SHOWN], 1)},
            f"A linear model with {words.count(len(identity), 'state')} was specified in full.",
        )

    @property
    def _loadings(self) -> Floats:
        m = len(self.A or ())
        given = np.array(1.0 if self.B is None else self.B)
        if given.size == 1:
            return given.item() * np.eye(m)
        return given.T if given.shape == (1, m) else given

    def _system(self) -> System:
        transition, design, loadings = np.array(self.A), np.array(self.C).ravel(), self._loadings
        m, noise = len(transition), self.R or 0.0
        sizes, directions = np.linalg.eigh(_covariance(self.Q or ((0.0,),), loadings.shape[1]))
        shocks = loadings @ directions * np.sqrt(np.maximum(sizes, 0))
        start = np.zeros((m, 1)) if self.start is None else np.array(self.start).reshape(m, 1)
        if self.start_variance is not None:
            variance = _covariance(self.start_variance, m)
            return System(transition, shocks, design, noise, start, variance)
        try:
            variance = stationary_variance(transition, shocks)
        except np.linalg.LinAlgError:
            typical = (noise + np.sum(shocks**2)) * np.eye(m)
            return System(transition, shocks, design, noise, -np.eye(m, m + 1), typical, diffuse=m)
        return System(transition, shocks, design, noise, start, variance)


def _covariance(rows: Rows, size: int) -> Floats:
    """Read one variance for all, a list of variances, or the whole matrix."""
    given = np.array(rows)
    return given * np.eye(size) if len(given) == 1 else given


def _covariance_faults(name: str, rows: Rows, size: int, of: str) -> Iterator[tuple[str, str]]:
    if rows is None:
        return
    if np.shape(rows) not in ((1, 1), (1, size), (size, size)):
        yield name, f"{name} needs one variance, one for each {of}, or {size} rows of {size}."
        return
    matrix = _covariance(rows, size)
    slack = 1e-10 * np.abs(matrix).max()
    if np.abs(matrix - matrix.T).max() > slack or np.linalg.eigvalsh(matrix)[0] < -slack:
        yield name, f"{name} is no covariance: it must be symmetric, with no negative variance."
