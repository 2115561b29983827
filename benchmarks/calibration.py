"""How often detect_cycles, and the published rule, report a cycle in pure noise.

    python benchmarks/calibration.py                 the study: 45 cells, power and coverage
    python benchmarks/calibration.py --study other   other ordinary noise, with no targets
    python benchmarks/calibration.py --series 50 --cells "AR(2)" --processes 2 --save FOLDER

Every series has a seed of its own, so no figure depends on the cells or processes chosen.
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
from noises import NOISES, OTHER_NOISES, sample

from epicycle.methods.detect import detect
from epicycle.methods.harmonic.descent import descend
from epicycle.methods.harmonic.scan import Sampling

ALPHA = 0.05
SAMPLINGS = ("regular", "20% gaps", "uneven")
WAVE = "wave of 0.5 in white"
SEASON = "annual cycle in AR(1) 0.7"


@dataclass(frozen=True)
class Cell:
    noise: str
    n: int
    sampling: str

    def __str__(self):
        return f"{self.noise}, {self.n}, {self.sampling}"


def cells(noises, sizes, samplings):
    return [Cell(*each) for each in itertools.product(noises, sizes, samplings)]


STUDIES = {
    "noise": cells(NOISES, (100, 300, 780), SAMPLINGS),
    "power": cells([WAVE], [300], SAMPLINGS),
    "other": cells([*OTHER_NOISES, SEASON], (100, 300), SAMPLINGS),
    "patterns": cells(
        ("white", "AR(1) 0.9", "AR(2) 1.3 -0.6", "random walk"), [300], ("block gaps", "clustered")
    ),
    "short": cells(("white", "AR(1) 0.7", "random walk"), (12, 25, 50), ("regular", "uneven")),
}


def published_rule(t, y):
    """Whether cyclic descent, with its defaults, keeps its first harmonic."""
    step = float(np.median(np.diff(t)))
    periods = step * np.arange(3, min(math.ceil((np.ptp(t) / step + 1) / 2), 2000) + 1.0)
    first, _ = next(descend(Sampling.of(t), y - y.mean(), periods, np.ones(len(periods), bool)))
    return first.p_value < ALPHA


def trial(cell, seed):
    """Return what happened in one series of a cell, as flags by name."""
    rng = np.random.default_rng([zlib.crc32(str(cell).encode()), seed])
    noise = {WAVE: "white", SEASON: "AR(1) 0.7"}.get(cell.noise, cell.noise)
    t, y = sample(noise, cell.n, cell.sampling, rng)
    if cell.noise == WAVE:
        period = 1 / rng.uniform(1 / 50, 1 / 3)
        found = detect(t, y + 0.5 * np.cos(2 * np.pi * (t / period + rng.random())), alpha=ALPHA)
        hits = [c for c in found.cycles if abs(1 / c.period - 1 / period) < found.resolution]
        covered = any(abs(c.period - period) <= 1.96 * c.period_se for c in hits)
        return {"found": bool(hits), "covered": covered}
    if cell.noise == SEASON:
        y = y + sum(6 / k**1.5 * np.cos(2 * np.pi * (k * t / 12 + rng.random())) for k in (1, 2, 3))
        found = detect(t, y, alpha=ALPHA)
        misses = np.abs(1 / found.periods[:, None] - np.array([1, 2, 3]) / 12)
        return {"alarm": bool((misses.min(axis=1) > found.resolution).any())}
    return {"alarm": bool(detect(t, y, alpha=ALPHA).cycles), "published": published_rule(t, y)}


def rates(job):
    """Return the share of a cell's series with each flag, from `folder` if it is saved there."""
    cell, series, folder = job
    saved = folder and folder / (re.sub(r"[^\w.]+", "_", f"{cell} {series}") + ".json")
    if saved and saved.exists():
        return json.loads(saved.read_text())
    trials = [trial(cell, seed) for seed in range(series)]
    shares = {name: float(np.mean([each[name] for each in trials])) for name in trials[0]}
    if saved:
        saved.write_text(json.dumps(shares))
    return shares


def print_table(results):
    """Print percentages as Markdown: detect_cycles, and the published rule in brackets."""
    samplings = list(dict.fromkeys(cell.sampling for cell in results))
    print("\n| noise | n | " + " | ".join(samplings) + " |\n|---|--:|" + "--:|" * len(samplings))
    for noise, n in dict.fromkeys((cell.noise, cell.n) for cell in results):
        row = [_entry(results.get(Cell(noise, n, sampling))) for sampling in samplings]
        print(f"| {noise} | {n} | {' | '.join(row)} |")
    print(flush=True)


def _entry(shares):
    if shares is None:
        return ""
    if "found" in shares:
        return f"found {shares['found']:.1%}, covered {_coverage(shares):.1%}"
    published = f" ({100 * shares['published']:.0f})" if "published" in shares else ""
    return f"{100 * shares['alarm']:.1f}{published}"


def _coverage(shares):
    return shares["covered"] / shares["found"] if shares["found"] else 0.0


def judge(study, results):
    if study == "noise":
        alarms = [shares["alarm"] for shares in results.values()]
        print(
            f"the published rule: {np.mean([each['published'] for each in results.values()]):.3f}"
        )
        hold("false alarms overall", float(np.mean(alarms)), at_most=0.06)
        hold("false alarms in the worst cell", max(alarms), at_most=0.09)
    elif shares := results.get(Cell(WAVE, 300, "regular")):
        hold("waves found", shares["found"], at_least=0.9)
        hold("periods within their 95% interval", _coverage(shares), at_least=0.9, at_most=0.98)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--study", nargs="+", choices=STUDIES, default=["noise", "power"])
    parser.add_argument("--series", type=int, default=400, help="series in each cell")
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
    for study in filter(chosen.get, chosen):
        jobs = [(cell, options.series, options.save) for cell in chosen[study]]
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
