import numpy as np
import pytest

from epicycle.methods.change_points.blocks import make_blocks, winsorized
from epicycle.methods.change_points.noise import gain
from epicycle.methods.change_points.search import Search, Terms

T = np.linspace(0, 1, 250)
Y = np.random.default_rng(0).standard_normal(250)


def test_the_columns_are_block_means_of_a_step_and_a_hinge():
    blocks = make_blocks(T, Y, [])
    assert blocks.step(100) == pytest.approx(blocks.means(1.0 * (np.arange(250) >= 100)))
    assert blocks.hinge(100) == pytest.approx(blocks.means(np.maximum(T - T[100], 0)))


def test_each_noise_gives_generalised_least_squares():
    search = Search(make_blocks(T, Y, []), 0.05)
    terms = Terms(sloped=True, rows=(100,))
    design, y = search.columns(terms), search.y
    precision = np.linalg.inv(search.noises.covariances[5])
    rest = y - design @ np.linalg.solve(design.T @ precision @ design, design.T @ precision @ y)
    expected = rest @ precision @ rest / (len(y) - 3)
    assert search.fit(terms).regression.variances[5] == pytest.approx(expected, rel=1e-4)


def test_in_white_noise_the_gain_is_the_usual_likelihood_ratio():
    search = Search(make_blocks(T, Y + 0.3 * (T > 0.5), []), 0.05)
    flat, step = (search.fit(terms).regression for terms in (Terms(), Terms(rows=(125,))))
    assert flat.noise == step.noise == 0
    df = len(search.y) - 2
    ratio = flat.variances[0] * (df + 1) / (step.variances[0] * df)
    assert gain(flat, step) == pytest.approx(df * np.log(ratio), abs=0.01)


def test_winsorizing_pulls_in_a_spike_but_keeps_a_step():
    y = winsorized(Y + 40 * (T > 0.5) + 30 * (np.arange(250) == 30))
    assert 2 < y[30] < 4
    assert y[120:130] == pytest.approx(Y[120:130] + 40 * (T[120:130] > 0.5))
