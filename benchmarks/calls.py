"""What a stage's function costs beyond its numerics, on 300 values.

The numerics are the time spent inside the stage's `fit`. All else counts against the call: reading
a pandas Series, a DataArray or an array, checking the keys, and making the result. A second series
is loaded beforehand.
"""

import functools
import time
from unittest import mock

import numpy as np
import pandas as pd
import xarray as xr
from measure import finish, hold

import epicycle as ep
from epicycle.spec.pipeline import stage_type

KEYS = {
    "transform": {"method": "log"},
    "detrend": {},
    "decompose": {"season": 12},
    "diagnose": {},
    "change_points": {},
    "periodogram": {},
    "cyclic_descent": {"support": False},
    "detect_cycles": {},
    "wavelet": {},
    "cross_correlation": {"driver": None},
    "coherence": {"driver": None},
    "harmonic_fit": {"periods": ["12 steps"]},
    "mixed_fourier": {"season": 12},
    "smoothing": {"method": "ses"},
    "arima": {"order": [2, 0, 0], "season": 1},
    "kalman": {"method": "local_level"},
    "periodic_ar": {"order": 2, "season": 12},
    "vector_ar": {"others": None, "order": 2},
    "baseline": {},
    "episodes": {},
}


def overhead(name, first, keys):
    """Return the medians of a call's numerics and of the rest of it, in milliseconds."""
    function, stage, inside, whole = getattr(ep, name), stage_type(name), [], []
    fit = stage.fit

    @functools.wraps(fit)
    def timed(*args, **kwargs):
        start = time.perf_counter()
        fitted = fit(*args, **kwargs)
        inside.append(time.perf_counter() - start)
        return fitted

    with mock.patch.object(stage, "fit", timed):
        for _ in range(101):
            start = time.perf_counter()
            function(first, **keys)
            whole.append(time.perf_counter() - start)
    return 1000 * np.median(inside), 1000 * np.median(np.subtract(whole, inside))


def forms(seed):
    values = 20 + np.cos(np.pi * np.arange(300) / 6) + np.random.default_rng(seed).normal(size=300)
    monthly = pd.Series(values, pd.date_range("2000", periods=300, freq="MS"), name=f"x{seed}")
    return {"Series": monthly, "DataArray": xr.DataArray(monthly), "array": values}


if __name__ == "__main__":
    calls = [
        (
            name,
            form,
            data,
            {k: ep.load(forms(1)[form]) if v is None else v for k, v in keys.items()},
        )
        for name, keys in KEYS.items()
        for form, data in forms(0).items()
    ]
    model = ep.arima(forms(0)["Series"], order=[2, 0, 0], season=1)
    calls += [(name, "a model", model, {}) for name in ("combine", "forecast")]
    for name, form, first, keys in calls:
        numerics, rest = overhead(name, first, keys)
        hold(f"{name}, {form}: ms beyond numerics of {numerics:.2f}", rest, at_most=1)
    finish()
