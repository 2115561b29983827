import re

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA
from support import ROOT, monthly, numbered

from epicycle.errors import AnalysisError
from epicycle.series import make_series
from epicycle.stage import Context
from epicycle.stages.arima import Arima

AIRLINE = np.log(np.loadtxt(ROOT / "data" / "airline.csv", delimiter=",", skiprows=1, usecols=-1))
AIRLINE_MODEL = Arima(order=[0, 1, 1], seasonal_order=[0, 1, 1], lags=24)
REFIT = Context(refitting=True)


def simulate(rng, n, ar=(1,), ma=(1,)):
    return lfilter(ma, ar, rng.normal(size=n + 100))[100:]


def test_the_airline_model_gives_rs_numbers():
    output = AIRLINE_MODEL.run(monthly(AIRLINE))
    table, results = output.tables["coefficients"], output.results
    assert table["term"].tolist() == ["ma1", "sma1"]
    assert table["estimate"] == pytest.approx([-0.40183, -0.55694], abs=1e-4)
    assert table["std_error"] == pytest.approx([0.0896, 0.0731], abs=1e-4)
    assert [results["loglik"], results["aic"]] == pytest.approx([244.6965, -483.393], abs=1e-3)
    assert [results["ljung_box"], results["box_pierce"]] == pytest.approx([23.92, 20.84], abs=0.01)
    assert results["sbc"] == pytest.approx(np.log(results["sigma2"]) + 2 * np.log(131) / 131)
    assert np.isnan(output.value.fitted).sum() == 13
    ahead = output.value.ahead(12)
    assert np.exp(ahead.mean[[0, -1]]) == pytest.approx([450.422, 477.243], abs=0.01)
    assert np.exp(ahead.limits(0.95)[1][[0, -1]]) == pytest.approx([484.03, 559.98], abs=0.02)
    assert list(results) == list(Arima.results)
    assert "consistent with white noise" in output.findings[1]


def test_the_airline_model_is_chosen_and_every_candidate_listed():
    output = Arima().run(monthly(AIRLINE))
    assert output.results["order"] == output.results["seasonal_order"] == [0, 1, 1]
    tried = output.tables["candidates"]
    assert tried["model"][tried["chosen"]].tolist() == ["ARIMA(0,1,1)(0,1,1)[12]"]
    assert tried["aicc"][tried["rejected"] == ""].min() == output.results["aicc"]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("missing", [0, 0.1, 0.5])
def test_a_line_with_arma_errors_agrees_with_statsmodels(missing):
    rng = np.random.default_rng(1)
    y = 5 + 0.01 * np.arange(400) + simulate(rng, 400, [1, -0.7], [1, 0.4])
    y[1:-1][rng.random(398) < missing] = np.nan
    output = Arima(order=[1, 0, 1], trend=True).run(numbered(y))
    table = output.tables["coefficients"]
    assert table["term"].tolist() == ["ar1", "ma1", "mean", "slope"]
    order = [2, 3, 0, 1]
    parameters = [*table["estimate"][order], output.results["sigma2"]]
    theirs = ARIMA(y, order=(1, 0, 1), trend="ct").smooth(parameters, cov_type="approx")
    assert output.results["loglik"] == pytest.approx(theirs.llf)
    assert np.abs(theirs.model.score(parameters) * theirs.bse).max() < 0.01
    assert table["std_error"] == pytest.approx(theirs.bse[order], rel=0.01)
    np.testing.assert_allclose(output.value.fitted, theirs.fittedvalues, atol=1e-7)
    ours, ahead = output.value.ahead(8), theirs.get_forecast(8)
    np.testing.assert_allclose(ours.mean, ahead.predicted_mean)
    np.testing.assert_allclose(ours.variance, ahead.var_pred_mean)


def test_the_joint_covariance_widens_limits_through_differences():
    y = simulate(np.random.default_rng(2), 120, [1, -0.6]).cumsum()
    whole = Arima(order=[1, 1, 0]).run(numbered(y)).value.ahead(10)
    changes = Arima(order=[1, 0, 0], mean=False).run(numbered(np.diff(y))).value.ahead(10)
    summed = changes.mix(np.tri(10), np.full(10, y[-1]))
    np.testing.assert_allclose(summed.mean, whole.mean, rtol=1e-4)
    np.testing.assert_allclose(summed.covariance(), whole.covariance(), rtol=1e-4)


