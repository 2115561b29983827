"""The speed of detect_cycles: against the periodograms of nifty-ls and astropy, and by length."""

import argparse
import itertools
import os
import time
import tracemalloc

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import nifty_ls
import numpy as np
from astropy.timeseries import LombScargle
from measure import finish, hold, median_time
from noises import red

from epicycle.methods.detect import Settings, default_band, detect
from epicycle.methods.detect.scaled import scale_series
from epicycle.methods.detect.search import SHORTLIST, Search
from epicycle.methods.outliers import gross_outliers

TIDES = {12.4206: 1.0, 12.0: 0.35, 12.6583: 0.2, 23.9345: 0.15, 25.8193: 0.1}


def ratio(ours, theirs, repeats):
    """Time the two in turns, so that a busy moment falls on both."""
    pairs = [
        [median_time(work, repeats, time.process_time) for work in (ours, theirs)] for _ in range(5)
    ]
    print("     {:.1f} ms against {:.1f} ms".format(*1e3 * np.median(pairs, axis=0)))
    return float(np.median([mine / other for mine, other in pairs]))


def one_more_scan(rng):
    """A step's whole scan: whiten the residual, scan it and the plain one, and list the peaks."""
    t = np.sort(rng.uniform(0, 76_000, 76_000))
    y = red(0.7)(t, rng)
    series = scale_series(t, y, None, None, np.empty(0), trend=False)
    shortest, longest = default_band(t)
    search = Search(series, series.span / longest, series.span / shortest, "red", 0.05)
    fit = search.fitter.at(np.empty(0), search.fitter.white)
    grid = search.band.frequencies / series.span

    def ours():
        return [search.peaks(fit.frequencies, power, SHORTLIST) for power in search.spectra(fit)]

    def theirs():
        return nifty_ls.lombscargle(t, y, fmin=grid[0], fmax=grid[-1], Nf=len(grid), nthreads=1)

    return ratio(ours, theirs, 3)


def search(t, y):
    """All that the stage computes."""
    return detect(t, np.where(gross_outliers(t, y), np.nan, y), None, Settings(explain=True))


def whole_search(rng):
    t = np.arange(780.0)
    sinusoids = ((60.0, 1.0), (12.0, 0.8), (5.3, 0.6))
    y = rng.normal(size=780) + sum(a * np.cos(2 * np.pi * t / period) for period, a in sinusoids)
    found = search(t, y)
    assert len(found.sinusoids) == 3
    grid = 1 / found.steady.spectrum.periods
    return ratio(lambda: search(t, y), lambda: LombScargle(t, y).power(grid, method="fast"), 5)


def cost(n, gaps, rng):
    """Return the CPU time and the peak memory for n hours of five tides in red noise."""
    t = np.arange(float(n))
    y = sum(size * np.cos(2 * np.pi * t / period) for period, size in TIDES.items())
    y += 0.05 * (red(0.98)(t, rng) + rng.normal(size=n))
    y[1:-1][rng.random(n - 2) < gaps] = np.nan
    tracemalloc.start()
    assert len(search(t, y).cycles) >= len(TIDES)
    memory = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    start = time.process_time()
    search(t, y)
    seconds = time.process_time() - start
    print(f"     {n:,} values, {gaps:.0%} gaps: {seconds:.2f} s, {memory / 1e6:.0f} MB")
    return np.array([seconds, memory])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["scan", "search", "length"])
    parser.add_argument(
        "--length", type=int, nargs="+", default=[7800, 1_000_000], help="of the longer series"
    )
    options, rng = parser.parse_args(), np.random.default_rng(0)
    if options.only in (None, "scan"):
        hold(
            "one more scan of 76,000 uneven points, over nifty-ls", one_more_scan(rng), at_most=0.6
        )
    if options.only in (None, "search"):
        times = whole_search(np.random.default_rng(0))
        hold("detect_cycles on 780 points, over astropy's periodogram", times, at_most=20)
    lengths = options.length if options.only in (None, "length") else []
    for length, gaps in itertools.product(lengths, (0.0, 0.1)):
        shorter = cost(length // 10, gaps, rng)
        seconds, memory = cost(length, gaps, rng) / shorter
        hold(f"ten times the length, {gaps:.0%} gaps: time", seconds, at_most=15)
        hold(f"ten times the length, {gaps:.0%} gaps: memory", memory, at_most=12)
    finish()
