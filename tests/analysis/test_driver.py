import numpy as np
import pandas as pd
import pytest

from epicycle.analysis.driver import relation_steps
from epicycle.series.sampling import make_series

DAYS = pd.date_range("2000-01-01", periods=800)
MONTHS = pd.date_range("2000-01", periods=26, freq="MS")
SPARSE = DAYS[np.random.default_rng(0).random(800) < 0.3]


@pytest.mark.parametrize(
    ("own", "theirs", "steps"),
    [
        (MONTHS, MONTHS + pd.Timedelta(days=14), {}),
        (MONTHS, SPARSE, {"driver_means": "month"}),
        (DAYS[2::7], DAYS, {"driver_means": "week"}),
        (DAYS[1::7], DAYS, {"means": "week", "driver_means": "week"}),
        (DAYS[1::7], DAYS[4::7], {"means": "week", "driver_means": "week"}),
        (DAYS[DAYS.day_of_week < 5], DAYS, {"means": "week", "driver_means": "week"}),
        (DAYS[DAYS.day.isin([1, 11, 21])], DAYS, {"means": "month", "driver_means": "month"}),
        (np.arange(3, 200, 5), np.arange(200), {"driver_means": 5}),
    ],
)
def test_unlike_steps_are_brought_together_with_the_least_loss(own, theirs, steps):
    both = (make_series(np.asarray(each), np.sin(np.arange(len(each)))) for each in (own, theirs))
    assert {each.name: each.keys["step"] for each in relation_steps(*both)[:-1]} == steps
