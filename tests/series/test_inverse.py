"""Forecasts carried back through every order of steps."""

import itertools
from dataclasses import dataclass

import numpy as np
import pytest
from support import monthly, numbered

from epicycle.errors import AnalysisError
from epicycle.series import Normal, Stepwise, inverse_transform, make_series, shared_ancestor
from epicycle.stage import Context
from epicycle.stage.base import signature
from epicycle.stages.detrend import Detrend
from epicycle.stages.harmonic_fit import HarmonicFit
from epicycle.stages.smoothing import Smoothing
from epicycle.stages.transform import Transform

QUIET = Context(refitting=True)
AHEAD = 15


@dataclass(frozen=True, eq=False)
class Told(Stepwise):
    """A model that is told its future, give or take independent noise."""

    future: np.ndarray
    noise: float

    def ahead(self, steps):
        return Normal(self.future[:steps], np.full(steps, self.noise**2))


def told(series, future, noise=0.0):
    return Told(series, "a told model", series.values - 1e-3, np.asarray(future, float), noise)


def made(series, stage):
    needs = dict.fromkeys(signature(type(stage))[1], QUIET)
    value = stage.fit(series=series, **needs).value
    return getattr(value, "residuals", value)


def transform(series, method, **keys):
    return made(series, Transform(method=method, **keys))


def less_fit(y, *columns):
    design = np.column_stack([np.ones(len(y)), *columns])
    return y - design @ np.linalg.lstsq(design[:-AHEAD], y[:-AHEAD])[0]


def less_smoothing(y):
    level, errors = y[0], []
    for value in y[1:]:
        errors.append(value - level)
        level += 0.4 * errors[-1]
    return np.array(errors)


def less_normal(y):
    normals = [y[:-AHEAD][month::12].mean() for month in range(12)]
    return y - np.resize(normals, len(y))


def less_wave(y):
    angle = 2 * np.pi * np.arange(len(y)) / 17
    return less_fit(y, np.cos(angle), np.sin(angle))


# Each step, and the same in plain numpy on past and future together, fitted to the past alone.
STEPS = {
    "log": (Transform(method="log", offset=500), lambda y: np.log(y + 500)),
    "standardize": (
        Transform(method="standardize"),
        lambda y: (y - y[:-AHEAD].mean()) / y[:-AHEAD].std(ddof=1),
    ),
    "difference": (
        Transform(method="difference", lags=[1, 12]),
        lambda y: np.diff(y[12:] - y[:-12]),
    ),
    "trend": (Detrend(method="linear"), lambda y: less_fit(y, np.arange(len(y)))),
    "anomaly": (Transform(method="anomaly"), less_normal),
    "interpolate": (Transform(method="interpolate"), lambda y: y),
    "wave": (HarmonicFit(periods=[17]), less_wave),
    "ses": (Smoothing(method="ses", alpha=0.4), less_smoothing),
    "average": (
        Smoothing(method="moving_average", window=3),
        lambda y: y[3:] - (y[:-3] + y[1:-2] + y[2:-1]) / 3,
    ),
}
WHOLE = 100 + np.arange(90) / 3 + 8 * np.cos(np.arange(90) * np.pi / 6)
WHOLE += np.random.default_rng(0).normal(size=90).cumsum()


def chain(names):
    series, plain = [monthly(WHOLE[:-AHEAD])], [WHOLE]
    for name in names:
        series.append(made(series[-1], STEPS[name][0]))
        plain.append(STEPS[name][1](plain[-1]))
    return series, plain


@pytest.mark.parametrize("first", STEPS)
def test_a_known_future_comes_back_through_every_order_of_steps(first):
    for rest in itertools.permutations(STEPS, 2):
        series, plain = chain([first, *rest])
        model, when = told(series[-1], plain[-1][-AHEAD:]), series[0].axis.after(AHEAD)
        for target, expected in zip([None, *series[1:]], plain, strict=True):
            way = inverse_transform(model.series, target)
            found = way.predict(model, when).centre
            # Sums of errors that passed through a log are simulated, and so is their median.
            slack = 0.2 if set(rest) == {"log", "wave"} else 1e-6
            np.testing.assert_allclose(found, expected[-AHEAD:], atol=slack, err_msg=str(rest))


@pytest.mark.parametrize("names", [("log", "difference"), ("trend", "ses"), ("wave", "anomaly")])
def test_fitted_values_come_back_with_their_errors(names):
    series, _ = chain(names)
    model = told(series[-1], [])
    errors = series[0].values - inverse_transform(model.series).fitted(model)
    expected = (series[0].values + 500) * (1 - np.exp(-1e-3)) if "log" in names else 1e-3
    known = ~np.isnan(errors)
    assert known.sum() == len(model.series)
    np.testing.assert_allclose(errors[known], np.broadcast_to(expected, known.shape)[known], 1e-6)


def test_later_values_go_forward_through_the_steps_as_they_were_fitted():
    series, plain = chain(["log", "trend", "anomaly"])
    when = series[0].axis.after(AHEAD)
    found = inverse_transform(series[-1]).forward(WHOLE[-AHEAD:], when)
    np.testing.assert_allclose(found, plain[-1][-AHEAD:], atol=1e-10)
    assert inverse_transform(chain(["difference"])[0][-1]).forward(WHOLE[-AHEAD:], when) is None


