import numpy as np
import pytest
from support import monthly, numbered

from epicycle.errors import AnalysisError
from epicycle.series import make_series
from epicycle.stages.periodogram import Periodogram

METHODS = ["fourier", "lomb_scargle", "welch", "multitaper"]
T = np.arange(1.0, 241)
Y = 2 * np.cos(2 * np.pi * T / 12 - 1) + np.random.default_rng(0).standard_normal(240)


def run(series=None, **keys):
    return Periodogram(**keys).run(series or numbered(Y))


def red_noise(rng, t, phi):
    y, kept = rng.standard_normal(len(t)), phi ** np.diff(t)
    for row, share in enumerate(kept, start=1):
        y[row] = share * y[row - 1] + np.sqrt(1 - share**2) * y[row]
    return y


@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_the_year(method):
    output = run(monthly(Y), method=method)
    peaks = output.tables["peaks"]
    assert list(peaks.columns)[:3] == ["frequency", "period", "power"]
    assert peaks["period"][0] == output.results["peak_period"] == pytest.approx(12, abs=0.05)
    assert (np.diff(peaks["power"]) <= 0).all()
    assert output.results["n_above_red"] == output.results["n_above_white"] == 1
    assert "highest at 12 months" in output.findings[0]
    assert "does not by itself show a cycle" in output.findings[0]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("start", "unit", "scale"), [(2e9, 1, 1e12), (-3, 1e-3, 1e-12)])
def test_shifts_and_units_change_no_finding(method, start, unit, scale):
    usual, moved = run(method=method), run(make_series(start + unit * T, scale * Y), method=method)
    expected = {**usual.results, "peak_period": unit * usual.results["peak_period"]}
    assert moved.results == pytest.approx(expected, rel=1e-6)


def test_fourier_gives_coefficients_shares_and_fishers_test():
    output = run()
    top = {name: cells[0] for name, cells in output.tables["peaks"].columns.items()}
    angle = 2 * np.pi * T / 12
    assert [top["cos"], top["sin"]] == pytest.approx(
        [Y @ np.cos(angle) / 120, Y @ np.sin(angle) / 120]
    )
    assert output.tables["spectrum"]["share"].sum() == pytest.approx(1)
    assert output.results["fisher_g"] == pytest.approx(top["share"], rel=0.02)
    assert output.results["fisher_p_value"] < 1e-20


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("period", [2, 12])
def test_a_series_without_noise(method, period):
    output = run(numbered(np.cos(2 * np.pi * T / period)), method=method)
    assert output.results["peak_period"] == pytest.approx(period, rel=1e-3 if period > 2 else 0.02)
    assert output.results["n_above_white"] == 1


def test_a_band_shows_no_flank_as_a_peak():
    output = run(numbered(np.cos(2 * np.pi * T / 12.3)), min_period=3, max_period=10)
    assert output.tables["spectrum"]["period"][[0, -1]] == pytest.approx([10, 3])
    assert output.results["peak_period"] is None
    assert "no peak in this band" in output.findings[0]


@pytest.mark.parametrize("method", METHODS)
def test_a_slow_cycle_in_white_noise_brings_no_false_peaks(method):
    t = np.arange(5000)
    y = 1.5 * np.cos(2 * np.pi * t / 365.25) + np.random.default_rng(0).standard_normal(5000)
    assert run(numbered(y), method=method).results["n_above_red"] == 1


@pytest.mark.slow
@pytest.mark.parametrize("phi", [0, 0.8])
@pytest.mark.parametrize(
    ("method", "times"),
    [*((m, "regular") for m in METHODS), ("lomb_scargle", "gappy"), ("lomb_scargle", "uneven")],
)
def test_the_levels_hold_for_the_whole_band(method, times, phi):
    rng, alarms = np.random.default_rng(0), []
    for _ in range(500):
        t = {"regular": T[:120], "gappy": T[:150][rng.random(150) > 0.2]}.get(times)
        t = np.sort(rng.uniform(0, 120, 120)) if t is None else t
        spectrum = Periodogram(method=method).fit(make_series(t, red_noise(rng, t, phi)))
        alarms.append([(spectrum.power > level).any() for level in (spectrum.white, spectrum.red)])
    white, red = np.mean(alarms, axis=0)
    assert 0 < red <= 0.075
    assert white > 0.9 if phi else 0.02 <= white <= 0.075


