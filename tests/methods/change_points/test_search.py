from itertools import combinations

import numpy as np
import pytest

from epicycle.methods.change_points.blocks import make_blocks, winsorized
from epicycle.methods.change_points.design import Change, Design, Terms
from epicycle.methods.change_points.noise import gain
from epicycle.methods.change_points.placing import partitions

T = np.linspace(0, 1, 250)
Y = np.random.default_rng(0).standard_normal(250)


def test_the_columns_are_block_means_of_a_step_and_a_hinge():
    blocks = make_blocks(T, Y, [])
    assert blocks.step(100) == pytest.approx(blocks.means(1.0 * (np.arange(250) >= 100)))
    assert blocks.hinge(100) == pytest.approx(blocks.means(np.maximum(T - T[100], 0)))


def test_each_noise_gives_generalised_least_squares():
    design = Design(make_blocks(T, Y, []))
    terms = Terms(sloped=True, changes=(Change(100, "shift"),))
    columns, y = design.columns(terms), design.y
    precision = np.linalg.inv(design.noises.covariances[5])
    rest = y - columns @ np.linalg.solve(columns.T @ precision @ columns, columns.T @ precision @ y)
    expected = rest @ precision @ rest / (len(y) - 3)
    assert design.fit(terms).regression.variances[5] == pytest.approx(expected, rel=1e-4)


def test_in_white_noise_the_gain_is_the_usual_likelihood_ratio():
    design = Design(make_blocks(T, Y + 0.3 * (T > 0.5), []))
    flat, step = (
        design.fit(terms).regression for terms in (Terms(), Terms(changes=(Change(125, "shift"),)))
    )
    assert flat.noise == step.noise == 0
    df = len(design.y) - 2
    ratio = flat.variances[0] * (df + 1) / (step.variances[0] * df)
    assert gain(flat, step) == pytest.approx(df * np.log(ratio), abs=0.01)


def test_winsorizing_pulls_in_a_spike_but_keeps_a_step():
    y = winsorized(Y + 40 * (T > 0.5) + 30 * (np.arange(250) == 30))
    assert 2 < y[30] < 4
    assert y[120:130] == pytest.approx(Y[120:130] + 40 * (T[120:130] > 0.5))


@pytest.mark.parametrize("lines", [False, True])
def test_a_partition_is_the_best_of_all(lines):
    t, y = np.linspace(0, 1, 24), Y[:24] + np.repeat([0, 5, 1, 7], 6)

    def rss(cuts):
        pieces = zip(np.split(t, cuts), np.split(y, cuts), strict=True)
        return sum(np.polyfit(x, v, int(lines), full=True)[1][0] for x, v in pieces)

    found = list(partitions(make_blocks(t, y, []), y, lines=lines))
    assert len(found) >= 3
    for cuts in found[:3]:
        every = combinations(range(24), len(cuts))
        allowed = [each for each in every if np.diff([0, *each, 24]).min() >= 3 + 2 * lines]
        assert tuple(cuts) == min(allowed, key=rss)
