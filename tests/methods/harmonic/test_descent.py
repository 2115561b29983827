import numpy as np
import pytest

from epicycle.errors import AnalysisError
from epicycle.methods.harmonic.descent import descend
from epicycle.methods.spectral import sums


def sampling(rng, kind):
    n, step, start = rng.integers(30, 120), rng.choice([1, 0.25, 60]), rng.choice([1, 0.3, -1700])
    if kind == "uneven":
        return sums.Sampling.of(step * (start + np.sort(rng.uniform(0, n, n)))), step
    rows = np.flatnonzero(rng.random(n) > (0.3 if kind == "gappy" else -1))
    return sums.Sampling.of(step * (start + rows), step), step


def lstsq_sinusoid(t, y, period):
    design = np.column_stack([np.cos(2 * np.pi * t / period), np.sin(2 * np.pi * t / period)])
    coefficients = np.linalg.lstsq(design, y, rcond=1e-8)[0]
    return coefficients, y - design @ coefficients


@pytest.fixture(params=["matrix", "transform"])
def _either_path(request, monkeypatch):
    if request.param == "transform":
        monkeypatch.setattr(sums, "MAX_MATRIX", 0)


@pytest.mark.usefixtures("_either_path")
@pytest.mark.parametrize("kind", ["regular", "gappy", "uneven"])
@pytest.mark.parametrize("seed", range(4))
def test_a_descent_agrees_with_a_loop_over_lstsq(kind, seed):
    rng = np.random.default_rng(seed)
    times, step = sampling(rng, kind)
    y, periods = rng.standard_normal(len(times.t)), step * np.arange(2, 15, 0.5)
    steps = descend(times, y, periods, np.ones(len(periods), bool), neighbors=-1)
    for _, (found, scanned) in zip(range(4), steps, strict=False):
        fits = [lstsq_sinusoid(times.t, y, period) for period in periods]
        rss = [left @ left for _, left in fits]
        np.testing.assert_allclose(scanned, rss, rtol=1e-7)
        assert found.period == periods[np.argmin(rss)]
        coefficients, y = fits[np.argmin(rss)]
        np.testing.assert_allclose([found.cos, found.sin], coefficients, atol=1e-9)


def test_a_transform_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr(sums, "MAX_MATRIX", 0)
    with pytest.raises(AnalysisError, match="Raise min_period"):
        sums.at_periods(sums.Sampling.of(np.array([0.0, 1, 3, 1e9])), np.array([1.0, 2]))
