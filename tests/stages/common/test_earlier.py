import numpy as np
import pytest
from scipy.signal import lfilter
from support import monthly

from epicycle.stage import Context
from epicycle.stages.arima import Arima
from epicycle.stages.kalman import Kalman
from epicycle.stages.smoothing import Smoothing

T = np.arange(160)
NOISE = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=len(T)))
Y = (50 + 0.2 * T + NOISE) * (1 + 0.1 * np.sin(np.pi * T / 6))
STAGES = [Arima(), Smoothing(), Kalman()]


def fit(stage, values, earlier=None):
    return stage.fit(monthly(values), context=Context(refitting=True, earlier=earlier))


@pytest.mark.parametrize("stage", STAGES, ids=lambda stage: type(stage).__name__)
def test_a_model_is_kept_until_the_record_has_grown(stage):
    first = fit(stage, Y[:144])
    resumed = fit(stage, Y[:151], fit(stage, Y[:148], first))
    assert (resumed.chosen_on, resumed.value.label) == (144, first.value.label)
    ours, fresh = resumed.value.ahead(6), fit(stage, Y[:151]).value.ahead(6)
    assert (np.abs(ours.mean - fresh.mean) < 0.5 * np.sqrt(fresh.variance)).all()
    np.testing.assert_allclose(ours.variance, fresh.variance, rtol=0.3)
    later, fresh = fit(stage, Y[:152], resumed), fit(stage, Y[:152])
    assert later.chosen_on == 152
    np.testing.assert_array_equal(later.value.fitted, fresh.value.fitted)


def test_a_fit_that_saw_later_values_is_not_used():
    assert fit(Arima(), Y[:60], fit(Arima(), Y[:61])).chosen_on == 60


def test_a_multiplicative_form_is_given_up_at_a_zero():
    growth = np.exp(0.1 * NOISE + 0.03 * T)
    first = fit(Smoothing(season=1), growth[:-1])
    assert first.value.label.startswith("ETS(M")
    assert fit(Smoothing(season=1), np.r_[growth[:-1], 0], first).value.label.startswith("ETS(A")
