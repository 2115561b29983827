"""The search for the terms of a level: a slope, shifts and bends, beside any steady sinusoids.

Terms are added one at a time, each at the price of its critical value. That alone would miss many
shifts: until the last is in, they look like autocorrelated noise. So the search also starts from
the best partitions of the record. Sinusoids compete throughout, so that a cycle is neither taken
for a run of changes nor hides one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy

from epicycle.methods.change_points.design import (
    SHORTEST,
    Candidate,
    Change,
    Design,
    Kind,
    Terms,
    tail,
)
from epicycle.methods.change_points.noise import Regression, gain, red_deviance
from epicycle.methods.change_points.placing import best_change, partitions, relocated, sharpened

MAX_SINUSOIDS = 6
MIN_CYCLES = 1.9
"""A sinusoid must repeat about twice in the record; a slower one is part of the level."""
_MARGIN = 2.0
"""Akaike's price of a parameter."""
_PROMISING = 6.0
"""A model that trails by more than this seldom catches up once it is refined."""
_IN_A_SET = 3.0
"""What each shift after the second gets back of the 6, or -2 log 0.05, that it paid for alpha."""
_KINDS: tuple[Kind, ...] = ("shift", "bend")
_FAST_CYCLES = 6
"""A sinusoid that repeats more often than this cannot stand in for a few changes."""
_IRREGULAR = 0.25
"""The lengths of a cycle's repeats vary by less than this share. Those of ice ages vary by 0.2."""


