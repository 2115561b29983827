"""Rounding, which differs between libraries and processors, does not move a structural fit."""

import numpy as np
import pytest
from support import ROOT

import epicycle as ep


@pytest.mark.parametrize(
    ("file", "zeros"), [("nile.csv", ["slope"]), ("uyo_rainfall.csv", ["noise", "slope"])]
)
def test_a_change_in_the_last_bit_of_the_values_changes_no_seventh_digit(file, zeros):
    values = ep.load(ROOT / "data" / file).series.to_numpy()
    jitter = 1 + 2e-16 * np.random.default_rng(1).choice([-1, 1], len(values))
    a, b = (ep.kalman(each, method="local_trend") for each in (values, values * jitter))
    assert [a.results[f"{name}_variance"] for name in zeros] == [0] * len(zeros)
    assert dict(a.results) == pytest.approx(dict(b.results), rel=1e-6, abs=0)
    for table, column in (("states", "smoothed_variance"), ("fitted", "fitted")):
        np.testing.assert_allclose(a.tables[table][column], b.tables[table][column], rtol=1e-6)