def test_lomb_scargle_weights_by_the_errors():
    errors = np.where(T % 7 == 0, 300.0, 1.0)
    y = Y + (errors - 1) * np.random.default_rng(1).standard_normal(240)
    weighted, plain = (run(numbered(y, errors=e), method="lomb_scargle") for e in (errors, None))
    assert weighted.results["peak_period"] == pytest.approx(12, abs=0.05)
    assert (weighted.results["n_above_white"], plain.results["n_above_white"]) == (1, 0)


def test_the_window_shows_the_aliases_of_nightly_observations():
    rng = np.random.default_rng(0)
    t = np.sort(rng.choice(300, 120, replace=False) + rng.uniform(0, 0.15, 120))
    series = make_series(t, np.cos(2 * np.pi * t / 0.37) + rng.normal(0, 0.1, 120), time_unit="day")
    output = run(series, method="lomb_scargle", min_period=0.2)
    assert output.results["peak_period"] == pytest.approx(0.37, abs=1e-4)
    window = output.tables["window"]
    assert window["window"][np.abs(window["period"] - 1) < 0.002].max() > 0.85
    assert "has aliases at" in output.warnings[0]
    assert "14.10 and 6.482 hours" in output.warnings[0]


def test_the_f_test_finds_a_line_between_its_frequencies():
    t = np.arange(4000)
    y = 5 * np.cos(2 * np.pi * t / 36.525) + np.random.default_rng(0).standard_normal(4000)
    output = run(numbered(y), method="multitaper", alpha=0.001)
    lines = output.tables["lines"]
    assert output.results["n_lines"] == 1
    assert [lines["period"][0], lines["amplitude"][0]] == pytest.approx([36.525, 5], rel=0.01)


def test_a_trend_is_not_passed_off_as_a_cycle():
    assert "may be a trend" in run(numbered(Y + T / 5)).findings[0]


def test_a_long_spectrum_is_thinned_with_its_peak_kept():
    t = np.arange(300_000)
    output = run(numbered(np.cos(2 * np.pi * t / 7) + np.random.default_rng(0).normal(size=len(t))))
    spectrum = output.tables["spectrum"]
    assert len(spectrum) < 52_000
    assert spectrum["period"][np.argmax(spectrum["power"])] == pytest.approx(7, rel=1e-4)
    assert len(output.figures[0].panels[0].layers[0].x) < 4100


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"series": numbered(np.where(T == 9, np.nan, Y))}, "gaps.*Use method: lomb_scargle"),
        ({"series": make_series(T**1.1, Y), "method": "welch"}, "uneven.*lomb_scargle"),
        ({"series": numbered([3] * 20)}, "constant"),
        ({"series": numbered([1, 2, 4])}, "too short"),
        ({"max_period": 500}, "longer than the record"),
        ({"min_period": 1, "method": "lomb_scargle"}, "below twice the sampling step"),
        ({"min_period": 20, "max_period": 10}, "grid of periods is empty"),
        ({"min_period": 130, "max_period": 140}, "empty.*Widen min_period"),
        ({"method": "welch", "segment": 300}, "longer than the record"),
        ({"method": "multitaper", "bandwidth": 6, "series": numbered(Y[:20])}, "Use 5 or less"),
        (
            {"series": make_series(T**1.1, Y), "method": "lomb_scargle", "min_period": 1e-6},
            "Raise min_period",
        ),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(AnalysisError, match=message):
        run(**keys)
