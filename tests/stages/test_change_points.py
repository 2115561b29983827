import numpy as np
import pytest
from support import ROOT, SUNSPOTS, monthly, numbered, run_stages

from epicycle.errors import AnalysisError
from epicycle.series import Normal, make_series
from epicycle.stages.change_points import ChangePoints
from epicycle.stages.change_points.course import running_mean
from epicycle.stages.change_points.sentences import _course_of_means
from epicycle.stages.transform import Transform

T = np.arange(1.0, 101)


def noise(n=100, seed=0):
    return np.random.default_rng(seed).standard_normal(n)


def run(series, **keys):
    return ChangePoints(**keys).run(series)


def carried_back(rest, steps):
    return rest.operation.undo(Normal.exact(np.zeros(steps)), rest.axis.after(steps), rest.parent)


def test_the_nile_fell_in_1899_and_its_forecast_keeps_the_lower_level(tmp_path):
    stages = {"change_points": {}, "arima": {"order": [0, 0, 0]}, "forecast": {}, "report": {}}
    bundle = run_stages(tmp_path, ROOT / "data" / "nile.csv", **stages)
    changes = bundle.table("change_points", "changes")
    assert changes[["time", "kind"]].values.tolist() == [[1899, "shift"]]
    assert changes["size"][0] == pytest.approx(849.972 - 1097.75, abs=0.01)
    assert changes["false_alarm"][0] < 0.001
    expected = {"shape": "shifts", "n_shifts": 1, "n_bends": 0, "level": 849.972, "slope": 0}
    expected |= {"change": 849.972 - 1097.75, "swings": False}
    results = bundle.results["change_points"]
    assert {name: results[name] for name in expected} == pytest.approx(expected, abs=0.01)
    assert bundle.table("forecast", "forecast")["forecast"][0] == pytest.approx(849.972, abs=0.01)
    page = bundle.report.read_text(encoding="utf-8")
    assert page.count("in 1899, from 1098 to 850") == 2  # In the summary, and in its section.


@pytest.mark.parametrize(
    ("values", "shape"),
    [
        (noise(), "constant"),
        (np.full(100, 0.1), "constant"),
        (T / 20 + noise(), "line"),
        (0.1 * T, "line"),
        (np.maximum(T - 60, 0) / 4 + noise(), "bends"),
        ((T / 10) ** 2 + noise(), "bends"),
        (np.cumsum(noise(seed=1)), "wanders"),
        (3 * np.cos(2 * np.pi * T / 40) + noise(), "constant"),
        (np.where(T == 97, 80, noise()), "constant"),
        (np.exp(np.convolve(noise(102), [0.6, 0.6, 0.6], "valid")), "constant"),
    ],
)
def test_shapes(values, shape):
    output = run(numbered(values))
    assert output.results["shape"] == shape
    assert output.value.values + output.tables["series"]["level"] == pytest.approx(values)
    if shape in ("constant", "wanders"):
        assert np.ptp(output.value.values - values) < 1e-12


def test_the_solar_cycle_is_left_whole():
    years, values = np.loadtxt(SUNSPOTS, delimiter=",", skiprows=1, unpack=True)
    assert run(make_series(years, values)).results["shape"] == "constant"


@pytest.mark.parametrize(
    "nuisance",
    [0 * T, 6 * np.cos(2 * np.pi * T / 11.3), T / 10, 50.0 * (T == 20), np.where(T % 7, 0, np.nan)],
)
def test_a_shift_is_found_beside_a_cycle_a_trend_an_outlier_or_gaps(nuisance):
    changes = run(numbered(noise() - 5 * (T >= 41) + nuisance)).tables["changes"]
    assert changes["time"].tolist() == [41]
    assert changes["size"] == pytest.approx([-5], abs=2.5 * changes["std_error"][0])


def test_a_regime_that_ends_has_two_shifts():
    output = run(numbered(noise() + 4 * ((T >= 30) & (T < 66))))
    assert output.tables["changes"]["time"].tolist() == [30, 66]
    assert "rose by" in output.findings[0].split(" and fell by")[0]


def test_a_long_seasonal_record_has_its_shift_dated_to_the_month():
    t = np.arange(1200)
    y = 10 * np.cos(2 * np.pi * t / 12) + 6 * (t >= 707) + noise(1200)
    y[(t % 12 > 8) & (t < 400)] = np.nan
    changes = run(monthly(y, "1900-01")).tables["changes"]
    assert changes["time"].astype("datetime64[M]").astype(str).tolist() == ["1958-12"]
    assert changes["size"] == pytest.approx([6], abs=0.2)


