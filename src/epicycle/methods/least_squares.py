"""Least squares by QR, a block of rows at a time, so that no whole design matrix is needed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from epicycle.arrays import Floats

_BLOCK_CELLS = 500_000
_SINGULAR = 1e-10
"""With columns of unit length, a direction that is shorter than this is not estimated."""


@dataclass(frozen=True, eq=False)
class Solution:
    """The fit of k columns to n values."""

    coefficients: Floats
    root: Floats
    """Shape (k, rank): the coefficients' covariance is `variance * root @ root.T`."""
    rss: float
    tss: float
    """The RSS of the first column alone: with an intercept there, the total about the mean."""
    n: int
    null: Floats
    """Shape (k, k - rank): the combinations of coefficients that the data do not determine."""

    @property
    def rank(self) -> int:
        return self.root.shape[1]

    @property
    def df(self) -> int:
        return self.n - self.rank

    @property
    def variance(self) -> float:
        return self.rss / self.df

    @property
    def std_errors(self) -> Floats:
        return np.linalg.norm(self.root, axis=1) * np.sqrt(self.variance)


def blocks(n: int, width: int) -> Iterator[slice]:
    """Cut n rows of `width` columns into stretches of a few megabytes."""
    size = max(_BLOCK_CELLS // max(width, 1), 4 * width)
    return (slice(start, start + size) for start in range(0, n, size))


def qr_factor(rows: Callable[[slice], Floats], n: int) -> Floats:
    """Return the square R of a QR factorisation of the n-row matrix that `rows` hands out."""
    width = rows(slice(0, 1)).shape[1]
    r = np.zeros((width, width))
    for block in blocks(n, width):
        r = np.asarray(np.linalg.qr(np.vstack([r, rows(block)]), mode="r"))
    return r


def solve(r: Floats, n: int) -> Solution:
    """Regress the last column on the others, given the `qr_factor` of them all."""
    design, response = r[:, :-1], r[:, -1]
    lengths = np.linalg.norm(design, axis=0)
    lengths[lengths == 0] = 1.0
    u, singular, vt = np.linalg.svd(design / lengths, full_matrices=False)
    kept = singular > _SINGULAR
    root = vt[kept].T / singular[kept] / lengths[:, None]
    along = u[:, kept].T @ response
    left = response - u[:, kept] @ along
    null = vt[~kept].T / lengths[:, None]
    null /= np.linalg.norm(null, axis=0)
    rss, tss = float(left @ left), float(response[1:] @ response[1:])
    return Solution(root @ along, root, rss, tss, n, null)


def t_tests(estimates: Floats, errors: Floats, df: float, confidence: float) -> dict[str, Floats]:
    """Return a coefficient table's columns, with two-sided p-values."""
    with np.errstate(divide="ignore", invalid="ignore"):
        t = estimates / errors
    reach = scipy.special.stdtrit(df, (1 + confidence) / 2) * errors
    return {
        "estimate": estimates,
        "std_error": errors,
        "t": t,
        "p_value": 2 * scipy.special.stdtr(df, -np.abs(t)),
        "lower": estimates - reach,
        "upper": estimates + reach,
    }


@dataclass(frozen=True)
class Anova:
    """A total sum of squares, split between a model and its error."""

    total: float
    rss: float
    df_model: int
    df_error: int

    @property
    def explained(self) -> float:
        return max(self.total - self.rss, 0.0) if self.df_model else 0.0

    @property
    def f(self) -> float:
        if not self.df_model:
            return np.nan
        return self.explained / self.df_model * self.df_error / self.rss if self.rss else np.inf

    @property
    def p_value(self) -> float:
        return float(scipy.special.fdtrc(self.df_model, self.df_error, self.f))

    def columns(self) -> dict[str, list[float] | list[int] | list[str]]:
        df = [self.df_model, self.df_error, self.df_model + self.df_error]
        sums = [self.explained, self.rss, self.total]
        return {
            "source": ["model", "error", "total"],
            "df": df,
            "sum_of_squares": sums,
            "mean_square": [s / d if d else np.nan for s, d in zip(sums, df, strict=True)],
            "f": [self.f, np.nan, np.nan],
            "p_value": [self.p_value, np.nan, np.nan],
        }
