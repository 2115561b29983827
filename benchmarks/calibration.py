"""How often detect_cycles reports a cycle in pure noise, and how often it finds a true one.

    python benchmarks/calibration.py                    the study: 90 cells of noise, and power
    python benchmarks/calibration.py --study smoothed   further noise, with no targets
    python benchmarks/calibration.py --series 50 --cells "1/f" --processes 2 --save FOLDER

Every series has a seed of its own, so no figure depends on the cells or processes chosen. With
--save, a run that was stopped goes on from the last finished cell.
"""

import argparse
import itertools
import json
import math
import multiprocessing
import os
import re
import zlib
from dataclasses import dataclass
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
from measure import finish, hold
from noises import NOISES, OTHER_NOISES, SMOOTHED, red, ringing, sample, times, wandering, white

from epicycle.methods.detect import Settings, detect
from epicycle.methods.harmonic.descent import descend
from epicycle.methods.outliers import gross_outliers
from epicycle.methods.spectral.sums import Sampling

ALPHA = 0.05
WHITE_TARGET = 0.06
"""White noise is held alone: the test is conservative in most others, and they would hide it."""
SAMPLINGS = ("regular", "20% gaps", "uneven")
WAVE = "steady wave of 0.5 in white"
OUTLIER = "the same with one gross outlier"
RINGING = "AR(2) of Q = 2"
WANDERING = "wave of 1 whose lengths wander by 20%, in white"
DRIFTING = {
    RINGING: ringing(2),
    WANDERING: lambda t, rng: wandering(t, rng, 0.2) + white(t, rng),
    "AR(2) of Q = 5 plus AR(1) 0.7": lambda t, rng: ringing(5)(t, rng) + red(0.7)(t, rng),
}
"""Each has a period of 11 steps. A cell's name seeds its series, so renaming one redraws them."""


@dataclass(frozen=True)
class Cell:
    noise: str
    n: int
    sampling: str

    def __str__(self):
        return f"{self.noise}, {self.n}, {self.sampling}"


def cells(noises, sizes, samplings):
    return [Cell(*each) for each in itertools.product(noises, sizes, samplings)]


PLAIN = ("white", "AR(1) 0.7", "random walk")
STUDIES = {
    "noise": cells(NOISES, (100, 300, 900), SAMPLINGS),
    "power": cells([WAVE, OUTLIER, *DRIFTING], [300], SAMPLINGS),
    "smoothed": cells(SMOOTHED, (100, 300), SAMPLINGS),
    "other": cells(OTHER_NOISES, [300], SAMPLINGS),
    "patterns": cells(PLAIN, [300], ("block gaps", "5 months a year", "clustered")),
    "short": cells(PLAIN, (12, 25, 50), ("regular", "uneven")),
    "long": cells(NOISES, [3000], ("regular", "20% gaps")),
}


def published_rule(t, y):
    """Whether cyclic descent, with its defaults, keeps its first harmonic."""
    step = float(np.median(np.diff(t)))
    periods = step * np.arange(3, min(math.ceil((np.ptp(t) / step + 1) / 2), 2000) + 1.0)
    first, _ = next(descend(Sampling.of(t), y - y.mean(), periods, np.ones(len(periods), bool)))
    return first.p_value < ALPHA


def search(t, y):
    """Do as the stage does by default."""
    return detect(
        t, np.where(gross_outliers(t, y), np.nan, y), None, Settings(alpha=ALPHA, explain=True)
    )


def trial(cell, seed):
    """Return what happened in one series of a cell, as flags by name."""
    # The outlier goes into the very series of the plain wave.
    name = str(cell).replace(OUTLIER, WAVE)
    rng = np.random.default_rng([zlib.crc32(name.encode()), seed])
    if cell.noise in (WAVE, OUTLIER):
        t, y = sample("white", cell.n, cell.sampling, rng)
        period = 1 / rng.uniform(1 / 50, 1 / 3)
        y += 0.5 * np.cos(2 * np.pi * (t / period + rng.random()))
        if cell.noise == OUTLIER:
            y[rng.integers(len(y))] += rng.choice([-1, 1]) * 8 * 10 ** rng.random()
        return _found(search(t, y), period, 1 / cell.n, "steady")
    if cell.noise in DRIFTING:
        t = times(cell.n, cell.sampling, rng)
        return _found(search(t, DRIFTING[cell.noise](t, rng)), 11, 0.3 / 11, "drifting")
    t, y = sample(cell.noise, cell.n, cell.sampling, rng)
    found = search(t, y)
    flags = {"alarm": bool(found.cycles), "either": bool(found.cycles or found.probable)}
    return flags | ({"published": published_rule(t, y)} if cell.n == 100 else {})


