"""A principal component of a field, and its empirical orthogonal function (EOF)."""

from __future__ import annotations

import numpy as np
import scipy

from epicycle.arrays import Floats, Ints

_DENSE = 2000
"""Up to this size, a whole covariance matrix is quicker than Lanczos's iteration."""
_LEAST_SEEN = 0.2
"""With less of its pattern's variance observed, a time has no value of the component."""


def remove_means(values: Floats, groups: Ints) -> None:
    """Subtract from each column of (times, cells) its mean over each group of times."""
    for group in np.unique(groups):
        part = values[groups == group]
        counts = np.count_nonzero(~np.isnan(part), axis=0)
        values[groups == group] = part - np.nansum(part, axis=0) / np.maximum(counts, 1)


def principal_component(
    anomalies: Floats, areas: Floats, number: int
) -> tuple[Floats, Floats, Floats, float]:
    """Return a component with unit variance, and the loadings, shares and error of its `Pattern`.

    `anomalies` (times, cells) is overwritten. Its gaps count as zero in finding the pattern, to
    which each time's observed cells are then fitted, so that gaps do not shrink the component.
    """
    gaps, root = np.isnan(anomalies), np.sqrt(areas)
    anomalies[gaps] = 0.0
    anomalies *= root
    wide = anomalies.shape[0] <= anomalies.shape[1]
    variances, vectors = _leading(anomalies if wide else anomalies.T, number + 1)
    pattern = vectors[:, number - 1] @ anomalies if wide else vectors[:, number - 1]
    pattern = pattern / np.linalg.norm(pattern) * (1 if pattern @ root >= 0 else -1)
    seen = 1 - np.einsum("tc,c->t", gaps, pattern**2)
    scores = anomalies @ pattern / np.where(seen < _LEAST_SEEN, np.nan, seen)
    scores /= np.nanstd(scores)
    known = np.nan_to_num(scores)
    squares = known @ known - np.einsum("tc,t->c", gaps, known**2)
    shares = variances / np.vdot(anomalies, anomalies)
    # A variance is as uncertain as that of so many independent values (Bartlett 1935).
    memory = (known[1:] @ known[:-1] / (known @ known)) ** 2
    independent = np.count_nonzero(~np.isnan(scores)) * (1 - memory) / (1 + memory)
    error = shares[number - 1] * np.sqrt(2 / independent)
    return scores, known @ anomalies / root / squares, shares, float(error)


def _leading(rows: Floats, count: int) -> tuple[Floats, Floats]:
    """Return the largest eigenvalues of rows @ rows.T, and their vectors."""
    size = len(rows)
    if size <= max(_DENSE, 2 * count):
        found = scipy.linalg.eigh(rows @ rows.T, subset_by_index=(max(size - count, 0), size - 1))
    else:
        linalg = scipy.sparse.linalg
        product = linalg.LinearOperator((size, size), lambda x: rows @ (x @ rows), dtype=float)
        found = linalg.eigsh(product, count, v0=np.random.default_rng(0).normal(size=size))
    return found[0][::-1], found[1][:, ::-1]
