import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.stattools import ccf
from support import monthly, numbered, run_stages, write_csv

from epicycle.errors import AnalysisError
from epicycle.series import make_series
from epicycle.stages.cross_correlation import CrossCorrelation

T = np.arange(240)
X, OTHER = lfilter([1], [1, -0.7], np.random.default_rng(0).standard_normal((2, 240)))
Y = OTHER - 0.8 * np.roll(X, 5)


def run(y, x, **keys):
    return CrossCorrelation(**keys).run(monthly(y, name="catch"), monthly(x, name="index"))


def test_the_lag_and_the_sign_are_found():
    output = run(Y, X)
    table = output.tables["lags"]
    assert table["lag"].tolist() == list(range(-12, 13))
    assert table["correlation"][12:] == pytest.approx(ccf(Y, X, adjusted=False)[:13])
    assert table["correlation"][12::-1] == pytest.approx(ccf(X, Y, adjusted=False)[:13])
    expected = {
        "lag": 5,
        "correlation": table["correlation"][17],
        "false_alarm": 0,
        "related": True,
    }
    assert {name: output.results[name] for name in expected} == pytest.approx(expected, abs=1e-9)
    assert output.findings[0].startswith("High index goes with low catch 5 months later")
    assert (
        "catch leads index, and does not follow it: high catch goes with low index 5"
        in run(X, Y).findings[0]
    )


@pytest.mark.parametrize(
    "shared",
    [
        8 * np.cos(2 * np.pi * T / 12),
        8 * np.cos(2 * np.pi * T / 17.3),
        (T / 50) ** 2,
        12 * (T > 99),
    ],
)
def test_a_shared_season_cycle_trend_or_shift_is_no_relation_and_hides_none(shared):
    output = run(OTHER + shared, X + shared)
    assert output.tables["lags"]["correlation"][12] > 0.9
    assert not output.results["related"]
    assert "no significant relation" in output.findings[0]
    assert run(Y + shared, X + shared).results["lag"] == 5


def test_gaps_and_an_outlier_do_not_hide_a_relation():
    y = np.where(np.random.default_rng(1).random(240) < 0.2, np.nan, Y)
    y[[0, 100, -1]] = 0, 500, 0
    results = run(y, X).results
    assert (results["lag"], results["related"]) == (5, True)


def test_forty_years_against_a_longer_index(tmp_path):
    years = np.arange(1781, 2021)
    catch = write_csv(tmp_path / "c.csv", (OTHER / 2 + np.roll(X, 3))[-40:], years[-40:], "year,c")
    index = {"use": "load", "source": str(write_csv(tmp_path / "i.csv", X, years, "year,i"))}
    bundle = run_stages(tmp_path, catch, index=index, cross_correlation={"driver": "index"})
    assert len(bundle.table("cross_correlation", "lags")) == 11
    assert bundle.results["cross_correlation"]["false_alarm"] < 0.001
    assert "High i goes with high c 3 years later" in bundle.findings["cross_correlation"][0]


@pytest.mark.parametrize("seed", range(6))
def test_little_over_a_year_of_weeks_is_enough(seed):
    x, noise = np.random.default_rng(seed).standard_normal((2, 71))
    weeks = np.datetime64("2020-01-06") + 7 * np.arange(71)
    y = 0.8 * np.roll(x, 2) + 0.6 * noise
    results = CrossCorrelation().run(make_series(weeks, y), make_series(weeks, x)).results
    assert (results["lag"], results["false_alarm"] < 0.001) == (2, True)


def test_on_ages_a_positive_lag_is_still_a_lead():
    y, x = (make_series(T * 1.0, v[::-1], time_unit="kyr", ages=True) for v in (Y, X))
    assert CrossCorrelation().run(y, x).results["lag"] == 5


def test_a_driver_that_is_only_a_season_cannot_be_tested():
    output = run(Y, np.cos(2 * np.pi * T / 12))
    assert (output.results["false_alarm"], output.results["related"]) == (1, False)
    assert "No relation could be tested: index" in output.warnings[0]


@pytest.mark.parametrize(
    ("series", "driver", "keys", "message"),
    [
        (monthly(Y), monthly(X, "2030-01"), {}, "do not overlap"),
        (monthly(Y), monthly(X, "2019-06"), {}, "only 7 times in common"),
        (numbered(Y), numbered(0 * X), {}, "constant"),
        (numbered(Y[:50]), numbered(X * (T > 99)), {}, "constant.*in the shared times"),
        (numbered(Y), numbered(X), {"lags": 300}, "Use 232 or fewer"),
        (numbered(Y), make_series(T**1.1, X), {}, "uneven.*resample"),
    ],
)
def test_refusals(series, driver, keys, message):
    with pytest.raises(AnalysisError, match=message):
        CrossCorrelation(**keys).run(series, driver)


def test_lags_may_be_a_range():
    whole, part = (run(Y, X, lags=lags).tables["lags"] for lags in (9, [2, 9]))
    assert part["lag"].tolist() == list(range(2, 10))
    assert part["correlation"] == pytest.approx(whole["correlation"][11:])
    assert run(Y, X, lags=[5, 5]).results["lag"] == 5
    assert (
        "no significant relation at lags of up to 12 months" in run(X, Y, lags=[0, 12]).findings[0]
    )
    assert "Use [0, 12]" in next(CrossCorrelation(lags=[12, 0]).check())[1]


@pytest.mark.parametrize(
    ("delay", "sign", "words"),
    [(2, 1, "months after index"), (-2, 1, "months before index"), (1, -1, "catch is lowest")],
)
def test_a_shared_cycle_gives_its_lag_without_being_evidence(delay, sign, words):
    def cycle(t):
        return 4 * np.cos(2 * np.pi * t / 9.3)

    output = run(OTHER + sign * cycle(T - delay), X + cycle(T))
    assert (output.results["lag"], output.results["related"]) == (delay, False)
    assert sign * output.results["correlation"] > 0.7
    assert output.results["cycle_period"] == pytest.approx(9.3, abs=0.2)
    assert output.results["cycle_lag"] == pytest.approx(delay, abs=0.3)
    assert words in output.findings[0]


def test_a_predator_follows_its_prey_though_it_also_eats_it():
    state, rows = np.zeros(2), []
    for shock in np.random.default_rng(0).standard_normal((240, 2)):
        state = np.array([[0.75, -0.7], [0.4, 0.75]]) @ state + shock
        rows.append(state)
    prey, predator = np.transpose(rows)
    output = run(predator, prey)
    assert output.results["related"]
    assert 1 <= output.results["lag"] <= 3
    assert output.results["correlation"] > 0
    assert "does not follow" not in output.findings[0]
