"""What a sweep costs beyond its stages, on more cores, and at ten times the size.

Every sweep is the whole command through Prefect, from its start to its report, with an empty cache.
Name parts to run only those:  python benchmarks/sweeps.py [overhead] [cores] [scale]
"""

import itertools
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import psutil
from measure import finish, hold

from epicycle.spec.document import to_yaml
from epicycle.stage import Source
from epicycle.stages.cyclic_descent import CyclicDescent
from epicycle.stages.harmonic_fit import HarmonicFit
from epicycle.stages.load import Load

SUNSPOTS = Path(__file__).resolve().parent.parent / "data" / "sunspots_yearly.csv"
LIGHT = {"harmonics": 3, "support": False}
HEAVY = {"step": 0.1}
HEAVY_SECONDS = 120
"""The work in the heavy sweep's stages, on one core."""
STARTS = range(1700, 1800)
ROUNDS = 3


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu: float
    """Of all its processes."""
    planner_cpu: float
    """Of the one that makes every key, which no number of workers shortens."""
    memory: int
    """The most that all its processes held at once."""
    cache: int
    stages: int


def ends(variants: int) -> range:
    return range(2012 - variants // len(STARTS), 2012)


def sweep(keys: dict[str, object], variants: int, cores: int) -> Cost:
    """Vary the record's two ends, so that no stage is shared and every one is paid for."""
    stages = {
        "load": {"source": str(SUNSPOTS)},
        "cycles": {"use": "cyclic_descent", **keys},
        "fit": {"use": "harmonic_fit"},
    }
    grid = {"load.start": list(STARTS), "load.end": list(ends(variants))}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "p.yaml").write_text(to_yaml({"stages": stages}))
        content = {"pipeline": "p.yaml", "grid": grid, "collect": ["cycles.r2", "fit.r2"]}
        Path(folder, "s.yaml").write_text(to_yaml(content))
        command = ["epicycle", "sweep", "s.yaml", "--json", "--workers", str(cores)]
        started = time.perf_counter()
        process = psutil.Popen([sys.executable, "-m", *command], cwd=folder, stdout=subprocess.PIPE)
        with suppress(AttributeError):  # Not every system can pin a process.
            process.cpu_affinity(process.cpu_affinity()[:cores])
        memory, cpu, planner_cpu = watch(process)
        seconds = time.perf_counter() - started
        if process.returncode:
            sys.exit("The sweep failed.")
        ran = sum(each["counts"]["ran"] for each in json.load(process.stdout)["stages"].values())
        stored = sum(each.stat().st_size for each in Path(folder).glob("outputs/.cache/*/*/*"))
    return Cost(seconds, cpu, planner_cpu, memory, stored, ran)


def watch(process: psutil.Popen) -> tuple[int, float, float]:
    memory, cpu = 0, {}
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            memory = max(memory, sum(each.memory_info().rss for each in family))
            cpu |= {each.pid: sum(each.cpu_times()[:2]) for each in family}
        time.sleep(0.1)
    return memory, sum(cpu.values()), cpu.get(process.pid, 0.0)


def loop(keys: dict[str, object], variants: int, most: int | None = None) -> tuple[float, float]:
    """Time the same stages in a plain loop, with no keys, cache, workers, table or report."""
    file = Source(SUNSPOTS.read_bytes(), "sunspots")

    def variant(start: int, end: int) -> None:
        series = Load(source="sunspots", start=start, end=end).fit(file).value
        search = CyclicDescent(**keys).fit(series=series)
        search.results()
        HarmonicFit().fit(series=series, cycles=search.value).results()

    variant(1700, 2011)
    wall, cpu = time.perf_counter(), time.process_time()
    for pair in list(itertools.product(STARTS, ends(variants)))[:: variants // (most or variants)]:
        variant(*pair)
    return time.perf_counter() - wall, time.process_time() - cpu


def light(variants: int) -> Cost:
    cost = sweep(LIGHT, variants, cores=1)
    print(
        f"     {variants:,} variants on one core: {cost.seconds:.1f} s ({cost.cpu:.1f} s of CPU), "
        f"{cost.memory / 1e6:.0f} MB of memory, {cost.cache / 1e6:.0f} MB of cache"
    )
    return cost


def overhead() -> None:
    """Other work on the machine only adds time, so compare the quickest of several rounds."""
    sweeps, loops = [], []
    for _ in range(ROUNDS):
        cost, (seconds, cpu) = light(1000), loop(LIGHT, 1000)
        print(f"     its {cost.stages:,} stages in a loop: {seconds:.1f} s ({cpu:.1f} s of CPU)")
        sweeps.append(1000 * cost.seconds / cost.stages)
        loops.append(1000 * seconds / cost.stages)
    typical = statistics.median(sweeps) - statistics.median(loops)
    print(
        f"     beyond a plain loop, a stage costs {min(sweeps) - min(loops):.1f} ms in the "
        f"quickest rounds, and {typical:.1f} ms by the median times"
    )


def cores() -> None:
    each = loop(HEAVY, 100, most=10)[0] / 10
    variants = len(STARTS) * min(100, max(1, round(HEAVY_SECONDS / each / len(STARTS))))
    one, two = (sweep(HEAVY, variants, count).seconds for count in (1, 2))
    print(f"     {variants:,} heavy variants: {one:.1f} s on one core, {two:.1f} s on two")
    hold("a heavy sweep, times faster on two cores than on one", one / two, at_least=1.6)


def scale() -> None:
    small, large = light(1000), light(10_000)
    hold("time of 10,000 variants over that of 1,000", large.seconds / small.seconds, at_most=12)
    hold("memory of 10,000 variants over that of 1,000", large.memory / small.memory, at_most=2)
    more = {name: (vars(large)[name] - vars(small)[name]) / 9000 for name in vars(small)}
    print(
        f"     each further variant: {1000 * more['seconds']:.1f} ms, of which "
        f"{1000 * more['planner_cpu']:.2f} ms of planning; {more['cache'] / 1000:.0f} kB of cache"
    )


if __name__ == "__main__":
    parts = {"overhead": overhead, "cores": cores, "scale": scale}
    if unknown := set(sys.argv[1:]) - parts.keys():
        sys.exit(f"There is no part {unknown.pop()}. Choose from {', '.join(parts)}.")
    sweep(LIGHT, 100, cores=1)  # Prefect makes its database the first time that it runs.
    for name in sys.argv[1:] or parts:
        parts[name]()
    finish()
