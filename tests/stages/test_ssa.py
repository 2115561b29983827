"""ssa against the plain singular value decomposition, and its test against noise."""

import numpy as np
import pytest
import scipy.signal
from support import monthly, numbered

import epicycle as ep
from epicycle.stages.ssa import Ssa

T = np.arange(300.0)
WAVE = 2 * np.cos(2 * np.pi * T / 13)


def red(seed, n=300):
    return scipy.signal.lfilter([1], [1, -0.7], np.random.default_rng(seed).normal(size=n + 50))[
        50:
    ]


def test_the_components_are_those_of_the_trajectory_matrix_and_add_up():
    y = WAVE + red(0) + 5
    u, s, vt = np.linalg.svd(np.lib.stride_tricks.sliding_window_view(y - y.mean(), 40), False)
    pair = (u[:, :2] * s[:2] @ vt[:2])[::-1]
    found = ep.ssa(y, window=40, components="1:40")
    np.testing.assert_allclose(found.tables["spectrum"]["share"], s**2 / (s @ s))
    np.testing.assert_allclose(
        found.tables["components"]["component_1_2"],
        [pair.diagonal(k).mean() for k in range(1 - len(pair), 40)],
    )
    np.testing.assert_allclose(found.series, y)


def test_oscillations_are_paired_found_and_passed_on_but_a_trend_is_none():
    weak = 0.8 * np.cos(2 * np.pi * T / 3.3)
    found = ep.ssa(0.05 * T + WAVE + weak + red(1), window=60)
    clear = found.tables["spectrum"].query("false_alarm <= 0.05")
    np.testing.assert_allclose(clear["period"], [13, 13, 3.3, 3.3], rtol=0.03)
    assert list(clear["partner"]) == list(clear["component"].iloc[[1, 0, 3, 2]])
    assert found.results["components"] == list(clear["component"])
    assert np.corrcoef(found.series, WAVE + weak)[0, 1] > 0.93
    assert "largest part is a trend" in found.findings[1]


def test_a_strong_cycle_makes_no_other_component_significant():
    counts = [Ssa().fit(numbered(20 * WAVE + red(k))).results()["n_significant"] for k in range(10)]
    assert sorted(counts)[:9] == [1] * 9


def test_nor_does_it_in_a_long_record_where_a_slight_bias_would_show():
    y = np.cos(np.arange(50_000) / 2) + np.random.default_rng(0).normal(size=50_000)
    assert Ssa(window=30).fit(numbered(y)).results()["components"] == [1, 2]


def test_alpha_holds_for_all_components_of_red_noise():
    fits = (Ssa().fit(numbered(red(seed, 100))) for seed in range(100))
    assert sum(bool(fit.significant) for fit in fits) <= 9


def test_gaps_are_filled_with_the_oscillation():
    gaps = ((T >= 100) & (T < 120)) | (T % 17 == 5)
    found = ep.ssa(np.where(gaps, np.nan, WAVE + 0.2 * red(2)), window=40)
    np.testing.assert_allclose(found.series[gaps], WAVE[gaps], atol=0.4)
    assert list(found.tables["series"]["filled"]) == list(gaps)


def test_a_window_may_have_a_unit():
    assert Ssa(window="5 years").fit(monthly(red(3))).results()["window"] == 60


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"window": 151}, "longer than half the record.*from 4 to 150"),
        ({"window": 2}, "too short"),
        ({"window": 20, "components": [1, 21]}, "no component 21.*1 to 20"),
        ({"components": [0]}, "no component 0"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(ep.EpicycleError, match=message):
        ep.ssa(WAVE, **keys)
