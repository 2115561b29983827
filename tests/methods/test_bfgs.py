import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from epicycle.methods.bfgs import minimise


@pytest.mark.parametrize(
    ("objective", "step"), [(rosen, 1e-8), (lambda x: (rosen(x), rosen_der(x)), None)]
)
def test_it_follows_a_curved_valley(objective, step):
    found = minimise(objective, np.array([-1.2, 1.0]), np.eye(2), 1e-10, step)
    assert found.converged
    assert found.x == pytest.approx([1, 1], abs=1e-4)


def test_an_endless_slope_is_not_convergence():
    assert not minimise(np.sum, np.zeros(2), np.eye(2), 1e-6, 1e-6).converged
