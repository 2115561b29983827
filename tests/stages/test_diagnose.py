import numpy as np
import pytest
from scipy.signal import detrend, lfilter
from scipy.stats import chi2
from support import ROOT, numbered

from epicycle.errors import AnalysisError
from epicycle.series import make_series
from epicycle.stages.arima import Arima
from epicycle.stages.diagnose import Diagnose

NILE = np.loadtxt(ROOT / "data" / "nile.csv", delimiter=",", skiprows=1, usecols=-1)
NOISE, T = np.random.default_rng(2).normal(size=300), np.arange(300)


@pytest.mark.parametrize("factor", [1, 1e-12, 1e12])
def test_the_nile_gives_rs_numbers_in_any_unit(factor):
    output = Diagnose(adf_lags=4, adf_trend=True, kpss_lags=4).run(numbered(NILE * factor))
    assert output.results["adf"] == pytest.approx(-3.365713914)
    assert output.results["kpss"] == pytest.approx(0.9654349078)
    assert list(output.results) == list(Diagnose.results)
    table = output.tables["acf"]
    assert table["lag"].tolist() == list(range(1, 21))
    assert table["acf"][0] == table["pacf"][0] == pytest.approx(0.498, abs=1e-3)


@pytest.mark.parametrize(
    ("values", "keys", "words"),
    [
        (NOISE, {}, "consistent with white noise"),
        (NOISE, {}, "It is stationary"),
        (NOISE.cumsum(), {}, "It is not stationary"),
        (NOISE + 0.02 * T, {"adf_trend": True}, "varies about a trend"),
        (NILE, {}, "its level shifts"),
        (NOISE + 3 * np.cos(2 * np.pi * T / 11), {}, "lag of 11 time units"),
        (T, {}, "follows its own past exactly"),
    ],
)
def test_verdicts_are_in_plain_words(values, keys, words):
    assert words in " ".join(Diagnose(**keys).run(numbered(values)).findings)


def test_each_test_has_its_verdict():
    assert Diagnose().run(numbered(NOISE.cumsum())).tables["tests"]["verdict"].tolist() == [
        "It may wander freely.",
        "Its level drifts.",
        "It is autocorrelated.",
        "It is autocorrelated.",
    ]


def test_gaps_are_taken_with_a_note():
    output = Diagnose().run(numbered(np.where(T % 17 == 5, np.nan, NOISE)))
    assert np.isfinite(list(output.results.values())).all()
    assert "18 missing values" in output.notes[0]


def test_gaps_that_defeat_one_test_leave_the_others():
    output = Diagnose().run(numbered(np.where(T % 2, np.nan, NOISE)))
    assert np.isnan(output.results["adf"])
    assert np.isfinite(output.results["ljung_box_p_value"])
    assert "too many gaps" in output.findings[1]


@pytest.mark.parametrize(
    ("keys", "series", "words"),
    [
        ({}, numbered(NILE[:5]), "too short"),
        ({}, numbered(np.ones(30)), "constant"),
        ({}, make_series(np.sqrt(np.arange(100.0)), NILE), "uneven.*resample"),
        ({"lags": 100}, numbered(NILE), "lags is 100.*only 100 values"),
        ({"adf_lags": 60}, numbered(NILE), "Lower adf_lags"),
    ],
)
def test_refusals(keys, series, words):
    with pytest.raises(AnalysisError, match=words):
        Diagnose(**keys).run(series)


def test_the_portmanteau_and_p_values_of_the_nile():
    results = Diagnose(lags=10, adf_lags=1).run(numbered(NILE)).results
    # From R's Box.test and statsmodels' adfuller.
    assert [results["ljung_box"], results["box_pierce"]] == pytest.approx(
        [88.127, 83.229], abs=1e-3
    )
    assert results["adf_p_value"] == pytest.approx(0.001176, abs=1e-6)


def test_red_noise_does_not_seem_to_drift():
    reds = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(60, 100)))
    p_values = [Diagnose().run(numbered(y)).results["kpss_p_value"] for y in reds]
    assert np.mean(np.less(p_values, 0.05)) <= 0.08


def test_a_detrended_series_is_tested_as_one_with_a_trend():
    walk = NOISE.cumsum()
    expected = Diagnose(adf_trend=True).run(numbered(walk)).results["adf_p_value"]
    assert Diagnose().run(numbered(detrend(walk))).results["adf_p_value"] == pytest.approx(expected)


def test_a_models_residuals_lose_a_degree_of_freedom_for_each_coefficient():
    fit = Arima(order=[3, 0, 0], lags=10).run(numbered(lfilter([1], [1, -0.7], NOISE)))
    results = Diagnose(lags=10).run(fit.value.residuals).results
    assert results["ljung_box_p_value"] == pytest.approx(chi2.sf(results["ljung_box"], 7))
    with pytest.raises(AnalysisError, match="Use 6 or more"):
        Diagnose(lags=3).run(fit.value.residuals)