def test_the_slope_is_per_unit_of_time():
    y = 0.5 * np.arange(80) + np.random.default_rng(3).normal(0, 0.1, 80)
    output = Arima(order=[0, 0, 0], trend=True).run(make_series(5.0 * np.arange(80), y))
    assert output.tables["coefficients"]["estimate"][-1] == pytest.approx(0.1, rel=0.01)


SEASONAL_AR = np.convolve([1, -1], np.r_[1, np.zeros(3), -1])
SEASONAL_MA = np.convolve([1, -0.4], np.r_[1, np.zeros(3), -0.6])


@pytest.mark.parametrize(
    ("keys", "ar", "ma", "missing", "runs"),
    [
        ({"order": [1, 0, 1]}, [1, -0.6], [1, 0.3], 0.0, 100),
        ({"order": [2, 0, 0]}, [1, -1.3, 0.6], [1], 0.1, 100),
        ({"order": [0, 1, 1], "seasonal_order": [0, 1, 1]}, SEASONAL_AR, SEASONAL_MA, 0.0, 150),
        pytest.param({"season": 1}, [1, -1.5, 0.5], [1], 0.0, 200, marks=pytest.mark.slow),
    ],
)
def test_the_intervals_cover_about_95_percent(keys, ar, ma, missing, runs):
    rng, stage, inside = np.random.default_rng(4), Arima(**{"season": 4, **keys}), []
    for _ in range(runs):
        past, future = np.split(simulate(rng, 208, ar, ma), [200])
        past[1:-1][rng.random(198) < missing] = np.nan
        lower, upper = stage.run(numbered(past), REFIT).value.ahead(8).limits(0.95)
        inside.append((lower < future) & (future < upper))
    assert 0.915 < np.mean(inside) < 0.98


@pytest.mark.parametrize("keys", [{}, {"order": [1, 0, 1]}, {"order": [0, 1, 1]}, {"trend": True}])
@pytest.mark.parametrize("value", [0.0, 7.3, -1e12, 1e-12])
def test_a_constant_is_forecast_as_itself(keys, value):
    output = Arima(**keys).run(monthly(np.full(40, value)))
    for limit in output.value.ahead(3).limits(0.95):
        np.testing.assert_allclose(limit, value, rtol=1e-13)
    assert "is constant" in output.findings[0]


@pytest.mark.parametrize(("n", "gaps"), [(3, []), (61, []), (61, [1, 30]), (61, slice(1, 61, 2))])
def test_a_line_is_continued(n, gaps):
    line = 3 + 0.1 * np.arange(n + 3)
    past = line[:n].copy()
    past[gaps] = np.nan
    model = Arima().run(monthly(past)).value
    assert model.label == "ARIMA(0,1,0) with drift"
    np.testing.assert_allclose(model.ahead(3).mean, line[n:])


def test_a_repeating_pattern_is_continued():
    y = np.resize([3.0, 1, 4, 1, 5], 45) + 0.2 * np.arange(45)
    np.testing.assert_allclose(Arima(season=5).run(numbered(y[:38])).value.ahead(7).mean, y[38:])


@pytest.mark.parametrize("factor", [1e-12, 1e12, -1.8])
@pytest.mark.parametrize("y", [AIRLINE, 9 + simulate(np.random.default_rng(5), 90, [1, -0.7])])
def test_the_unit_changes_no_choice(y, factor):
    plain, scaled = (Arima().run(monthly(y * each), REFIT).value for each in (1, factor))
    assert scaled.label == plain.label
    np.testing.assert_allclose(scaled.ahead(5).mean, factor * plain.ahead(5).mean, rtol=1e-6)
    np.testing.assert_allclose(scaled.std_errors, abs(factor) * plain.std_errors, rtol=1e-4)


def test_a_large_offset_costs_no_accuracy():
    y = simulate(np.random.default_rng(6), 100, [1, -0.7])
    near, far = (Arima(order=[1, 0, 0]).run(numbered(y + each)).value for each in (0, 1e12))
    np.testing.assert_allclose(far.ahead(3).mean - 1e12, near.ahead(3).mean, atol=1e-3)


def test_gaps_do_not_call_for_a_second_difference():
    rng = np.random.default_rng(7)
    y = simulate(rng, 400, [1, -1], [1, -0.8])
    y[1:200][rng.random(199) < 0.2] = np.nan
    assert Arima().run(numbered(y)).results["order"][1] == 1


