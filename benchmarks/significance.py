"""How often change_points, the tests of relations and wavelet find something in noise; their power.

    python benchmarks/significance.py                      all three studies
    python benchmarks/significance.py --study wavelet --series 50 --cells white

Every series has a seed of its own, so no figure depends on the cells that are chosen.
"""

import argparse
import os
import re
import zlib

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
from measure import finish, hold
from noises import NOISES, OTHER_NOISES, SMOOTHED, random_walk, red, times, white

from epicycle.series import make_series
from epicycle.stages.change_points import ChangePoints
from epicycle.stages.coherence import Coherence
from epicycle.stages.cross_correlation import CrossCorrelation
from epicycle.stages.wavelet import Wavelet

ALPHA = 0.05


def share(found, make, cell, n, options, sampling="regular"):
    """Return how often `found` holds for the series, or the pair, that `make` draws."""
    name = f"{cell}, {n}, {sampling}"
    if not re.search(options.cells, name):
        return np.nan
    hits = []
    for index in range(options.series):
        rng = np.random.default_rng([options.seed, zlib.crc32(name.encode()), index])
        t = times(n, sampling, rng)
        monthly = options.study == "relations" and n > 100
        when = np.datetime64("1900-01") + t.astype(int) if monthly else t
        hits.append(found(*(make_series(when, y) for y in np.atleast_2d(make(t, rng)))))
    shares = 100 * np.mean(hits, axis=0)
    print(f"     {name:48}", *(f"{each:5.1f}" for each in np.atleast_1d(shares)), flush=True)
    return shares


def summarise(what, shares, overall, worst):
    if shares := [each for each in shares if not np.isnan(each)]:
        hold(f"{what}, % overall", np.mean(shares), at_most=overall)
        hold(f"{what}, % in the worst cell", max(shares), at_most=worst)


def require_power(what, value, least):
    if not np.isnan(value):
        hold(f"{what}, % found", value, at_least=least)


def line(rise, noise):
    return lambda t, rng: rise * t / t[-1] + noise(t, rng)


def change_points(options):
    def shifts(series):
        return ChangePoints().run(series).results["shape"] == "shifts"

    def step(t, rng):
        return 2 * (t >= rng.uniform(15, 85)) + white(t, rng)

    nulls = {"white": white, "AR(1) 0.3": red(0.3), "AR(1) 0.7": red(0.7)}
    nulls |= {f"line of {rise} sd in AR(1) 0.7": line(rise, red(0.7)) for rise in (2, 4)}
    shares = [share(shifts, f, name, n, options) for name, f in nulls.items() for n in (40, 100)]
    shares += [
        share(shifts, nulls["line of 2 sd in AR(1) 0.7"], "line of 2 sd", 400, options),
        share(shifts, red(0.7), "AR(1) 0.7", 100, options, "uneven"),
    ]
    summarise("change_points: false shifts", shares, 7, 7)
    require_power("a step of 2 sd in 100 values", share(shifts, step, "step", 100, options), 85)
    print("     With no target:")
    others = {name: NOISES[name] for name in ("random walk", "skewed (exp of AR(1) 0.7)")}
    others["random walk plus white"] = lambda t, rng: 0.3 * random_walk(t, rng) + white(t, rng)
    for name, noise in others.items():
        share(shifts, noise, name, 100, options)


def relations(options):
    def related(series, driver):
        stages = CrossCorrelation(), Coherence()
        return [stage.run(series, driver).results["false_alarm"] < ALPHA for stage in stages]

    def patches(series, driver):
        return Wavelet().run(series, driver).results["n_patches"] > 0

    def independent(noise):
        return lambda t, rng: [noise(t, rng), noise(t, rng)]

    def following(r, lag, noise):
        def make(t, rng):
            driver = noise(np.arange(len(t) + lag, dtype=float), rng)
            return [r * driver[: len(t)] + np.sqrt(1 - r**2) * noise(t, rng), driver[lag:]]

        return make

    def season(t):
        return np.cos(2 * np.pi * t / 12)

    nulls = {
        "AR(1) 0.9": red(0.9),
        "random walks": random_walk,
        "a shared curved trend": lambda t, rng: 8 * (t / t[-1]) ** 2 + red(0.5)(t, rng),
        "skewed": lambda t, rng: np.exp(red(0.5)(t, rng)),
    }
    cells = [(name, noise, n, "regular") for name, noise in nulls.items() for n in (40, 240)]
    cells += [
        ("a shared season", lambda t, rng: 3 * season(t) + red(0.5)(t, rng), 240, "regular"),
        ("seasonal rain", lambda t, rng: np.exp(season(t) + red(0.3)(t, rng)), 240, "regular"),
        ("AR(1) 0.7", red(0.7), 40, "20% gaps"),
        ("random walks", random_walk, 240, "20% gaps"),
        ("random walks", random_walk, 240, "block gaps"),
    ]
    print("     Columns: cross_correlation, coherence")
    shares = [share(related, independent(f), name, n, options, s) for name, f, n, s in cells]
    power = share(related, following(0.3, 6, red(0.7)), "r = 0.3 at lag 6", 240, options)
    share(related, following(0.6, 2, red(0.5)), "r = 0.6 at lag 2", 40, options)
    for column, stage in enumerate(("cross_correlation", "coherence")):
        summarise(f"{stage}: false relations", [np.resize(s, 2)[column] for s in shares], 6, 10)
        require_power(f"{stage}: r = 0.3 in 240 values", np.resize(power, 2)[column], 80)
    cells = [cell for cell in cells if cell[2] == 240]
    shares = [share(patches, independent(f), f"map: {c}", n, options, s) for c, f, n, s in cells]
    summarise("wavelet coherence: false patches", shares, 7, 10)
    share(patches, following(0.7, 2, red(0.7)), "map: r = 0.7 at lag 2", 240, options)


def wavelet(options):
    def patches(series):
        return Wavelet().run(series).results["n_patches"] > 0

    def burst(t, rng):
        return red(0.7)(t, rng) + 1.5 * np.cos(2 * np.pi * t / 11) * (np.abs(t - 150) < 50)

    noises = NOISES | OTHER_NOISES | SMOOTHED
    cells = [(name, 300, "regular") for name in noises]
    for name in ("white", "AR(1) 0.7", "random walk"):
        cells += [(name, 50, "regular"), (name, 900, "regular")]
        cells += [(name, 300, "20% gaps"), (name, 300, "block gaps")]
    shares = [share(patches, noises[name], name, n, options, s) for name, n, s in cells]
    summarise("wavelet: false patches", shares, 7, 10)
    # The test is conservative in most other noises, which would hide an excess in this one.
    # Telling 6% from 5% takes ten times the series.
    many = argparse.Namespace(**vars(options) | {"series": 10 * options.series})
    shares = [share(patches, white, "white alone", n, many) for n in (50, 100, 300, 900)]
    summarise("wavelet: false patches in white noise", shares, 6, 6)
    cell = "nine cycles of 1.5 sd in AR(1) 0.7"
    require_power(cell, share(patches, burst, cell, 300, options), 90)


if __name__ == "__main__":
    studies = {study.__name__: study for study in (change_points, relations, wavelet)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--study", choices=studies)
    parser.add_argument("--series", type=int, default=300, help="for each cell")
    parser.add_argument("--cells", default="", help="a pattern that their names must hold")
    parser.add_argument("--seed", type=int, default=2027)
    options = parser.parse_args()
    for name in [options.study] if options.study else studies:
        studies[name](argparse.Namespace(**vars(options) | {"study": name}))
    finish()
