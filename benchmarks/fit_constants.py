"""Fit again every constant that came from simulation, and print it beside the value in the source.

    python benchmarks/fit_constants.py
    python benchmarks/fit_constants.py --only spectral_peaks --size 4     four times the series

Each is printed with its standard error, by the bootstrap. The source agrees if it lies within two
of those. The noise is seeded apart from that of the calibration studies, which therefore check
these constants on series that they have not seen.
"""

import argparse
import math
import os
import zlib
from dataclasses import asdict, astuple, replace
from functools import partial
from unittest.mock import patch

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
from calibration import DRIFTING
from measure import finish, hold
from noises import NOISES, red, white
from scipy.optimize import minimize

from epicycle.methods.detect import Settings, detect, peaks, significance
from epicycle.methods.detect.gridding import Gridding
from epicycle.methods.detect.laws import ERROR_LAW, PEAK_LAW, SINUSOID_LAW, PeakLaw
from epicycle.methods.detect.scaled import scale_series
from epicycle.methods.detect.search import Search
from epicycle.methods.detect.steady import find_sinusoids
from epicycle.methods.detect.whittle import Periodogram, fit_background
from epicycle.methods.relation.prewhiten import prewhiten
from epicycle.methods.wavelet import coherence, patches
from epicycle.methods.wavelet.morlet import Coverage
from epicycle.methods.wavelet.significance import power_slices

ALPHA = 0.05
LEVEL = ALPHA / 2
"""What each of the two tests of detect_cycles gets of the usual alpha."""
Z_95 = 1.96
RESAMPLES = 40


def simulate(name, count, draw):
    """Return `draw(rng)` for `count` series, one in each row."""
    seed = zlib.crc32(f"constants: {name}".encode())
    return np.array([draw(np.random.default_rng([seed, i])) for i in range(math.ceil(count))])


def compare(name, law, estimate, samples):
    """Print what `estimate` makes of some samples, by field of `law`, beside the source's value."""
    rng = np.random.default_rng(0)
    again = [estimate([rng.choice(each, len(each)) for each in samples]) for _ in range(RESAMPLES)]
    for field, value in estimate(samples).items():
        error, source = np.std([each[field] for each in again], ddof=1), getattr(law, field)
        low, high = (round(value + side * 2 * error, 4) for side in (-1, 1))
        label = f"{name}.{field}, fitted as {value:.3g} ± {error:.2g}; the source"
        hold(label, source, at_least=low, at_most=high)


def bandwidth(size):
    """The least factor at which none of five kinds of noise passes in over `LEVEL` of series."""
    kinds = "white", "AR(1) 0.7", "1/f", "MA(1) 0.8", "heavy tails (t, 3 df)"
    t = np.arange(100.0)

    def draw(kind, rng):
        found = find_sinusoids(t, NOISES[kind](t, rng), None, Settings(alpha=2 * LEVEL)).sinusoids
        return min((each.false_alarm for each in found), default=1.0)

    def estimate(samples):
        # A small probability is proportional to the factor.
        lowest = min(np.quantile(each, LEVEL) for each in samples)
        return {"bandwidth_factor": SINUSOID_LAW.bandwidth_factor * LEVEL / lowest}

    samples = [simulate(kind, 2000 * size, partial(draw, kind)) for kind in kinds]
    compare("SINUSOID_LAW", SINUSOID_LAW, estimate, samples)


def penalty(size):
    """The least penalty at which power in red noise is within a point of that under BIC's."""
    n, penalties = 300, np.linspace(2, math.log(300), 38)
    t, none = np.arange(float(n)), np.empty(0)

    def draw(rng):
        frequency = rng.uniform(1 / 50, 1 / 3)
        # The amplitude follows the noise's spectrum, so that about half are found at any period.
        amplitude = 0.4 * math.sqrt(0.51 / (1.49 - 1.4 * math.cos(2 * np.pi * frequency)))
        y = red(0.7)(t, rng) + amplitude * np.cos(2 * np.pi * (frequency * t + rng.random()))
        series = scale_series(t, y, None, np.arange(n), none, trend=False)
        search = Search(series, 2.0, series.nyquist, "auto", LEVEL)
        without = search.fitter.at(none, search.fitter.white)
        beside = search.fitter.add_sinusoid(without, frequency * series.span)

        def passes(value):
            law = replace(SINUSOID_LAW, parameter_penalty=value)
            with patch.object(significance, "SINUSOID_LAW", law):
                return search.statistic(without, beside) >= search.level

        return [passes(each) for each in penalties]

    def estimate(samples):
        power = samples[0].mean(axis=0)
        return {"parameter_penalty": penalties[np.argmax(power >= power[-1] - 0.01)]}

    compare("SINUSOID_LAW", SINUSOID_LAW, estimate, [simulate("penalty", 1500 * size, draw)])


