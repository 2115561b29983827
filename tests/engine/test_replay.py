"""A backtest's forecasts depend on no value of any series that came after their origin."""

import numpy as np
import pytest
from support import run_stages, write_csv

MONTHS = np.arange("2000-01", "2012-01", dtype="datetime64[M]")
DAYS = np.arange("2000-01-01", "2012-01-01", dtype="datetime64[D]")
YEARS = np.arange("1996", "2013", dtype="datetime64[Y]")
# Each series' times as they are written, and the day on which each value's period ends.
TIMES = {
    "load": (MONTHS, MONTHS + 1),
    "index": (np.round(2000 + (np.arange(144) + 0.5) / 12, 3), MONTHS + 1),
    "daily": (DAYS, DAYS + 1),
    "yearly": (YEARS, YEARS + 1),
}
STAGES = {
    "means": {"use": "transform", "series": "daily", "method": "resample", "step": "month"},
    "spread": {"use": "transform", "series": "yearly", "method": "interpolate", "step": "month"},
    "scaled": {"use": "transform", "series": "index", "method": "standardize"},
    "vector": {"use": "vector_ar", "series": "load", "others": ["scaled", "means", "spread"]},
    "driver": {"use": "periodic_ar", "series": "scaled", "order": 2},
    "rest": {"use": "arima", "series": "load", "order": [1, 0, 0], "covariates": {"driver": 1}},
    "curve": {"use": "harmonic_fit", "series": "load", "periods": [12], "covariates": {"means": 5}},
    "blend": {"use": "combine"},
}


def forecasts(folder, values, start):
    paths = {k: write_csv(folder / f"{k}.csv", values[k], TIMES[k][0], "year,y") for k in TIMES}
    loads = {k: {"use": "load", "source": str(paths[k])} for k in TIMES if k != "load"}
    backtest = {"start": str(start), "every": 12, "horizon": 3}
    bundle = run_stages(folder, paths["load"], **loads, **STAGES, backtest=backtest)
    assert bundle.results["backtest"]["n_failed"] == 0
    table = bundle.table("backtest", "forecasts")
    return table[["forecast", "lower", "upper"]].to_numpy(), table["origin"] == start


@pytest.mark.parametrize("seed", range(3))
def test_no_change_to_any_series_after_an_origin_moves_its_forecasts(tmp_path, seed):
    random = np.random.default_rng(seed)
    origin = MONTHS[random.integers(120, 130)]
    values = {name: random.normal(size=len(times)) for name, (times, _) in TIMES.items()}
    changed = {
        name: np.where(ends > origin + 1, random.normal(3, 5, len(ends)), values[name])
        for name, (_, ends) in TIMES.items()
    }
    before, at_origin = forecasts(tmp_path, values, origin)
    after, _ = forecasts(tmp_path, changed, origin)
    assert at_origin.sum() == 3 * (4 + 3)
    np.testing.assert_array_equal(before[at_origin], after[at_origin])
    assert np.all(before[~at_origin, 1:] != after[~at_origin, 1:])


def test_a_predictor_that_is_a_centred_mean_is_withheld_until_it_is_known(tmp_path):
    y, x = np.random.default_rng(0).normal(size=(2, 144)).round(2)
    seasons = ["DJFMAMJJASONDJ"[k : k + 3] for k in range(12)]
    found = []
    for index in (x, np.where(np.arange(144) == 130, 2.5, x)):
        rows = (f"{seasons[k % 12]} {2000 + k // 12} 27.0 {v:.2f}" for k, v in enumerate(index))
        (tmp_path / "oni.txt").write_text("\n".join(["SEAS YR TOTAL ANOM", *rows]))
        bundle = run_stages(
            tmp_path,
            write_csv(tmp_path / "y.csv", y, MONTHS),
            oni={"use": "load", "source": str(tmp_path / "oni.txt")},
            fit={"use": "vector_ar", "others": ["oni"]},
            backtest={"start": str(MONTHS[130]), "horizon": 1},
        )
        found.append(bundle.table("backtest", "forecasts")["forecast"][:2])
    assert (found[0] == found[1]).tolist() == [True, False]
    assert not bundle.manifest["stages"]["backtest"]["warnings"]  # The reader has nothing to do.
