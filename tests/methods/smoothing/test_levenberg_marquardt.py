import numpy as np

from epicycle.methods.smoothing.levenberg_marquardt import minimise


def test_the_search_stops_at_a_bound():
    def valley(x):
        r = np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])
        return r, lambda: np.array([[-20 * x[0], 10], [-1, 0]])

    x, converged = minimise(
        valley, np.array([-1.0, 1]), np.full(2, -2.0), np.array([0.5, 2]), 1e-12, 0
    )
    assert converged
    np.testing.assert_allclose(x, [0.5, 0.25], atol=1e-6)
