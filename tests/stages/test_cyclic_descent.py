import re

import numpy as np
import pytest
from support import SUNSPOTS, monthly, numbered, run_stages

from epicycle.errors import AnalysisError
from epicycle.series import make_series
from epicycle.stage import Context
from epicycle.stages.cyclic_descent import CyclicDescent, fit

YEARS, SPOTS = np.loadtxt(SUNSPOTS, delimiter=",", skiprows=1).T
ELEVEN = [11, 10, 103, 12, 53, 153, 66, 13, 43, 28, 14]


def search(series=None, **keys):
    series = series or make_series(YEARS, SPOTS, name="sunspots", time_unit="year")
    return CyclicDescent(**{"support": False, **keys}).run(series)


def periods(series=None, **keys):
    return search(series, **keys).results["periods"]


def test_the_published_sunspot_search():
    output = search()
    table, steps = output.tables["harmonics"], output.tables["steps"]
    assert table["period"].tolist() == ELEVEN
    first = [table[name][0] for name in ("amplitude", "phase", "rss", "df2")]
    assert first == pytest.approx([30.15243112, -2.512170691, 365500.1364, 309])
    assert len(steps) == 12
    assert steps["p_value"][-2] < 0.05 <= steps["p_value"][-1]
    assert "11, 10, 103, 12, 53, 153, 66, 13, 43, 28 and 14 years" in output.findings[0]
    assert "pure noise" in output.warnings[0]


@pytest.mark.parametrize(
    ("keys", "count", "first"),
    [
        ({"step": 0.25}, 31, [11, 10, 103, 10.75]),
        ({"step": "3 months", "neighbors": 2}, 16, [11, 10, 103, 11.75, 52.75]),
        ({"trend": True}, 12, [11, 10, 103, 12, 53, 65]),
        ({"exclude": "10 103", "harmonics": 5}, 5, [11, 104, 53, 12, 155]),
        ({"neighbors": -1, "harmonics": 20}, 20, [*ELEVEN, 21, 15, 8, 17, 39, 9, 24, 16, 11]),
        ({"max_harmonics": 2}, 2, [11, 10]),
        ({"max_harmonics": 50}, 11, ELEVEN),
        ({"min_period": 20, "max_period": 110, "harmonics": 1}, 1, [103]),
    ],
)
def test_the_options_of_the_paper(keys, count, first):
    found = periods(**keys)
    assert (len(found), found[: len(first)]) == (count, first)


def test_a_period_that_returns_is_passed_on_once():
    assert len(search(neighbors=-1, harmonics=20).value.periods) == 19


def test_the_origin_moves_the_phase_only():
    table = search(harmonics=2, origin=0).tables["harmonics"]
    np.testing.assert_allclose(table["phase"], [0.34382263, -0.79193237], atol=1e-7)
    assert table["amplitude"][0] == pytest.approx(30.15243112)


def test_the_papers_names_are_aliases(tmp_path):
    keys = {"ip": 9, "lp": 60, "hn": 2, "neig": 1, "plots": "n"}
    bundle = run_stages(tmp_path, SUNSPOTS, cyclic_descent=keys)
    assert bundle.results["cyclic_descent"]["periods"] == periods(
        min_period=9, max_period=60, harmonics=2, neighbors=1
    )


@pytest.mark.parametrize(("plots", "panels"), [("none", 0), ("last", 2), ("a", 2 + 2 * 12)])
def test_plots(plots, panels):
    assert sum(len(figure.panels) for figure in search(plots=plots).figures) == panels


@pytest.mark.parametrize(
    ("start", "unit", "scale", "level"),
    [(2e9, 1, 1, 0), (0, 0.001, 1e-12, 0), (-5, 86400, 1e12, 0), (0.1, 1 / 12, 1, 1e12)],
)
def test_shifts_and_units_change_no_finding(start, unit, scale, level):
    series = make_series(start + unit * np.arange(312), level + scale * SPOTS)
    table, usual = search(series).tables["harmonics"], search().tables["harmonics"]
    np.testing.assert_allclose(table["period"] / unit, ELEVEN, rtol=1e-9)
    np.testing.assert_allclose(table["amplitude"] / scale, usual["amplitude"], rtol=1e-4)
    np.testing.assert_allclose(table["phase"], usual["phase"], atol=1e-4)


@pytest.mark.parametrize("uneven", [False, True])
def test_gaps_and_uneven_times(uneven):
    rng = np.random.default_rng(0)
    t = np.sort(rng.choice(600, 400, replace=False) + uneven * rng.random(400))
    series = make_series(t, 2 * np.cos(2 * np.pi * t / 37) + rng.standard_normal(400))
    assert periods(series)[0] == pytest.approx(37, abs=0.6)


