"""The speed of detect_cycles, against the periodograms of nifty-ls and astropy."""

import os
import time

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import nifty_ls
import numpy as np
from astropy.timeseries import LombScargle
from measure import finish, hold, median_time
from noises import red

from epicycle.methods.detect import default_band, detect
from epicycle.methods.detect.scaled import scale_series
from epicycle.methods.detect.search import SHORTLIST, Search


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
    grid = search.scanner.frequencies / series.span

    def ours():
        return [search.peaks(fit.frequencies, power, SHORTLIST) for power in search.spectra(fit)]

    def theirs():
        return nifty_ls.lombscargle(t, y, fmin=grid[0], fmax=grid[-1], Nf=len(grid), nthreads=1)

    return ratio(ours, theirs, 3)


def whole_search(rng):
    t = np.arange(780.0)
    waves = ((60.0, 1.0), (12.0, 0.8), (5.3, 0.6))
    y = rng.normal(size=780) + sum(a * np.cos(2 * np.pi * t / period) for period, a in waves)
    found = detect(t, y, explain=True)
    assert len(found.cycles) == 3
    grid = 1 / found.spectrum.periods
    return ratio(
        lambda: detect(t, y, explain=True), lambda: LombScargle(t, y).power(grid, method="fast"), 5
    )


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    hold("one more scan of 76,000 uneven points, over nifty-ls", one_more_scan(rng), at_most=0.6)
    hold("detect_cycles on 780 points, over astropy's periodogram", whole_search(rng), at_most=25)
    finish()
