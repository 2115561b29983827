import numpy as np
import pytest
from support import ROOT, monthly, numbered

from epicycle.errors import AnalysisError
from epicycle.series import make_series
from epicycle.stages.mixed_fourier import MixedFourier

RAIN = np.loadtxt(ROOT / "data" / "uyo_rainfall.csv", delimiter=",", skiprows=1)[:, 1]
T = np.arange(1.0, 121)
SEASON = 1 + 0.3 * np.cos(2 * np.pi * T / 12) + 0.1 * np.sin(4 * np.pi * T / 12)


def fit(values=RAIN, **keys):
    return MixedFourier(**keys).run(monthly(values, unit="mm"))


def test_as_published_gives_the_papers_tables():
    output = fit(baseline=210.1, as_published=True)
    table, anova = output.tables["coefficients"], output.tables["anova"]
    assert table["term"][[0, 1, 2, -1]].tolist() == ["cos 1", "sin 1", "cos 2", "cos 6"]
    np.testing.assert_allclose(table["estimate"][:3], [-0.9837, -0.2184, -0.1527], atol=1e-3)
    np.testing.assert_allclose(table["std_error"][[0, -1]], [0.1335, 0.0944], atol=2e-4)
    np.testing.assert_allclose(anova["sum_of_squares"], [66.961, 116.567, 183.527], rtol=2e-3)
    assert anova["df"].tolist() == [11, 109, 120]
    assert output.results["n_terms"] == 1
    assert "paper's slip" in output.warnings[0]


def test_every_term_gives_the_papers_appendix():
    fitted = fit(baseline=210.1, select="all").value.fitted
    np.testing.assert_allclose(fitted[:4], [7.663, 55.189, 223.775, 299.682], atol=0.15)


def test_the_corrected_regression_keeps_ten_terms():
    output = fit()
    results = output.results
    assert (results["n_terms"], results["slope"]) == (10, 0)
    assert (results["intercept"], results["rmse"]) == pytest.approx((206.7975, 8.568), abs=1e-3)
    assert "high is 2.11 times the trend, next at 2010-06" in output.findings[1]


@pytest.mark.parametrize(("start", "unit", "scale"), [(2e9, 60, 1e12), (0, 0.01, 1e-12)])
def test_shifts_and_units_change_no_finding(start, unit, scale):
    y = (100 + T) * SEASON + np.random.default_rng(0).normal(size=120)
    usual = fit(y).results
    moved = MixedFourier(season=12).run(make_series(start + unit * T, scale * y)).results
    factors = {"intercept": scale, "rmse": scale, "slope": scale / unit}
    assert {name: moved[name] / factors.get(name, 1) for name in moved} == pytest.approx(usual)


def test_a_series_without_noise_keeps_its_own_terms():
    table = fit(50 * SEASON + 5 * (-1) ** T).tables["coefficients"]
    assert table["term"][table["kept"]].tolist() == ["cos 1", "sin 2", "cos 6"]
    np.testing.assert_allclose(table["estimate"][table["kept"]], [0.3, 0.1, 0.1])


def test_the_limits_of_a_growing_season_cover_what_follows():
    rng, inside = np.random.default_rng(0), []
    for _ in range(40):
        y = (100 + T) * SEASON + rng.normal(0, 8, 120)
        model = fit(np.where(np.isin(T, [7, 30]), np.nan, y)[:96]).value
        lower, upper = model.predict(model.series.axis.after(24)).limits(0.95)
        inside.append((lower < y[96:]) & (y[96:] < upper))
    assert model.product.trend.slope == pytest.approx(1, abs=0.15)
    assert 0.91 < np.mean(inside) < 0.98


def test_trend_and_baseline_fix_the_line():
    y = (100 + T) * SEASON
    assert fit(y, trend=False).results["slope"] == 0
    results = fit(y, baseline=100).results
    assert (results["intercept"], results["slope"]) == pytest.approx((100, 1), rel=0.02)
    assert fit(trend=True).results["slope"] != 0


def test_a_season_need_not_be_whole():
    y = 10 + 3 * np.cos(2 * np.pi * np.arange(1, 522) / 52.1)
    assert MixedFourier(season=52.1, harmonics=2).run(numbered(y)).results["r2"] == pytest.approx(1)


def test_noise_has_no_season():
    output = fit(50 + np.random.default_rng(0).normal(size=120), alpha=1e-4)
    assert output.results["n_terms"] == 0
    assert "No season of 12 months stands out" in output.findings[0]


def test_a_forecast_stops_where_the_trend_reaches_zero():
    model = fit((140 - T) * SEASON).value
    with pytest.raises(AnalysisError, match=r"crosses zero at 2011-.*Predict no further"):
        model.predict(model.series.axis.after(36))


@pytest.mark.parametrize(
    ("values", "keys", "message"),
    [
        ((T - 60) * SEASON, {}, "crosses zero at 200[45].*Use harmonic_fit"),
        (SEASON - 1, {}, "is zero.*before it is centred"),
        (RAIN, {"harmonics": 7}, "below twice the step.*6 or fewer"),
        (RAIN, {"season": 200}, "longer than the record"),
        (RAIN[:13], {}, "more terms than data"),
        (np.where(T % 12 > 5, np.nan, RAIN), {}, "never observed.*harmonics to 3"),
        (np.ones(40), {}, "constant"),
    ],
)
def test_refusals(values, keys, message):
    with pytest.raises(AnalysisError, match=message):
        fit(values, **keys)


def test_numbered_times_need_a_season():
    with pytest.raises(AnalysisError, match="Set season"):
        MixedFourier().run(numbered(RAIN))


def test_the_fitted_values_have_the_intervals_of_a_prediction():
    output = fit(confidence=0.8)
    model, table = output.value, output.tables["fitted"]
    band = output.figures[0].panels[0].layers[-1]
    expected = model.predict(model.series.axis).limits(0.8)
    np.testing.assert_allclose([table["lower"], table["upper"]], expected)
    np.testing.assert_allclose([band.lower, band.upper], expected)
