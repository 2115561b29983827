"""The search for the terms of a level: a slope, shifts or bends, beside any steady sinusoids.

Terms are added one at a time, each at the price of its critical value, along three paths: without
changes, with shifts, and with bends. Sinusoids compete on every path, so that a cycle is neither
taken for a run of changes nor hides one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import scipy

from epicycle.arrays import Floats, Ints
from epicycle.methods.change_points.blocks import Blocks, winsorized
from epicycle.methods.change_points.noise import RANDOM_WALK, Regression, gain, noises_for, regress

Kind = Literal["shift", "bend"]
MAX_CHANGES = 5
MAX_SINUSOIDS = 6
MIN_CYCLES = 1.9
"""A sinusoid must repeat about twice in the record; a slower one is part of the level."""
_MARGIN = 2.0
_FAST_CYCLES = 6
"""A sinusoid that repeats more often than this cannot stand in for a few changes."""


@dataclass(frozen=True)
class Terms:
    """What a model holds beside its constant."""

    sloped: bool = False
    kind: Kind = "shift"
    rows: tuple[int, ...] = ()
    """The first row after each shift, or the row at each bend."""
    frequencies: tuple[float, ...] = ()
    """Of the sinusoids, in cycles over the record."""


@dataclass(frozen=True, eq=False)
class Candidate:
    terms: Terms
    regression: Regression
    score: float = 0.0
    """The gains in deviance that led here, less their critical values."""
    rivals: tuple[int, ...] = ()
    """The rows of shifts that fit better than this line, but not significantly so."""


class Search:
    """Fits models of the level to the block means of one standardised series."""

    def __init__(self, blocks: Blocks, alpha: float) -> None:
        self.blocks, self.alpha, self.noises = blocks, alpha, noises_for(blocks)
        m, self.y = len(blocks), winsorized(blocks.means(blocks.y))
        self._places = {"shift": blocks.starts, "bend": blocks.starts + blocks.counts // 2}
        self._spacing = {"shift": 3, "bend": max(4, m // 10)}
        # A step sums the columns from its block on, and a hinge sums the later steps.
        steps = np.cumsum(self.noises.whiteners[..., ::-1], axis=2)[..., ::-1].copy()
        hinges = np.zeros_like(steps)
        np.cumsum((steps[..., 1:] * np.diff(blocks.times))[..., ::-1], 2, out=hinges[..., -2::-1])
        self._candidates = {"shift": steps, "bend": hinges}
        self._norms = {k: np.einsum("gij,gij->gj", c, c) for k, c in self._candidates.items()}
        self._frequencies = np.arange(2, m / 2, 0.25)
        self._grid = self._sinusoids(self._frequencies)
        # A slope gets half of `alpha`, since the changes raise false alarms too.
        self._slope_price = float(scipy.special.chdtri(1, alpha / 2))
        # About the 10% point of the highest peak in white noise, whatever `alpha` is.
        self._sinusoid_price = 2 * math.log(m) + 5

    def best(self, kinds: Sequence[Kind] = ("shift", "bend")) -> Candidate:
        """Return the model of highest score in which every change is significant."""
        start = self.fit(Terms())
        plain = self._path(start, None)
        fast = tuple(f for f in plain.terms.frequencies if f > _FAST_CYCLES)
        for count in range(len(fast)):
            start = self._extend(start, Terms(frequencies=fast[: count + 1]), self._sinusoid_price)
        best = plain
        for kind in kinds:
            found = self._path(self._with_slope(start) if kind == "bend" else start, kind)
            if (fit := self._pruned(found)).terms.rows:
                # A shift is the stronger claim, so it must beat as many bends by a margin.
                margin = _MARGIN * (len(fit.terms.rows) <= len(best.terms.rows))
                if fit.score > max(plain.score, best.score - margin):
                    best = fit
            elif kind == "shift" and plain.terms.sloped and found.score > plain.score:
                best = replace(best, rivals=tuple(sorted(found.terms.rows)))
        return best

    def exclude_white_added(self) -> None:
        """From now on, leave out the noises that are red noise plus white noise."""
        offsets = np.where(self.noises.white_added, np.inf, self.noises.offsets)
        self.noises = replace(self.noises, offsets=offsets)

    def fit(self, terms: Terms) -> Candidate:
        whitened = self.noises.whiteners @ np.column_stack([self.columns(terms), self.y])
        return Candidate(terms, regress(self.noises, whitened))

    def columns(self, terms: Terms) -> Floats:
        """Return the design: constant, slope, changes, then the sinusoids' cosines and sines."""
        blocks = self.blocks
        change = blocks.step if terms.kind == "shift" else blocks.hinge
        level = [np.ones(len(blocks)), *[blocks.times] * terms.sloped, *map(change, terms.rows)]
        return np.column_stack([*level, self._sinusoids(np.array(terms.frequencies))])

    def false_alarms(self, fit: Candidate) -> list[float]:
        """Return the chance that noise gives so strong a change anywhere, given the other terms.

        A line looks much like a shift, so a shift must also beat a slope in its place.
        """
        chances = []
        for index in range(len(fit.terms.rows)):
            smaller = self.fit(_without(fit.terms, index))
            nulls = smaller, self.fit(replace(smaller.terms, sloped=True))
            statistic = min(gain(null.regression, fit.regression) for null in nulls)
            chances.append(_tail(statistic, self._half_angles(smaller)))
        return chances

    def wanders(self, fit: Candidate) -> bool:
        """Whether the noise that fits best is a random walk, with or without white noise."""
        return bool(self.noises.timescales[fit.regression.noise] == RANDOM_WALK)

    def slope_p_value(self, fit: Candidate) -> float:
        flat, sloped = (self.fit(replace(fit.terms, sloped=each)) for each in (False, True))
        return _tail(gain(flat.regression, sloped.regression), np.empty(0))

    def _pruned(self, fit: Candidate) -> Candidate:
        """Drop the least significant change until all are significant."""
        while fit.terms.rows:
            # A shift in a random walk rests on a single step, and real steps have heavy tails.
            jump = fit.terms.kind == "shift" and self.wanders(fit)
            if max(chances := self.false_alarms(fit)) <= self.alpha / (10 if jump else 1):
                break
            smaller = self.fit(_without(fit.terms, np.argmax(chances)))
            lost = gain(smaller.regression, fit.regression) - self._change_price(smaller)
            fit = replace(smaller, score=fit.score - lost)
        return fit

    def _path(self, fit: Candidate, kind: Kind | None) -> Candidate:
        """Add the best term in turn. A pair of changes may pay where one alone does not."""
        fit = best = replace(fit, terms=replace(fit.terms, kind=kind or "shift"))
        patience = 2
        while patience and (moves := list(self._moves(fit, kind, sinusoids=fit is best))):
            move = max(moves, key=lambda each: each.score)
            if move.score <= fit.score:
                move = moves[0]
                if len(move.terms.rows) == len(fit.terms.rows):
                    break
            fit = move
            best, patience = (fit, 2) if fit.score > best.score else (best, patience - 1)
        if kind == "shift" and best.terms.sloped and best.terms.rows:
            flat = self.fit(replace(best.terms, sloped=False))
            spent = self._slope_price - gain(flat.regression, best.regression)
            return replace(flat, score=best.score + spent) if spent > 0 else best
        return best

    def _moves(self, fit: Candidate, kind: Kind | None, *, sinusoids: bool) -> Iterator[Candidate]:
        terms = fit.terms
        if fit.regression.basis.shape[2] + 1 > len(self.blocks) / 2:
            return
        if kind and len(terms.rows) < MAX_CHANGES and (row := self._best_row(fit)) is not None:
            changed = self._relocated(replace(terms, rows=(*terms.rows, row)))
            yield self._extend(fit, changed, self._change_price(fit))
        if not terms.sloped:
            yield self._with_slope(fit)
        sinusoids = sinusoids and len(terms.frequencies) < MAX_SINUSOIDS
        for frequency in self._best_frequencies(fit.regression) if sinusoids else ():
            more = replace(terms, frequencies=(*terms.frequencies, frequency))
            move = self._extend(fit, more, self._sinusoid_price)
            if move.score > fit.score - 3:
                yield self._extend(fit, self._tuned(move), self._sinusoid_price)

    def _extend(self, fit: Candidate, terms: Terms, price: float) -> Candidate:
        larger = self.fit(terms).regression
        return Candidate(terms, larger, fit.score + gain(fit.regression, larger) - price)

    def _with_slope(self, fit: Candidate) -> Candidate:
        return self._extend(fit, replace(fit.terms, sloped=True), self._slope_price)

    def _change_price(self, fit: Candidate) -> float:
        half_angles, price = self._half_angles(fit), 10.0
        for _ in range(3):  # The tail falls about as exp(-price / 2).
            price = max(price + 2 * math.log(_tail(price, half_angles) / self.alpha), 0.0)
        return price

    def _allowed(self, terms: Terms) -> Ints:
        """Return the blocks far enough from the ends and from the other changes for one more."""
        m = len(self.blocks)
        taken = np.array([0, m - (terms.kind == "bend"), *map(self.blocks.of, terms.rows)])
        distance = np.abs(np.arange(m)[:, None] - taken).min(axis=1)
        return np.flatnonzero(distance >= self._spacing[terms.kind])

    def _best_row(self, fit: Candidate) -> int | None:
        """Find the best place for one more change, with the noise fitted anew at each place."""
        kind, regression, allowed = fit.terms.kind, fit.regression, self._allowed(fit.terms)
        if not allowed.size:
            return None
        m, k = regression.basis.shape[1:]
        known = np.concatenate([regression.basis, regression.residuals[..., None]], axis=2)
        products = (known.transpose(0, 2, 1) @ self._candidates[kind])[..., allowed]
        norms = self._norms[kind][:, allowed]
        norms = np.maximum(norms - np.sum(products[:, :k] ** 2, axis=1), 1e-10 * norms)
        rss = (m - k) * regression.variances[:, None]
        kept = np.maximum(1 - products[:, k] ** 2 / norms / rss, 1e-12)
        noise_terms = regression.deviances - np.log(regression.variances)
        deviances = noise_terms[:, None] + (m - k - 1) * np.log(kept) + np.log(norms)
        deviances -= np.log(norms[regression.noise])
        noise, place = np.unravel_index(np.argmin(deviances), deviances.shape)
        row = int(self._places[kind][allowed[place]])
        return row if self.blocks.counts.max() == 1 else self._exact_row(fit.terms, row, int(noise))

    def _exact_row(self, terms: Terms, row: int, noise: int) -> int:
        """Move a further change from the grid of blocks to the best row nearby."""
        blocks, whitener = self.blocks, self.noises.whiteners[noise]
        block, others = blocks.of(row), self.columns(terms)
        first, last = int(blocks.starts[block - 1]), int(blocks.starts[block + 2])
        if terms.kind == "bend":
            rows = np.unique(np.linspace(first, last - 1, 19).astype(int))
            basis = np.linalg.qr(whitener @ others)[0]
            hinges = whitener @ np.column_stack([blocks.hinge(each) for each in rows])
            hinges -= basis @ (basis.T @ hinges)
            return int(rows[np.argmax((whitener @ self.y @ hinges) ** 2 / (hinges**2).sum(axis=0))])
        design = np.column_stack([others, blocks.step(row)])
        *coefficients, size = np.linalg.lstsq(whitener @ design, whitener @ self.y)[0]
        near = slice(block - 2, block + 2)
        level = np.repeat((others @ coefficients)[near], blocks.counts[near])
        start = int(blocks.starts[block - 2])
        allowed = slice(first - start, blocks.starts[block + 1] - start + 1)
        return start + _jump(blocks.y[start:last] - level, size, allowed)

    def _relocated(self, terms: Terms) -> Terms:
        """Find each earlier change anew, now that there is one more."""
        for _ in terms.rows[:-1] + terms.rows[1:2] * (terms.kind == "bend"):
            others = _without(terms, 0)
            row = self._best_row(self.fit(others))
            terms = replace(others, rows=(*others.rows, terms.rows[0] if row is None else row))
        return terms

    def _half_angles(self, fit: Candidate) -> Floats:
        """Return tan(angle / 2) between the whitened columns of neighbouring candidate changes."""
        noise = fit.regression.noise
        basis = fit.regression.basis[noise]
        columns = self._candidates[fit.terms.kind][noise][:, self._allowed(fit.terms)]
        columns = columns - basis @ (basis.T @ columns)
        columns /= np.linalg.norm(columns, axis=0) + 1e-300
        correlation = np.minimum(np.abs(np.sum(columns[:, 1:] * columns[:, :-1], axis=0)), 1)
        return np.sqrt((1 - correlation) / (1 + correlation))

    def _sinusoids(self, frequencies: Floats) -> Floats:
        angles = 2 * np.pi * np.outer(self.blocks.times - 0.5, frequencies)
        # A block's mean weakens a sinusoid the more, the wider the block is.
        gains = np.exp(-2 * (np.pi * np.outer(self.blocks.spreads, frequencies)) ** 2)
        return np.hstack([gains * np.cos(angles), gains * np.sin(angles)])

    def _best_frequencies(self, regression: Regression) -> set[float]:
        """Return the residuals' highest peak in white and in the fitted noise, if it may pay."""
        found = set()
        for noise in {0, regression.noise}:
            sinusoids = self.noises.whiteners[noise] @ self._grid
            norms = np.einsum("ij,ij->j", sinusoids, sinusoids)
            free = norms - np.sum((regression.basis[noise].T @ sinusoids) ** 2, axis=0)
            power = (regression.residuals[noise] @ sinusoids) ** 2 / np.maximum(free, 0.2 * norms)
            power = power.reshape(2, -1).sum(axis=0) / regression.variances[noise]
            if power.max() > min(self._sinusoid_price - 4, len(self.blocks) / 3):
                found.add(float(self._frequencies[np.argmax(power)]))
        return found

    def _tuned(self, fit: Candidate) -> Terms:
        """Move all the sinusoids' frequencies to their best values, by Gauss-Newton steps."""
        terms, whitener = fit.terms, self.noises.whiteners[fit.regression.noise]
        count, y = len(terms.frequencies), whitener @ self.y
        for _ in range(3):
            design = self.columns(terms)
            a, b = np.split(np.linalg.lstsq(whitener @ design, y)[0][-2 * count :], 2)
            cos, sin = np.split(design[:, -2 * count :], 2, axis=1)
            slopes = 2 * np.pi * (self.blocks.times[:, None] - 0.5) * (b * cos - a * sin)
            steps = np.linalg.lstsq(whitener @ np.hstack([design, slopes]), y)[0][-count:]
            moved = np.maximum(terms.frequencies + np.clip(steps, -0.15, 0.15), MIN_CYCLES)
            if count > 1 and np.diff(np.sort(moved)).min() < 0.1:
                break
            terms = replace(terms, frequencies=tuple(moved.tolist()))
        return terms


