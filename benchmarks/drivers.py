"""How often one of five unrelated drivers is said to matter, with the search over months; power.

    python benchmarks/drivers.py                           both studies
    python benchmarks/drivers.py --study unrelated --series 50 --cells white

The stages are those that `analyze` writes for a yearly series and monthly drivers.
"""

import argparse
import os
import re
import zlib

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
from measure import finish
from noises import red, white
from significance import summarise

from epicycle.series import make_series
from epicycle.stages.cross_correlation import CrossCorrelation
from epicycle.stages.rank_drivers import RankDrivers

DRIVERS = 5
MEMORY = red(0.9)
"""From month to month, about that of ENSO."""


def trending(noise):
    return lambda t, rng: 4 * (t / t[-1]) ** 2 + noise(t, rng)


def seasonal(t, rng):
    """A season in the mean and in the spread."""
    wave = np.cos(2 * np.pi * t / 12)
    return 3 * wave + (1 + 0.6 * wave) * MEMORY(t, rng)


NOISES = {
    "white": (white, white),
    "red": (red(0.7), red(0.97)),
    "trending": (trending(red(0.4)), trending(MEMORY)),
    "seasonal": (red(0.4), seasonal),
}
"""Those of the yearly series, and of each monthly driver."""


def ranked(y, drivers):
    """Return the relations of the drivers that matter, by their place among those given."""
    series = make_series(np.datetime64("1900") + np.arange(len(y)), y)
    months = np.datetime64("1900-01") + np.arange(12 * len(y))
    test = CrossCorrelation(lags="leading", search_months=True, among=DRIVERS)
    found = {
        str(k): test.fit(series, make_series(months, x, name=f"x{k}")).value
        for k, x in enumerate(drivers)
    }
    return {int(x.stage): x.relation for x in RankDrivers().fit(found).ranked if x.matters}


def shares(name, years, trial, options):
    name = f"{name}, {years} years"
    if not re.search(options.cells, name):
        return np.nan
    seeds = ([options.seed, zlib.crc32(name.encode()), k] for k in range(options.series))
    found = 100 * np.mean([trial(years, np.random.default_rng(seed)) for seed in seeds], axis=0)
    print(f"     {name:56}", *(f"{each:5.1f}" for each in np.atleast_1d(found)), flush=True)
    return found


def unrelated(options):
    def alarm(own, theirs):
        def trial(years, rng):
            drivers = [theirs(np.arange(12.0 * years), rng) for _ in range(DRIVERS)]
            return bool(ranked(own(np.arange(1.0 * years), rng), drivers))

        return trial

    cells = [shares(k, n, alarm(*f), options) for k, f in NOISES.items() for n in (25, 50, 100)]
    summarise("five unrelated drivers: false alarms", cells, 6, 10)


def power(options):
    def winter(x):
        """The standardised December to February mean of the year before."""
        means = np.roll(x, 13).reshape(-1, 12)[:, :3].mean(axis=1)
        return means / means.std()

    def following(first, second=0.0, alike=0.0):
        # The three other drivers would only be false alarms, and `among` allows for them.
        def trial(years, rng):
            a, b = (MEMORY(np.arange(12.0 * years), rng) for _ in range(2))
            b = alike * a + np.sqrt(1 - alike**2) * b
            noise = np.sqrt(1 - first**2 - second**2) * red(0.3)(np.arange(1.0 * years), rng)
            found = ranked(first * winter(a) + second * winter(b) + noise, [a, b])
            return 0 in found, 0 in found and found[0].driver.name.startswith("Dec-Feb"), 1 in found

        return trial

    print(
        "     Columns: the first driver matters; and its season is named exactly; the second does"
    )
    for r, years in ((0.8, 25), (0.6, 50), (0.7, 50), (0.4, 100), (0.5, 100)):
        shares(f"r = {r}", years, following(r), options)
    shares("r = 0.7, and a mere look-alike (0.8)", 60, following(0.7, alike=0.8), options)
    shares("r = 0.8, and a second driver of 0.4", 60, following(0.8, 0.4), options)


if __name__ == "__main__":
    studies = {study.__name__: study for study in (unrelated, power)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--study", choices=studies)
    parser.add_argument("--series", type=int, default=100, help="for each cell")
    parser.add_argument("--cells", default="", help="a pattern that their names must hold")
    parser.add_argument("--seed", type=int, default=2027)
    options = parser.parse_args()
    for name in [options.study] if options.study else studies:
        studies[name](options)
    finish()
