import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from epicycle.methods.optimisers import bfgs, levenberg_marquardt


@pytest.mark.parametrize(
    ("objective", "step"), [(rosen, 1e-8), (lambda x: (rosen(x), rosen_der(x)), None)]
)
def test_it_follows_a_curved_valley(objective, step):
    found = bfgs(objective, np.array([-1.2, 1.0]), np.eye(2), 1e-10, step)
    assert found.converged
    assert found.x == pytest.approx([1, 1], abs=1e-4)


def test_an_endless_slope_is_not_convergence():
    assert not bfgs(np.sum, np.zeros(2), np.eye(2), 1e-6, 1e-6).converged


def test_least_squares_stops_at_a_bound():
    def valley(x):
        r = np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])
        return r @ r, lambda: (r, np.array([[-20 * x[0], 10], [-1, 0]]))

    bounds = np.full(2, -2.0), np.array([0.5, 2])
    x, converged = levenberg_marquardt(valley, np.array([-1.0, 1]), bounds, 1e-12)
    assert converged
    np.testing.assert_allclose(x, [0.5, 0.25], atol=1e-6)
