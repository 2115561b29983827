import numpy as np
import pandas as pd
from support import monthly

from epicycle.series import make_series
from epicycle.stages.common.leads import lag_length


def test_a_lag_is_worded_in_the_steps_that_people_count():
    days = make_series(np.asarray(pd.bdate_range("2001-01", periods=40)), np.ones(40))
    assert lag_length(days.axis, -2) == "2 working days"
    assert lag_length(monthly(np.ones(40)).axis, 5) == "5 months"
