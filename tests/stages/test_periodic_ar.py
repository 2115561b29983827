import numpy as np
import pytest
from support import monthly, numbered

from epicycle.errors import AnalysisError
from epicycle.series import inverse_transform, make_series
from epicycle.stages.periodic_ar import PeriodicAr


def simulate(n, seed=0):
    """From January on, with most memory into January and weakest into July."""
    y = np.random.default_rng(seed).normal(size=n)
    for t in range(1, n):
        y[t] += (0.5 + 0.4 * np.cos(2 * np.pi * t / 12)) * y[t - 1]
    return y


def fit(series, **keys):
    return PeriodicAr(**keys).run(series=series)


def test_the_memory_is_found_by_calendar_month():
    output = fit(monthly(simulate(6000)[4:], start="1500-05"), order=1)
    table = output.tables["coefficients"]
    assert table["term"][:3].tolist() == ["ar1", "ar1 cos 1", "ar1 sin 1"]
    np.testing.assert_allclose(table["estimate"][:3], [0.5, 0.4, 0], atol=0.04)
    assert "weakest into July" in output.findings[1]
    assert "strongest into January" in output.findings[1]


def test_the_steps_have_their_calendar_names():
    days = np.datetime64("2024-01-03") + np.arange(200)
    output = fit(make_series(days, simulate(200)), order=1)
    assert output.tables["seasons"]["step"][:2].tolist() == ["Wednesday", "Thursday"]
    assert output.figures[1].panels[0].y_label == "Coefficient of lag 1"
    assert "1 harmonic on its first lag," in output.method


def test_a_memory_that_cannot_vary_is_not_drawn():
    output = fit(monthly(simulate(200)), order=2, periodic_lags=0)
    assert [panel.y_label for panel in output.figures[1].panels] == ["One-step error"]
    assert "on its first" not in output.method


def test_the_fit_is_that_of_least_squares():
    y, t = simulate(200), np.arange(3, 200)
    y -= y.mean()
    waves = [np.ones(197), np.cos(2 * np.pi * t / 12), np.sin(2 * np.pi * t / 12)]
    columns = [y[t - 3], waves[0], *(y[t - lag] * wave for lag in (1, 2) for wave in waves)]
    design = np.column_stack(columns)
    expected = design @ np.linalg.lstsq(design, y[3:])[0]
    np.testing.assert_allclose(fit(monthly(y), order=3).value.fitted[3:], expected, atol=1e-8)


def test_its_own_errors_fed_back_give_what_came():
    y = simulate(160)
    model, future = fit(monthly(y[:150])).value, []
    c, a = (each[:, 0] for each in model.ar.by_place())
    z = (y - model.ar.centre[0, 0]) / model.ar.scale[0, 0]
    for t in range(150, 160):
        future.append(model.ar.scale[0, 0] * (z[t] - c[t % 12] - a[t % 12] @ z[t - 24 : t][::-1]))
    centre, weights = model.feedback(10)
    np.testing.assert_allclose(centre + weights @ future, y[150:])
    assert inverse_transform(model.residuals).stepwise


def test_a_sharp_season_goes_into_the_mean():
    pattern = np.resize([0, 0, 0, 30, 0, 0, 0, 0, -20, 0, 0, 0], 252)
    model = fit(monthly(pattern[:240] + simulate(240) / 10), order=2).value
    assert np.abs(model.ahead(12).centre - pattern[240:]).max() < 0.8


@pytest.mark.parametrize(("start", "slope"), [(7.5, 0), (0, 0), (0.1, 0), (1, 1), (1e9, -3)])
def test_a_constant_and_a_line_are_continued(start, slope):
    line = start + slope * np.arange(112)
    output = fit(monthly(line[:100]))
    np.testing.assert_allclose(output.value.ahead(12).centre, line[100:], rtol=0, atol=1e-5)
    assert not output.warnings


