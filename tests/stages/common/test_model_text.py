"""What the models draw is what their tables hold, and a backtest gets the same model."""

import numpy as np
import pytest
from scipy.signal import lfilter
from support import numbered

from epicycle.stage import Band, Context
from epicycle.stages.arima import Arima
from epicycle.stages.harmonic_fit import HarmonicFit
from epicycle.stages.kalman import Kalman
from epicycle.stages.smoothing import Smoothing

SERIES = numbered(lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=200)))
FILTERS = [Arima(order=[1, 0, 0]), Kalman(method="local_level")]


def band(output, name):
    figure = next(each for each in output.figures if each.name == name)
    return next(each for each in figure.panels[0].layers if isinstance(each, Band))


@pytest.mark.parametrize("stage", [*FILTERS, Smoothing(method="ses"), HarmonicFit(periods=[12])])
def test_the_band_of_a_fit_is_its_95_percent_interval(stage):
    output = stage.run(SERIES)
    drawn, table = band(output, "fit"), output.tables["fitted"]
    np.testing.assert_array_equal([drawn.lower, drawn.upper], [table["lower"], table["upper"]])
    error = np.sqrt(np.nanmean(table["residual"] ** 2))
    reaches = table["fitted"][-1] - drawn.lower[-1], drawn.upper[-1] - table["fitted"][-1]
    assert reaches == pytest.approx([1.96 * error] * 2, rel=0.03)


def test_the_band_of_a_state_lies_about_the_smoothed_one():
    output = Kalman(method="local_level").run(SERIES)
    drawn, states = band(output, "states"), output.tables["states"]
    reach = 1.959964 * np.sqrt(states["smoothed_variance"])
    np.testing.assert_allclose(states["smoothed"] - drawn.lower, reach, rtol=1e-6)
    np.testing.assert_allclose(drawn.upper - states["smoothed"], reach, rtol=1e-6)


@pytest.mark.parametrize("stage", FILTERS)
def test_a_refit_skips_only_what_no_later_stage_reads(stage):
    whole, quick = (stage.fit(SERIES, context=Context(refitting=each)) for each in (False, True))
    np.testing.assert_array_equal(
        quick.value.ahead(3).limits(0.9), whole.value.ahead(3).limits(0.9)
    )
    assert quick.results() == whole.results()