def test_a_bend_on_uneven_times_gives_the_change_of_slope():
    t = 2e9 + np.sort(np.random.default_rng(0).uniform(0, 100, 700))
    output = run(make_series(t, 1e6 + np.abs(t - 2e9 - 37) + noise(700)))
    changes = output.tables["changes"]
    assert changes["time"] - 2e9 == pytest.approx([37], abs=0.5)
    assert [*changes["size"], output.results["slope"]] == pytest.approx([2, 1], abs=0.02)
    assert carried_back(output.value, 1).centre == pytest.approx(1e6 + 63, abs=0.5)


def test_a_bent_line_is_worded_from_start_to_end_and_by_its_present_rate():
    values = 0.5 * np.maximum(T - 60, 0) + noise() / 100
    finding = run(make_series(1900 + T, values, time_unit="year", unit="mm")).findings[0]
    assert "has risen by 0.4998" in finding
    assert "per year since about 1960. " in finding
    assert finding.startswith("The level of value rose from 0 mm in 1901 to 20 mm in 2000; ")


def test_a_slope_of_logarithms_is_a_percentage_between_levels_in_the_files_unit():
    series = monthly(1.1 ** (T / 12) * np.exp(noise() / 100))
    output = run(Transform(method="log").run(series).value)
    assert "rises by 10% per year, from 1.008 in 2000-01 to 2.22 in 2008-04" in output.findings[0]
    assert output.results["change"] == pytest.approx(1.2, abs=0.01)


def test_a_forecast_gets_the_error_of_the_last_mean():
    y = noise(seed=3) + 6 * (T > 75)
    output = run(numbered(y))
    ahead = carried_back(output.value, 3)
    assert ahead.centre == pytest.approx(y[75:].mean())
    assert np.sqrt(ahead.covariance()) == pytest.approx(output.value.values.std() / 5, rel=0.15)


def test_ages_are_worded_in_real_time():
    def ages(values):
        return run(make_series(T, values, time_unit="kyr", ages=True)).findings[0]

    assert "rose by 4.76 ± 0.20 at 40 ka, from -4.82 to -0.06" in ages(noise() - 5 * (T > 40))
    assert "falls by 0.1" in ages(T / 9 + noise())


def test_a_short_series_is_refused():
    with pytest.raises(AnalysisError, match="at least 8 values"):
        run(numbered(noise(7)))


@pytest.mark.parametrize(
    ("n", "cuts"),
    [
        (60, [9, 27, 36, 50]),
        (100, [8, 23, 31, 47, 55, 72, 80, 91]),
        (700, [61, 150, 333, 402, 590, 655]),
    ],
)
def test_many_shifts_are_found_together(n, cuts):
    y = noise(n) + 4 * (np.searchsorted(cuts, np.arange(n), "right") % 2)
    assert run(numbered(y)).tables["changes"]["time"] - 1 == pytest.approx(cuts, abs=1)


@pytest.mark.parametrize("cut", [5, 994])
def test_a_shift_within_one_block_of_an_end_is_found(cut):
    t = np.arange(1000)
    output = run(monthly(8 * np.cos(2 * np.pi * t / 12) + t / 200 + 5 * (t >= cut) + noise(1000)))
    changes = output.tables["changes"]
    assert changes["time"].astype("datetime64[M]") == [np.datetime64("2000-01") + cut]
    assert changes["size"] == pytest.approx([5], abs=2.5 * changes["std_error"][0])
    assert output.results["change"] == pytest.approx(10, abs=1)


def test_a_rise_and_a_collapse_is_no_flat_line():
    catch = np.where(T < 41, T * 17 / 40, 3) * np.exp(noise() / 10)
    output = run(make_series(1900 + T, catch, time_unit="year"))
    assert output.tables["series"]["level"][[0, 39, 40]] == pytest.approx([0.4, 17, 3], abs=1)
    assert "in 1940, then fell to 3 in 2000, and on the way it shifted" in output.findings[0]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "cycle",
    [
        np.exp(1.5 * np.cos(2 * np.pi * (T + 3 * np.sin(T / 14)) / 10)) * 3,
        6 * (T / 17 % 1),
        5.0 * (T % 14 < 7),
    ],
    ids=["prey", "sawtooth", "square"],
)
def test_a_cycle_of_any_form_is_no_shift(cycle, seed):
    assert run(numbered(cycle + noise(seed=seed) / 2)).results["n_shifts"] == 0


def test_a_significant_change_has_an_interval_that_excludes_zero():
    found = 0
    for seed in range(12):
        steps = np.random.default_rng(seed).standard_t(2, 60)
        changes = run(numbered(np.cumsum(steps) + 12 * (T[:60] > 30))).tables["changes"]
        assert np.all(np.abs(changes["size"]) > 2 * changes["std_error"])
        found += len(changes["size"])
    assert found >= 4


