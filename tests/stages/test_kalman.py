import numpy as np
import pytest
from pydantic import ValidationError
from scipy.signal import lfilter
from support import ROOT, monthly, numbered

from epicycle.errors import AnalysisError
from epicycle.series import Cycles, make_series
from epicycle.stage import Context
from epicycle.stages.kalman import Kalman


def sample(name):
    return np.loadtxt(ROOT / "data" / name, delimiter=",", skiprows=1, usecols=-1)


NILE, AIRLINE = sample("nile.csv"), np.log(sample("airline.csv"))
ESTIMATED = ["local_level", "stationary", "local_trend", "structural", "autoregressive"]
LEVEL = {"method": "matrices", "A": 1, "C": 1, "Q": 1469.1, "R": 15099}
REFIT = Context(refitting=True)


def simulate(rng, n, slope=0.0, season=0.0, cycle=0.0):
    y = rng.normal(size=n) + rng.normal(0, 0.4, n).cumsum()
    y += rng.normal(0, slope, n).cumsum().cumsum()
    y += lfilter([1], np.ones(4), rng.normal(0, season, n))
    shocks = rng.normal(0, cycle, n) + 1j * rng.normal(0, cycle, n)
    return y + lfilter([1], [1, -0.93 * np.exp(2j * np.pi / 11)], shocks).real


def test_the_niles_local_level_gives_rs_numbers():
    output = Kalman(method="local_level").run(numbered(NILE))
    results, states = output.results, output.tables["states"]
    assert results["level_variance"] == pytest.approx(1469.15, rel=1e-3)
    assert results["noise_variance"] == pytest.approx(15098.6, rel=1e-3)
    assert results["loglik"] == pytest.approx(-632.5456, abs=1e-3)
    assert states["smoothed"][:2] == pytest.approx([1111.669, 1110.858], abs=0.02)
    assert states["filtered"][0] == pytest.approx(NILE[0])
    assert states["gain"][[0, -1]] == pytest.approx([1, 0.267], abs=1e-3)
    assert (states["smoothed_variance"] <= states["filtered_variance"] * (1 + 1e-6)).all()
    assert output.value.ahead(1).mean == pytest.approx([798.368], abs=0.02)
    assert "the level is 798 ± 63" in output.findings[0]


def test_the_same_model_as_matrices_agrees():
    given = Kalman(**LEVEL).run(numbered(NILE))
    estimated = Kalman(method="local_level").run(numbered(NILE))
    assert given.results["loglik"] == pytest.approx(estimated.results["loglik"])
    for name, column in estimated.tables["states"].columns.items():
        np.testing.assert_allclose(given.tables["states"][name], column, rtol=1e-3)


@pytest.mark.parametrize("start", [-50, 0, 3])
def test_a_fixed_levels_gain_tends_to_zero_and_its_forecast_variance_to_the_noises(start):
    y = np.random.default_rng(0).normal(10, 2, 500)
    stage = Kalman(method="matrices", A=1, B=0, C=1, R=4, start=start, start_variance=4)
    output = stage.run(numbered(y))
    np.testing.assert_allclose(output.tables["states"]["gain"], 1 / np.arange(2, 502))
    ahead = output.value.ahead(5)
    np.testing.assert_allclose(ahead.mean, (start + y.sum()) / 501)
    np.testing.assert_allclose(ahead.covariance(), 4 * np.eye(5) + 4 / 501)


def test_stable_matrices_start_stationary():
    stage = Kalman(method="matrices", A=[[0.5, 1], [0, 0]], B=[1, 0.4], C=[1, 0], Q=2, R=0)
    output = stage.run(numbered(np.random.default_rng(1).normal(size=30)))
    assert output.value.std_errors[0] ** 2 == pytest.approx(2 * (1 + 0.4 + 0.16) / 0.75)
    assert "state_2" in output.tables["states"].columns


