import math

import numpy as np
import pytest
from statsmodels.tools import eval_measures

from epicycle.methods.noise.criteria import choose_order, penalty


@pytest.mark.parametrize("name", ["aic", "aicc", "bic"])
def test_penalties_match_statsmodels(name):
    assert penalty(name, 4, 30) == pytest.approx(getattr(eval_measures, name)(0, 30, 4))


def test_aicc_refuses_a_model_that_leaves_no_value_to_spare():
    assert penalty("aicc", 4, 5) == math.inf
    assert choose_order(np.array([0.0, -1e6]), [2, 4], 5, "aicc") == 0
