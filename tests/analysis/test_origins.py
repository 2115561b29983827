"""The origins of the backtest that `analyze` sets up."""

import numpy as np
import pandas as pd

import epicycle


def test_origins_fall_in_every_part_of_the_season(tmp_path):
    # At this length the effort allows an origin in every tenth quarter, which would meet only two.
    quarters = pd.date_range("1890-01", periods=580, freq="QS")
    values = np.resize([3.0, -1, 0, -2], 580) + np.random.default_rng(0).normal(size=580)
    bundle = epicycle.analyze(
        pd.Series(values, quarters, name="y"), horizon=1, output=tmp_path, engine="local"
    )
    origins = bundle.table("backtest", "forecasts")["origin"].drop_duplicates()
    counts = origins.dt.quarter.value_counts()
    assert sorted(counts.index) == [1, 2, 3, 4]
    assert counts.max() - counts.min() <= 1
    assert origins.iloc[0] == quarters[289]
    assert origins.iloc[-1] >= quarters[-12]
