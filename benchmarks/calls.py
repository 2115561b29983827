"""What a stage's function costs beyond its numerics, on 300 values.

The numerics are the stage's `fit` on a series that is ready. The call starts from a pandas Series,
a DataArray or an array, and so also reads it and checks the keys.
"""

import time

import numpy as np
import pandas as pd
import xarray as xr
from measure import finish, hold

import epicycle as ep
from epicycle.library.guard import guarded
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
    "harmonic_fit": {"periods": ["12 steps"]},
    "mixed_fourier": {"season": 12},
    "smoothing": {"method": "ses"},
    "arima": {"order": [2, 0, 0], "season": 1},
    "kalman": {"method": "local_level"},
    "periodic_ar": {"order": 2, "season": 12},
    "baseline": {},
    "episodes": {},
}


def overhead(name, keys, data):
    """Return the median excess in milliseconds, and the numerics' time, over pairs of calls."""
    function, stage = getattr(ep, name), stage_type(name)(**keys)
    series = ep.load(data).link.step.fitted.value
    pairs = []
    for _ in range(101):
        start = time.perf_counter()
        function(data, **keys)
        call = time.perf_counter() - start
        with guarded():
            fresh, start = series[:], time.perf_counter()  # A slice has no cached properties.
            stage.fit(fresh)
            numerics = time.perf_counter() - start
        pairs.append((call - numerics, numerics))
    return 1000 * np.median(pairs, axis=0)


if __name__ == "__main__":
    values = 20 + np.cos(np.pi * np.arange(300) / 6) + np.random.default_rng(0).normal(size=300)
    monthly = pd.Series(values, pd.date_range("2000", periods=300, freq="MS"), name="catch")
    forms = {"Series": monthly, "DataArray": xr.DataArray(monthly), "array": values}
    for name, keys in KEYS.items():
        for form, data in forms.items():
            excess, numerics = overhead(name, keys, data)
            hold(f"{name}, {form}: ms beyond numerics of {numerics:.2f}", excess, at_most=1)
    finish()
