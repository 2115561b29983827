"""How often the tests of levels, relations, residuals and wavelets fire in noise; their power.

    python benchmarks/significance.py                      all the studies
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
from noises import (
    NOISES,
    OTHER_NOISES,
    SMOOTHED,
    random_walk,
    red,
    ringing,
    times,
    wandering,
    white,
)

from epicycle.series import make_series
from epicycle.stages.arima import Arima
from epicycle.stages.change_points import ChangePoints
from epicycle.stages.coherence import Coherence
from epicycle.stages.cross_correlation import CrossCorrelation
from epicycle.stages.diagnose import Diagnose
from epicycle.stages.vector_ar import VectorAr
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


def independent(noise):
    return lambda t, rng: [noise(t, rng), noise(t, rng)]


def regimes(count, noise=white):
    """Two levels 4 sd apart, in stretches of random length: at least 4 values, or 4% of all."""

    def make(t, rng):
        least = max(4, len(t) // 25)
        spare = rng.dirichlet(np.full(count + 1, 2)) * (len(t) - least * (count + 1))
        cuts = np.cumsum(least + spare.astype(int))[:-1]
        return 4 * (np.searchsorted(cuts, t, "right") % 2) + noise(t, rng)

    return make


def change_points(options):
    def at_least(count):
        return lambda series: ChangePoints().run(series).results["n_shifts"] >= count

    def late(t, rng):
        return 4 * (t > t[-1] - rng.integers(3, 12)) + white(t, rng)

    def prey(t, rng):
        return np.exp(1.2 * wandering(t, rng, 0.15, 10) + 0.3 * red(0.5)(t, rng))

    def step(t, rng):
        return 2 * (t >= rng.uniform(15, 85)) + white(t, rng)

    shifts = at_least(1)
    nulls = {"white": white, "AR(1) 0.3": red(0.3), "AR(1) 0.7": red(0.7)}
    nulls |= {f"line of {rise} sd in AR(1) 0.7": line(rise, red(0.7)) for rise in (2, 4)}
    shares = [share(shifts, f, name, n, options) for name, f in nulls.items() for n in (40, 100)]
    shares += [
        share(shifts, nulls["line of 2 sd in AR(1) 0.7"], "line of 2 sd", 400, options),
        share(shifts, red(0.7), "AR(1) 0.7", 100, options, "uneven"),
    ]
    summarise("change_points: false shifts", shares, 7, 7)
    require_power("a step of 2 sd in 100 values", share(shifts, step, "step", 100, options), 85)
    cycles = {"a ringing cycle": ringing(5), "a cycle of prey": prey}
    shares = [share(shifts, f, name, 100, options) for name, f in cycles.items()]
    summarise("change_points: shifts in a cycle", shares, 7, 7)
    for count, n in ((4, 60), (6, 100), (8, 100), (8, 400)):
        found = share(at_least(count), regimes(count), f"{count} shifts", n, options)
        require_power(f"{count} shifts of 4 sd in {n} values", found, 90)
    require_power("4 sd in the last 3 to 11 of 480", share(shifts, late, "late", 480, options), 90)
    print("     With no target:")
    share(at_least(5), regimes(5, red(0.4)), "5 shifts in AR(1) 0.4", 120, options)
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


def granger(options):
    def helps(series, other):
        return VectorAr().run(series, {"other": other}).tables["granger"]["p_value"][0] < ALPHA

    def driven(t, rng):
        driver = red(0.6)(t, rng)
        return [red(0.5)(t, rng) + 0.4 * np.roll(driver, 1), driver]

    nulls = {
        "AR(1) 0.7": red(0.7),
        "random walks": random_walk,
        "drifting walks": line(20, random_walk),
        "lines": line(6, red(0.3)),
        "curved trends": lambda t, rng: 12 * (t / t[-1]) ** 2 + red(0.3)(t, rng),
        "growth": lambda t, rng: np.exp(3 * t / t[-1] + 0.2 * red(0.3)(t, rng)),
    }
    cells = [(name, n) for name in nulls for n in (30, 60, 200)]
    shares = [share(helps, independent(nulls[name]), name, n, options) for name, n in cells]
    summarise("vector_ar: false Granger causes", shares, 6, 8)
    share(helps, driven, "driven", 60, options)
    require_power("a lagged effect of 0.4", share(helps, driven, "driven", 200, options), 90)


def diagnose(options):
    def drifts(series):
        return Diagnose().run(series).results["kpss_p_value"] < ALPHA

    def autocorrelated(series):
        residuals = Arima(order=[3, 0, 0]).run(series).value.residuals
        return Diagnose(lags=10).run(residuals).results["ljung_box_p_value"] < ALPHA

    cells = [(root, n) for root in (0.3, 0.7, 0.9) for n in (40, 200)]
    shares = [share(drifts, red(root), f"KPSS, AR(1) {root}", n, options) for root, n in cells]
    summarise("diagnose: false drifts", shares, 6, 8)
    share(drifts, random_walk, "KPSS, random walk", 200, options)
    cell = "Ljung-Box, residuals of AR(3)"
    shares = [share(autocorrelated, red(0.7), cell, n, options) for n in (60, 100, 200)]
    summarise("diagnose: autocorrelated residuals", shares, 8, 8)
    require_power("diagnose: the same, which must not be too rare", np.mean(shares), 3)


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
    every = change_points, relations, granger, diagnose, wavelet
    studies = {study.__name__: study for study in every}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--study", choices=studies)
    parser.add_argument("--series", type=int, default=300, help="for each cell")
    parser.add_argument("--cells", default="", help="a pattern that their names must hold")
    parser.add_argument("--seed", type=int, default=2027)
    options = parser.parse_args()
    for name in [options.study] if options.study else studies:
        studies[name](argparse.Namespace(**vars(options) | {"study": name}))
    finish()
