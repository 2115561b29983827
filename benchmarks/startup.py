"""Whole processes: the demo beside a bare Prefect flow, and `analyze` beside the demo.

For a quick look at the demo alone:  python benchmarks/startup.py quick
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measure import finish, hold

from epicycle.engine.flows.settings import NO_CALLS_OUT

ROOT = Path(__file__).resolve().parent.parent
DEMO = ROOT / "pipelines" / "sunspots.yaml"
QUICK = sys.argv[1:] == ["quick"]
REPEATS = 1 if QUICK else 5
BARE = """
from prefect import flow, task

@task
def nothing(number):
    pass

@flow
def bare():
    for future in [nothing.submit(number) for number in range(8)]:
        future.result()

bare()
"""


def write_indices(folder: Path) -> list[str]:
    """Write three monthly series of 900 values: with no cycle, a season and long cycles."""
    sst, spots = (
        np.loadtxt(ROOT / "data" / f"{name}_monthly.csv", delimiter=",", skiprows=1, usecols=1)
        for name in ("nino34", "sunspots")
    )
    sst = np.resize(sst, 900)
    anomalies = (sst.reshape(-1, 12) - sst.reshape(-1, 12).mean(axis=0)).ravel()
    months = np.datetime64("1950-01") + np.arange(900)
    series = {"anomalies.csv": anomalies, "seasonal.csv": sst, "sunspots.csv": spots[-900:]}
    for name, values in series.items():
        rows = "".join(
            f"{month},{value:.2f}\n" for month, value in zip(months, values, strict=True)
        )
        (folder / name).write_text(f"month,index\n{rows}")
    return list(series)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        environment = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT_")}
        environment |= NO_CALLS_OUT | {
            "PREFECT_HOME": str(scratch / "prefect"),
            "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",
            "EPICYCLE_HOME": str(scratch / "epicycle"),
        }
        (scratch / "bare.py").write_text(BARE)

        def seconds(*arguments: str) -> float:
            start = time.perf_counter()
            command = [sys.executable, *arguments]
            subprocess.run(command, cwd=scratch, env=environment, check=True, capture_output=True)
            return time.perf_counter() - start

        rounds = []
        for _ in range(1 + REPEATS):  # The first round makes both servers' databases.
            shutil.rmtree(scratch / "outputs", ignore_errors=True)
            demo = ("-m", "epicycle", "run", str(DEMO))
            rounds.append((seconds("bare.py"), seconds(*demo), seconds(*demo)))
        indices = [] if QUICK else write_indices(scratch)
        analyses = {name: seconds("-m", "epicycle", "analyze", name) for name in indices}
    bare, empty, cached = (statistics.median(each) for each in zip(*rounds[1:], strict=True))
    print(f"bare flow {bare:.2f} s; demo {empty:.2f} s; demo, cached {cached:.2f} s")
    hold("demo with an empty cache / bare flow", empty / bare, at_most=0.9)
    hold("demo, cached / bare flow", cached / bare, at_most=0.15)
    for name, taken in analyses.items():
        hold(f"analyze {name} ({taken:.1f} s) / demo with an empty cache", taken / empty, at_most=4)
    finish()


if __name__ == "__main__":
    main()
