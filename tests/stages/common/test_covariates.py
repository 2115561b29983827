import numpy as np
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter
from support import monthly, numbered, write_csv

import epicycle
from epicycle.errors import AnalysisError
from epicycle.stages.arima import Arima
from epicycle.stages.forecast import Forecast
from epicycle.stages.harmonic_fit import HarmonicFit

RNG, N = np.random.default_rng(0), 240
X = 50 + lfilter([1], [1, -0.7], RNG.normal(size=N + 3))
Y = 5 - 2 * X[:N] + lfilter([1], [1, -0.5], RNG.normal(size=N))
SOI, FISH = numbered(X[3:], name="soi"), numbered(Y, name="fish")  # The fish follow by 3 steps.
STAGES = [
    lambda **keys: Arima(order=[1, 0, 0], **keys),
    lambda **keys: HarmonicFit(periods=[12], errors=[1, 0], **keys),
    lambda **keys: HarmonicFit(periods=[], **keys),
]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("order", [(1, 0, 0), (0, 1, 1)])
def test_arima_agrees_with_statsmodels_across_gaps_in_either_series(order):
    x, y = X[3:].copy(), Y.copy()
    x[100], y[50] = np.nan, np.nan
    stage = Arima(order=order, covariates={"soi": [3, 4]})
    output = stage.run(numbered(y), named={"soi": numbered(x)})
    table = output.tables["coefficients"]
    assert table["term"][-2:].tolist() == ["soi lag 3", "soi lag 4"]
    lagged = np.column_stack([x[1:], x[:-1]])
    y[[103, 104]] = np.nan
    peer = sm.tsa.ARIMA(y[4:], np.nan_to_num(lagged[:-3]), order=order)
    theirs = peer.smooth(
        [*np.roll(table["estimate"], -1), output.results["sigma2"]], cov_type="approx"
    )
    assert output.results["loglik"] == pytest.approx(theirs.llf, abs=0.01)
    assert np.abs(peer.score(theirs.params) * theirs.bse).max() < 0.02
    assert np.roll(table["std_error"], -1) == pytest.approx(theirs.bse[:-1], rel=0.02)
    ours, ahead = output.value.ahead(3), theirs.get_forecast(3, exog=lagged[-3:])
    np.testing.assert_allclose(
        [ours.mean, ours.variance], [ahead.predicted_mean, ahead.var_pred_mean]
    )
    assert np.isnan(output.value.fitted[[0, 3, 103]]).all()


def test_harmonic_fit_agrees_with_statsmodels():
    output = HarmonicFit(periods=[12], covariates={"soi": 3}).run(FISH, named={"soi": SOI})
    t = np.arange(4, N + 4)
    x = np.column_stack([t * 0 + 1, np.cos(t * np.pi / 6), np.sin(t * np.pi / 6), X[3:]])
    peer, table = sm.OLS(Y[3:], x[:-3]).fit(), output.tables["coefficients"]
    assert table["term"][-1] == "soi lag 3"
    np.testing.assert_allclose([table["estimate"], table["std_error"]], [peer.params, peer.bse])
    limits = output.value.predict(FISH.axis.after(3)).limits(0.95)
    np.testing.assert_allclose(limits, peer.get_prediction(x[-3:]).conf_int(obs=True).T)
    assert output.results["r2"] == pytest.approx(peer.rsquared)
    assert output.results["equation"].endswith("*soi_lag_3")


def test_orders_are_chosen_beside_the_covariate():
    output = Arima(covariates={"soi": 3}, criterion="bic").run(FISH, named={"soi": SOI})
    assert output.results["order"] == [1, 0, 0]
    assert output.findings[0].startswith(
        "A rise of 1 in soi is followed 3 time units later by a fall"
    )


@pytest.mark.parametrize("make", STAGES)
def test_a_model_carries_its_covariate_on_and_widens_the_limits(make):
    driver, stage, when = (
        Arima(order=[1, 0, 0]).run(SOI).value,
        make(covariates={"soi": 3}),
        FISH.axis.after(8),
    )
    output, future = stage.run(FISH, named={"soi": driver}), driver.ahead(5)
    extended = numbered(np.r_[SOI.values, future.mean])
    known, carried = (
        stage.run(FISH, named={"soi": extended}).value.predict(when),
        output.value.predict(when),
    )
    np.testing.assert_allclose(carried.mean, known.mean)
    added = output.tables["coefficients"]["estimate"][-1] ** 2 * future.covariance()
    np.testing.assert_allclose(
        carried.covariance() - known.covariance(), np.pad(added, (3, 0)), atol=1e-8
    )


