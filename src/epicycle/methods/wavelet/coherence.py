"""Wavelet coherence, with the smoothing of Grinsted, Moore and Jevrejeva (2004)."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import scipy

from epicycle.arrays import Complexes, Floats
from epicycle.methods.relation.prewhiten import Pair, Whitened
from epicycle.methods.wavelet.morlet import Coverage, Progress, Transform, padded_size
from epicycle.methods.wavelet.patches import PER_OCTAVE, Slice

LEVEL = 0.6
"""The squared coherence that a run must keep."""
MAX_ORDER = 3
"""A longer autoregression would filter out the oscillations that the map is meant to show."""
_OCTAVES = 0.6


def coherencies(
    pair: Pair, scales: Floats, per_octave: int, progress: Progress
) -> Iterator[tuple[int, Complexes]]:
    """Yield a stride, and the coherency at those rows, for each of the rising `scales`.

    Its angle is positive where the driver leads. Spectra are smoothed by a Gaussian of one scale
    in time, and by a mean over 0.6 octaves.
    """
    series, driver = (_transform(pair, each) for each in (pair.series, pair.driver))
    half = round(_OCTAVES * per_octave) // 2
    wider = scales[0] * 2 ** (np.arange(-half, len(scales) + half) / per_octave)

    def spectra(scale: float) -> tuple[int, Floats]:
        stride = series.stride(scale)
        own, other = series.at(scale, stride), driver.at(scale, stride)
        cross = other * own.conj()
        products = np.array([cross.real, cross.imag, np.abs(own) ** 2, np.abs(other) ** 2]) / scale
        return stride, scipy.ndimage.gaussian_filter1d(products, scale / stride, mode="constant")

    upcoming = map(spectra, wider)
    window = deque(islice(upcoming, 2 * half), maxlen=2 * half + 1)
    for newest in upcoming:
        window.append(newest)
        stride = newest[0]
        count = -(-(series.n - 1) // stride) + 1
        total = np.zeros((4, count))
        for finer, values in window:
            total += values.take(np.arange(count) * (stride // finer), axis=1, mode="clip")
        yield stride, (total[0] + 1j * total[1]) / np.sqrt(total[2] * total[3] + 1e-300)
        progress()


def coherence_slices(
    pair: Pair, coverage: Coverage, scales: Floats, progress: Progress
) -> Iterator[Slice]:
    maps = coherencies(pair, scales, PER_OCTAVE, progress)
    for scale, (stride, coherency) in zip(scales, maps, strict=True):
        clear = coverage.clear(stride * np.arange(len(coherency)), scale)
        yield Slice(scale, stride, np.abs(coherency) ** 2 > LEVEL, clear, coherency)


def _transform(pair: Pair, whitened: Whitened) -> Transform:
    """Even out the variance first: a season of large values in both would mimic coherence."""
    deviations = np.sqrt(np.maximum(pair.variance_profile(whitened), 0.2))
    # The ranks of skewed residuals have a season of their own, which must go too.
    scores = pair.terms.residuals(np.where(whitened.present, whitened.scores / deviations, np.nan))
    even, n = replace(whitened, scores=np.nan_to_num(scores)), pair.terms.n
    return Transform(n, even.transform(padded_size(n)))