def test_a_long_series_is_searched_at_its_end_and_fitted_whole():
    y = simulate(np.random.default_rng(8), 8000, [1, -0.7])
    y[100:3000:3] = np.nan
    output = Arima(criterion="bic").run(numbered(y))
    assert output.results["order"] == [1, 0, 0]
    assert output.tables["coefficients"]["std_error"][0] < 0.009
    assert "last 3,000 steps" in output.notes[-1]


def test_with_many_gaps_the_search_still_ends_at_the_exact_maximum():
    rng = np.random.default_rng(10)
    y = simulate(rng, 500, [1, -1.3, 0.6])
    y[1:-1][rng.random(498) < 0.3] = np.nan
    output = Arima(criterion="bic").run(numbered(y))
    assert output.results["order"] == [2, 0, 0]
    assert "gaps filled in" in output.notes[-1]
    given = Arima(order=[2, 0, 0], mean="mean" in output.value.label).run(numbered(y))
    assert output.results["loglik"] == pytest.approx(given.results["loglik"], abs=1e-4)


def test_a_rejected_candidate_has_its_reason():
    overdifferenced = Arima(seasonal_order=[0, 1, 0], season=2)
    output = overdifferenced.run(numbered(np.random.default_rng(9).normal(size=200)))
    reasons = output.tables["candidates"]["rejected"]
    assert any(re.fullmatch(r"MA root 1\.00\d is below 1\.01", each) for each in reasons)


def test_a_fallback_is_named_as_one_and_keeps_the_mean():
    output = Arima().run(numbered([1000, 1003, 1002]))
    assert "is a fallback" in output.warnings[0]
    assert output.value.ahead(1).mean == pytest.approx([1001.667], abs=1e-3)


@pytest.mark.parametrize(
    ("keys", "values", "words"),
    [
        ({}, AIRLINE[:20], "too short for its season of 12 steps"),
        ({"mean": True}, AIRLINE, "No mean was fitted"),
        ({"order": [0, 1, 0], "season": 12}, AIRLINE, "give seasonal_order"),
        ({"order": [0, 1, 0]}, AIRLINE, "still autocorrelated"),
        ({"order": [0, 2, 1]}, AIRLINE, "differenced once too often"),
    ],
)
def test_caveats(keys, values, words):
    assert words in " ".join(Arima(**keys).run(monthly(values)).warnings)


@pytest.mark.parametrize(
    ("keys", "series", "words"),
    [
        ({}, numbered([1, 2]), "too short.*at least 3"),
        ({"order": [3, 1, 3]}, numbered(AIRLINE[:8]), r"ARIMA\(3,1,3\) needs at least 9"),
        ({"season": 12}, monthly(AIRLINE[:20]), "too short for its season"),
        ({"seasonal_order": [0, 1, 1]}, numbered(AIRLINE), "Set season"),
        ({}, make_series(np.sqrt(np.arange(144.0)), AIRLINE), "uneven.*resample"),
        ({"season": 365, "seasonal_order": [0, 1, 0]}, numbered(np.arange(2000) % 7), "too slow"),
        ({"lags": 500}, monthly(AIRLINE), "only 131 residuals"),
    ],
)
def test_refusals(keys, series, words):
    with pytest.raises(AnalysisError, match=words):
        Arima(**keys).run(series)


def test_a_fit_that_does_not_converge_is_refused_or_passed_over(monkeypatch):
    monkeypatch.setattr("epicycle.methods.optimisers.MAX_ITERATIONS", 1)
    with pytest.raises(AnalysisError, match=r"did not converge\. Use lower orders"):
        AIRLINE_MODEL.run(monthly(AIRLINE))
    assert "did not converge" in Arima().run(monthly(AIRLINE)).tables["candidates"]["rejected"]


@pytest.mark.parametrize(
    ("keys", "key", "words"),
    [
        ({"order": [1, 1]}, "order", "three whole numbers"),
        ({"seasonal_order": [0, 1, 1, 12]}, "seasonal_order", "under season"),
        ({"order": [0, 3, 0]}, "order", "at most 2"),
        ({"order": [0, 1, 1], "mean": True}, "mean", "set trend"),
        ({"order": [0, 2, 1], "trend": True}, "trend", "difference once"),
    ],
)
def test_faults_in_the_keys(keys, key, words):
    assert words in dict(Arima(**keys).check())[key]


def test_a_fractional_season_is_refused():
    with pytest.raises(ValidationError, match=r"12\.1.*harmonic_fit"):
        Arima(season=12.1)