@pytest.mark.parametrize("make", STAGES)
def test_a_forecast_that_outruns_a_plain_covariate_is_refused(make):
    model = make(covariates={"soi": [3, 5]}).run(FISH, named={"soi": SOI}).value
    with pytest.raises(AnalysisError, match=r"for 244 needs the covariate soi at 241.*at most 3"):
        model.predict(FISH.axis.after(4))


@pytest.mark.parametrize("make", STAGES[:2])
@pytest.mark.parametrize(
    ("lags", "other", "words"),
    [
        ({"x": 0}, numbered(np.full(N, 0.1)), "x lag 0 is constant"),
        ({"soi": 3, "x": 3}, numbered(2 * X[3:] + 1), "x lag 3 repeats soi lag 3"),
        ({"x": 0}, FISH, "is fish itself"),
        ({"soi": 500}, None, "500 steps moves soi beyond the record.*shorter lag"),
        ({"soi": "0:150"}, None, "more terms than data"),
        ({"soi": 236}, None, "more terms than data"),
        ({"x": 0}, numbered(np.arange(900.0))[500:], "do not overlap"),
        ({"x": 0}, monthly(X), "cannot be matched"),
    ],
)
def test_refusals(make, lags, other, words):
    with pytest.raises(AnalysisError, match=words):
        make(covariates=lags).run(FISH, named={"soi": SOI, "x": other})


def test_a_covariate_that_the_differences_remove_is_refused():
    stage = Arima(order=[0, 2, 0], covariates="x")
    with pytest.raises(AnalysisError, match="a covariate is a straight line"):
        stage.run(FISH, named={"x": numbered(np.arange(N))})


def test_the_key_takes_names_and_ranges():
    assert Arima(covariates=["a", "b"]).covariates == {"a": (0,), "b": (0,)}
    assert Arima(covariates={"a": "2:4", "b": None}).covariates == {"a": (2, 3, 4), "b": (0,)}
    assert "listed twice" in dict(Arima(covariates={"a": [1, 1]}).check())["covariates"]


def test_a_covariates_model_goes_through_the_cache_and_a_backtest(tmp_path):
    stages = {
        "soi": {"use": "load", "source": str(write_csv(tmp_path / "soi.csv", X[3:]))},
        "fish": {"use": "load", "source": str(write_csv(tmp_path / "fish.csv", Y))},
        "driver": {"use": "arima", "series": "soi", "order": [1, 0, 0]},
        "fit": {"use": "arima", "series": "fish", "order": [1, 0, 0], "covariates": {"driver": 3}},
        "backtest": {"horizon": 6, "start": 150, "every": 4},
    }
    bundle = epicycle.run({"name": "t", "stages": stages}, output=tmp_path / "out", engine="local")
    skill = bundle.table("backtest", "skill")
    rmse = skill[skill["model"] == "fit"]["rmse"].to_numpy()
    assert rmse[:3].max() < 1.5 < 2 < rmse[3:].min()


def test_automatic_orders_leave_a_line_and_a_season_to_covariates_that_hold_them():
    t, noise = np.arange(N + 3.0), Y + 2 * X[:N] - 5
    line, winter = 0.3 * t, 20.0 * (t % 12 < 3)
    for x, errors in ((line, noise), (line, noise.cumsum() / 5), (winter, noise)):
        fit = Arima(covariates="x").fit(monthly(x[:N] + errors), named={"x": monthly(x)})
        assert not fit.selection.fallback
        np.testing.assert_allclose(fit.value.ahead(3).mean, x[N:] + errors[-1], atol=2)


def test_a_forecast_says_that_it_uses_later_values_and_is_as_wide_as_without_them():
    fish = FISH[:-10]

    def forecast(soi, **keys):
        stage = Arima(order=[1, 0, 0], covariates={"soi": 3}, **keys)
        return Forecast(horizon=12).run(stage.run(fish, named={"soi": soi}).value)

    def widths(output):
        return output.tables["forecast"]["upper"] - output.tables["forecast"]["lower"]

    whole, cut = (Arima(order=[1, 0, 0]).run(each).value for each in (SOI, SOI[:-10]))
    later, in_time, known = forecast(whole), forecast(cut), forecast(whole, in_advance="soi")
    assert "values of soi from after 230" in later.findings[1]
    assert "take these as exact" in forecast(SOI).findings[1]
    assert len(in_time.findings) == len(known.findings) == 1
    np.testing.assert_allclose(widths(later), widths(in_time), rtol=0.1)  # Two fits of soi.
    assert widths(known)[-1] < widths(later)[-1] / 2
    assert "not among the covariates" in dict(Arima(in_advance="soi").check())["in_advance"]
