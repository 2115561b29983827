import numpy as np
import pytest
from support import ROOT, run_stages

import epicycle
from epicycle import EpicycleError
from epicycle.stages.combine import Combine

AIRLINE = ROOT / "data" / "airline.csv"
MODELS = {
    "plain": {"use": "smoothing", "method": "theta"},
    "log": {"use": "transform", "method": "log"},
    "steps": {"use": "transform", "method": "difference", "lags": [12]},
    "deep": {"use": "smoothing", "method": "ses"},
}


def forecasts(*names, **keys):
    return {
        f"{name}_ahead": {"use": "forecast", "model": name, "calibrate": False, **keys}
        for name in names
    }


def test_forecasts_and_limits_are_weighted_means_on_the_shared_series(tmp_path):
    stages = {**MODELS, "combine": {"weights": [3, 1]}}
    run_stages(tmp_path, AIRLINE, **stages)
    # This second run takes the combined model from the cache.
    bundle = run_stages(tmp_path, AIRLINE, **stages, **forecasts("plain", "deep", "combine"))
    plain, deep, both = (
        bundle.table(f"{n}_ahead", "forecast") for n in ("plain", "deep", "combine")
    )
    for column in ("forecast", "lower", "upper"):
        np.testing.assert_allclose(both[column], 0.75 * plain[column] + 0.25 * deep[column])
    fitted = bundle.table("combine", "fitted")
    assert fitted["value"].iloc[-1] == 432
    assert fitted["fitted"].isna().sum() == 13
    assert bundle.results["combine"]["rmse"] < 14


def test_models_of_logarithms_are_averaged_as_logarithms(tmp_path):
    bundle = run_stages(
        tmp_path,
        AIRLINE,
        log=MODELS["log"],
        one=MODELS["plain"],
        two={"use": "smoothing", "method": "holt"},
        combine={},
        **forecasts("one", "two", "combine"),
    )
    one, two, both = (bundle.table(f"{n}_ahead", "forecast") for n in ("one", "two", "combine"))
    np.testing.assert_allclose(both["upper"], np.sqrt(one["upper"] * two["upper"]), rtol=1e-3)
    np.testing.assert_allclose(both["forecast"], np.sqrt(one["forecast"] * two["forecast"]))


def test_a_combination_is_backtested_and_its_residuals_modelled(tmp_path):
    bundle = run_stages(
        tmp_path,
        AIRLINE,
        **MODELS,
        combine={},
        rest={"use": "smoothing", "method": "ses", "series": "combine.residuals"},
        backtest={"start": "1959-01", "every": 6},
    )
    made = dict(list(bundle.table("backtest", "forecasts").groupby("model")["forecast"]))
    mean = (made["plain"].to_numpy() + made["deep"].to_numpy()) / 2
    np.testing.assert_allclose(made["combine"], mean)
    np.testing.assert_allclose(made["rest"], mean, rtol=0.1)


def test_curves_combine_at_any_time(tmp_path):
    bundle = run_stages(
        tmp_path,
        AIRLINE,
        one={"use": "harmonic_fit", "periods": [12], "trend": True},
        two={"use": "harmonic_fit", "periods": [12, 6], "trend": True},
        combine={},
        forecast={"at": "1955-03", "calibrate": False},
    )
    expected = bundle.table("combine", "fitted")["fitted"].iloc[74]
    assert bundle.table("forecast", "forecast")["forecast"].iloc[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("between", "keys", "message"),
    [
        ({"use": "transform", "method": "log"}, {"weights": [1, 2, 3]}, "3 numbers for 2 models"),
        ({"use": "load", "source": str(ROOT / "data/nile.csv")}, {}, "not made from one loaded"),
        ({"use": "transform", "method": "resample", "step": "year"}, {}, "different series"),
    ],
)
def test_what_cannot_be_averaged_is_refused(tmp_path, between, keys, message):
    ses = {"use": "smoothing", "method": "ses"}
    with pytest.raises(EpicycleError, match=message):
        run_stages(tmp_path, AIRLINE, one=ses, between=between, two=ses, combine=keys)


@pytest.mark.parametrize("weights", [[1, -1], [0, 0], []])
def test_weights_must_be_shares(weights):
    assert "above zero" in dict(Combine(weights=weights).check())["weights"]


def test_calibrated_intervals_widen_where_the_models_disagree():
    walk = np.random.default_rng(0).normal(size=200).cumsum()
    models = [epicycle.baseline(walk), epicycle.baseline(walk, method="mean")]
    last, mean, both = (
        epicycle.forecast(each, horizon=1).tables["forecast"].iloc[0]
        for each in (*models, epicycle.combine(models))
    )
    assert both["forecast"] == pytest.approx((last["forecast"] + mean["forecast"]) / 2)
    assert both["upper"] > (last["upper"] + mean["upper"]) / 2 + 0.01
