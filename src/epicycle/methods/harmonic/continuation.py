"""Sinusoids continued beyond the record, so that they cannot explode.

A period that was chosen because it fits is continued as a steady sinusoid only if it gains more
likelihood than a search finds in noise. The rest is a Gaussian process: red noise, and an
oscillation that loses its phase.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.methods.harmonic.sinusoids import Terms, angle
from epicycle.methods.noise.inference import Regressed, Sample
from epicycle.methods.noise.regression import Design, plausible_fits
from epicycle.methods.spectral.lomb_scargle import fit_sinusoid

_MAX_DOUBTFUL = 30
"""The most searched periods that may prove steady. A search finds the largest first."""
_REACH = 1.5
"""In records from the middle: a drift, or the error of a period, stops growing there."""
_STARTS = 4
"""The oscillation is sought from so many of the largest sinusoids, and from two usual periods."""
_BINS = 64
"""Means over so many parts of the record follow a phase that turns up to eight times."""


@dataclass(frozen=True, eq=False)
class Candidates:
    """The terms of a harmonic regression, and what is known of each period."""

    terms: Terms
    searched: Flags
    """The periods that a search chose. They come in the order found."""
    doubtful: Flags
    """Those of them that may be no steady cycle at all."""
    estimated: Flags
    """The periods whose length is uncertain."""
    entangled: Flags
    """Those that the record can hardly tell from the other terms."""

    @classmethod
    def none(cls) -> Candidates:
        flags = np.empty(0, dtype=bool)
        return cls(Terms.at(np.empty(0), np.empty(0)), flags, flags, flags, flags)


@dataclass(frozen=True)
class _Sinusoid:
    period: float
    kept: tuple[bool, bool]
    """Which of its cosine and sine are columns."""
    coefficient: complex
    """`cos + i*sin`, roughly."""
    estimated: bool
    entangled: bool

    def columns(self, t: Floats, place: Floats) -> Floats:
        """An estimated period has a third column, the derivative by the frequency."""
        turned = angle(t, self.period)
        own = [f(turned) for f, kept in zip((np.cos, np.sin), self.kept, strict=True) if kept]
        if self.estimated and all(self.kept):
            own.append(place * np.sin(turned - np.angle(self.coefficient)))
        return np.column_stack(own)


@dataclass(frozen=True, eq=False)
class Columns:
    """The columns of the regression that is continued, each of a size near 1."""

    sure: list[_Sinusoid]
    doubtful: list[_Sinusoid]
    trend: bool
    """Whether the line was asked for. If not, it is optional, and levels off beyond the record."""
    ends: tuple[float, float]
    centres: Floats
    """Those of the covariates, as are `sizes`."""
    sizes: Floats

    def blocks(self, t: Floats, x: Floats) -> list[Floats]:
        """Return the level and covariates, each sure sinusoid, the line, and each doubtful one."""
        place = (t - self.ends[0]) / (self.ends[1] - self.ends[0]) - 0.5
        near = np.clip(place, -_REACH, _REACH)
        return [
            np.column_stack([np.ones(len(t)), (x - self.centres) / self.sizes]),
            *(each.columns(t, near) for each in self.sure),
            (place if self.trend else near)[:, None],
            *(each.columns(t, near) for each in self.doubtful),
        ]


def continuation(
    candidates: Candidates, sample: Sample, t: Floats, x: Floats, left: float
) -> tuple[Columns, Regressed]:
    """Fit a sample at the regression's own times `t`, with its covariates `x`.

    `left` is the share of the variance that least squares left.
    """
    n, span, centre, size = len(t), float(t[-1] - t[0]), sample.y.mean(), sample.y.std()
    y, step = (sample.y - centre) / size, span / float(sample.t[-1] - sample.t[0])
    sure, doubtful = _one_at_a_time(candidates, t, y, step, left)
    if n - x.shape[1] - sum(each.columns(t[:1], t[:1]).size for each in sure) < 3:
        sure, doubtful = [], sure + doubtful  # They would leave nothing to measure the noise by.
    largest = sorted(sure + doubtful, key=lambda each: -abs(each.coefficient))[:_STARTS]
    # Doubtful sinusoids may use up half of the degrees of freedom that the others leave.
    doubtful = doubtful[: max(n - x.shape[1] - 2 - 3 * len(sure), 0) // 6]
    spread = np.where(x.std(axis=0) > 0, x.std(axis=0), 1.0)
    columns = Columns(sure, doubtful, candidates.terms.trend, (t[0], t[-1]), x.mean(axis=0), spread)
    blocks = columns.blocks(t, x)
    widths, fixed = [block.shape[1] for block in blocks], 1 + len(sure) + columns.trend
    # Entangled sinusoids share a prior variance that is the series' own.
    entangled = np.array([each.entangled for each in sure], dtype=float)
    shares = np.r_[0, entangled * entangled.sum(), 0, np.ones(len(doubtful))]
    # The prior of a searched period is even in its logarithm, over about n / 2 frequencies.
    charges = [math.log(span / each.period * math.log(n)) for each in doubtful]
    design = Design(
        sample.t,
        np.ascontiguousarray(np.column_stack([*blocks, y]).T),
        sample.variances,
        np.repeat(left * shares, widths),
        np.repeat(np.arange(len(blocks) - fixed), widths[fixed:]),
        np.array([0.0] * (not columns.trend) + charges),
    )
    starts = [each.period / step for each in largest] + [8.0, 32.0]
    fits = plausible_fits(design, sample.noise, starts)
    held = np.concatenate(
        [np.zeros(widths[0], dtype=bool), *(np.arange(k) == 2 for k in widths[1:])]
    )
    plain = np.zeros(design.width)
    return columns, Regressed(
        design, fits, np.append(plain, centre), np.append(plain + 1, size), held
    )


def _one_at_a_time(
    candidates: Candidates, t: Floats, y: Floats, step: float, left: float
) -> tuple[list[_Sinusoid], list[_Sinusoid]]:
    """Fit the sure sinusoids and then the doubtful, each to what the others left.

    So they cannot have huge amplitudes that cancel. A doubtful one is left out unless it drifts
    a turn from every earlier one over the record.
    """
    terms, span, doubtful = candidates.terms, t[-1] - t[0], candidates.doubtful
    sure = int(np.sum(~doubtful))
    rest, found = y - np.polyval(np.polyfit(t, y, 1), t), list[_Sinusoid]()
    for row in [*np.flatnonzero(~doubtful), *np.flatnonzero(doubtful)]:
        if len(found) == sure + _MAX_DOUBTFUL:
            break
        period, estimated = float(terms.periods[row]), bool(candidates.estimated[row])
        if doubtful[row] and estimated and terms.kept[row].all():
            period = _between_grid_points(t, rest, period, step, left)
        if doubtful[row] and any(abs(span / each.period - span / period) < 1 for each in found):
            continue
        phasor = np.exp(1j * angle(t, period))
        coefficient = fit_sinusoid(phasor, rest)[0]
        rest = rest - (phasor * coefficient.conjugate()).real
        kept, entangled = tuple(terms.kept[row]), bool(candidates.entangled[row])
        found.append(_Sinusoid(period, kept, coefficient, estimated, entangled))
    return found[:sure], found[sure:]


def _between_grid_points(t: Floats, y: Floats, period: float, step: float, noise: float) -> float:
    """Move a period by up to half a step, if that fits better by two standard errors."""
    span = t[-1] - t[0]
    reach = min(span * step / period**2 / 2, span / period / 4, _BINS / 8)
    turns = np.linspace(-reach, reach, 2 * math.ceil(20 * reach) + 1)
    cells = np.minimum((t - t[0]) / span * _BINS, _BINS - 1).astype(np.int64)
    turned = angle(t, period)
    sums = np.bincount(cells, y * np.cos(turned)) + 1j * np.bincount(cells, y * np.sin(turned))
    moved = np.exp(2j * np.pi * np.outer(turns, np.arange(_BINS) / _BINS))
    explained = 2 * np.abs(moved @ sums) ** 2 / len(t)
    if explained.max() - explained[len(turns) // 2] < 4 * noise:
        return period
    return float(1 / (1 / period + turns[np.argmax(explained)] / span))
