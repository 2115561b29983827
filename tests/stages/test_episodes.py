import decimal

import numpy as np
import pytest
from support import REFERENCE, monthly, needs_reference, numbered, run_stages

from epicycle.errors import AnalysisError
from epicycle.series import make_series
from epicycle.stages.episodes import Episodes
from epicycle.stages.episodes.stage import round_half_away


def found(output):
    table = output.tables["episodes"]
    return list(zip(*(table[k].tolist() for k in ("kind", "start", "end", "peak")), strict=True))


def test_rounding_is_that_of_the_decimal_value():
    texts = [f"{k / 1000:.3f}" for k in range(-3000, 3001, 5)]
    for decimals in (0, 1, 2):
        unit = decimal.Decimal(10) ** -decimals
        exact = [float(decimal.Decimal(t).quantize(unit, decimal.ROUND_HALF_UP)) for t in texts]
        assert round_half_away(np.array(texts, float), decimals).tolist() == exact


def test_five_in_a_row_at_or_beyond_the_threshold():
    values = [0.45, 0.5, 1.25, 0.6, 0.5, -0.5, -0.45, -2, -1, -1, 0.44, 1, 1, 1, 1, 0]
    output = Episodes().run(numbered(values))
    assert found(output) == [("warm", 1, 5, 1.3), ("cold", 6, 10, -2)]
    assert output.results == {"state": "neutral", "length": 1, "latest": 0}
    assert found(Episodes(decimals=None).run(numbered(values))) == []


@pytest.mark.parametrize(
    ("tail", "state", "length"),
    [
        ([1] * 5, "warm", 5),
        ([1] * 4, "warm_pending", 4),
        ([-1] * 7, "cold", 7),
        ([1] * 5 + [-1], "cold_pending", 1),
        ([0.1, -0.4], "neutral", 3),
    ],
)
def test_the_state_is_that_of_the_latest_run(tail, state, length):
    results = Episodes().run(monthly([0, *tail])).results
    assert (results["state"], results["length"]) == (state, length)


def test_any_threshold():
    output = Episodes(threshold=7, min_length=2, decimals=0).run(numbered([6.5, 9, 3, -8, -6.4]))
    assert found(output) == [("warm", 1, 2, 9)]
    assert found(Episodes(threshold=0, min_length=2).run(numbered([1, 2, 0, 0, -1]))) == [
        ("warm", 1, 2, 2)
    ]


def test_caveats():
    def caveat(values, **keys):
        (warning,) = Episodes(**keys).run(monthly(values)).warnings
        return warning

    gappy = [1, 1, 1, np.nan, 1, 1, 1]
    assert found(Episodes().run(monthly(gappy))) == []
    assert "A gap ends a run" in caveat(gappy)
    assert "method: anomaly" in caveat([27.0, 28.0] * 12)
    assert "Raise decimals" in caveat([0.1, -0.1], threshold=0.25)


def test_uneven_times_are_refused():
    with pytest.raises(AnalysisError, match=r"uneven.*resample"):
        Episodes().run(make_series(np.array([0.0, 1.37, 2.01, 5.9]), np.ones(4)))


@needs_reference
def test_the_two_strongest_el_ninos(tmp_path):
    bundle = run_stages(tmp_path, REFERENCE / "cpc" / "oni.2025-05.ascii.txt", episodes=None)
    top = bundle.table("episodes", "episodes").nlargest(2, "peak")
    assert [(f"{row.start:%Y-%m}", f"{row.end:%Y-%m}") for row in top.itertuples()] == [
        ("2014-10", "2016-04"),
        ("1997-05", "1998-05"),
    ]


def test_episodes_of_both_kinds_are_shaded_and_short_runs_are_not():
    output = Episodes(min_length=2).run(numbered([1, 2, 0, -1, -2, 3]))
    layers = output.figures[0].panels[0].layers
    shaded = {each.label: np.nan_to_num(each.upper).tolist() for each in layers if each.label}
    assert shaded == {"Warm": [1, 2, 0, 0, 0, 0], "Cold": [0, 0, 0, -1, -2, 0]}