class Search:
    """Chooses the terms of one design."""

    def __init__(self, design: Design, alpha: float) -> None:
        self.design, self.alpha, self.m = design, alpha, len(design.blocks)
        self._drifts = False
        self._frequencies = np.arange(2, self.m / 2, 0.25)
        self._grid = design.sinusoids(self._frequencies)
        # A slope gets half of `alpha`, since the changes raise false alarms too.
        self._slope_price = float(scipy.special.chdtri(1, alpha / 2))
        # About the 10% point of the highest peak in white noise, whatever `alpha` is.
        self._sinusoid_price = 2 * math.log(self.m) + 5

    def best(self, *, shifts: bool = True) -> Candidate:
        """Return the model of highest score in which every change is significant."""
        start = self.design.fit(Terms())
        plain = self._path(start, None)
        self._drifts = self.design.wanders(plain)
        fast = tuple(f for f in plain.terms.frequencies if f > _FAST_CYCLES)
        for count in range(len(fast)):
            start = self._extend(start, Terms(frequencies=fast[: count + 1]), self._sinusoid_price)
        sloped = self._with_slope(start)
        best, bent = plain, self._pruned(self._path(sloped, "bend"))
        if _says_more(bent, plain) and self._merit(bent) > plain.score:
            best = bent
        if not shifts:
            return best
        stepped = self._path(start, "shift")
        if best is plain and plain.terms.sloped and stepped.score > plain.score:
            best = replace(plain, rivals=tuple(stepped.terms.rows("shift")))
        for fit in (stepped, *self._partitions(start, sloped)):
            # A shift is the stronger claim, so it must beat bends by a margin.
            bar = self._merit(best) + _MARGIN * bool(best.terms.rows("bend"))
            if fit.terms.changes and self._merit(fit) > bar - _PROMISING:
                found = self._finished(fit if fit is stepped else self._path(fit, "shift"))
                if _says_more(found, plain) and self._merit(found) > bar:
                    best = found
        return plain if self._recurs(best.terms) else best

    def _merit(self, fit: Candidate) -> float:
        """Return the score, with the changes priced as one set.

        Each shift was charged for a search of its own, but the k! orders of k shifts are one model,
        which can raise only one false alarm. In a series that wanders, the slope before a bend
        is less of a claim, since such a series drifts in any case.
        """
        count, bent = len(fit.terms.rows("shift")), bool(fit.terms.rows("bend"))
        if not count:
            return fit.score + _MARGIN * (bent and self._drifts)
        # Noise often makes two or three shifts, and shifts on a slope can trace any curve.
        if count <= 3 or fit.terms.sloped:
            return fit.score
        return fit.score + 2 * math.lgamma(count + 1) + _IN_A_SET * (count - 2)

    def _partitions(self, start: Candidate, sloped: Candidate) -> Iterator[Candidate]:
        """Yield the best partition into flat regimes, regimes on one line, and separate lines."""
        design, columns = self.design, self.design.columns(start.terms)
        whitener = design.noises.whiteners[start.regression.noise]
        y = design.y - columns @ np.linalg.lstsq(whitener @ columns, whitener @ design.y)[0]
        flat, lines = (list(partitions(design.blocks, y, lines=each)) for each in (False, True))
        prices = {kind: self._change_price(start, kind) for kind in _KINDS}

        def cost(terms: Terms) -> float:
            deviance = red_deviance(design.columns(terms), design.y)
            return deviance + 2 * math.log(self.m) * terms.n_level

        for base, cuts, count in (start, flat[1:], 1), (sloped, lines[1:], 1), (sloped, lines, 2):
            models = (
                base.terms.adding(*(Change(row, kind) for row in rows for kind in _KINDS[:count]))
                for rows in cuts
            )
            terms = min(filter(self._allowed, models), key=cost, default=None)
            if terms and cost(terms) < cost(base.terms) + _PROMISING:
                price = sum(prices[kind] for _, kind in terms.changes)
                if self._allowed(terms := sharpened(design, terms)):
                    yield self._extend(base, terms, price)

    def _finished(self, fit: Candidate) -> Candidate:
        """Keep the significant shifts, and bend the regimes that rise or fall."""
        fit = self._pruned(fit)
        if not fit.terms.rows("shift"):
            return fit
        bent = self._pruned(self._path(fit if fit.terms.sloped else self._with_slope(fit), "bend"))
        if bent.terms.rows("bend") and bent.score > fit.score:
            return bent
        if fit.terms.sloped and not fit.terms.rows("bend"):
            flat = self._reduce(fit, replace(fit.terms, sloped=False), self._slope_price)
            if flat.score > fit.score or self.design.slope_p_value(fit.terms) > self.alpha:
                return self._pruned(flat)
        return fit

    def _recurs(self, terms: Terms) -> bool:
        """Whether the level rises through its mean at regular intervals, and so is a cycle.

        Regimes that alternate are often about equally long, so flat ones need more repeats.
        """
        if len(terms.changes) < 3:
            return False
        level = self.design.columns(terms)[:, : terms.n_level]
        level = level @ self.design.estimates(terms).coefficients
        times = self.design.blocks.times[1:][np.diff(1 * (level > level.mean())) > 0]
        if len(times) < (3 if terms.sloped else 5):
            return False
        return bool(np.diff(times).std() < _IRREGULAR * np.diff(times).mean())

    def _pruned(self, fit: Candidate) -> Candidate:
        """Drop the least significant change until all are significant."""
        while (chances := self.design.false_alarms(fit)).max(initial=0) > self.alpha:
            change = fit.terms.changes[np.argmax(chances)]
            fit = self._reduce(fit, fit.terms.without(change), 0.0)
            fit = replace(fit, score=fit.score + self._change_price(fit, change.kind))
        return fit

    def _path(self, fit: Candidate, kind: Kind | None) -> Candidate:
        """Add the best term in turn. A pair of changes may pay where one alone does not."""
        best, patience = fit, 2
        while patience and (moves := list(self._moves(fit, kind, sinusoids=fit is best))):
            move = max(moves, key=lambda each: each.score)
            if move.score <= fit.score:
                move = moves[0]
                if len(move.terms.changes) == len(fit.terms.changes):
                    break
            fit = move
            best, patience = (fit, 2) if fit.score > best.score else (best, patience - 1)
        return best

    def _moves(self, fit: Candidate, kind: Kind | None, *, sinusoids: bool) -> Iterator[Candidate]:
        terms = fit.terms
        if not self._allowed(terms, 1):
            return
        if kind and (change := best_change(self.design, fit, kind)):
            # Bends share their evidence, so the new one moves again once the others have.
            again = terms.changes[-3:] + (change,) * (kind == "bend" and bool(terms.changes))
            changed = relocated(self.design, terms.adding(change), again)
            if self._allowed(changed):
                yield self._extend(fit, changed, self._change_price(fit, kind))
        if not terms.sloped:
            yield self._with_slope(fit)
        sinusoids = sinusoids and len(terms.frequencies) < MAX_SINUSOIDS
        for frequency in self._best_frequencies(fit.regression) if sinusoids else ():
            more = replace(terms, frequencies=(*terms.frequencies, frequency))
            move = self._extend(fit, more, self._sinusoid_price)
            if move.score > fit.score - 3:
                yield self._extend(fit, self._tuned(move), self._sinusoid_price)

    def _allowed(self, terms: Terms, more: int = 0) -> bool:
        """Whether half of the blocks are left to estimate the noise, and no regime is a blip."""
        shortest = max(SHORTEST, 2 * int(self.design.blocks.counts.max()))
        columns = terms.n_level + 2 * len(terms.frequencies) + more
        return columns <= self.m / 2 and bool(np.all(np.diff(terms.rows("shift")) >= shortest))

    def _extend(self, fit: Candidate, terms: Terms, price: float) -> Candidate:
        larger = self.design.fit(terms).regression
        return Candidate(terms, larger, fit.score + gain(fit.regression, larger) - price)

    def _reduce(self, fit: Candidate, terms: Terms, price: float) -> Candidate:
        smaller = self.design.fit(terms).regression
        return Candidate(terms, smaller, fit.score - gain(smaller, fit.regression) + price)

    def _with_slope(self, fit: Candidate) -> Candidate:
        return self._extend(fit, replace(fit.terms, sloped=True), self._slope_price)

    def _change_price(self, fit: Candidate, kind: Kind) -> float:
        half_angles, price = self.design.half_angles(fit, kind), 10.0
        for _ in range(3):  # The tail falls about as exp(-price / 2).
            price = max(price + 2 * math.log(tail(price, half_angles) / self.alpha), 0.0)
        return price

    def _best_frequencies(self, regression: Regression) -> set[float]:
        """Return the residuals' highest peak in white and in the fitted noise, if it may pay."""
        found = set()
        for noise in {0, regression.noise}:
            sinusoids = self.design.noises.whiteners[noise] @ self._grid
            norms = np.einsum("ij,ij->j", sinusoids, sinusoids)
            free = norms - np.sum((regression.basis[noise].T @ sinusoids) ** 2, axis=0)
            power = (regression.residuals[noise] @ sinusoids) ** 2 / np.maximum(free, 0.2 * norms)
            power = power.reshape(2, -1).sum(axis=0) / regression.variances[noise]
            if power.max() > min(self._sinusoid_price - 4, self.m / 3):
                found.add(float(self._frequencies[np.argmax(power)]))
        return found

    def _tuned(self, fit: Candidate) -> Terms:
        """Move all the sinusoids' frequencies to their best values, by Gauss-Newton steps."""
        terms, whitener = fit.terms, self.design.noises.whiteners[fit.regression.noise]
        count, y = len(terms.frequencies), whitener @ self.design.y
        for _ in range(3):
            columns = self.design.columns(terms)
            a, b = np.split(np.linalg.lstsq(whitener @ columns, y)[0][-2 * count :], 2)
            cos, sin = np.split(columns[:, -2 * count :], 2, axis=1)
            slopes = 2 * np.pi * (self.design.blocks.times[:, None] - 0.5) * (b * cos - a * sin)
            steps = np.linalg.lstsq(whitener @ np.hstack([columns, slopes]), y)[0][-count:]
            moved = np.maximum(terms.frequencies + np.clip(steps, -0.15, 0.15), MIN_CYCLES)
            if count > 1 and np.diff(np.sort(moved)).min() < 0.1:
                break
            terms = replace(terms, frequencies=tuple(moved.tolist()))
        return terms


def _says_more(fit: Candidate, plain: Candidate) -> bool:
    """Whether a model has changes, or sinusoids that only came to light beside changes."""
    return bool(fit.terms.changes) or len(fit.terms.frequencies) > len(plain.terms.frequencies)
