"""Where the changes of a level lie: one more beside the others, or any number of them at once."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.change_points.blocks import Blocks
from epicycle.methods.change_points.design import SHORTEST, Candidate, Change, Design, Kind, Terms


def best_change(design: Design, fit: Candidate, kind: Kind) -> Change | None:
    """Find the best place for one more change, with the noise fitted anew at each place."""
    blocks, regression, allowed = design.blocks, fit.regression, design.allowed(fit.terms, kind)
    if not allowed.size:
        return None
    m, k = regression.basis.shape[1:]
    known = np.concatenate([regression.basis, regression.residuals[..., None]], axis=2)
    products = (known.transpose(0, 2, 1) @ design.whitened[kind])[..., allowed]
    norms = design.norms[kind][:, allowed]
    norms = np.maximum(norms - np.sum(products[:, :k] ** 2, axis=1), 1e-10 * norms)
    rss = (m - k) * regression.variances[:, None]
    kept = np.maximum(1 - products[:, k] ** 2 / norms / rss, 1e-12)
    noise_terms = regression.deviances - np.log(regression.variances)
    deviances = noise_terms[:, None] + (m - k - 1) * np.log(kept) + np.log(norms)
    deviances -= np.log(norms[regression.noise])
    noise, place = np.unravel_index(np.argmin(deviances), deviances.shape)
    block = int(allowed[place])
    for row in fit.terms.rows("shift"):
        if blocks.of(row) == block:
            return Change(row, kind)
    if blocks.counts.max() == 1:
        return Change(block, kind)
    exact = _exact_shift if kind == "shift" else _exact_bend
    return Change(exact(design, fit.terms, block, design.noises.whiteners[noise]), kind)


def relocated(design: Design, terms: Terms, changes: tuple[Change, ...]) -> Terms:
    """Find each of these changes anew, given the others. A bend at a shift moves with it."""
    for old in changes:
        if old not in terms.changes or (old.kind == "bend" and old.row in terms.rows("shift")):
            continue
        new = best_change(design, design.fit(terms.without(old)), old.kind) or old
        terms = terms.moved(old.row, new.row)
    return terms


def sharpened(design: Design, terms: Terms) -> Terms:
    """Move each shift from the edge of a block to the best row nearby."""
    blocks, white = design.blocks, design.noises.whiteners[0]
    for row in terms.rows("shift") if blocks.counts.max() > 1 else ():
        others = terms.without(Change(row, "shift"))
        terms = terms.moved(row, _exact_shift(design, others, blocks.of(row), white))
    return terms


def partitions(blocks: Blocks, y: Floats, *, lines: bool) -> Iterator[list[int]]:
    """Yield the rows that best cut the block means `y` into 2, 3, ... constants, or `lines`.

    This is exact least squares, by dynamic programming. It stops at the number of cuts that the
    Schwarz criterion chooses for white noise, since autocorrelated noise supports fewer.
    """
    m, x, weights = len(y), blocks.times, blocks.counts / blocks.counts.mean()
    sums = np.cumsum(np.c_[np.zeros(6), weights * np.array([x**0, x, y, x * x, x * y, y * y])], 1)
    n, sx, sy, sxx, sxy, syy = sums[:, None] - sums[..., None]  # From each block, to each.
    shortest = SHORTEST + 2 * lines
    with np.errstate(all="ignore"):
        rss = syy - sy**2 / n - lines * (sxy - sx * sy / n) ** 2 / (sxx - sx**2 / n)
    rss = np.where(np.triu(np.isfinite(rss), shortest), np.maximum(rss, 0), np.inf)
    best, before, totals = rss[0], [], [rss[0, m]]
    for _ in range(m // shortest - 1):
        joined = best[:, None] + rss
        best = joined.min(axis=0)
        before.append(joined.argmin(axis=0))
        totals.append(best[m])
    prices = (1 + lines) * math.log(m) * np.arange(len(totals))
    for count in range(int(np.argmin(m * np.log(np.add(totals, 1e-6 * m)) + prices))):
        cuts = [m]
        for starts in before[count::-1]:
            cuts.append(int(starts[cuts[-1]]))
        yield blocks.starts[cuts[:0:-1]].tolist()


def _exact_bend(design: Design, terms: Terms, block: int, whitener: Floats) -> int:
    """Move a further bend from the grid of blocks to the best row nearby."""
    blocks = design.blocks
    first, last = blocks.starts[[block - 1, block + 2]]
    rows = np.unique(np.linspace(first, last - 1, 19).astype(int))
    basis = np.linalg.qr(whitener @ design.columns(terms))[0]
    hinges = whitener @ np.column_stack([blocks.hinge(each) for each in rows])
    hinges -= basis @ (basis.T @ hinges)
    return int(rows[np.argmax((whitener @ design.y @ hinges) ** 2 / (hinges**2).sum(axis=0))])


def _exact_shift(design: Design, terms: Terms, block: int, whitener: Floats) -> int:
    """Return the row near a block at which the values most likely jump, in AR(1) noise."""
    blocks, others, near = design.blocks, design.columns(terms), slice(block - 2, block + 2)
    start, first, row, last, end = blocks.starts[block - 2 : block + 3].tolist()
    columns = whitener @ np.column_stack([others, blocks.step(row)])
    *coefficients, size = np.linalg.lstsq(columns, whitener @ design.means)[0]
    values = blocks.y[start:end] - np.repeat((others @ coefficients)[near], blocks.counts[near])
    phi = 0.0
    for _ in range(2):
        shocks = np.r_[0, values[1:] - phi * values[:-1]]
        later = (1 - phi) * size * (2 * shocks - (1 - phi) * size)
        gains = 2 * size * shocks + np.cumsum(later[::-1])[::-1] - later
        row = first + int(np.argmax(gains[first - start : last - start + 1]))
        noise = values - size * (np.arange(start, end) >= row)
        phi = float(np.clip(noise[1:] @ noise[:-1] / (noise @ noise + 1e-300), 0, 1))
    return row
