"""Fields and many series: false marks, the cost of a series, a global grid, and the EOF.

Name parts to run only those:  python benchmarks/fields.py [noise] [loop] [by] [grid] [eof]
`by` needs EPICYCLE_RELEASED, the src folder of the release to compare with. `eof` needs xeofs, in
this Python or in XEOFS_PYTHON. `grid` needs two idle cores.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import chdir, suppress
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import numpy as np
import pandas as pd
import psutil
import xarray as xr
from measure import finish, hold
from scipy import ndimage, signal
from sweeps import watch

import epicycle as ep
from epicycle.spec.document import to_yaml

FIELDS = int(os.environ.get("FIELDS", "300"))
SERIES = int(os.environ.get("SERIES", "10000"))
HERE = {"engine": "local", "workers": 0}


def field(months: int, rows: int, columns: int, seed: int = 0, memory: float = 0.6) -> xr.DataArray:
    """Make red noise that is correlated over two or three cells."""
    values = np.random.default_rng(seed).standard_normal((months, rows, columns), np.float32)
    values = signal.lfilter([1], [1, -memory], ndimage.gaussian_filter(values, (0, 1, 1)), axis=0)
    coords = {
        "time": pd.date_range("1950-01", periods=months, freq="MS"),
        "lat": np.linspace(-89, 89, rows),
        "lon": np.arange(columns) * 360 / columns,
    }
    return xr.DataArray(values.astype(np.float32), coords, name="sst")


def stations(cells: xr.DataArray, path: str) -> None:
    table = pd.DataFrame(cells.values.reshape(len(cells), -1), cells.indexes["time"])
    table.melt(var_name="station", ignore_index=False).to_csv(path, float_format="%.4f")


def cpu(work) -> float:
    """Count this process and those that it waits for."""
    before = sum(os.times()[:4])
    work()
    return sum(os.times()[:4]) - before


def noise() -> None:
    """Run the sweep that analyze writes, on fields and drivers with no season, trend or cycle."""
    marks = []
    for seed in range(FIELDS):
        memory = (0.3, 0.6, 0.9)[seed % 3]
        field(360, 5, 6, 2 * seed + 1000, memory).to_netcdf("noise.nc")
        field(360, 1, 1, 2 * seed + 1001, 0.9).squeeze(drop=True).to_series().to_csv("driver.csv")
        if not seed:
            ep.analyze("noise.nc", by="cell", driver="driver.csv", engine="local")
        maps = xr.load_dataset(ep.sweep("outputs/noise/sweep.yaml", **HERE).path / "maps.nc")
        marks.append({k: bool((maps[k] <= 0.05).any()) for k in maps if "q_value" in str(k)})
    print(f"     of {FIELDS} fields of 30 cells, marked: {pd.DataFrame(marks).sum().to_dict()}")
    hold("share of fields with any mark", pd.DataFrame(marks).any(axis=1).mean(), at_most=0.07)


def loop() -> None:
    cells = field(360, 50, SERIES // 50)
    cells.to_netcdf("cells.nc")
    stations(cells, "stations.csv")
    every = [pd.Series(x, cells.indexes["time"]) for x in cells.values.reshape(360, -1).T]

    def plain(part: list[pd.Series]) -> float:
        return cpu(lambda: [ep.detect_cycles(each).results["period"] for each in part])

    def swept(source: str, grid: dict) -> float:
        stages = {"load": {"source": source}, "cycles": {"use": "detect_cycles"}}
        keys = {"pipeline": {"stages": stages}, "grid": grid, "collect": "cycles.period"}
        return cpu(lambda: ep.sweep(keys, **HERE))

    plain(every[:5])
    looped = plain(every[::2])
    of_cells = swept("cells.nc", {"load.cell": "all"})
    of_stations = swept("stations.csv", {"load.where.station": {"values": "all"}})
    looped += plain(every[1::2])
    print(f"     {len(every):,} series in a loop: {1000 * looped / len(every):.1f} ms of CPU each")
    hold("CPU of a sweep over cells, over the loop's", of_cells / looped, at_most=1.2)
    hold("CPU of a sweep over stations, over the loop's", of_stations / looped, at_most=1.2)


def by() -> None:
    """The difference between two sizes leaves out the start."""

    def each(source: str) -> float:
        def cost(count: int) -> float:
            stations(field(360, 10, count // 10), "long.csv")
            command = [sys.executable, "-m", "epicycle", "analyze", "long.csv", "--by=station"]
            command += ["--engine=local", "--json", "--output", tempfile.mkdtemp(dir=".")]
            environment = os.environ | {"PYTHONPATH": source}
            return cpu(
                lambda: subprocess.run(
                    command, env=environment, check=True, stdout=subprocess.DEVNULL
                )
            )

        return (cost(450) - cost(50)) / 400

    old, new = each(os.environ["EPICYCLE_RELEASED"]), each(str(Path(ep.__file__).parent.parent))
    print(f"     CPU for each series: {1000 * old:.0f} ms released, {1000 * new:.0f} ms now")
    hold("CPU of --by for each series, over the release's", new / old, at_most=1 / 3)


def grid() -> None:
    """The whole command through Prefect, on a file that is compressed month by month."""
    packing = {"sst": {"zlib": True, "complevel": 1, "chunksizes": (1, 181, 360)}}
    field(900, 181, 360).to_netcdf("globe.nc", encoding=packing)
    stages = {
        "load": {"source": "globe.nc"},
        "anomalies": {"use": "transform", "method": "anomaly"},
    }
    stages["periodogram"] = {}
    Path("p.yaml").write_text(to_yaml({"stages": stages}))
    keys = {
        "pipeline": "p.yaml",
        "grid": {"load.cell": "all"},
        "collect": "periodogram.peak_period",
    }
    Path("s.yaml").write_text(to_yaml(keys))
    seconds = {}
    for cores in map(int, os.environ.get("CORES", "2 1").split()):
        command = f"sweep s.yaml --json --workers {cores} --output out{cores}".split()
        started = time.perf_counter()
        process = psutil.Popen(
            [sys.executable, "-m", "epicycle", *command], stdout=subprocess.DEVNULL
        )
        with suppress(AttributeError):  # Not every system can pin a process.
            process.cpu_affinity(process.cpu_affinity()[:cores])
        memory, total, planner = watch(process)
        seconds[cores] = time.perf_counter() - started
        if process.returncode:
            sys.exit("The sweep failed.")
        print(
            f"     {cores} cores: {seconds[cores]:.0f} s; CPU {total:.0f} s, caller {planner:.0f} s"
        )
        hold("GB in all processes, for 65,160 cells of 900 months", memory / 1e9, at_most=2)
    if len(seconds) == 2:
        hold("times faster on two cores than on one", seconds[1] / seconds[2], at_least=1.7)


XEOFS = """
import time, xarray, xeofs
def fit():
    sst = xarray.load_dataarray("eof.nc")
    anomalies = sst.groupby("time.month") - sst.groupby("time.month").mean()
    model = xeofs.single.EOF(n_modes=2, use_coslat=True).fit(anomalies.drop_vars("month"), "time")
    return model.scores(), model.components(), float(model.explained_variance_ratio()[0])
