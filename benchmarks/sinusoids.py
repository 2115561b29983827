"""How often the tests of harmonic_fit, detrend and mixed_fourier reject in noise, and how often
their forecasts' 95% intervals hold.

    python benchmarks/sinusoids.py                      both studies
    python benchmarks/sinusoids.py --study intervals --series 50 --cells drift

Every series has a seed of its own, so no figure depends on the cells that are chosen.
"""

import argparse
import os
import re
import zlib

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
from measure import finish, hold
from scipy.signal import lfilter

from epicycle.series import make_series
from epicycle.stages.arima import Arima
from epicycle.stages.cyclic_descent import CyclicDescent
from epicycle.stages.detrend import Detrend
from epicycle.stages.forecast import Forecast
from epicycle.stages.harmonic_fit import HarmonicFit
from epicycle.stages.mixed_fourier import MixedFourier

HORIZON = 8


def red(n, rng, coefficient=0.7):
    return lfilter([1], [1, -coefficient], rng.standard_normal(n + 200))[200:]


def wave(n, rng, period=8):
    return 2 * np.cos(2 * np.pi * (np.arange(n) / period + rng.uniform()))


def harmonic(**keys):
    return lambda series: HarmonicFit(**keys).fit(series)


def searched(series):
    return HarmonicFit().fit(series, CyclicDescent(support=False).fit(series).value)


def seasonal(series):
    return MixedFourier(season=8).fit(series)


def detrended(series):
    return Arima(order=[1, 0, 0]).fit(Detrend().fit(series).value)


NOISES = {
    "white": lambda n, rng: red(n, rng, 0),
    "red 0.7": red,
    "red 0.9": lambda n, rng: red(n, rng, 0.9),
}
TESTS = {
    "a given period": lambda series: harmonic(periods=[20])(series).results()["p_value"],
    "a refined period": lambda s: harmonic(periods=[10], refine=True)(s).results()["p_value"],
    "searched periods": lambda series: searched(series).results()["p_value"],
    "a slope": lambda series: Detrend().fit(series).results()["slope_p_value"],
    "a mixed season": lambda series: seasonal(series).results()["p_value"],
}
RECORDS = {
    "red noise": red,
    "a drift": lambda n, rng: np.cumsum(0.3 + rng.standard_normal(n)),
    "a line in red noise": lambda n, rng: 0.2 * np.arange(n) + red(n, rng),
    "a sinusoid in red noise": lambda n, rng: wave(n, rng) + red(n, rng),
}
MODELS = {
    "a given period": harmonic(periods=[8]),
    "a given period and a line": harmonic(periods=[8], trend=True),
    "a given period with errors": harmonic(periods=[8], errors="auto"),
    "searched periods": searched,
    "a mixed season": seasonal,
    "detrend and AR(1)": detrended,
}


def drawn(make, name, sizes, options):
    """Yield the values of each series of a cell, about a level that keeps them positive."""
    for index in range(options.series):
        rng = np.random.default_rng([options.seed, zlib.crc32(name.encode()), index])
        yield 100 + make(rng.choice(sizes), rng)


def numbered(values):
    return make_series(np.arange(len(values)), values)


def tests(options):
    for test, p_value in TESTS.items():
        for noise, make in NOISES.items():
            for n in (30, 120):
                if re.search(options.cells, name := f"{test}, {noise}, {n} values"):
                    found = [p_value(numbered(y)) < 0.05 for y in drawn(make, name, [n], options)]
                    hold(f"p < 0.05 for {name}", np.mean(found), at_most=0.08)


def intervals(options):
    for model, fit in MODELS.items():
        for record, make in RECORDS.items():
            if not re.search(options.cells, name := f"{model}, on {record}"):
                continue
            held = []
            for y in drawn(make, name, np.array([24, 32, 40]) + HORIZON, options):
                past, later = numbered(y[:-HORIZON]), y[-HORIZON:]
                lower, upper = Forecast(horizon=HORIZON).fit(fit(past).value).intervals[0.95]
                held.append((lower <= later) & (later <= upper))
            hold(f"95% intervals of {name}", np.mean(held), at_least=0.91, at_most=0.99)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study", choices=["tests", "intervals"])
    parser.add_argument("--series", type=int, default=1000, help="in each cell")
    parser.add_argument("--cells", default="", help="a pattern for their names")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    for study in (tests, intervals):
        if arguments.study in (None, study.__name__):
            study(arguments)
    finish()
