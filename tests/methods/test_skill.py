import numpy as np
import pytest

from epicycle.methods.skill import diebold_mariano_p, loss_ratio_interval, score


def test_scores_by_hand():
    value = np.array([[1, np.nan], [2, np.nan], [6, np.nan], [np.nan, np.nan]])
    forecast = np.array([[2.0, 0], [2, 0], [3, 0], [9, 0]])
    scores = score(value, forecast, forecast - 2, forecast + 2, np.array([1, 1, 3, 1.0]))
    correlation = np.corrcoef([1, 2, 6], [2, 2, 3])[0, 1]
    found = [scores.rmse, scores.mae, scores.mase, scores.correlation, scores.coverage]
    expected = [np.sqrt(10 / 3), 4 / 3, 2 / 3, correlation, 2 / 3]
    np.testing.assert_allclose(np.array(found), np.column_stack([expected, [np.nan] * 5]))
    assert scores.n.tolist() == [3, 0]


@pytest.mark.parametrize(("origins", "horizon"), [(30, 1), (30, 6), (60, 12), (300, 12)])
@pytest.mark.parametrize("contenders", [1, 5])
def test_equal_forecasters_rarely_win(origins, horizon, contenders):
    random, wins = np.random.default_rng(origins), 0
    for _ in range(400):
        walks = random.normal(size=(contenders + 1, origins + horizon)).cumsum(axis=1)
        windows = np.lib.stride_tricks.sliding_window_view(walks, horizon + 1, axis=1)
        losses = np.mean((windows[..., 1:] - windows[..., :1]) ** 2, axis=2)
        best = losses[1:][np.argmin(losses[1:].mean(axis=1))]
        wins += diebold_mariano_p(losses[0] - best, horizon, contenders) < 0.05
    assert wins / 400 < 0.075


def test_the_interval_of_a_ratio_ends_where_the_test_rejects():
    ours, theirs = np.abs(np.random.default_rng(1).normal(size=(2, 60))) * [[1], [2]]
    low, high = loss_ratio_interval(ours, theirs, 2, 0.05)
    assert diebold_mariano_p(high * theirs - ours, 2) == pytest.approx(0.05)
    assert diebold_mariano_p(ours - low * theirs, 2) == pytest.approx(0.05)
    assert np.isnan(loss_ratio_interval(ours[:10], theirs[:10], 6, 0.05)).all()


def test_a_real_gain_is_found_unless_the_origins_are_too_few():
    gains = 1 + np.random.default_rng(0).normal(size=100)
    assert diebold_mariano_p(gains, 6) < 0.001
    assert diebold_mariano_p(gains, 6, 4) == pytest.approx(4 * diebold_mariano_p(gains, 6))
    assert np.isnan(diebold_mariano_p(gains[:10], 6))