fit()
started = time.process_time()
print(fit()[2], time.process_time() - started)
"""


def eof() -> None:
    """Both go from the file to a component and its pattern, once their imports are done."""
    for shape in ((372, 37, 72), (900, 91, 180)):
        sst = field(*shape)
        sst += field(shape[0], 1, 1, seed=1).values * np.cos(np.radians(sst["lon"].values)) / 4
        sst.where(sst["lon"] % 120 > 30).to_netcdf("eof.nc")
        python = os.environ.get("XEOFS_PYTHON", sys.executable)
        share, theirs = map(
            float, subprocess.check_output([python, "-Wignore", "-c", XEOFS]).split()
        )
        found = ep.load("eof.nc", eof=1).results["share"]
        ours = cpu(lambda: ep.load("eof.nc", eof=1).tables["pattern"])
        print(f"     {shape}: {ours:.2f} s and {theirs:.2f} s; shares {found:.4f} and {share:.4f}")
        hold("CPU of eof over that of xeofs", ours / theirs, at_most=0.5)


if __name__ == "__main__":
    parts = {"noise": noise, "loop": loop, "by": by, "grid": grid, "eof": eof}
    if unknown := set(sys.argv[1:]) - parts.keys():
        sys.exit(f"There is no part {unknown.pop()}. Choose from {', '.join(parts)}.")
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            parts[name]()
    finish()