def test_the_differenced_airline_data_are_an_ar_12():
    changes = np.diff(AIRLINE[12:] - AIRLINE[:-12])
    output = Kalman(method="autoregressive").run(monthly(changes))
    assert output.results["order"] == 12
    *weights, mean = output.tables["coefficients"]["estimate"]
    expected = mean + weights @ (changes[:-13:-1] - mean)
    assert output.value.ahead(1).mean == pytest.approx([expected])


def test_a_long_autoregression_with_many_gaps_names_its_method():
    rng = np.random.default_rng(2)
    y = lfilter([1], [1, -0.6, *np.zeros(18), -0.3], rng.normal(size=9000))
    y[1000:3000] = np.nan
    output = Kalman(method="autoregressive").run(numbered(y))
    assert output.tables["coefficients"]["estimate"][[0, 19]] == pytest.approx([0.6, 0.3], abs=0.04)
    assert "Burg's method" in output.method


def test_a_damped_cycle_is_recovered_from_periods_or_from_a_search():
    series = numbered(simulate(np.random.default_rng(3), 500, cycle=1.5))
    output = Kalman(periods=[11], trend=False).run(series)
    assert output.tables["cycles"]["damping"] == pytest.approx([0.93], abs=0.03)
    assert output.tables["cycles"]["variance"] == pytest.approx([2.25 / (1 - 0.93**2)], rel=0.35)
    assert "fades by half" in output.findings[1]
    found = Kalman(trend=False).run(series, Cycles(np.array([11.0]), series.axis.unit))
    assert found.results == output.results


def test_a_search_that_found_nothing_is_said_to_have():
    series = numbered(NILE)
    output = Kalman().run(series, Cycles(np.zeros(0), series.axis.unit))
    assert "found no cycles" in output.warnings[0]
    assert "cycles" not in output.tables


def test_a_cycle_that_is_the_season_is_left_to_it():
    output = Kalman(periods=["1 year", 6.01]).run(monthly(AIRLINE))
    assert "already holds 12 and 6.01 months" in output.notes[0]
    assert output.results["loglik"] == pytest.approx(229.367, abs=0.01)
    assert set(output.results) <= set(Kalman.results)


SUNSPOTS = np.sqrt(sample("sunspots_yearly.csv"))


def search(series, periods, kinds, fundamentals):
    return Cycles(np.array(periods), series.axis.unit, kinds=kinds, fundamentals=fundamentals)


def test_a_drifting_cycle_fades_with_its_overtone_towards_the_mean():
    series = numbered(SUNSPOTS)
    found = search(series, [11.0, 5.5], ("drifting", "drifting"), (0, 0))
    output = Kalman(method="stationary").run(series, found)
    first, overtone = output.tables["cycles"]["damping"]
    assert 0.95 < first < 0.985
    assert overtone == pytest.approx(first**2)
    assert output.results["level_variance"] == 0
    far = output.value.ahead(600)
    assert far.mean[-1] == pytest.approx(SUNSPOTS.mean(), abs=0.3)
    assert far.variance[-1] == pytest.approx(far.variance[400], rel=1e-3)
    assert far.variance[-1] == pytest.approx(SUNSPOTS.var(), rel=0.2)


@pytest.mark.parametrize("keys", [{"method": "stationary"}, {"trend": False}])
def test_a_steady_cycle_does_not_fade(keys):
    t = np.arange(500)
    wave = 5 + 2 * np.cos(2 * np.pi * t / 17.3)
    series = numbered(wave[:200] + np.random.default_rng(5).normal(0, 0.5, 200), unit="mm")
    output = Kalman(**keys).run(series, search(series, [17.3], ("steady",), (0,)))
    np.testing.assert_allclose(output.value.ahead(300).mean, wave[200:], atol=0.25)
    assert output.tables["cycles"]["variance"] == pytest.approx([2], rel=0.1)
    assert "is steady, with an amplitude of" in output.findings[1]


