"""The Durbin-Levinson recursion, from partial autocorrelations to autoregressions."""

from __future__ import annotations

from itertools import accumulate


def next_order(phi: list[float], partial: float) -> list[float]:
    """Return the AR(p + 1) coefficients, given those of AR(p) and the partial at lag p + 1."""
    # For so few terms, plain floats are several times faster than numpy's.
    return [*[a - partial * b for a, b in zip(phi, phi[::-1], strict=True)], partial]


def autoregressions(partials: list[float]) -> list[list[float]]:
    """Return the coefficients of order 0, 1, ... Each is stationary if no partial reaches ±1."""
    none: list[float] = []
    return list(accumulate(partials, next_order, initial=none))
