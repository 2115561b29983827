"""Automatic ARIMA with gaps beside the same without, and harmonic_fit on ever longer records.

`arima` or `harmonic_fit` on the command line takes that measure alone.
"""

import sys
import time
import tracemalloc

import numpy as np
from measure import finish, hold, median_time
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from epicycle.series import make_series
from epicycle.stages.arima import Arima
from epicycle.stages.harmonic_fit import HarmonicFit

SEASON = np.r_[1, np.zeros(11), -1]
PROCESSES = {
    "AR(1)": ([1], [1, -0.7]),
    "ARMA(2,1)": ([1, 0.4], [1, -1.3, 0.6]),
    "IMA(1,1)": ([1, -0.6], [1, -1]),
    "airline": (np.convolve([1, -0.4], [1, *np.zeros(11), -0.6]), np.convolve([1, -1], SEASON)),
}
TIDES = [12.4206, 12.0, 12.6583, 23.9345, 25.8193]


def with_gaps(values, share, random):
    values = values.copy()
    values[1:-1][random.random(len(values) - 2) < share] = np.nan
    return values


def cpu_time(stage, series):
    return median_time(lambda: stage.run(series), repeats=1, clock=time.process_time)


def arima():
    random = np.random.default_rng(0)
    for n in (300, 900, 3000):
        spent, months = np.zeros(2), np.datetime64("1750-01") + np.arange(n)
        for name, (ma, ar) in PROCESSES.items():
            values = lfilter(ma, ar, random.normal(size=n + 100))[100:]
            both = (make_series(months, with_gaps(values, share, random)) for share in (0, 0.3))
            whole, gappy = (cpu_time(Arima(), series) for series in both)
            print(f"     {name}, {n} months: {whole:.2f} s, with gaps {gappy:.2f} s")
            spent += whole, gappy
        what = f"automatic ARIMA on {n} months with 30% gaps, over the same without"
        hold(what, spent[1] / spent[0], at_most=5)


def harmonic_fit():
    random, stage, costs = np.random.default_rng(0), HarmonicFit(periods=TIDES, errors=[2, 0]), []
    for n in (100_000, 1_000_000):
        t = np.arange(n)
        values = sum(np.cos(2 * np.pi * t / period) for period in TIDES)
        values += lfilter([1], [1, -0.9], random.normal(0, 0.1, n))
        series = make_series(np.datetime64("1900-01-01T00") + t, with_gaps(values, 0.1, random))
        seconds = cpu_time(stage, series)
        tracemalloc.start()
        stage.run(series)
        costs.append((seconds, tracemalloc.get_traced_memory()[1] / 1e6))
        tracemalloc.stop()
        print(
            f"     harmonic_fit, {n:,} hours with 10% gaps: {seconds:.1f} s, {costs[-1][1]:.0f} MB"
        )
    for what, ratio in zip(("time", "memory"), np.divide(costs[1], costs[0]), strict=True):
        hold(f"{what} of harmonic_fit on a million values, over 100,000", ratio, at_most=12)


if __name__ == "__main__":
    with threadpool_limits(1):
        for measure in (arima, harmonic_fit):
            if sys.argv[1:] in ([], [measure.__name__]):
                measure()
    finish()
