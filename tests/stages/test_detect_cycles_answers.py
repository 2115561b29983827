"""What detect_cycles says of records like the field's, and its cycles as series."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter
from support import monthly, numbered

from epicycle.analysis.features import extract_features
from epicycle.errors import AnalysisError
from epicycle.series import make_series
from epicycle.stages.change_points import ChangePoints
from epicycle.stages.detect_cycles import DetectCycles
from epicycle.stages.transform import Transform


def run(series, **keys):
    return DetectCycles(**keys).run(series=series)


def red(n, root, seed):
    shocks = np.random.default_rng(seed).normal(size=n + 200)
    return lfilter([np.sqrt(1 - root**2)], [1, -root], shocks)[200:]


def sinusoid(n, period, lag=0.0):
    return np.cos(2 * np.pi * (np.arange(1, n + 1) - lag) / period)


def phases(n, period, spread, seed):
    """The turns of a cycle whose single lengths scatter."""
    lengths = period * (1 + spread * red(2 * n // period + 5, 0, seed + 100))
    return np.interp(np.arange(n), np.cumsum(lengths) - 2 * period, np.arange(len(lengths)))


def logged(series):
    return Transform(method="log").run(series).value


def ages(values):
    series = numbered(values, time_unit="kyr")
    return replace(series, axis=replace(series.axis, ages=True))


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_two_brood_lines_are_a_cycle_of_two_years(seed, gaps):
    y = np.empty(64)
    y[::2], y[1::2] = np.exp(5 + 0.4 * red(32, 0.8, seed)), np.exp(4 + 0.4 * red(32, 0.8, seed + 9))
    y[5:60:9] = np.nan if gaps else y[5:60:9]
    results = run(numbered(y, time_unit="years")).results
    assert results["period"] == pytest.approx(2, abs=0.03)
    assert results["amplitude"] == pytest.approx(
        (np.nanmean(y[::2]) - np.nanmean(y[1::2])) / 2, rel=0.4
    )


def test_an_alternation_whose_higher_line_changes_is_one_cycle():
    t = np.arange(70)
    y = np.where(t < 30, 20, -20) * (-1.0) ** t + 5 * red(70, 0, 1)
    output = run(numbered(y, time_unit="years"))
    assert (output.results["periods"], output.results["kind"]) == ([2], "drifting")
    assert "A cycle of 2 years, in which highs and lows alternate," in output.findings[0]
    assert np.corrcoef(output.tables["components"]["cycle_1"], y)[0, 1] > 0.85


@pytest.mark.parametrize("seed", range(4))
def test_near_two_steps_the_amplitude_fits_in_the_record(seed):
    y = np.linspace(-1, 1, 60) * (-1.0) ** np.arange(60) + 0.05 * red(60, 0, seed)
    for drifting in (True, False):
        assert run(numbered(y), drifting=drifting).tables["harmonics"]["amplitude"].max(
            initial=0
        ) < np.ptp(y)


def test_differenced_noise_has_no_alternation():
    assert not any(run(numbered(np.diff(red(81, 0, s)))).results["n_cycles"] for s in range(8))


def test_a_dominant_cycle_is_spoken_of_first_whether_proven_or_not():
    unproven = 0
    for seed in range(12):
        y = 1.4 * np.cos(2 * np.pi * phases(70, 10, 0.15, seed)) + red(70, 0.7, seed)
        output = run(numbered(y, time_unit="years"))
        results, table = output.results, output.tables["candidates"]
        if results["probable_periods"] and not results["n_cycles"]:
            unproven += 1
            assert output.findings[0].startswith("There is a probable cycle of about ")
            assert f"{table['share'][0]:.0%} of the variance" in output.findings[0]
            assert (len(output.value.periods), table["p_value"][0] > 0.01) == (0, True)
            assert table["period"][0] == pytest.approx(10, rel=0.2)
        elif not results["n_cycles"]:
            assert ": the s" in output.findings[0]  # The series swings, or the strongest candidate.
    assert unproven >= 2


def test_the_orbital_period_of_a_sawtooth_is_named_on_ages():
    y = 3 * (phases(800, 100, 0.05, 0) % 1) + 0.4 * sinusoid(800, 41) + 0.5 * red(800, 0.9, 0)
    said = run(ages(y)).findings[0]
    assert "(the period of the Earth's orbital eccentricity)" in said
    assert "orbital" not in " ".join(run(numbered(y, time_unit="years")).findings)


def test_an_expected_period_needs_less_evidence():
    found = [
        [
            run(make(0.33 * sinusoid(400, 23) + red(400, 0, s))).results["n_cycles"]
            for s in range(20)
        ]
        for make in (ages, numbered)
    ]
    assert sum(found[0]) > sum(found[1])


def test_the_main_tide_is_no_harmonic_of_a_slight_one():
    sizes = {12.4206: 176, 23.9345: 150, 24.8412: 11}
    y = sum(size * sinusoid(3000, period, 3) for period, size in sizes.items())
    output = run(numbered(y + 10 * red(3000, 0.5, 0), time_unit="hours"))
    assert output.findings[0].startswith("A steady cycle of 12.42 hours (the period of the lunar")
    assert output.results["amplitude"] == pytest.approx(176, rel=0.02)
    assert "tide K1" in output.findings[1]
    assert "24.8" not in " ".join(output.findings)
    assert any("under 2% of the variance: 24.8" in note for note in output.notes)


@pytest.mark.parametrize("seed", range(3))
def test_months_and_their_yearly_means_agree_that_a_slow_swing_is_unproven(seed):
    y = 1.3 * sinusoid(1992, 830) + red(1992, 0.93, seed)
    for series, steps in (monthly(y), 830), (numbered(y.reshape(-1, 12).mean(axis=1)), 69):
        output = run(series)
        assert output.results["n_cycles"] == 0
        assert output.results["swing_period"] == pytest.approx(steps, rel=0.15)
        assert "too few to tell a cycle from chance" in output.findings[0]


@pytest.mark.parametrize(("size", "root"), [(1, 0), (20, 0.9)])
def test_three_repeats_suffice_in_white_noise_or_where_they_can_be_timed(size, root):
    results = run(numbered(size * sinusoid(300, 100) + red(300, root, 0))).results
    assert (results["period"], results["kind"]) == (pytest.approx(100, rel=0.05), "steady")


def test_six_cycles_of_unequal_length_give_no_sharp_period():
    for seed in (0, 1, 3, 4):  # With seed 2 the six happen to be alike.
        y = 3.5 * np.cos(2 * np.pi * phases(840, 132, 0.09, seed)) + red(840, 0.6, seed)
        results = run(monthly(y)).results
        assert results["kind"] != "steady"
        assert abs(results["period"] - 132) < 4 * results["period_se"]


def test_shifts_that_were_fitted_to_regimes_leave_no_cycle():
    for seed in range(8):
        y = np.repeat([10, 16, 11], [12, 18, 14]) + red(44, 0.6, seed)
        assert run(ChangePoints().run(numbered(y)).value).results["n_cycles"] == 0


def test_a_small_cycle_with_the_rhythm_of_the_observing_times_is_dropped():
    rng = np.random.default_rng(0)
    t = np.sort(rng.integers(0, 400, 1500) + rng.normal(0, 0.12, 1500))
    y = np.cos(2 * np.pi * t / 5.37) + 0.15 * np.sin(2 * np.pi * t) + 0.3 * rng.normal(size=1500)
    assert run(make_series(t, y, time_unit="days")).results["periods"] == [
        pytest.approx(5.37, 1e-3)
    ]


def test_after_a_log_sizes_and_outliers_are_in_the_loaded_unit():
    y = 100 * np.exp(sinusoid(120, 10, 3) + 0.05 * red(120, 0, 0))
    y[50] = 123456
    output = run(logged(numbered(y, unit="t")))
    low, high = 100 / np.e, 100 * np.e
    results = output.results
    assert (results["trough"], results["peak"]) == pytest.approx((low, high), rel=0.03)
    assert output.tables["cycles"]["amplitude"] == pytest.approx([(high - low) / 2], rel=0.03)
    assert "typically runs from 36 to 270 t and" in output.findings[0]
    assert "outlier: 123456 at 51" in output.warnings[0]
    assert len(output.warnings) == 1


def test_a_skewed_season_is_given_by_its_lowest_and_highest_months():
    y = 20 * np.exp(2 * sinusoid(120, 12, 5) + 0.02 * red(120, 0, 0))
    assert "from 2.7 in November to 150 in May" in run(logged(monthly(y))).findings[0]


def test_beside_the_lunar_tide_a_day_and_its_half_are_tides_and_surges_are_spoken_of():
    sizes = {12.4206: 0.5, 12: 0.25, 23.9345: 0.25}
    y = sum(size * sinusoid(1400, period, 3) for period, size in sizes.items())
    first, second = run(numbered(y + 0.9 * red(1400, 0.99, 1), time_unit="hours")).findings[:2]
    assert "M2" in first
    assert "; a slow swing of about 16 days holds 29% of the variance" in first
    assert "the solar tide S2" in second
    assert "the tide K1" in second


def test_a_daily_cycle_that_follows_the_seasons_is_no_tide():
    t = 6 * np.arange(4400.0)
    y = np.cos(2 * np.pi * t / 24) * (1 + 0.9 * np.cos(2 * np.pi * t / 8766)) + red(4400, 0, 0)
    assert "tide" not in " ".join(run(make_series(t, y, time_unit="hours")).findings)


def test_one_event_does_not_set_the_scale():
    y = 10 + red(360, 0, 0)
    y[200:236] += np.repeat([15, 30, 15], 12) * (1 + 0.4 * red(36, 0, 1))
    assert extract_features(numbered(y)).scale is None


def test_booms_and_busts_are_searched_on_logs():
    y = np.exp(np.tile([8, 5, 3, 3.5], 14) + 0.5 * red(56, 0, 0))
    assert extract_features(numbered(y)).scale == "log"


def test_a_peak_at_the_last_value_is_not_the_next_one():
    results = run(numbered(sinusoid(56, 4, 0.2) + 0.1 * red(56, 0, 0))).results
    assert (results["last_peak"], results["next_peak"]) == pytest.approx((56.2, 60.2), abs=0.1)


def test_another_unit_or_origin_changes_nothing():
    y = (
        1.4 * np.cos(2 * np.pi * phases(70, 10, 0.15, 1))
        + red(70, 0.7, 1)
        + (-1.0) ** np.arange(70)
    )
    plain = run(make_series(np.arange(70.0), y))
    moved = run(make_series(1900 + np.arange(70.0), 1e6 + 1e3 * y))
    for table in ("cycles", "candidates"):
        for column in ("period", "share"):
            assert moved.tables[table][column] == pytest.approx(plain.tables[table][column], 1e-3)


class TestCyclesAsSeries:
    turns = phases(400, 20, 0.12, 0)
    drifting, steady = 2 * np.cos(2 * np.pi * turns), sinusoid(400, 6.3, 2)

    @pytest.fixture
    def output(self):
        y = 50 + self.drifting + self.steady + 0.3 * red(400, 0, 0)
        y[100:103] = np.nan
        return run(numbered(y))

    def test_each_is_a_column_through_gaps(self, output):
        table = output.tables["components"]
        assert list(table.columns) == ["time", "cycle_1", "cycle_2"]
        assert np.std(table["cycle_1"] - self.drifting) < 0.4
        assert np.std(table["cycle_2"] - self.steady) < 0.05

    def test_their_sum_is_passed_on_about_the_mean(self, output):
        table = output.tables["components"]
        level = output.sides["fitted"].values - table["cycle_1"] - table["cycle_2"]
        assert level == pytest.approx(np.full(400, 50), abs=0.1)

    def test_that_sum_is_never_tested_as_if_it_were_raw(self, output):
        with pytest.raises(AnalysisError, match="is filtered, and detect_cycles"):
            run(output.sides["fitted"])

    def test_every_peak_and_trough_is_listed(self, output):
        table = output.tables["turning_points"]
        peaks = table["kind"] == "peak"
        first = np.ceil(self.turns[0])
        true = 1 + np.interp(np.arange(first, self.turns[-1]), self.turns, np.arange(400))
        assert table["time"][peaks & (table["cycle"] == 1)] == pytest.approx(true, abs=1.5)
        assert table["time"][peaks & (table["cycle"] == 2)] == pytest.approx(
            np.arange(2, 400, 6.3), abs=0.2
        )
        assert table["value"][~peaks & (table["cycle"] == 2)] == pytest.approx(-1, abs=0.05)

    def test_a_peak_of_monthly_means_is_dated_by_their_middles(self):
        # The mean of February is highest, and stands for the middle of that month.
        table = run(monthly(sinusoid(120, 12, 2))).tables["turning_points"]
        assert str(table["time"][0])[5:9] == "02-1"

    def test_without_a_cycle_the_tables_keep_their_columns(self):
        tables = run(numbered(red(50, 0, 0))).tables
        assert list(tables["components"].columns) == ["time"]
        assert (len(tables["turning_points"]), len(tables["candidates"])) == (0, 0)


def test_a_cycle_is_sized_on_uneven_times_after_a_value_was_omitted():
    t = np.sort(np.random.default_rng(0).uniform(0, 400, 500))
    series = make_series(t, np.exp(np.sin(2 * np.pi * t / 20) + 0.1 * red(500, 0, 1)))
    kept = Transform(method="omit", at=[float(t[7])]).run(series).value
    results = run(logged(kept)).results
    assert (results["trough"], results["peak"]) == pytest.approx((1 / np.e, np.e), rel=0.1)
