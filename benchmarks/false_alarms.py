"""How often ssa, composite and the wavelet on uneven times find something in noise; their power.

    python benchmarks/false_alarms.py                      all three studies
    python benchmarks/false_alarms.py --study ssa --series 50 --cells white

Every series has a seed of its own, so no figure depends on the cells that are chosen.
"""

import argparse
import os

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
from measure import finish
from noises import NOISES, OTHER_NOISES, SMOOTHED, random_walk, red, ringing, wandering, white
from significance import ALPHA, share, summarise

from epicycle.series import make_series
from epicycle.stages.composite import Composite
from epicycle.stages.ssa import Ssa
from epicycle.stages.wavelet import Wavelet

PEAKLESS = NOISES | OTHER_NOISES | SMOOTHED
FEW = ("white", "AR(1) 0.7", "random walk")


def plus_sinusoid(amplitude, period=11, noise=red(0.7)):  # noqa: B008
    return lambda t, rng: (
        noise(t, rng) + amplitude * np.cos(2 * np.pi * (t / period + rng.random()))
    )


def ssa(options):
    def found(series):
        return Ssa().fit(series).results()["n_significant"] > 0

    def narrow(series):
        return Ssa(window=20).fit(series).results()["n_significant"] > 0

    def at_eleven(series):
        return any(abs(each.period / 11 - 1) < 0.15 for each in Ssa().fit(series).significant)

    cells = [(name, 300, "regular") for name in PEAKLESS]
    for name in FEW:
        cells += [(name, n, "regular") for n in (40, 100, 900)]
        cells += [(name, 300, "20% gaps"), (name, 300, "block gaps")]
    shares = [share(found, PEAKLESS[name], name, n, options, s) for name, n, s in cells]
    shares += [share(narrow, PEAKLESS[name], f"{name}, window 20", 3000, options) for name in FEW]
    summarise("ssa: false oscillations", shares, 6, 10)
    print("     Power, at a period of 11 in AR(1) 0.7:")
    for amplitude, n in ((1.5, 60), (1.0, 100), (0.5, 300), (0.75, 300)):
        share(at_eleven, plus_sinusoid(amplitude), f"power: {amplitude} sd", n, options)

    def drifting(t, rng):
        return red(0.7)(t, rng) + wandering(t, rng, 0.1)

    share(at_eleven, drifting, "power: 1 sd, drifting by 10%", 300, options)


def composite(options):
    def found(**keys):
        def test(series, marks):
            at = marks.axis.times[marks.values > 0].tolist()
            return Composite(at=at, **keys).fit(series).results()["false_alarm"] <= ALPHA

        return test

    def with_events(noise, choose, response=(0.0,)):
        def make(t, rng):
            marks = np.isin(np.arange(len(t)), choose(len(t), rng)) * 1.0
            return [noise(t, rng) + np.convolve(marks, response)[: len(t)], marks]

        return make

    def scattered(count):
        return lambda n, rng: rng.choice(n, count, replace=False)

    patterns = {
        "3 events": scattered(3),
        "30 events": scattered(30),
        "runs of 3": lambda n, rng: rng.choice(n - 2, 4)[:, None] + np.arange(3),
        "every 11": lambda n, rng: np.arange(rng.integers(11), n, 11),
        "all late": lambda n, rng: n - 1 - rng.choice(n // 4, 8, replace=False),
    }
    noises = PEAKLESS | {"ringing, Q = 2": ringing(2)}
    cells = [(name, "8 events", scattered(8), 120, "regular") for name in noises]
    for name in (*FEW, "white, whose sd triples", "ringing, Q = 2"):
        cells += [(name, *each, 120, "regular") for each in patterns.items()]
    for name in FEW:
        cells += [(name, "5 events", scattered(5), 40, "regular")]
        cells += [(name, "8 events", scattered(8), 120, s) for s in ("20% gaps", "block gaps")]
    shares = [
        share(found(), with_events(noises[name], choose), f"{name}, {pattern}", n, options, s)
        for name, pattern, choose, n, s in cells
    ]

    def same_month(n, rng):
        return 12 * rng.choice(n // 12, 10, replace=False) + 5

    def season(t):
        return np.cos(2 * np.pi * t / 12)

    monthly = {
        "a season": lambda t, rng: 3 * season(t) + red(0.9)(t, rng),
        "seasonal rain": lambda t, rng: np.exp(season(t) + red(0.3)(t, rng)),
        "a season and a walk": lambda t, rng: 3 * season(t) + random_walk(t, rng),
    }
    shares += [
        share(found(season=12), with_events(noise, same_month), f"{name}, one month", 480, options)
        for name, noise in monthly.items()
    ]
    summarise("composite: false effects", shares, 6, 10)
    print("     Power, for a dip in the step after each of 8 events:")
    for name, noise, size in (("white", white, 1), ("white", white, 1.5), ("red", red(0.7), 1.5)):
        make = with_events(noise, scattered(8), (0, -size))
        share(found(), make, f"power: {size} sd in {name}", 120, options)
    make = with_events(white, patterns["every 11"], (0, -1.5))
    share(found(), make, "power: 1.5 sd in white, every 11", 120, options)


def wavelet(options):
    def patches(series):
        return Wavelet().fit(series).results()["n_patches"] > 0

    def thinned(series):
        """Keep a core's share of the values: all at first, and a fifth at the end."""
        rows = np.unique(np.cumsum(np.linspace(1, 5, len(series) // 3)).astype(int) - 1)
        return patches(make_series(series.axis.times[rows], series.values[rows]))

    def burst(t, rng):
        return red(0.7)(t, rng) + 1.5 * np.cos(2 * np.pi * t / 11) * (np.abs(t - 150) < 50)

    cells = [(patches, name, 300, "uneven") for name in PEAKLESS]
    for name in FEW:
        cells += [(patches, name, 50, "uneven"), (patches, name, 300, "clustered")]
    cells += [(thinned, name, 900, "uneven") for name in (*FEW, "1/f", "Gaussian filter, sd 3")]
    shares = [
        share(test, PEAKLESS[name], name + ", thinning" * (test is thinned), n, options, s)
        for test, name, n, s in cells
    ]
    summarise("wavelet on uneven times: false patches", shares, 6, 10)
    share(patches, burst, "power: nine cycles of 1.5 sd in AR(1) 0.7", 300, options, "uneven")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (ssa, composite, wavelet)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--study", choices=studies)
    parser.add_argument("--series", type=int, default=200, help="for each cell")
    parser.add_argument("--cells", default="", help="a pattern that their names must hold")
    parser.add_argument("--seed", type=int, default=2027)
    options = parser.parse_args()
    for name in [options.study] if options.study else studies:
        studies[name](argparse.Namespace(**vars(options) | {"study": name}))
    finish()
