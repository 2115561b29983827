import numpy as np
import pytest

from epicycle.series import make_series
from epicycle.stage import Context
from epicycle.stages.arima import Arima
from epicycle.stages.common.model_text import season_notes
from epicycle.stages.common.season import season_terms
from epicycle.stages.kalman import Kalman


def record(step, n, pattern, ahead=0):
    truth = pattern(np.arange(n + ahead))
    noise = np.random.default_rng(0).normal(0, 0.3, n)
    times = np.datetime64("2001-01-01T00:00") + step * np.arange(n)
    return make_series(times, truth[:n] + noise), truth[n:]


def peaked(period):
    return lambda t: np.exp(2 * np.cos(2 * np.pi * t / period))


def day_and_week(t):
    return 3 * np.sin(2 * np.pi * t / 24) + 2 * np.cos(2 * np.pi * t / 168)


@pytest.mark.parametrize("stage", [Arima(), Kalman(trend=False), Kalman(method="stationary")])
@pytest.mark.parametrize(
    ("step", "n", "pattern", "ahead"),
    [
        (np.timedelta64(7, "D"), 420, peaked(365.25 / 7), 52),
        (np.timedelta64(15, "m"), 500, peaked(96), 96),
        pytest.param(np.timedelta64(1, "h"), 700, day_and_week, 168, marks=pytest.mark.slow),
    ],
)
def test_a_long_season_is_forecast_by_default(stage, step, n, pattern, ahead):
    series, truth = record(step, n, pattern, ahead)
    forecast = stage.run(series, context=Context(refitting=True)).value.ahead(ahead).mean
    assert np.sqrt(np.mean((forecast - truth) ** 2)) < 0.25


def test_hours_get_a_week_only_if_they_show_one():
    hour = np.timedelta64(1, "h")
    series = record(hour, 700, day_and_week)[0]
    terms = season_terms(series, None, "arima", 170)
    assert (terms.steps, terms.harmonics[0]) == (24, 168)
    assert "The season of one week is fitted by" in next(season_notes(series, terms))
    assert season_terms(record(hour, 700, peaked(24))[0], None, "arima", 170).harmonics == ()


def test_a_given_season_keeps_a_term_for_each_step_unless_it_is_too_long():
    series = record(np.timedelta64(1, "D"), 900, peaked(365))[0]
    assert season_terms(series, 52, "kalman", 60).steps == 52
    assert season_terms(series, 365, "kalman", 60).harmonics[:2] == (365, 182.5)


def test_a_season_that_the_record_is_too_short_for_is_named():
    series = record(np.timedelta64(7, "D"), 80, peaked(52))[0]
    assert "too short for its season" in season_terms(series, None, "arima", 170).warnings[0]
