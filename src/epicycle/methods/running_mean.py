"""Recognising a running mean, which leaves no variation at its own width or a fraction of it."""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Floats

MAX_VALUES = 4000
MIN_DEPTH = 0.6
"""How deep the notches in the spectrum must be, where those of a true running mean are 1."""
MIN_Z = 4.5
"""Their significance: a chance of 3 in a million at each of some hundreds of widths."""
_FILLED = 0.02
"""Rounding and leakage fill a notch to about this share of the power beside it."""
_LOG_SPREAD = np.pi / np.sqrt(6)
"""The standard deviation of a periodogram's logarithm."""


def running_mean_width(y: Floats) -> int | None:
    """Return the number of steps, 3 or more, of which each value seems to be a mean. NaN is a gap.

    Such a mean multiplies the spectrum of the changes by sin²(pi * frequency * width). The log
    periodogram is regressed on the log of that, beside a smooth background.
    """
    rows = np.flatnonzero(~np.isnan(y))
    changes = np.diff(np.interp(np.arange(len(y)), rows, y[rows]))[-MAX_VALUES:]
    n = len(changes)
    power = np.abs(np.fft.rfft(changes)[1:]) ** 2
    if n < 40 or not np.median(power) > 0:
        return None
    frequencies, logs = np.fft.rfftfreq(n)[1:], np.log(power + 1e-6 * np.median(power))
    background = np.vander(np.sqrt(frequencies), 4)
    best, found = MIN_Z, None
    for width in range(3, n // 8 + 1):
        turns = frequencies * width
        # Removing a season empties the very frequencies of its harmonics, but none beside them.
        kept = np.abs(turns - np.rint(turns)) > 0.75 * width / n
        notches, smooth = np.log(np.sin(np.pi * turns[kept]) ** 2 + _FILLED), background[kept]
        notches -= smooth @ np.linalg.lstsq(smooth, notches)[0]
        depth = notches @ logs[kept] / (notches @ notches)
        z = depth * np.linalg.norm(notches) / _LOG_SPREAD
        if depth > MIN_DEPTH and z > best:
            best, found = z, width
    return found
