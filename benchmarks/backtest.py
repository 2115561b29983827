"""The backtest's CPU time, beside as many fits and forecasts by statsmodels.

periodic_ar meets AutoReg(24) on Niño 3.4, lengthened to the 913 months of the provider's record in
2026 by repeating its start: about 500 origins since 1984. vector_ar meets VAR(2) on that series and
two simulated predictors from 1980, at 350 origins. default_cost counts, in single fits, what
a backtest with no keys costs on 1,000 months. Name one part to run it alone.
"""

import functools
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from measure import finish, hold, median_time
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.vector_ar.var_model import VAR
from threadpoolctl import threadpool_limits

import epicycle
from epicycle.stage import Context
from epicycle.stages.backtest import Backtest

SAMPLE = Path(__file__).resolve().parent.parent / "data" / "nino34_monthly.csv"
MONTHS = np.arange("1950-01", "2026-02", dtype="datetime64[M]")
START, HORIZON, VECTOR_ORIGINS = "1984-01", 12, 350


def anomalies() -> np.ndarray:
    years = np.loadtxt(SAMPLE, delimiter=",", skiprows=1, usecols=1).reshape(-1, 12)
    return np.resize(years - years.mean(axis=0), len(MONTHS))


def backtest_time(stages: dict, **keys: object) -> float:
    """Return the CPU time of the backtest stage within a run, kept in this one process."""
    stages = {**stages, "backtest": {"horizon": HORIZON, **keys}}
    untimed, times = Backtest.fit, []

    @functools.wraps(untimed)
    def timed(stage: Backtest, **inputs: object) -> object:
        inputs["context"] = Context()
        times.append(median_time(lambda: untimed(stage, **inputs), 3, time.process_time))
        return untimed(stage, **inputs)

    with tempfile.TemporaryDirectory() as output, mock.patch.object(Backtest, "fit", timed):
        epicycle.run({"name": "backtest", "stages": stages}, output=output, engine="local")
    return times[0]


def load(path: Path, values: np.ndarray) -> dict:
    """Write values that end with the last month, and return the stage that reads them."""
    months = MONTHS[-len(values) :]
    lines = (f"{month},{value:.2f}" for month, value in zip(months, values, strict=True))
    path.write_text("\n".join([f"month,{path.stem}", *lines]))
    return {"use": "load", "source": str(path)}


def periodic_ar(folder: Path) -> None:
    values = anomalies()

    def peer() -> None:
        for end in range(int(np.searchsorted(MONTHS, np.datetime64(START))) + 1, len(values)):
            AutoReg(values[:end], 24).fit().forecast(HORIZON)

    stages = {"nino": load(folder / "nino.csv", values), "fit": {"use": "periodic_ar"}}
    theirs, own = median_time(peer, 3, time.process_time), backtest_time(stages, start=START)
    print(f"AutoReg {theirs:.2f} s, backtest {own:.2f} s")
    hold("CPU time of periodic_ar's backtest over that of AutoReg(24)", own / theirs, at_most=1)


def vector_ar(folder: Path) -> None:
    nino = anomalies()
    heat, wind = (
        np.roll(nino, -k) + np.random.default_rng(k).normal(size=len(nino)) for k in (6, 1)
    )
    shared = np.column_stack([nino, heat, wind])[np.datetime64("1980-01") <= MONTHS]

    def peer() -> None:
        for end in range(len(shared) - VECTOR_ORIGINS, len(shared)):
            VAR(shared[:end]).fit(2).forecast(shared[end - 2 : end], HORIZON)

    stages = {
        "nino": load(folder / "nino.csv", nino),
        "heat": load(folder / "heat.csv", shared[:, 1]),
        "wind": load(folder / "wind.csv", shared[:, 2]),
        "fit": {"use": "vector_ar", "others": ["heat", "wind"]},
    }
    theirs = median_time(peer, 3, time.process_time)
    own = backtest_time(stages, start=str(MONTHS[-1 - VECTOR_ORIGINS]))
    print(f"VAR {theirs:.2f} s, backtest {own:.2f} s")
    hold("CPU time of vector_ar's backtest over that of VAR(2)", own / theirs, at_most=1)


def default_cost(folder: Path) -> None:
    chance, months = np.random.default_rng(0), np.arange(1000)
    noise = np.convolve(chance.normal(size=1000), 0.8 ** np.arange(40))[:1000]
    values = 50 + 0.01 * months + 5 * np.cos(2 * np.pi * months / 12) + noise
    series = epicycle.load(pd.Series(values, pd.date_range("1940-01", periods=1000, freq="MS")))
    for fit in (epicycle.smoothing, epicycle.arima, epicycle.kalman):
        single = median_time(functools.partial(fit, series), 1, time.process_time)
        model, start = fit(series), time.process_time()
        epicycle.backtest(model)
        cost = (time.process_time() - start) / single
        hold(f"A default backtest of {fit.__name__}, in fits of {single:.2f} s", cost, at_most=40)


def main() -> None:
    measures = {each.__name__: each for each in (periodic_ar, vector_ar, default_cost)}
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        for name in sys.argv[1:] or measures:
            measures[name](Path(folder))
    finish()


if __name__ == "__main__":
    main()