def _without(terms: Terms, index: int | np.intp) -> Terms:
    return replace(terms, rows=terms.rows[:index] + terms.rows[index + 1 :])


def _jump(values: Floats, size: float, allowed: slice) -> int:
    """Return the row at which `values` most likely jump from 0 to `size`, in AR(1) noise."""
    phi, row = 0.0, 0
    for _ in range(2):
        shocks = np.r_[0, values[1:] - phi * values[:-1]]
        terms = (1 - phi) * size * (2 * shocks - (1 - phi) * size)
        gains = 2 * size * shocks + np.cumsum(terms[::-1])[::-1] - terms
        row = int(allowed.start + np.argmax(gains[allowed]))
        noise = values - size * (np.arange(len(values)) >= row)
        phi = float(np.clip(noise[1:] @ noise[:-1] / (noise @ noise + 1e-300), 0, 1))
    return row


def _tail(statistic: float, half_angles: Floats) -> float:
    """Bound the chance that the largest of a chain of correlated chi-squared(1) passes `statistic`.

    This is Worsley's improved Bonferroni inequality: the first one's chance, and that of each
    crossing between neighbours.
    """
    z = math.sqrt(max(statistic, 0.0))
    crossings = 4 * scipy.special.owens_t(z, half_angles).sum()
    return min(float(2 * scipy.special.ndtr(-z) + crossings), 1.0)
