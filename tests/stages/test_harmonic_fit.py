import numpy as np
import pytest
import statsmodels.api as sm
from pydantic import ValidationError
from scipy.optimize import curve_fit
from support import ROOT, SUNSPOTS, monthly, numbered, run_stages

import epicycle
from epicycle.errors import AnalysisError
from epicycle.series import Cycles, Unit, make_series
from epicycle.series.operations import Power
from epicycle.stages.harmonic_fit import HarmonicFit

T = np.arange(1.0, 201)
NOISE = np.random.default_rng(0).standard_normal(200)
CLEAN = 10 + 3 * np.cos(2 * np.pi * T / 12 - 1) + 2 * np.cos(2 * np.pi * T / 31 + 2.5)
Y = CLEAN + NOISE
RED = CLEAN + np.convolve(NOISE, 0.7 ** np.arange(40))[:200]


def fit(series=None, cycles=None, **keys):
    return HarmonicFit(**keys).run(series or numbered(Y), cycles)


def design(t, periods, trend=False):
    waves = [f(2 * np.pi * t / period) for period in periods for f in (np.cos, np.sin)]
    return np.column_stack([np.ones(len(t)), *[t] * trend, *waves])


def test_the_demo_gives_the_published_fits(tmp_path):
    bundle = epicycle.run(ROOT / "pipelines" / "sunspots.yaml", output=tmp_path, engine="local")
    assert bundle.results["fit"]["r2"] == pytest.approx(0.6865428418)
    assert bundle.results["fine_fit"]["r2"] == pytest.approx(0.753, abs=5e-4)
    assert "R² = 0.687" in (bundle.path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("origin", [0, -37.3])
def test_every_table_agrees_with_statsmodels(weighted, origin):
    errors = np.random.default_rng(1).uniform(0.5, 2, 200) if weighted else None
    y = np.where(np.isin(T, [5, 80]), np.nan, Y)
    output = fit(
        numbered(y, errors=errors), periods="12 31", trend=True, origin=origin, confidence=0.9
    )
    x, weights = design(T - origin, [12, 31], True), errors**-2 if weighted else np.ones(200)
    peer = sm.WLS(y, x, weights, missing="drop").fit()
    table, results = output.tables["coefficients"], output.results
    assert table["term"].tolist() == ["intercept", "slope", "cos 12", "sin 12", "cos 31", "sin 31"]
    expected = [peer.params, peer.bse, peer.tvalues, peer.pvalues, *peer.conf_int(0.1).T]
    np.testing.assert_allclose(list(table.columns.values())[1:], expected, rtol=1e-7)
    assert [results[name] for name in ("r2", "adj_r2", "rss", "f")] == pytest.approx(
        [peer.rsquared, peer.rsquared_adj, peer.ssr, peer.fvalue]
    )
    sums = output.tables["anova"]["sum_of_squares"]
    assert sums == pytest.approx([peer.ess, peer.ssr, peer.centered_tss])
    correlation = peer.cov_params()[1] / peer.bse / peer.bse[1]
    np.testing.assert_allclose(output.tables["correlation"]["slope"], correlation, atol=1e-9)
    upper = peer.get_prediction(x, weights=weights).conf_int(obs=True, alpha=0.1)[:, 1]
    rows = ~np.isnan(y) if weighted else slice(None)
    np.testing.assert_allclose(output.tables["fitted"]["upper"][rows], upper[rows])


def test_the_equation_gives_the_fitted_values():
    output = fit(periods=[12, 31, 2], trend=True, origin=0.3)
    names = {"t": T - 0.3, "pi": np.pi, "cos": np.cos, "sin": np.sin}
    np.testing.assert_allclose(eval(output.results["equation"], names), output.value.fitted)
    # From this origin, the one column of a period of two steps has a cosine and a sine.
    assert output.tables["coefficients"]["term"][-2:].tolist() == ["cos 2", "sin 2"]


def test_peaks_are_dated():
    y = np.cos(2 * np.pi * (np.arange(120) - 6) / 12)
    output = fit(monthly(y, unit="mm"), periods=["1 year"])
    assert output.tables["harmonics"]["peak_time"][0] == np.datetime64("2000-07-16T12")
    assert output.findings[1] == "The cycle: 12 months, amplitude 1 mm, next peak around 2010-07."


@pytest.mark.parametrize("months", [1, 2, 3])
@pytest.mark.parametrize("peak", ["2001-01-04", "2001-02-20", "2001-12-28"])
def test_means_of_any_length_date_a_peak_alike(months, peak):
    days = np.arange("2001", "2013", dtype="datetime64[D]")
    y = np.cos(2 * np.pi * (days - np.datetime64(peak)).astype(float) / 365.25)
    block = (days.astype("datetime64[M]") - np.datetime64("2001-01")).astype(int) // months
    starts = days[np.unique(block, return_index=True)[1]]
    means = make_series(starts, np.bincount(block, y) / np.bincount(block))
    output = fit(means, periods=["1 year"])
    off = output.tables["harmonics"]["peak_time"][0] - np.datetime64(peak)
    assert abs(off) < np.timedelta64(2, "D")
    assert output.findings[1].endswith(f"next peak around 2013{peak[4:7]}.")


@pytest.mark.parametrize(
    ("start", "unit", "scale"), [(2e9, 1, 1), (0, 1e-3, 1e-12), (-7, 86400, 1e12)]
)
@pytest.mark.parametrize("keys", [{}, {"refine": True, "errors": "auto", "trend": True}])
def test_shifts_and_units_change_no_finding(start, unit, scale, keys):
    usual = fit(numbered(RED), periods=[12, 31], **keys)
    moved = fit(make_series(start + unit * T, scale * RED), periods=[12 * unit, 31 * unit], **keys)
    for name, factor in {"period": unit, "amplitude": scale, "phase": 1}.items():
        expected = usual.tables["harmonics"][name]
        np.testing.assert_allclose(moved.tables["harmonics"][name] / factor, expected, rtol=1e-4)
    assert moved.results["f"] == pytest.approx(usual.results["f"], rel=1e-4)
    assert len(moved.warnings) == len(usual.warnings)


def test_a_distant_origin_costs_no_accuracy():
    far = fit(make_series(2e9 + T, Y), periods=[12, 31], trend=True, origin=0)
    assert far.results["slope"] == pytest.approx(fit(periods=[12, 31], trend=True).results["slope"])
    assert not far.warnings


@pytest.mark.parametrize("keys", [{}, {"refine": True}, {"errors": "auto"}])
def test_a_series_without_noise(keys):
    output = fit(numbered(CLEAN + 0.5 * (-1) ** T), periods=[12, 31, 2], **keys)
    table = output.tables["harmonics"]
    np.testing.assert_allclose(table["amplitude"], [3, 2, 0.5])
    np.testing.assert_allclose(table["phase"], [1, -2.5, 0], atol=1e-9)
    assert output.tables["coefficients"]["term"][-1] == "cos 2"
    assert output.results["r2"] == pytest.approx(1)
    assert not output.warnings


@pytest.mark.parametrize("origin", [0, -50])
def test_refined_periods_agree_with_curve_fit(origin):
    def curve(t, *p):
        return design(t, [12, p[5]]) @ p[:5]

    output = fit(periods=[12, 30], refine=[30], origin=origin)
    table, harmonics = output.tables["coefficients"], output.tables["harmonics"]
    best, covariance = curve_fit(curve, T - origin, Y, [*table["estimate"], 31])
    np.testing.assert_allclose([*table["estimate"], harmonics["period"][1]], best, rtol=1e-4)
    errors = [*table["std_error"], harmonics["period_se"][1]]
    np.testing.assert_allclose(errors, np.sqrt(np.diag(covariance)), rtol=1e-3)
    assert np.isnan(harmonics["period_se"][0])


def test_a_period_that_runs_away_is_held():
    output = fit(numbered(Y + 0.2 * T), periods=[12, 190], refine=True)
    assert output.results["periods"][1] == 190
    assert any("Not refined, and kept as given: 190" in each for each in output.warnings)


@pytest.mark.parametrize("gaps", [[], [3, 50, 51, 199]])
def test_arma_errors_agree_with_statsmodels(gaps):
    y = np.where(np.isin(T, gaps), np.nan, RED)
    model = fit(numbered(y), periods=[12, 31], errors=[1, 1]).value
    peer = sm.tsa.SARIMAX(y, design(T, [12, 31]), order=(1, 0, 1)).fit(disp=False, maxiter=300)
    ours = np.r_[model.regression.coefficients, model.arma.ar, model.arma.ma]
    np.testing.assert_allclose(ours, peer.params[:-1], atol=2e-3)
    expected = peer.get_forecast(12, exog=design(200 + T[:12], [12, 31]))
    prediction = model.predict(model.series.axis.after(12))
    np.testing.assert_allclose(prediction.centre, expected.predicted_mean, atol=5e-3)
    ratio = prediction.variance / expected.var_pred_mean
    assert ((ratio > 1) & (ratio < 1.2)).all()
    np.testing.assert_allclose(np.diag(prediction.covariance()), prediction.variance)


def test_a_hindcast_is_the_forecast_of_the_reversed_series():
    forward, backward = (
        fit(numbered(y), periods=[12, 31], errors=1).value for y in (RED, RED[::-1])
    )
    before = forward.predict(forward.series.axis.before(5))
    after = backward.predict(backward.series.axis.after(5))
    np.testing.assert_allclose(before.centre[::-1], after.centre, rtol=1e-4)
    np.testing.assert_allclose(before.variance[::-1], after.variance, rtol=1e-3)


def test_autocorrelation_needs_no_warning_and_auto_finds_it():
    assert not fit(numbered(RED), periods=[12, 31]).warnings
    assert fit(numbered(RED), periods=[12, 31], errors="auto").results["error_order"] == [1, 0]
    assert fit(periods=[12, 31], errors="auto").results["error_order"] == [0, 0]


def test_cycles_hand_down_their_trend_and_origin():
    cycles = Cycles(np.array([12.0]), Unit(), trend=True, origin=-3.0)
    output = fit(cycles=cycles, include=[31, 12])
    given = fit(periods=[12, 31], trend=True, origin=-3).results
    assert output.results == {**given, "p_value": output.results["p_value"]}
    assert output.results["p_value"] > given["p_value"]
    assert fit(cycles=cycles, trend=False).results["slope"] is None


@pytest.mark.parametrize(("trend", "words"), [(False, "its mean, 10"), (True, "a straight line")])
def test_no_cycles_leave_the_mean_or_the_line(trend, words):
    output = fit(cycles=Cycles(np.empty(0), Unit(), trend=trend))
    assert "no cycle to fit" in output.findings[0]
    assert words in output.findings[0]
    np.testing.assert_allclose(output.value.fitted, np.polyval(np.polyfit(T, Y, int(trend)), T))


def test_known_is_an_alias_and_the_model_survives_the_cache(tmp_path):
    stages = {"harmonic_fit": {"known": 11, "errors": "auto"}}
    run_stages(tmp_path, SUNSPOTS, **stages)
    forecast = {"horizon": 2, "hindcast": 1, "at": [1800.5], "calibrate": False}
    table = run_stages(tmp_path, SUNSPOTS, **stages, forecast=forecast).table(
        "forecast", "forecast"
    )
    assert table["time"].tolist() == [1699, 1800.5, 2012, 2013]
    width = (table["upper"] - table["lower"]).tolist()
    assert width[2] < width[3] < width[1]


def test_the_curve_is_drawn_between_uneven_times():
    t = np.r_[T[:30] ** 1.1, 300 + T[:30]]
    output = fit(make_series(t, np.cos(2 * np.pi * t / 12)), periods=[12])
    line = output.figures[0].panels[0].layers[1]
    assert np.diff(line.x).max() < 1
    np.testing.assert_allclose(line.y, np.cos(2 * np.pi * line.x / 12), atol=1e-9)


def test_a_transformed_fit_is_shown_on_the_original_scale_too():
    logged = numbered(np.exp(Y / 5)).derive(Y / 5, Power(0.0), name="log value")
    output = fit(logged, periods=[12, 31])
    for column in ("value", "fitted", "upper"):
        expected = np.exp(output.tables["fitted"][column])
        np.testing.assert_allclose(output.tables["original"][column], expected)
    names = [figure.name for figure in output.figures]
    assert names == ["fit", "fit_original", "waves", "folded", "normality"]


@pytest.mark.parametrize(
    ("periods", "words"),
    [([12, 60, 61], "cannot tell apart the sinusoids of 60 and 61"), ("150:160", "singular")],
)
def test_near_equal_periods_are_warned_of(periods, words):
    assert words in fit(periods=periods).warnings[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"periods": [201]}, "longer than the record.*shorter period"),
        ({"periods": [12], "include": [1.9]}, "include is 1.9 time units, below twice"),
        ({"periods": "3:102"}, "more terms than data.*Fit fewer periods"),
        ({"periods": [12], "refine": [13]}, "not among the periods to fit"),
        ({}, "no periods to fit.*cyclic_descent"),
        ({"periods": [12], "cycles": Cycles(np.array([5.0]), Unit())}, "under include"),
        ({"periods": [12], "series": numbered(Y, errors=0 * T)}, "leave out error under load"),
        ({"periods": [12], "series": make_series(T**1.1, Y), "errors": "auto"}, "uneven"),
        ({"periods": [3], "series": numbered([2] * 9)}, "constant"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(AnalysisError, match=message):
        fit(**keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"errors": [1, 1, 0]}, "cannot be differenced"),
        ({"errors": "red"}, "Expected auto, or an ARMA order"),
        ({"refine": "yes"}, "Expected true, false or periods"),
    ],
)
def test_wrong_keys(keys, message):
    with pytest.raises(ValidationError, match=message):
        HarmonicFit(**keys)


