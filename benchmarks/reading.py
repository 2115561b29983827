"""The reader beside pandas.read_csv, and how its time and memory grow with a file's size.

Arguments choose among the measures: growth, pandas, stations.
"""

import io
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from measure import finish, hold, median_time

from epicycle.sources.options import Options
from epicycle.sources.read import column_values, read

MILLION = 1_000_000


def clean_csv(rows: int, first: int = 0) -> bytes:
    """Make rows of a date and time, a minute apart, and a value."""
    import pyarrow as pa
    import pyarrow.csv

    minutes = np.arange(first, first + rows) * np.timedelta64(60, "s")
    values = np.random.default_rng(first).normal(20, 5, rows).round(3)
    table = pa.table({"time": np.datetime64("2000-01-01T00:00:00") + minutes, "value": values})
    buffer = io.BytesIO()
    pyarrow.csv.write_csv(table, buffer, pyarrow.csv.WriteOptions(include_header=first == 0))
    return buffer.getvalue()


def cost(path: Path) -> None:
    """Print the CPU seconds and the growth of peak memory that reading takes in this process."""
    read(clean_csv(50_000), "warm-up", Options())
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    read(path.read_bytes(), path.name, Options())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(time.process_time() - start, peak - before)


def cost_per_row(folder: Path, millions: int) -> np.ndarray:
    path = folder / f"{millions}.csv"
    subprocess.run([sys.executable, __file__, "write", path, str(millions)], check=True)
    printed = subprocess.check_output([sys.executable, __file__, "read", path], text=True)
    return np.array(printed.split(), float) / millions


def forms() -> dict[str, tuple[bytes, dict[str, Any]]]:
    """Return a million rows in each form, with what pandas.read_csv is told of it."""
    import pandas as pd

    rng = np.random.default_rng(0)
    values = rng.normal(20, 5, MILLION).round(3)
    iso = np.datetime_as_string(np.datetime64("2000-01-01T00:00") + np.arange(MILLION)).tolist()

    def csv(times: Any) -> bytes:
        return pd.DataFrame({"time": times, "value": values}).to_csv(index=False).encode()

    numbers = {"dtype": float}
    return {
        "ISO dates": (clean_csv(MILLION), {"parse_dates": ["time"]}),
        "even numeric times": (csv((np.arange(MILLION) * 0.25 + 0.5).round(2)), numbers),
        "uneven numeric times": (
            csv((2.45e6 + rng.uniform(0.01, 1, MILLION).cumsum()).round(5)),
            numbers,
        ),
        "day-first dates": (
            csv([f"{x[8:10]}/{x[5:7]}/{x[:4]} {x[11:]}" for x in iso]),
            {"parse_dates": ["time"], "date_format": "%d/%m/%Y %H:%M"},
        ),
    }


def beside_pandas() -> None:
    """Time the reader, which is told nothing, beside pandas.read_csv, which is told the format."""
    import pandas as pd

    def by_pandas(data: bytes, told: dict[str, Any]) -> Any:
        return pd.read_csv(io.BytesIO(data), **told)

    for name, (data, told) in forms().items():
        ours, theirs = partial(read, data, name, Options()), partial(by_pandas, data, told)
        assert np.array_equal(ours().series.values, theirs()["value"])
        ratio = median_time(ours, clock=time.process_time) / median_time(
            theirs, clock=time.process_time
        )
        hold(f"a million rows with {name}, over pandas.read_csv", ratio, at_most=2)


def stations() -> None:
    """Time the reading of every station of a long table in turn, as analyze --by does."""

    def each_of(count: int) -> float:
        rows = (
            f"S{k},{1950 + m // 12},{m % 12 + 1},{(k * m) % 97}.5"
            for k in range(count)
            for m in range(600)
        )
        data = "\n".join(["station,year,month,value", *rows, ""]).encode()
        start = time.process_time()
        for station in column_values(data, "stations", Options(), "station"):
            read(data, "stations", Options(where={"station": station}))
        return time.process_time() - start

    each_of(4)
    hold("400 stations one by one, over 40", each_of(400) / each_of(40), at_most=12)


def growth() -> None:
    with tempfile.TemporaryDirectory() as folder:
        seconds, memory = cost_per_row(Path(folder), 10) / cost_per_row(Path(folder), 1)
    hold("time per row, ten million rows over one million", seconds, at_most=1.5)
    hold("memory per row, ten million rows over one million", memory, at_most=1.5)


# Growth comes first, while this process is small: a child's peak memory starts from its parent's.
MEASURES = {"growth": growth, "pandas": beside_pandas, "stations": stations}

if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write", name, count]:
            with Path(name).open("wb") as file:
                file.writelines(clean_csv(MILLION, k * MILLION) for k in range(int(count)))
        case ["read", name]:
            cost(Path(name))
        case names:
            for name in names or MEASURES:
                MEASURES[name]()
            finish()
