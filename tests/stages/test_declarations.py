"""What each stage declares for the help, sweeps and alerts is what it gives."""

import re

import numpy as np
import pytest
from support import monthly, run_stages, write_csv

from epicycle.spec.pipeline import stage_type
from epicycle.stages import BUILT_IN

T = np.arange(1, 97)
VALUES = 50 + 0.1 * T + 8 * np.cos(2 * np.pi * T / 12) + np.random.default_rng(0).normal(size=96)
SERIES = monthly(VALUES)
LOG = stage_type("transform")(method="log").run(SERIES).value
DRIVER = monthly(np.roll(VALUES, -2) + np.random.default_rng(1).normal(size=96), name="x")
YEARLY = (
    stage_type("transform")(method="resample", step="year").run(monthly(np.tile(VALUES, 2))).value
)
LONG = monthly(np.random.default_rng(2).normal(size=192), name="x")
RELATION = stage_type("cross_correlation")().run(SERIES, DRIVER).value
FIRST = {"harmonic_fit": LOG, "cross_correlation": YEARLY, "rank_drivers": {"x": RELATION}}
KEYS = {
    "transform": [{"method": "box_cox"}, {"method": "interpolate"}],
    "detrend": [{}, {"method": "loess"}],
    "decompose": [{}, {"method": "stl"}],
    "diagnose": [{}],
    "periodogram": [{"method": m} for m in ("fourier", "lomb_scargle", "welch", "multitaper")],
    "cyclic_descent": [{}],
    "detect_cycles": [{}],
    "harmonic_fit": [{"periods": [12], "refine": True}],
    "mixed_fourier": [{}],
    "smoothing": [
        {"method": "double_moving_average"},
        {"method": "holt_winters", "alpha": [0.2, 0.4], "beta": 0.1, "gamma": 0.1},
        {"method": "theta"},
        {"method": "ets"},
    ],
    "arima": [{"season": 1}],
    "kalman": [{"periods": [30]}, {"method": "autoregressive"}],
    "periodic_ar": [{"order": 2}],
    "episodes": [{}],
    "adjust": [{}],
    "filter": [{"min_period": 6}],
    "ssa": [{}],
    "composite": [{"at": ["2001-03", "2003-07", "2005-01"]}],
    "change_points": [{}],
    "wavelet": [{}, {"driver": DRIVER}],
    "cross_correlation": [{"driver": LONG, "search_months": True}],
    "rank_drivers": [{}],
    "coherence": [{"driver": DRIVER}],
    "vector_ar": [{"others": {"x": DRIVER}}],
    "baseline": [{}],
}
INPUTS = ("driver", "others")
SELDOM = {"smoothing": {"phi"}}


def undeclared(stage, table, columns):
    """A table that is described as "the same" has the columns of the one before it."""
    described = dict(zip(stage.tables, ["", *stage.tables.values()], strict=False))[table]
    described = described * stage.tables[table].startswith("the same") + " " + stage.tables[table]
    return set(columns) - set(re.findall(r"\w+", described))


@pytest.mark.parametrize("use", KEYS)
def test_a_stage_gives_what_it_declares_and_lists_what_it_cites(use):
    stage = stage_type(use)
    outputs = [
        stage(**{k: v for k, v in keys.items() if k not in INPUTS}).run(
            FIRST.get(use, SERIES),
            **{k: v for k, v in keys.items() if k in INPUTS},
        )
        for keys in KEYS[use]
    ]
    results = {name for output in outputs for name in output.results}
    assert results | SELDOM.get(use, set()) == set(stage.results)
    assert {name for output in outputs for name in output.tables} == set(stage.tables)
    for output in outputs:
        for name, table in output.tables.items():
            # These columns are named by the model's own terms, or by the components' numbers.
            own = name == "correlation" or (use, name) == ("ssa", "components")
            assert own or not undeclared(stage, name, table.columns)
        cited = re.findall(r"\b(?:19|20)\d\d(?=[;)])", output.method)
        listed = [re.search(r"\((\d{4})\)", work)[1] for work in output.references]
        assert sorted(cited) == sorted(listed)


def test_so_do_the_stages_that_need_the_engine(tmp_path):
    months = np.datetime64("2000-01") + np.arange(96)
    chances = {"thresholds": [50, 60], "window": 3}
    others = {
        "combine": {},
        "pool": {**chances, "horizon": 3, "every": 7},
        "forecast": {**chances, "horizon": 12, "focus_month": 1},
        "backtest": {**chances, "horizon": 3, "every": 7},
    }
    assert {*KEYS, *others, "load", "report"} == set(BUILT_IN)
    source = write_csv(tmp_path / "y.csv", VALUES, months)
    bundle = run_stages(tmp_path, source, harmonic_fit={"periods": [12]}, **others)
    for use in ("load", *others):
        stage = stage_type(use)
        assert set(bundle.results[use]) == set(stage.results)
        tables = set(stage.tables) - {"pattern"}  # Only a field has one.
        assert set(bundle.manifest["stages"][use]["tables"]) == tables
        for name in tables:
            assert not undeclared(stage, name, bundle.table(use, name).columns)
