"""How `analyze` scales, as whole processes, and how well it forecasts the sunspots.

Name the parts to run: tides, hours, stations, sunspots. Default: all.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from measure import finish, hold
from startup import ROOT, write_indices

import epicycle

TIDES = {12.4206: 1.2, 12.0: 0.4, 12.6583: 0.25, 23.9345: 0.3, 25.8193: 0.2}
"""The amplitudes of M2, S2, N2, K1 and O1, by their periods in hours."""
SILSO = ROOT.parent / "shared" / "reference" / "data" / "silso" / "SN_y_tot_V2.0.csv"


def command(folder: Path, *arguments: str) -> tuple[float, float]:
    """Run analyze with an empty cache. Return its seconds, and its processes' peak memory in GB."""
    output = tempfile.mkdtemp(dir=folder)
    line = [sys.executable, "-m", "epicycle", "analyze", *arguments, "--output", output, "--json"]
    environment = os.environ | {"EPICYCLE_HOME": str(folder / "home")}
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(line, cwd=folder, env=environment, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        try:
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
        except psutil.Error:
            continue
        time.sleep(0.1)
    if process.returncode:
        sys.exit(f"analyze {' '.join(arguments)} failed.")
    return time.perf_counter() - start, peak / 1e9


def write_tides(folder: Path, n: int, gaps: float) -> str:
    chance, hours = np.random.default_rng(n), np.arange(n)
    waves = (size * np.cos(2 * np.pi * hours / period + period) for period, size in TIDES.items())
    level = sum(waves) + np.convolve(chance.normal(0, 0.03, n), 0.9 ** np.arange(80))[:n]
    times = np.datetime64("1905-01-01T00:00") + 60 * hours
    frame = pd.DataFrame({"time": times.astype(str), "level": level.round(3)})
    name = f"tides-{n}-{gaps}.csv"
    frame[chance.random(n) >= gaps].to_csv(folder / name, index=False)
    return name


def tides(folder: Path) -> None:
    index = write_indices(folder)[0]
    command(folder, index)  # The first run makes the server's database.
    months, _ = command(folder, index)
    hours, _ = command(folder, write_tides(folder, 6700, 0.05))
    hold(f"6,700 hourly tides ({hours:.1f} s) / 900 months", hours / months, at_most=4)


def hours(folder: Path) -> None:
    for gaps in (0, 0.1):
        small, _ = command(folder, write_tides(folder, 100_000, gaps))
        large, memory = command(folder, write_tides(folder, 1_000_000, gaps))
        what = f"a million hours with {gaps:.0%} gaps"
        hold(f"{what} ({large:.0f} s) / 100,000", large / small, at_most=12)
        hold(f"{what}: GB in all processes", memory, at_most=1.5)


def stations(folder: Path) -> None:
    seconds = {}
    for count in (40, 400):
        years = np.arange(1940, 2020)
        values = np.random.default_rng(count).normal(size=(count, len(years)))
        values[::4] += 1.5 * np.cos(2 * np.pi * years / 8)
        index = pd.MultiIndex.from_product([[f"S{k}" for k in range(count)], years])
        table = pd.Series(values.ravel().round(3), index.set_names(["station", "year"]))
        table.rename("catch").to_csv(folder / "stations.csv")
        seconds[count], _ = command(folder, "stations.csv", "--by", "station")
    hold(f"400 stations ({seconds[400]:.0f} s) / 40", seconds[400] / seconds[40], at_most=12)


def sunspots(folder: Path) -> None:
    """Forecast 11 years from each origin, with nothing but the record up to it."""
    from statsmodels.tsa.ar_model import AutoReg

    if SILSO.is_file():
        table = pd.read_csv(SILSO, sep=";", header=None)
        spots = pd.Series(table[1].to_numpy(), table[0].astype(int).rename("year"), name="spots")
    else:
        spots = pd.read_csv(ROOT / "data" / "sunspots_yearly.csv", index_col=0).iloc[:, 0]
    errors = []
    for origin in range(1900, min(2012, spots.index[-1] - 11) + 1):
        past, future = spots.loc[:origin], spots.loc[origin + 1 : origin + 11].to_numpy()
        bundle = epicycle.analyze(past, horizon=11, output=folder / "spots", engine="local")
        peer = AutoReg(np.sqrt(past.to_numpy()), 9).fit().forecast(11) ** 2
        errors.append([bundle.table("forecast", "forecast")["forecast"] - future, peer - future])
    ours, theirs = np.sqrt(np.mean(np.square(errors), axis=(0, 2)))
    what = f"RMSE from {len(errors)} origins ({ours:.1f}) / that of AR(9) on square roots"
    hold(what, ours / theirs, at_most=1.1)


if __name__ == "__main__":
    parts = {each.__name__: each for each in (tides, hours, stations, sunspots)}
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            parts[name](Path(scratch))
    finish()
