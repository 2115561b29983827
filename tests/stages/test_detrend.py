import numpy as np
import pytest
import scipy.signal
import scipy.stats
from support import monthly, numbered

from epicycle.errors import AnalysisError
from epicycle.series import Normal, make_series
from epicycle.stages.detrend import Detrend

T = np.arange(1.0, 121)
NOISE = np.random.default_rng(1).standard_normal(120)


def undone(result, when, level=0.0):
    exact = Normal(np.full(len(when), level), np.zeros(len(when)))
    return result.operation.undo(exact, when, result.parent).centre


def test_the_line_matches_scipy_despite_gaps():
    y = 3 + 0.01 * T + NOISE
    y[20:40] = np.nan
    expected = scipy.stats.linregress(T[~np.isnan(y)], y[~np.isnan(y)])
    output = Detrend().run(monthly(y, unit="mm"))
    *line, p_value = output.results.values()
    assert line == pytest.approx([expected.intercept, expected.slope])
    assert expected.pvalue < p_value < 0.05
    assert f"rises by {12 * expected.slope:.3g} mm per year" in output.findings[0]
    assert output.value.n_missing == 20


@pytest.mark.parametrize("method", ["mean", "linear", "polynomial", "loess"])
@pytest.mark.parametrize("mode", ["additive", "multiplicative"])
@pytest.mark.parametrize("times", [T, np.cumsum(np.exp(NOISE)) + 2e9])
def test_undoing_gives_the_series_back(method, mode, times):
    series = make_series(times, 50 + 0.2 * T + NOISE)
    result = Detrend(method=method, mode=mode).run(series).value
    back = result.operation.undo(Normal(result.values, 0 * T), result.axis, series)
    assert back.centre == pytest.approx(series.values)
    assert result.values.mean() == pytest.approx(float(mode == "multiplicative"), abs=0.05)


def test_a_polynomial_goes_on_as_it_is():
    result = Detrend(method="polynomial").run(numbered(1 + 0.1 * T**2)).value
    assert undone(result, result.axis.after(2)) == pytest.approx(
        1 + 0.1 * np.array([121, 122]) ** 2
    )
    assert result.constant


def test_loess_goes_on_along_the_slope_at_each_end():
    result = Detrend(method="loess", span=0.2).run(numbered(np.abs(T - 60))).value
    assert undone(result, result.axis.after(2)) == pytest.approx([61, 62])
    assert undone(result, result.axis.before(2)) == pytest.approx([61, 60])


def test_the_trend_of_red_noise_is_doubted():
    noise = scipy.signal.lfilter([1], [1, -0.9], NOISE)
    red = noise + (0.02 - scipy.stats.linregress(T, noise).slope) * T
    output = Detrend().run(numbered(red))
    assert scipy.stats.linregress(T, red).pvalue < 0.05 < output.results["slope_p_value"]
    assert "may be chance" in output.findings[0]


def test_a_step_is_not_passed_off_as_a_trend():
    assert "shifts abruptly (71)" in Detrend().run(numbered(NOISE + 5 * (T > 70))).warnings[0]
    assert not Detrend().run(numbered(NOISE + T / 20)).warnings


def test_ages_are_worded_in_real_time():
    series = make_series(T, 2 * T, time_unit="kyr", ages=True)
    assert "falls by 2 per kyr towards the present" in Detrend().run(series).findings[0]
    assert "from 240 at 120 ka to 2 at 1 ka" in Detrend(method="loess").run(series).findings[0]


def test_a_factor_that_reaches_zero_in_the_forecast_is_refused():
    result = Detrend(mode="multiplicative").run(numbered(130.5 - T)).value
    with pytest.raises(AnalysisError, match="reaches zero by 131"):
        undone(result, result.axis.after(20), 1.0)


@pytest.mark.parametrize(
    ("keys", "values", "message"),
    [
        ({}, [1, 2], "too short"),
        ({"method": "loess", "span": 0.01}, T, "Raise span to 0.034"),
        ({"mode": "multiplicative"}, T - 50, "mode: additive"),
    ],
)
def test_refusals(keys, values, message):
    with pytest.raises(AnalysisError, match=message):
        Detrend(**keys).run(numbered(values))


def test_the_trend_that_is_shown_is_the_one_removed():
    y = 3 + 0.1 * T + NOISE
    output, line = Detrend().run(numbered(y)), np.polyval(np.polyfit(T, y, 1), T)
    np.testing.assert_allclose(output.tables["series"]["trend"], line)
    above, below = output.figures[0].panels
    np.testing.assert_allclose([above.layers[1].y, below.layers[0].y], [line, y - line])