def test_a_period_may_be_listed_only_once():
    assert "12 is listed twice" in next(HarmonicFit(periods=[12, 6, 12]).check())[1]


def test_a_result_says_whether_the_fit_can_forecast():
    assert fit(periods=[12, 31]).results["forecastable"] is True
    assert fit(periods=[12, 60, 61]).results["forecastable"] is False


def test_a_drifting_cycle_gets_no_peak_and_no_standard_error():
    cycles = Cycles(np.array([12.0, 6.0]), Unit(), kinds=("drifting",) * 2, fundamentals=(0, 0))
    output = fit(cycles=cycles, refine=[12])
    assert output.findings[1] == "The cycle: about 12 time units and drifting, amplitude 2.86."
    assert any("understates its amplitude" in each for each in output.notes)


def test_a_long_cycle_in_daily_values_is_not_dated_to_the_day():
    days = np.arange(9000)
    series = make_series(
        np.datetime64("2000-01-01") + days, np.cos(2 * np.pi * (days - 100) / 4000)
    )
    assert fit(series, periods=[4000]).findings[1].endswith("next peak around 2033.")


def test_ages_are_worded_in_real_time():
    ages = np.arange(400.0)
    y = 0.01 * ages + np.cos(2 * np.pi * (ages - 12) / 41)
    series = make_series(ages, y, time_unit="kyr", ages=True)
    findings = fit(series, periods=[41], trend=True).findings
    assert findings[1].endswith("latest peak around 12 ka.")
    assert "falls by 0.01 per kyr towards the present" in findings[2]


def test_an_amplitude_in_logs_says_so_and_the_equation_is_short():
    logged = numbered(np.exp(CLEAN / 10)).derive(CLEAN / 10, Power(0.0), name="log value")
    output = fit(logged, periods=[12, 31])
    assert "amplitude 0.3 on the log scale (a factor of 1.35)" in output.findings[1]
    assert "the curve is 1 + 0.1621*cos(2*pi*t/12) + 0.2524*sin" in output.notes[0]


@pytest.mark.parametrize("errors", ["auto", [6, 2]])
@pytest.mark.parametrize("missing", [0, 0.4])
def test_errors_with_no_noise_in_them_are_still_continued(errors, missing):
    t = np.arange(1.0, 204)
    truth = np.sin(t) + np.sin(t / 3)
    y = truth[:200].copy()
    y[1:-5][np.random.default_rng(0).random(194) < missing] = np.nan
    model = fit(numbered(y), periods=[4.3], errors=errors).value
    forecast = model.predict(model.series.axis.after(3))
    np.testing.assert_allclose(forecast.centre, truth[200:], atol=0.1)