def spread(series, steps, noise=1.0):
    model = told(series, np.zeros(steps), noise)
    lower, upper = inverse_transform(series).predict(model, series.axis.after(steps)).limits(0.95)
    return (upper - lower) / 2 / 1.959964 / noise


@pytest.mark.parametrize(
    ("lags", "variances"),
    [([1], [1, 2, 3, 4, 5]), ([1, 1], [1, 5, 14, 30, 55]), ([2], [1, 1, 2, 2, 3])],
)
def test_limits_widen_through_differences(lags, variances):
    series = transform(monthly(WHOLE), "difference", lags=lags)
    np.testing.assert_allclose(spread(series, 5) ** 2, variances, rtol=1e-6)


def test_limits_widen_through_a_smoother_as_its_errors_feed_back():
    series = made(monthly(WHOLE), Smoothing(method="ses", alpha=0.5))
    np.testing.assert_allclose(spread(series, 4) ** 2, [1, 1.25, 1.5, 1.75], rtol=1e-6)


def test_limits_widen_through_differences_that_were_taken_before_a_log():
    series = transform(transform(monthly(WHOLE), "difference"), "log", offset=50)
    expected = np.sqrt(np.arange(1, 7))  # The told logarithms are 0, where exp has a slope of 1.
    np.testing.assert_allclose(spread(series, 6, noise=0.01), expected, rtol=0.06)


def test_a_step_far_ahead_is_the_same_alone_as_among_the_others():
    series = transform(transform(monthly(WHOLE), "log"), "difference")
    model, way, when = (
        told(series, np.zeros(9), 0.1),
        inverse_transform(series),
        series.axis.after(9),
    )
    assert way.predict(model, when[8:]).quantile(0.9) == way.predict(model, when).quantile(0.9)[8]


def test_differences_go_on_from_a_value_observed_after_a_late_gap():
    loaded = numbered([1, 2, 4, 7, 11, np.nan, 50])
    series = transform(loaded, "difference")
    found = inverse_transform(series).predict(told(series, np.ones(9), 1.0), loaded.axis.after(2))
    assert found.centre.tolist() == [51, 52]
    assert found.variance.tolist() == [1, 2]


def test_a_gap_that_differences_need_is_refused():
    loaded = monthly(np.where(np.arange(90) == 86, np.nan, WHOLE))
    series = transform(loaded, "difference", lags=[12])
    way, model = inverse_transform(series), told(series, np.zeros(12))
    assert way.predict(model, loaded.axis.after(8)).centre.tolist() == WHOLE[78:86].tolist()
    with pytest.raises(AnalysisError, match=r"gap among its last 12 values.*interpolate"):
        way.predict(model, loaded.axis.after(9))


def daily(days):
    times = np.datetime64("2001-01-01") + np.arange(days)
    return make_series(times, 20 + 0.1 * np.arange(days))


@pytest.mark.parametrize("statistic", ["mean", "sum"])
@pytest.mark.parametrize("stage", [Detrend(method="linear"), Transform(method="standardize")])
def test_steps_before_a_resampling_are_undone_on_its_steps(statistic, stage):
    loaded, whole = daily(730), daily(730 + 90)
    expected = transform(whole, "resample", step="month", statistic=statistic)
    series = transform(made(loaded, stage), "resample", step="month", statistic=statistic)
    plain = inverse_transform(series.parent).forward(whole.values, whole.axis)
    future = transform(
        make_series(whole.axis.times, plain), "resample", step="month", statistic=statistic
    )
    way = inverse_transform(series)
    found = way.predict(told(series, future.values[-3:]), series.axis.after(3))
    assert not way.incomplete
    np.testing.assert_allclose(found.centre, expected.values[-3:])
    np.testing.assert_allclose(way.observed.values, expected.values[:-3])
    assert not inverse_transform(way.observed).steps


def test_a_trend_on_uneven_times_comes_back_on_an_interpolated_grid():
    times = np.sort(np.random.default_rng(1).uniform(0, 50, 80))
    series = made(make_series(times, 3 + 2 * times), Detrend(method="linear"))
    for method, middle in (("interpolate", 0.0), ("resample", 2.5)):
        grid = transform(series, method, step=5)
        when = grid.axis.after(2)
        found = inverse_transform(grid).predict(told(grid, [0, 0]), when)
        np.testing.assert_allclose(found.centre, 3 + 2 * (when.times + middle))


@pytest.mark.parametrize(
    ("before", "statistic", "incomplete", "power_means"),
    [
        ("log", "mean", False, True),
        ("log", "max", False, False),
        ("log", "sum", True, False),
        ("difference", "mean", True, False),
    ],
)
def test_what_a_resampling_hides_is_flagged(before, statistic, incomplete, power_means):
    series = transform(transform(daily(730), before), "resample", step="month", statistic=statistic)
    way = inverse_transform(series)
    assert (way.incomplete, way.power_means) == (incomplete, power_means)
    assert way.observed.name == (series.name if incomplete else "value")


def test_a_target_outside_the_lineage_is_refused():
    loaded = monthly(WHOLE)
    log, root = transform(loaded, "log"), transform(loaded, "sqrt")
    with pytest.raises(AnalysisError, match=r"target \(square-root value\) is not among"):
        inverse_transform(log, root)
    assert shared_ancestor([transform(log, "difference"), root]) is loaded
    assert shared_ancestor([log, monthly(WHOLE + 1)]) is None