def test_a_wandering_level_is_given_from_start_to_end():
    y = np.cumsum(noise(seed=1))
    output = run(make_series(1900 + T, y, time_unit="year"))
    assert output.results["change"] == pytest.approx(y[-10:].mean() - y[:10].mean())
    assert output.results["swings"]
    assert f"{y[-10:].mean():.1f} (1991 to 2000)" in output.findings[0]


def test_a_level_found_on_logarithms_is_drawn_in_the_files_unit():
    series = monthly(1.1 ** (T / 12) * np.exp(noise() / 100))
    layers = run(Transform(method="log").run(series).value).figures[0].panels[0].layers
    curve = next(each for each in layers if getattr(each, "label", "") == "Typical level")
    assert curve.y[[0, -1]] == pytest.approx([1.01, 2.21], abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_jump_in_a_drifting_walk_gives_no_flat_regimes(seed):
    results = run(numbered(np.cumsum(noise(50, seed) + 0.6) + 9 * (T[:50] > 30))).results
    assert results["slope"] > 0 or results["shape"] == "wanders"


@pytest.mark.parametrize("seed", range(3))
def test_one_odd_swing_of_a_large_cycle_is_no_regime(seed):
    y = 8 * np.cos(2 * np.pi * T / 9.3) + 3 * ((T > 40) & (T < 50)) + noise(seed=seed) / 2
    assert run(numbered(y)).results["shape"] == "constant"


def test_a_swing_that_the_record_begins_in_is_no_regime_but_a_sudden_one_is():
    y = np.convolve(noise(2029), 0.9 ** np.arange(30), "valid") / 2.3
    t, y = np.arange(2000), y - y[8]
    assert run(numbered(y + 7 * (t < 8))).results["n_shifts"] == 1
    assert run(numbered(y + np.interp(t, [7, 8, 12], [7, 3, 0]))).results["n_shifts"] == 0


def test_an_amount_that_has_multiplied_is_said_to_have_risen_however_noisy():
    y = np.where(T > 90, 4, 1) * np.exp(noise(seed=2) / 4) * np.where(T % 2, 1, 0.05)
    output = run(make_series(1900 + T, y, time_unit="year"))
    assert " rose " in output.findings[0].split(". ")[0]


def test_a_year_of_hours_falls_and_rises_between_dates_without_hours():
    hours = np.arange(8760)
    y = np.cos(2 * np.pi * hours / 8760) * 9 + np.cumsum(noise(8760)) / 6
    finding = run(make_series(np.datetime64("2016-10-03T00") + hours, y)).findings[0]
    assert "fell from" in finding
    assert ", then rose to" in finding
    assert ":00" not in finding


def test_an_amount_that_has_halved_beside_a_strong_season_has_changed():
    t = np.arange(480)
    level = np.interp(t, [0, 430, 440], [900, 900, 380]) * (1 + noise(480) / 20)
    series = monthly(level * (1 + 0.95 * np.cos(2 * np.pi * t / 12)))
    year = 365.25 * 86400 / series.axis.unit.seconds
    assert running_mean(series, series.values, [year], "wanders").swings


@pytest.mark.parametrize(
    ("n", "start", "said"), [(60, 35, False), (120, 70, True), (1200, 1060, False)]
)
def test_a_rate_is_quoted_only_for_a_last_stretch_that_is_long(n, start, said):
    finding = run(monthly(np.maximum(np.arange(n) - start, 0) + noise(n) / 4)).findings[0]
    assert "it has risen" in finding
    assert ("per year" in finding) == said


@pytest.mark.parametrize("ages", [False, True])
def test_the_time_of_an_unproven_change_is_said_only_if_it_was_sudden(ages):
    def course(values):
        series = make_series(T, values[:: 1 - 2 * ages], time_unit="kyr", ages=ages)
        running = running_mean(series, series.values, [], "wanders")
        return _course_of_means(series, running)

    sudden = course(noise() + 9 * (T > 70))
    assert sudden.endswith(f"; most of the rise came around {30 if ages else 71}{' ka' * ages}")
    assert "most of" not in course(noise() + T / 10)
    assert "most of" not in course(np.where((T > 20) & (T < 80), np.nan, noise() / 9 + T / 10))
    assert "most of" not in course(noise() + 9 * ((T > 30) & (T < 60) | (T > 75)))


def test_a_rise_that_only_quickened_is_not_said_to_have_begun_then():
    t = np.arange(200.0)
    values = 0.1 * t + 0.8 * np.maximum(t - 178, 0) + np.random.default_rng(0).normal(0, 0.3, 200)
    (finding, *_) = ChangePoints().run(make_series(1800 + t, values, time_unit="years")).findings
    assert "it has risen faster since about 197" in finding