def test_with_no_cycles_the_stationary_model_is_red_plus_white_noise():
    rng = np.random.default_rng(6)
    series = numbered(3 + lfilter([1], [1, -0.8], rng.normal(size=1500)) + rng.normal(size=1500))
    output = Kalman(method="stationary").run(series, Cycles(np.zeros(0), series.axis.unit))
    assert output.tables["coefficients"]["estimate"] == pytest.approx([0.8], abs=0.05)
    assert output.results["noise_variance"] == pytest.approx(1, abs=0.2)
    assert "found no cycles" in output.notes[0]
    assert not output.warnings


@pytest.mark.parametrize("missing", [0, 0.25])
def test_a_long_autoregression_finds_a_distant_lag(missing):
    rng = np.random.default_rng(7)
    y = lfilter([1], [1, -0.5, *np.zeros(58), -0.4], rng.normal(size=2500))[500:]
    y[1:-1][rng.random(1998) < missing] = np.nan
    output = Kalman(method="autoregressive", max_order=90).run(numbered(y))
    assert 60 <= output.results["order"] <= 70
    assert output.tables["coefficients"]["estimate"][[0, 59]] == pytest.approx([0.5, 0.4], abs=0.1)
    assert ("EM algorithm" in output.method) == bool(missing)


def test_a_gross_outlier_is_named():
    flow = NILE.copy()
    flow[50] *= 10
    warnings = Kalman(method="local_level").run(numbered(flow)).warnings
    assert "1 gross outlier: 7680 at 51" in warnings[0]


def ar2(rng, n):
    return lfilter([1], [1, -1.3, 0.6], rng.normal(size=n + 50))[50:]


