"""The series scaled to unit span and variance, so that no result depends on its units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from epicycle.arrays import Floats, Ints

EXACT = 1e-6
"""A residual below this share of the series' standard deviation is arithmetic, not noise."""


@dataclass(frozen=True, eq=False)
class ScaledSeries:
    """Times from -1/2 to 1/2, so that a frequency counts the cycles in the record."""

    t: Floats
    y: Floats
    """The values, less their mean and over `scale`."""
    fixed: Floats
    """Orthonormal rows, shape (q, n), that span the mean, the trend and the known sinusoids."""
    known: Floats
    """The known frequencies."""
    span: float
    scale: float
    rounding: float
    """The root mean square of a residual that only rounding leaves."""
    steps: Ints | None
    """The step of each observation, from 0, where the series is regular."""
    variances: Floats | None
    """The squared measurement errors over their median, where they differ."""

    @property
    def n(self) -> int:
        return len(self.t)

    @property
    def spacing(self) -> float:
        if self.steps is not None:
            return 1 / int(self.steps[-1])
        return float(np.median(np.diff(self.t)))

    @property
    def nyquist(self) -> float:
        """The frequency of a period of two steps; uneven times have no such limit."""
        return np.inf if self.steps is None else int(self.steps[-1]) / 2


def scale_series(
    t: Floats, y: Floats, errors: Floats | None, steps: Ints | None, known: Floats, trend: bool
) -> ScaledSeries:
    """Scale finite values at rising times. `known` holds periods in the unit of `t`."""
    span = float(t[-1] - t[0])
    scaled = (t - t[0]) / span - 0.5
    if steps is not None and on_grid(t, steps):
        scaled = steps / steps[-1] - 0.5
    centred = y - y.mean()
    largest = np.abs(centred).max()
    scale = float(largest * np.std(centred / largest))
    angles = 2 * np.pi * np.outer(span / known, scaled)
    rows = np.vstack(
        [np.ones(len(t)), *([scaled] if trend else []), np.cos(angles), np.sin(angles)]
    )
    _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
    unequal = errors is not None and np.ptp(errors) > 1e-9 * errors.max()
    return ScaledSeries(
        t=scaled,
        y=centred / scale,
        fixed=directions[sizes > 1e-7 * sizes[0]],
        known=span / known,
        span=span,
        scale=scale,
        rounding=max(EXACT, _last_place(y, scale) / 2 / scale),
        steps=steps,
        variances=(errors / np.median(errors)) ** 2 if errors is not None and unequal else None,
    )


def find_steps(t: Floats, step: float | None) -> Ints | None:
    """Count each time's steps from the first, or return None if the times are uneven."""
    gaps = np.diff(t)
    if step is not None:
        return np.rint((t - t[0]) / step).astype(np.int64)
    # The gaps that round to the least one are single steps.
    counts = np.rint(gaps / gaps[gaps < 1.5 * gaps.min()].mean())
    # Times that are merely rounded lie on a grid too, but a sparse one with few neighbours.
    if counts.sum() > 4 * len(t) and np.mean(counts == 1) < 0.5:
        return None
    steps = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
    return steps if on_grid(t, steps) else None


def on_grid(t: Floats, steps: Ints) -> bool:
    """Whether the steps are equal but for rounding, as months counted in days are not."""
    step = (t[-1] - t[0]) / steps[-1]
    slack = 1e-6 * step + 4 * np.spacing(np.abs(t).max())
    return bool(np.abs(t - t[0] - step * steps).max() <= slack)


def _last_place(y: Floats, scale: float) -> float:
    """Return the place to which the values were rounded, if that is small beside `scale`.

    Rounding a strictly periodic series leaves strictly periodic errors, which are no finding.
    """
    least = float(np.diff(np.unique(y)).min())
    for power in range(-2, -8, -1):
        place = 10.0 ** (np.floor(np.log10(scale)) + power)
        if place <= 1.01 * least and np.abs(y / place - np.rint(y / place)).max() < 1e-4:
            return float(place)
    return float(2 * np.spacing(np.abs(y).max()))
