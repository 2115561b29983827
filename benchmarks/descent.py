"""Cyclic descent beside a plain least-squares loop, and on a million points beside an FFT."""

import resource
import sys
import time
from pathlib import Path

import numpy as np
from measure import finish, hold, median_time
from threadpoolctl import threadpool_limits

from epicycle.series import make_series
from epicycle.stage import Context
from epicycle.stages.cyclic_descent import CyclicDescent

SUNSPOTS = Path(__file__).resolve().parent.parent / "data" / "sunspots_yearly.csv"
MILLION = 1_000_000


def lstsq_search(y: np.ndarray, periods: list[float]) -> list[float]:
    """The paper's search, written in the obvious way."""
    t, residual = np.arange(1.0, len(y) + 1), y - y.mean()
    found: list[float] = []
    while True:
        best = (np.inf, 0.0, residual)
        for period in periods:
            if period in found:
                continue
            design = np.column_stack([f(2 * np.pi * t / period) for f in (np.cos, np.sin)])
            left = residual - design @ np.linalg.lstsq(design, residual)[0]
            if (rss := left @ left) < best[0]:
                best = (rss, period, left)
        df = len(y) - 2 * len(found) - 3
        if (best[0] / (residual @ residual)) ** (df / 2) >= 0.05:
            return found
        found.append(best[1])
        residual = best[2]


def sunspots() -> None:
    years, values = np.loadtxt(SUNSPOTS, delimiter=",", skiprows=1).T
    series, periods = make_series(years, values), np.arange(3, 156.1, 0.25).tolist()
    stage = CyclicDescent(step=0.25)

    def search() -> list[float]:
        return stage.fit(series, Context(refitting=True)).value.periods.tolist()

    if search() != lstsq_search(values, periods):
        sys.exit("The two searches found different periods.")
    ours = median_time(search, 21, time.process_time)
    plain = median_time(lambda: lstsq_search(values, periods), 3, time.process_time)
    hold("sunspot search at step 0.25, times faster than lstsq", plain / ours, at_least=50)


def million() -> None:
    rng, t = np.random.default_rng(0), np.arange(1.0, MILLION + 1)
    y = rng.standard_normal(MILLION)
    for period in (7, 365, 4018, 29_000, 310_000):
        y += np.cos(2 * np.pi * t / period - rng.uniform(0, 6))
    series = make_series(t, y)

    def whole(harmonics: int) -> float:
        stage = CyclicDescent(harmonics=harmonics, plots="none", support=False)
        return median_time(lambda: stage.run(series), 3, time.process_time)

    step = (whole(12) - whole(2)) / 10
    fft = median_time(lambda: np.fft.rfft(y), 21, time.process_time)
    hold("one more step on a million points, in real FFTs", step / fft, at_most=12)
    CyclicDescent().run(series)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    gigabytes = peak / 1e9 * (1 if sys.platform == "darwin" else 1024)
    hold("peak memory of the whole run, GB", gigabytes, at_most=1)


if __name__ == "__main__":
    with threadpool_limits(1):
        sunspots()
        million()
    finish()