def _found(found, period, tolerance, kind):
    hits = [cycle for cycle in found.cycles if abs(1 / cycle.period - 1 / period) < tolerance]
    return {
        "found": bool(hits),
        "covered": any(abs(c.period - period) <= 1.96 * c.period_se for c in hits[:1]),
        "kind": any(cycle.kind == kind for cycle in hits[:1]),
        "extra": len(found.cycles) > len(hits[:1]),
    }


def rates(job):
    """Return the share of a cell's series with each flag, from `folder` if it is saved there."""
    cell, seeds, folder = job
    name = re.sub(r"[^\w.]+", "_", f"{cell} {seeds.start} {seeds.stop}")
    saved = folder and folder / f"{name}.json"
    if saved and saved.exists():
        return json.loads(saved.read_text())
    trials = [trial(cell, seed) for seed in seeds]
    shares = {name: float(np.mean([each[name] for each in trials])) for name in trials[0]}
    if saved:
        saved.with_suffix(".part").write_text(json.dumps(shares))
        saved.with_suffix(".part").replace(saved)
    return shares


def print_table(results):
    """Print percentages as Markdown. A cell holds one for each length of series."""
    samplings = list(dict.fromkeys(cell.sampling for cell in results))
    sizes = sorted({cell.n for cell in results})
    print(f"\n| n = {' / '.join(map(str, sizes))} | {' | '.join(samplings)} |")
    print("|---|" + "--:|" * len(samplings))
    for noise in dict.fromkeys(cell.noise for cell in results):
        row = [
            " / ".join(_entry(results.get(Cell(noise, n, sampling))) for n in sizes)
            for sampling in samplings
        ]
        print(f"| {noise} | {' | '.join(row)} |")
    print(flush=True)


def _entry(shares):
    if shares is None:
        return "-"
    if "alarm" in shares:
        return f"{100 * shares['alarm']:.1f}"
    kind, covered = (100 * _of_found(shares, name) for name in ("kind", "covered"))
    extra = 100 * shares["extra"]
    return (
        f"{100 * shares['found']:.1f} (kind {kind:.0f}, covered {covered:.0f}, extra {extra:.0f})"
    )


def _of_found(shares, name):
    return shares[name] / shares["found"] if shares["found"] else 0.0


def judge(study, results):
    if study == "noise":
        alarms = [shares["alarm"] for shares in results.values()]
        if published := [each["published"] for each in results.values() if "published" in each]:
            print(f"the published rule, at n = 100: {np.mean(published):.3f}")
        if plain := [shares["alarm"] for cell, shares in results.items() if cell.noise == "white"]:
            hold("false alarms in white noise", float(np.mean(plain)), at_most=WHITE_TARGET)
        hold("false alarms overall", float(np.mean(alarms)), at_most=0.06)
        hold("false alarms in the worst cell", max(alarms), at_most=0.10)
        either = [shares["either"] for shares in results.values()]
        hold("the same overall, with probable cycles", float(np.mean(either)), at_most=0.12)
        print(f"in the worst cell, with probable cycles: {max(either):.3f}")
    regular = {cell.noise: shares for cell, shares in results.items() if cell.sampling == "regular"}
    for name, least in ((WAVE, 0.9), (RINGING, 0.75), (WANDERING, 0.9)):
        if name in regular:
            hold(f"found: {name}", regular[name]["found"], at_least=least)
    if WAVE in regular:
        covered = _of_found(regular[WAVE], "covered")
        hold("steady periods within their 95% interval", covered, at_least=0.9, at_most=0.98)
    if WAVE in regular and OUTLIER in regular:
        lost = regular[WAVE]["found"] - regular[OUTLIER]["found"]
        hold("power lost to one gross outlier", lost, at_most=0.05)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--study", nargs="+", choices=STUDIES, default=["noise", "power"])
    parser.add_argument("--series", type=int, default=400, help="series in each cell")
    parser.add_argument("--seed", type=int, default=0, help="the first; tune on 1000 and above")
    parser.add_argument("--cells", nargs="+", default=[], help="words that a cell's name must hold")
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--save", type=Path, help="a folder in which to keep finished cells")
    options = parser.parse_args()
    if options.save:
        options.save.mkdir(parents=True, exist_ok=True)
    chosen = {
        study: [cell for cell in STUDIES[study] if all(w in str(cell) for w in options.cells)]
        for study in options.study
    }
    if not any(chosen.values()):
        parser.error(f'No cell has these words. A name is like "{STUDIES["noise"][-1]}".')
    seeds = range(options.seed, options.seed + options.series)
    for study in filter(chosen.get, chosen):
        jobs = [(cell, seeds, options.save) for cell in chosen[study]]
        if options.processes == 1:
            shares = list(map(rates, jobs))
        else:
            with multiprocessing.get_context("spawn").Pool(options.processes) as pool:
                shares = pool.map(rates, jobs, chunksize=1)
        results = dict(zip(chosen[study], shares, strict=True))
        print_table(results)
        judge(study, results)
    finish()


if __name__ == "__main__":
    main()