@pytest.mark.parametrize(
    ("keys", "make", "runs"),
    [
        ({"method": "local_level"}, simulate, 80),
        pytest.param(
            {"method": "local_trend"},
            lambda rng, n: simulate(rng, n, slope=0.1),
            100,
            marks=pytest.mark.slow,
        ),
        ({**LEVEL, "Q": 0.16, "R": 1}, simulate, 80),
        ({"method": "autoregressive"}, ar2, 100),
        pytest.param(
            {"season": 4, "periods": [11], "trend": False},
            lambda rng, n: simulate(rng, n, season=0.3, cycle=1.0),
            100,
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_intervals_cover_about_95_percent(keys, make, runs):
    rng, stage, inside = np.random.default_rng(4), Kalman(**keys), []
    for _ in range(runs):
        past, future = np.split(make(rng, 198), [190])
        past[1:-1][rng.random(188) < 0.05] = np.nan
        lower, upper = stage.run(numbered(past), context=REFIT).value.ahead(8).limits(0.95)
        inside.append((lower < future) & (future < upper))
    assert 0.915 < np.mean(inside) < 0.98


@pytest.mark.parametrize("method", ESTIMATED)
@pytest.mark.parametrize("value", [0.0, 7.3, -1e12, 1e-12])
def test_a_constant_is_forecast_as_itself(method, value):
    output = Kalman(method=method).run(monthly(np.full(40, value)))
    for limit in output.value.ahead(3).limits(0.95):
        np.testing.assert_allclose(limit, value, rtol=1e-13)
    assert "is constant" in output.findings[0]


def test_an_autoregression_shows_its_states_only_where_they_fill_gaps():
    stage = Kalman(method="autoregressive")
    assert [figure.name for figure in stage.run(numbered(NILE)).figures] == ["fit", "residuals"]
    states = stage.run(numbered(np.where(np.arange(100) == 40, np.nan, NILE))).figures[0]
    assert (states.name, len(states.panels)) == ("states", 1)
    assert states.caption.startswith("The gaps in value")


@pytest.mark.parametrize("method", ESTIMATED[2:])
def test_a_line_is_continued(method):
    line = 3 + 0.1 * np.arange(63)
    past = np.where(np.isin(np.arange(60), [1, 30, 58]), np.nan, line[:60])
    np.testing.assert_allclose(
        Kalman(method=method).run(monthly(past)).value.ahead(3).mean, line[60:]
    )


@pytest.mark.parametrize("method", ESTIMATED)
@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_the_unit_changes_no_choice(method, factor):
    stage = Kalman(method=method)
    plain, scaled = (stage.run(monthly(AIRLINE[:80] * k), context=REFIT).value for k in (1, factor))
    assert scaled.label == plain.label
    ahead, again = plain.ahead(5), scaled.ahead(5)
    np.testing.assert_allclose(again.mean, factor * ahead.mean, rtol=1e-4)
    np.testing.assert_allclose(again.variance, factor**2 * ahead.variance, rtol=1e-2)


@pytest.mark.parametrize(
    ("keys", "series", "words"),
    [
        ({"method": "local_level"}, numbered(np.arange(50)), "Use method: local_trend"),
        ({}, monthly(AIRLINE[:20]), "too short for its season"),
        ({**LEVEL, "Q": 1, "R": 1}, numbered(NILE), "intervals are too narrow"),
    ],
)
def test_caveats(keys, series, words):
    assert words in " ".join(Kalman(**keys).run(series).warnings)


@pytest.mark.parametrize(
    ("keys", "series", "words"),
    [
        ({"method": "local_trend"}, numbered(NILE[:4]), "too short.*at least 5"),
        ({"method": "autoregressive", "order": 9}, numbered(NILE[:9]), "at least 12"),
        ({"season": 12}, numbered(NILE[:20]), "too short for its season"),
        ({"periods": [1.5]}, numbered(NILE), "below twice the sampling step"),
        ({"periods": "3:12"}, numbered(NILE), "at most 6"),
        ({}, make_series(np.sqrt(np.arange(100.0)), NILE), "uneven.*resample"),
        ({**LEVEL, "Q": 0, "R": 0}, numbered(NILE), "Make R larger"),
    ],
)
def test_refusals(keys, series, words):
    with pytest.raises(AnalysisError, match=words):
        Kalman(**keys).run(series)


@pytest.mark.parametrize("keys", [{"method": "local_level"}, {"periods": [11]}])
def test_cycles_that_would_go_unused_are_refused(keys):
    series = numbered(NILE)
    with pytest.raises(AnalysisError, match="cycles"):
        Kalman(**keys).run(series, Cycles(np.array([9.0]), series.axis.unit))


@pytest.mark.parametrize("method", ESTIMATED)
def test_a_fit_that_does_not_converge_is_refused(monkeypatch, method):
    monkeypatch.setattr("epicycle.methods.optimisers.MAX_ITERATIONS", 1)
    with pytest.raises(AnalysisError, match="did not converge"):
        Kalman(method=method).run(monthly(AIRLINE))


def test_an_exploding_forecast_is_refused():
    model = Kalman(**{**LEVEL, "A": 2}).run(numbered(NILE), context=REFIT).value
    with pytest.raises(AnalysisError, match="Shorten the horizon"):
        model.ahead(2000)


@pytest.mark.parametrize(
    ("keys", "key", "words"),
    [
        ({"Q": None, "R": None}, "method", "needs R and Q"),
        ({"A": [1, 1]}, "A", "square"),
        ({"C": [1, 0]}, "C", "needs 1 number"),
        ({"B": [[1], [1]]}, "B", "needs 1 row"),
        ({"Q": [1, 2]}, "Q", "one for each shock"),
        ({"Q": -1}, "Q", "no covariance"),
        ({"start": 5}, "start", "start_variance"),
        ({"start": "soi"}, "start", "takes numbers"),
        ({"R": -1}, "R", "no covariance"),
        ({"C": [[1], [1]], "R": [1, 2, 3]}, "R", "one for each series"),
    ],
)
def test_faults_in_the_matrices(keys, key, words):
    assert words in dict(Kalman(**{**LEVEL, **keys}).check())[key]


@pytest.mark.parametrize("ragged", [[[1, 1], [0]], [1, None], True, []])
def test_what_is_no_matrix_is_refused(ragged):
    with pytest.raises(ValidationError, match="rows of equal length"):
        Kalman(**{**LEVEL, "A": ragged})
