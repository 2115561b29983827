import numpy as np
import pytest
from statsmodels.tsa.api import VAR
from support import monthly, numbered, run_stages, write_csv

from epicycle import EpicycleError
from epicycle.errors import AnalysisError
from epicycle.stages.vector_ar import VectorAr


def simulate(n, seed=0, swing=0.0):
    """x drives y one step later, most strongly into January."""
    z = np.random.default_rng(seed).normal(size=(n, 2))
    for t in range(1, n):
        z[t] += [[0.5, 0.6 + swing * np.cos(2 * np.pi * t / 12)], [0, 0.8]] @ z[t - 1]
    return z * [3, 1e6] + [20, 5e6]


Z = simulate(300)
Y, X = Z.T


def fit(y=Y, x=X, **keys):
    return VectorAr(**keys).run(numbered(y, name="y"), {"x": numbered(x)})


def test_a_plain_model_is_that_of_statsmodels():
    output, peer = fit(order=3), VAR(Z / [1, 1e6]).fit(3)
    mean, lower, _ = peer.forecast_interval(Z[-3:] / [1, 1e6], 8)
    prediction = output.value.ahead(8)
    np.testing.assert_allclose(prediction.centre, mean[:, 0])
    widths = (prediction.centre - prediction.limits(0.95)[0]) / (mean - lower)[:, 0]
    assert np.all((widths > 1) & (widths < 1.05))
    np.testing.assert_allclose(output.value.fitted[3:], peer.fittedvalues[:, 0])
    assert output.results == pytest.approx({"order": 3, "n": 297, "sigma2": peer.sigma_u[0, 0]})
    table, granger = output.tables["coefficients"], output.tables["granger"]
    assert table["term"][:3].tolist() == ["y lag 1", "x lag 1", "y lag 2"]
    np.testing.assert_allclose(table["estimate"][:6] * [1, 1e6, 1, 1e6, 1, 1e6], peer.params[1:, 0])
    np.testing.assert_allclose(table["t"][7:13], peer.tvalues[1:, 1], rtol=1e-6)
    assert (granger["predictor"].tolist(), granger["series"].tolist()) == (["x", "y"], ["y", "x"])
    expected = [peer.test_causality(*pair).test_statistic for pair in ((0, 1), (1, 0))]
    np.testing.assert_allclose(granger["f"], expected)
    assert "the past of x (p < 0.001) improves" in output.findings[1]
    response = output.figures[1].panels[0].layers[2].y[:5]
    np.testing.assert_allclose(response, peer.ma_rep(5)[1:, 0, 1] * np.sqrt(peer.sigma_u[1, 1]))


def test_coefficients_vary_by_calendar_month():
    y, x = simulate(6000, swing=0.4)[4:].T
    output = VectorAr(order=1).run(monthly(y, "1500-05"), {"x": monthly(x, "1500-05")})
    table = output.tables["coefficients"]
    found = dict(zip(table["term"][:6], table["estimate"] * 1e6 / 3, strict=False))
    waves = [found[f"x lag 1{wave}"] for wave in ("", " cos 1", " sin 1")]
    np.testing.assert_allclose(waves, [0.6, 0.4, 0], atol=0.03)
    assert "zero where January is forecast" in table.caption


def test_a_series_that_ends_early_is_carried_on_by_kalmans_filter():
    output = fit(x=X[:-2], order=1)
    model = output.value
    (c,), (a,) = model.ar.by_place()
    z, covariance = (Z - model.ar.centre) / model.ar.scale, np.zeros((2, 2))
    state = z[-3]
    for y in z[-2:, 0]:
        state, covariance = c + a @ state, a @ covariance @ a.T + model.ar.noise
        gain = covariance[0] / covariance[0, 0]
        state, covariance = (
            state + gain * (y - state[0]),
            covariance - np.outer(gain, covariance[0]),
        )
    prediction, scale = model.ahead(1), model.ar.scale[0, 0]
    assert prediction.centre == pytest.approx(model.ar.centre[0, 0] + scale * (c + a @ state)[0])
    variance = scale**2 * (a @ covariance @ a.T + model.ar.noise)[0, 0]
    assert prediction.variance == pytest.approx(variance, rel=0.03)
    assert "x ends at 298, 2 steps before" in output.warnings[0]
    assert not np.isnan(model.fitted[1:]).any()


