"""The speed of wavelet and ssa with their tests, against Pyleoclim's, and its growth with length.

    python benchmarks/wavelet.py --peer PYTHON     an interpreter that has pyleoclim installed
    python benchmarks/wavelet.py --peer PYTHON --only ssa

Each side runs in a fresh process. The first call is timed; loading the libraries is not.
"""

import argparse
import os
import statistics
import subprocess
import sys
import time
import tracemalloc
from typing import NamedTuple

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["NUMBA_NUM_THREADS"] = "1"

import numpy as np
from measure import finish, hold, median_time

from epicycle.methods.ssa import significance
from epicycle.series import make_series
from epicycle.stages.ssa import Ssa
from epicycle.stages.wavelet import Wavelet


class Race(NamedTuple):
    stage: Ssa | Wavelet
    n: int
    uneven: bool
    theirs: str
    at_most: float


RACES = {
    "wavelet": Race(Wavelet(), 504, False, "wavelet().signif_test()", 0.2),
    # Pyleoclim's test would repeat its WWZ for each surrogate, so it is left out.
    "uneven": Race(Wavelet(), 1000, True, "wavelet(method='wwz')", 0.1),
    # The window is Pyleoclim's default, and the surrogates are as many as ours.
    "ssa": Race(Ssa(window=100), 1000, False, "ssa(M=100, nMC=999)", 0.1),
}
FIRST_CALL = """
import os, numpy as np, scipy.optimize, scipy.signal
{imports}
rng = np.random.default_rng(0)
t = np.sort(rng.uniform(0, {n}, {n})) if {uneven} else np.arange({n}.0)
y = scipy.signal.lfilter([1], [1, -0.7], rng.normal(size={n})) + np.cos(t / 2)
if __name__ == "__main__":
    start = sum(os.times()[:4])
    {call}
    print(sum(os.times()[:4]) - start)
"""
OUR_IMPORTS = """
import celerite2
from epicycle.series import make_series
from epicycle.stages.ssa import Ssa
from epicycle.stages.wavelet import Wavelet
"""


def first_call(python, race, imports, call, repeats):
    """Return the CPU time, with that of any child processes."""
    program = FIRST_CALL.format(imports=imports, call=call, n=race.n, uneven=race.uneven)
    runs = (
        subprocess.run([python, "-c", program], capture_output=True, text=True, check=True)
        for _ in range(repeats)
    )
    return statistics.median(float(run.stdout.split()[-1]) for run in runs)


def cost(race, n):
    """Return the CPU time and the peak memory at this length."""
    rng = np.random.default_rng(0)
    t = np.sort(rng.uniform(0, n, n)) if race.uneven else np.arange(float(n))
    series = make_series(t, np.cos(t / 2) + rng.normal(size=n))

    def work():
        significance.surrogate_maxima.cache_clear()
        race.stage.run(series)

    seconds = median_time(work, 3 if n < 10**5 else 1, time.process_time)
    tracemalloc.start()
    work()
    memory = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"     {n:,} values: {seconds:.3f} s, {memory / 1e6:.0f} MB")
    return np.array([seconds, memory])


def run(name, race, options):
    n, shorter = race.n, cost(race, race.n)
    while (n := 10 * n) <= options.longest:
        longer = cost(race, n)
        slower, larger = longer / shorter
        hold(f"{name}: time for {n:,} values, over that for a tenth", slower, at_most=15)
        hold(f"{name}: memory for {n:,} values, over that for a tenth", larger, at_most=12)
        shorter = longer
    call = f"pyleoclim.Series(t, y, verbose=False).{race.theirs}"
    try:
        theirs = first_call(options.peer, race, "import pyleoclim", call, options.repeats)
    except subprocess.CalledProcessError as error:
        sys.exit(f"{error.stderr}\nName an interpreter that has pyleoclim, with --peer.")
    call = f"{race.stage!r}.run(make_series(t, y))"
    ours = first_call(sys.executable, race, OUR_IMPORTS, call, options.repeats)
    print(f"     {ours:.2f} s against {theirs:.2f} s")
    hold(f"{name} on {race.n:,} values, over Pyleoclim", ours / theirs, at_most=race.at_most)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--peer", default=os.environ.get("PYLEOCLIM_PYTHON", sys.executable))
    parser.add_argument("--only", choices=RACES, nargs="+", default=list(RACES))
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--longest", type=int, default=504_000)
    options = parser.parse_args()
    for name in options.only:
        run(name, RACES[name], options)
    finish()