@pytest.mark.parametrize(("factor", "shift"), [(1e-12, 0), (1e12, 0), (1.8, 32)])
def test_the_unit_changes_nothing(factor, shift):
    y = simulate(150)
    found = fit(monthly(factor * y + shift)).value.ahead(12).quantile(0.9)
    np.testing.assert_allclose(
        (found - shift) / factor, fit(monthly(y)).value.ahead(12).quantile(0.9)
    )


def test_a_late_gap_is_filled_and_widens_the_limits():
    y = simulate(600)
    gappy = np.where(np.isin(np.arange(600), [1, 300, 598]), np.nan, y)
    output = fit(monthly(gappy), order=2)
    assert "rests on 591 of 598 steps" in output.notes[-1]
    assert np.isfinite(output.value.fitted[2:]).all()
    assert output.value.state[1, 1] == pytest.approx(1 / output.value.ar.scale[0, 0], rel=0.25)
    assert np.isfinite(output.value.ahead(3).limits(0.95)).all()


def catches(years, seed):
    spread = np.resize([0, 0, 0, 5, 30, 90, 120, 60, 20, 5, 0, 0], 12 * years)
    return spread * (4 + np.random.default_rng(seed).normal(size=12 * years))


def test_limits_are_exact_in_a_closed_month_and_wide_in_a_peak_one():
    inside = []
    for seed in range(60):
        y = catches(15, seed)
        lower, upper = fit(monthly(y[:-12]), order=2).value.ahead(12).limits(0.95)
        assert lower[[0, 1, 2, 10, 11]].tolist() == upper[[0, 1, 2, 10, 11]].tolist() == [0] * 5
        assert upper[6] - lower[6] > 8 * (upper[3] - lower[3])
        inside.append(((lower <= y[-12:]) & (y[-12:] <= upper))[3:10])
    assert 0.91 < np.mean(inside) < 0.98


def test_errors_fed_back_through_unequal_months_give_what_came():
    y = catches(15, 0)
    whole = fit(monthly(y[:-12]), order=2).value
    c, a = (each[:, 0] for each in whole.ar.by_place())
    centre, scale = np.resize(whole.ar.centre, 180), np.resize(whole.ar.scale, 180)
    z = (y - centre) / np.where(scale > 0, scale, 1)
    errors = [
        scale[t] * (z[t] - c[t % 12] - a[t % 12] @ z[[t - 1, t - 2]]) for t in range(168, 180)
    ]
    mean, weights = whole.feedback(12)
    np.testing.assert_allclose(mean + weights @ errors, y[-12:], atol=1e-9)


def test_a_season_of_two_has_no_sine():
    terms = fit(numbered(simulate(80)), season=2).tables["coefficients"]["term"]
    assert not any("sin" in term for term in terms)


def test_an_explosive_model_is_flagged():
    assert "explosive" in fit(monthly(1.05 ** np.arange(99) + simulate(99)), order=2).warnings[0]


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (numbered(simulate(99)), "Set season"),
        (monthly(simulate(60)), "order 24 needs at least 70 values.*Lower order"),
        (monthly(np.where(np.arange(200) % 20 == 9, np.nan, 1.0)), "too many gaps.*has 0 of those"),
        (make_series(np.arange(99.0) ** 1.5, simulate(99)), "uneven"),
    ],
)
def test_what_it_cannot_fit_is_refused(series, message):
    with pytest.raises(AnalysisError, match=message):
        fit(series)


def test_the_one_step_intervals_follow_each_months_noise():
    y = np.resize([1.0] * 6 + [2] * 6, 6000) * np.random.default_rng(0).normal(size=6000)
    table = fit(monthly(y[4:], start="1500-05"), order=1).tables["fitted"]
    expected = 1.96 * np.array([2] * 6 + [1] * 6)  # From July.
    np.testing.assert_allclose((table["upper"] - table["fitted"])[2:14], expected, rtol=0.1)
    np.testing.assert_allclose(table["upper"] + table["lower"], 2 * table["fitted"])