def test_months_in_true_days():
    days = np.arange("2000-01", "2020-01", dtype="datetime64[M]").astype("datetime64[D]")
    series = monthly(np.cos(2 * np.pi * days.astype(float) / 365.25), time_unit="days")
    assert periods(series) == [pytest.approx(365.25)]


@pytest.mark.parametrize("n", [120, 101])
def test_a_series_without_noise_gives_its_sinusoids_and_no_more(n):
    t = np.arange(1, n + 1)
    output = search(numbered(5 + 3 * np.cos(2 * np.pi * t / 12) + np.sin(2 * np.pi * t / 5)))
    assert output.results["periods"] == [12, 5]
    assert not output.warnings


def test_a_period_of_two_steps():
    table = search(numbered(3 * (-1.0) ** np.arange(1, 41)), min_period=2).tables["harmonics"]
    assert [table[name].item() for name in ("period", "amplitude", "phase")] == pytest.approx(
        [2, 3, 0]
    )


def test_no_cycle_is_a_result():
    noise = numbered(np.random.default_rng(0).standard_normal(100))
    output = search(noise, alpha=1e-6, support=True, plots="all")
    assert (output.results["n_harmonics"], len(output.tables["steps"])) == (0, 1)
    assert len(output.value.periods) == len(output.tables["harmonics"]) == 0
    assert "finds no cycle" in output.findings[0]


def test_a_straight_line_has_no_cycle():
    output = search(numbered(0.1 * np.arange(50) + 7), trend=True, support=True)
    assert output.findings == ["There is no cycle in value: it is a straight line."]


def test_the_calibrated_search_supports_the_solar_cycle_and_little_else():
    output = search(support=True)
    supported = output.tables["harmonics"]["supported"]
    assert supported[0]
    assert output.results["n_supported"] == supported.sum() <= 4
    assert "the rest may be noise" in output.findings[1]


def test_it_seldom_supports_what_it_finds_in_red_noise():
    shocks = np.random.default_rng(0).standard_normal((20, 230))
    noises = (np.convolve(each, 0.7 ** np.arange(30), "valid") for each in shocks)
    results = [search(numbered(noise), support=True).results for noise in noises]
    assert min(each["n_harmonics"] for each in results) > 1
    assert sum(each["n_supported"] > 0 for each in results) <= 3


def test_a_skipped_second_opinion_is_reported(monkeypatch):
    assert "support is turned off" in search().notes[2]
    monkeypatch.setattr(fit, "MAX_REGULAR", 100)
    output = search(support=True)
    assert "too long" in output.notes[2]
    assert output.results["n_supported"] is None


def test_a_refit_gives_only_the_cycles():
    descent = CyclicDescent().fit(numbered(SPOTS), Context(refitting=True))
    assert descent.value.periods.tolist() == ELEVEN
    assert (descent.scans, descent.support.flags) == ((), None)


def test_a_long_scan_is_thinned_with_its_peak_kept():
    t = np.arange(60_000)
    y = np.cos(2 * np.pi * t / 4018) + np.random.default_rng(0).standard_normal(len(t))
    output = search(numbered(y), harmonics=1)
    scan = output.tables["scan"]
    assert len(scan) < 2100
    assert scan["period"][np.argmax(scan["rrss"])] == output.results["periods"][0]
    assert output.results["periods"][0] == pytest.approx(4018, abs=5)


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"exclude": [10.6]}, "no effect for 10.6 years.*nearest period to 10.6 is 11"),
        ({"max_period": 5, "harmonics": 4}, "Only 3 of the 4.*no period left"),
    ],
)
def test_warnings(keys, warning):
    assert any(re.search(warning, each) for each in search(**keys).warnings)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"max_period": 400}, "max_period is 400 years, longer than the record.*shorter period"),
        ({"min_period": 1.5}, "below twice the sampling step.*at least 2 years"),
        ({"min_period": 200}, r"empty.*max_period \(156 years, by default\).*raise max_period"),
        ({"max_period": 4, "exclude": "3:4"}, "empty.*Exclude fewer"),
        ({"harmonics": 156}, "more terms than data.*155 or fewer"),
        ({"step": 1e-6}, "limit is 10,000,000.*step above"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(AnalysisError, match=message):
        search(**keys)


@pytest.mark.parametrize(("values", "message"), [([1, 2, 1], "too short"), ([4] * 30, "constant")])
def test_useless_series_are_refused(values, message):
    with pytest.raises(AnalysisError, match=message):
        search(numbered(values))