def test_later_values_of_another_series_are_used():
    late, level = fit(y=Y[:-3], order=1), fit(y=Y[:-3], x=X[:-3], order=1)
    assert "3 steps after" in late.warnings[0]
    table = late.tables["coefficients"]["estimate"]
    mean, centre = late.value.ahead(4).centre, late.value.ar.centre[0]
    step = centre[0] + table[:3] @ [mean[2] - centre[0], X[-1] - centre[1], 1]
    assert mean[3] == pytest.approx(step, rel=1e-3)
    assert late.value.ahead(4).variance[3] < 0.6 * level.value.ahead(4).variance[3]
    assert late.value.ahead(1).centre == pytest.approx(mean[0])


def test_limits_hold_their_share_through_a_season_and_a_late_predictor():
    inside = []
    for seed in range(150):
        y, x = (simulate(132, seed, 0.4) + 9 * np.cos(np.arange(132) * np.pi / 6)[:, None]).T
        model = VectorAr().fit(monthly(y[:120]), {"x": monthly(x[:118])}).value
        lower, upper = model.ahead(12).limits(0.95)
        inside.append((lower <= y[120:]) & (y[120:] <= upper))
    assert 0.92 < np.mean(inside) < 0.975


def test_without_other_series_it_is_an_autoregression_and_says_so(tmp_path):
    source = write_csv(tmp_path / "y.csv", Y)
    bundle = run_stages(tmp_path, source, vector_ar={"others": []}, forecast={"horizon": 1})
    design = np.column_stack([np.ones(299), Y[1:], Y[:-1]])
    expected = design[-1] @ np.linalg.lstsq(design[:-1], Y[2:])[0]
    assert bundle.results["forecast"]["next"] == pytest.approx(expected)
    assert "from its own past alone" in bundle.findings["vector_ar"][0]
    with pytest.raises(EpicycleError, match=r"vector_ar\.others: This key is required"):
        run_stages(tmp_path, source, vector_ar={})


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"x": np.full(300, 0.1)}, "x is constant.*Take it out of others"),
        ({"x": 2 * Y + 1}, "x only repeats y"),
        ({"y": Y[:8]}, "each equation has 5, which needs 9 rows.*only 6.*Lower order"),
        ({"order": 400}, "too few rows.*Lower order"),
        ({"order": 4000}, "the limit is 2,000"),
        ({"y": Y[:99], "x": np.r_[np.full(99, np.nan), X[99:]]}, "do not overlap"),
    ],
)
def test_what_it_cannot_fit_is_refused(given, message):
    with pytest.raises(AnalysisError, match=message):
        fit(**given)


def test_the_one_step_intervals_follow_each_months_noise():
    y, x = np.resize([1.0] * 6 + [2] * 6, 6000) * np.random.default_rng(0).normal(size=(2, 6000))
    output = VectorAr().run(monthly(y[4:], "1500-05"), {"x": monthly(x[4:], "1500-05")})
    table = output.tables["fitted"]
    expected = 1.96 * np.array([2] * 6 + [1] * 6)  # From July.
    np.testing.assert_allclose((table["upper"] - table["fitted"])[2:14], expected, rtol=0.1)
    np.testing.assert_allclose(table["upper"] + table["lower"], 2 * table["fitted"])


@pytest.mark.parametrize(
    "make",
    [
        lambda noise, u: noise + 6 * u,
        lambda noise, u: noise + 12 * u**2,
        lambda noise, u: np.cumsum(noise + 0.5),
        lambda noise, u: np.exp(noise / 5 + 3 * u),
    ],
    ids=["lines", "curves", "walks", "growth"],
)
def test_unrelated_series_that_trend_do_not_predict_each_other(make):
    pairs, u = np.random.default_rng(0).normal(size=(40, 2, 60)), np.linspace(0, 1, 60)
    tables = [fit(make(y, u), make(x, u)).tables["granger"] for y, x in pairs]
    assert np.mean([table["p_value"] < 0.05 for table in tables]) <= 0.08
    assert np.mean([table["textbook_p_value"] < 0.05 for table in tables]) > 0.15


def test_a_trend_hides_no_real_predictor_and_a_short_record_has_no_test():
    trend = np.arange(300) / 10
    assert fit(Y + 3 * trend, X + 1e6 * trend).tables["granger"]["p_value"][0] < 1e-6
    assert "too few values for a test" in fit(Y[:13], X[:13]).findings[1]