def spectral_peaks(size):
    """The most likely law for the statistic of white noise, at chances from 0.01 to 0.05."""
    bands = (0, 1 / 2), (0, 1 / 6), (1 / 20, 1 / 8), (1 / 6, 1 / 2)  # In cycles a step.
    samples, cells = [], []
    for n in (40, 100, 300, 1000, 8000):
        t = np.arange(float(n))
        gridding, bins = Gridding.of(t, np.arange(n)), Periodogram.of(t).bins
        grids = [peaks.in_band(bins, n * low, n * high) for low, high in bands]

        def draw(rng, t=t, gridding=gridding, grids=grids):
            background = fit_background(Periodogram.of(gridding.detrended(white(t, rng), None)))
            found = (peaks.best_peak(background, allowed) for allowed, _ in grids)
            return [best[0] if best else -np.inf for best in found]

        samples.append(simulate(f"peaks {n}", (2000 if n < 1000 else 700) * size, draw))
        cells.append([grid for _, grid in grids])
    # The statistics of each length and band are counted in classes, with these edges.
    edges = [np.quantile(each, [0.95, 0.975, 0.99], axis=0).T for each in samples]

    def estimate(samples):
        classes = [
            (grid, cuts.tolist(), np.bincount(np.searchsorted(cuts, column), minlength=4))
            for grids, sample, each in zip(cells, samples, edges, strict=True)
            for grid, column, cuts in zip(grids, sample.T, each, strict=True)
        ]

        def misfit(logs):
            law, total = PeakLaw(*np.exp(logs)), 0.0
            for grid, cuts, counts in classes:
                trials = law.trials(*grid)
                chances = [1, *(law.false_alarm(cut, trials) for cut in cuts), 0]
                total -= counts @ np.log(1e-300 - np.diff(chances))
            return total

        best = minimize(misfit, np.log(astuple(PEAK_LAW)), method="Nelder-Mead", tol=0.01)
        return asdict(PeakLaw(*np.exp(best.x)))

    compare("PEAK_LAW", PEAK_LAW, estimate, samples)


def errors(size):
    """The factors with which 95% of the intervals hold the period, in the power study's cases."""
    t = np.arange(300.0)

    def steady(rng):
        """Return the error in plain standard errors, and the Wald statistic."""
        period = 1 / rng.uniform(1 / 50, 1 / 3)
        y = white(t, rng) + 0.5 * np.cos(2 * np.pi * (t / period + rng.random()))
        found = find_sinusoids(t, y, None, Settings(alpha=LEVEL))
        for each in found.sinusoids:
            if abs(1 / each.period - 1 / period) < found.resolution:
                wald = len(t) * (each.amplitude / found.noise.sd) ** 2 / 2
                plain = each.period_se / math.sqrt(1 + ERROR_LAW.selection / wald)
                return (each.period - period) / plain, wald
        return np.nan, np.nan

    def drifting(rng):
        y = list(DRIFTING.values())[rng.integers(len(DRIFTING))](t, rng)
        for each in detect(t, y).cycles:
            if each.kind != "steady" and abs(11 / each.period - 1) < 0.3:
                return (each.period - 11) / each.period_se * ERROR_LAW.filtering
        return np.nan

    def estimate(samples):
        (error, wald), filtered = samples[0].T, samples[1]
        return {
            "selection": np.nanquantile(wald * ((error / Z_95) ** 2 - 1), 0.95),
            "filtering": np.nanquantile(np.abs(filtered), 0.95) / Z_95,
        }

    samples = [simulate(f.__name__, 1200 * size, f) for f in (steady, drifting)]
    compare("ERROR_LAW", ERROR_LAW, estimate, samples)


def runs(name, law, slices, size):
    """The law by which `ALPHA` of the maps of white noise pass at `ALPHA`, short or long."""
    sizes, decays = (60, 300, 3000), law.decay * np.geomspace(0.5, 2, 25)

    def draw(n, rng):
        """Return the map's statistic for each decay. Its chance is about exp(log_rate - that)."""
        scales = patches.tested_scales(n, 2, n)
        found = [each.runs()[2:] for each in slices(n, Coverage(np.ones(n, bool)), scales, rng)]
        lengths, rooms = np.concatenate(found, axis=1)
        statistics = decays[:, None] * lengths - np.log(patches.octaves(len(scales)) * rooms)
        return statistics.max(axis=1, initial=-99)

    def estimate(samples):
        levels = np.array([np.quantile(each, 1 - ALPHA, axis=0) for each in samples])
        # Too high a decay lets long maps pass more often than short ones.
        decay = np.interp(0, np.polyfit(np.log(sizes), levels, 1)[0], decays)
        level = np.interp(decay, decays, levels.mean(axis=0))
        return {"decay": decay, "log_rate": level + math.log(-math.log1p(-ALPHA))}

    samples = [simulate(f"{name} {n}", 3000 * size, partial(draw, n)) for n in sizes]
    compare(name, law, estimate, samples)
    for n, each in zip(sizes, samples, strict=True):
        chances = -np.expm1(-np.exp(law.log_rate - each[:, len(decays) // 2]))
        print(f"     by the source, {np.mean(chances < ALPHA):.1%} pass at {ALPHA} with n = {n}")


def power_runs(size):
    def slices(n, coverage, scales, rng):
        return power_slices(rng.normal(size=n), coverage, scales, ALPHA, lambda: None)

    runs("POWER_LAW", patches.POWER_LAW, slices, size)


def coherence_runs(size):
    def slices(n, coverage, scales, rng):
        pair = prewhiten(rng.normal(size=(n, 2)), (), (), coherence.MAX_ORDER, lines=False)
        return coherence.coherence_slices(pair, coverage, scales, lambda: None)

    runs("COHERENCE_LAW", patches.COHERENCE_LAW, slices, size)


FITS = {
    each.__name__: each
    for each in (bandwidth, penalty, spectral_peaks, errors, power_runs, coherence_runs)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", nargs="+", choices=FITS, default=list(FITS))
    parser.add_argument("--size", type=float, default=1.0, help="multiplies the numbers of series")
    options = parser.parse_args()
    for name in options.only:
        FITS[name](options.size)
    finish()
