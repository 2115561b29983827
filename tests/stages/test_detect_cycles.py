from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from support import SUNSPOTS, monthly, numbered, run_stages, write_csv

from epicycle.errors import AnalysisError
from epicycle.series import make_series
from epicycle.stage import Context
from epicycle.stages.detect_cycles import DetectCycles
from epicycle.stages.detrend import Detrend
from epicycle.stages.harmonic_fit import HarmonicFit

T = np.arange(1.0, 241)
NOISE = np.random.default_rng(3).normal(size=len(T))


def sinusoid(period, amplitude=1.0, phase=1.0, t=T):
    return amplitude * np.cos(2 * np.pi * t / period - phase)


def run(series, **keys):
    return DetectCycles(**keys).run(series=series)


def test_sunspots_lead_with_eleven_years_and_feed_a_fit(tmp_path):
    bundle = run_stages(tmp_path, SUNSPOTS, cycles={"use": "detect_cycles"}, harmonic_fit={})
    results = bundle.results["cycles"]
    assert results["period"] == pytest.approx(11, abs=0.1)
    assert 1 <= results["n_harmonics"] <= 7
    assert (results["kind"], results["n_cycles"]) == ("drifting", 1)
    assert (results["last_peak"], results["next_peak"]) == pytest.approx((2000, 2013), abs=1)
    (row,) = bundle.table("cycles", "cycles").itertuples()
    assert row.shortest < row.lower < row.period < row.upper < row.longest
    assert (row.shortest, row.longest, row.share) == pytest.approx((9.8, 12.3, 0.67), rel=0.04)
    assert (row.overtones, results["periods"][1]) == (1, results["period"] / 2)
    assert results["noise"].startswith("AR(")
    assert list(bundle.table("harmonic_fit", "harmonics")["period"]) == results["periods"]


def test_no_cycle_is_a_result_that_later_stages_take(tmp_path):
    source = write_csv(tmp_path / "noise.csv", NOISE)
    bundle = run_stages(tmp_path, source, detect_cycles={}, harmonic_fit={}, forecast={})
    assert bundle.results["detect_cycles"]["n_harmonics"] == 0
    assert bundle.results["detect_cycles"]["period"] is None
    assert bundle.results["forecast"]["next"] == pytest.approx(NOISE.mean(), abs=0.01)


def test_no_cycle_is_said_and_the_tables_keep_their_columns():
    output = run(monthly(NOISE))
    assert output.findings[0].startswith(
        "No cycle stands out from the noise at periods from 2 months to 10 years. The series"
    )
    table = output.tables["harmonics"]
    assert len(table) == 0
    assert ", ".join(table.columns) == (
        "period, period_se, amplitude, phase, lag, false_alarm, known"
    )
    assert len(output.tables["rejected"]) > 0
    assert [figure.name for figure in output.figures] == ["spectrum"]
    assert output.results["noise"] == "white"
    assert set(output.results) == set(DetectCycles.results)


def test_a_cycle_is_worded_with_its_error_and_next_peak():
    output = run(monthly(0.3 * NOISE + sinusoid(30, 2, 2 * np.pi * 10.5 / 30), unit="mm"))
    assert output.findings[0].startswith("A steady cycle of 29.96 ± 0.03 months")
    assert "stands out from the noise (false-alarm probability below 0.001)" in output.findings[0]
    assert output.findings[0].endswith("mm and next peaks around October 2020.")
    assert output.results["next_peak"] == "2020-10"
    assert output.value.calibrated
    assert [figure.name for figure in output.figures] == ["spectrum", "fit", "waves", "folded"]


@pytest.mark.parametrize("lag", [9.6, 10, 10.4])
def test_the_next_peak_is_the_nearest_month_as_in_harmonic_fit(lag):
    series = monthly(sinusoid(30, 2, 2 * np.pi * lag / 30))
    found = run(series)
    assert found.results["next_peak"] == "2020-10"
    assert "around October 2020" in found.findings[0]
    assert "around 2020-10" in HarmonicFit().run(series, found.value).findings[1]


def test_only_the_peak_of_a_strong_cycle_rises_above_the_noise():
    table = run(numbered(NOISE + sinusoid(10.3, 30))).tables["spectrum"]
    high = table["period"][table["strength"] > 10]
    assert 9.8 < high.min() < 10.3 < high.max() < 10.8


def test_phase_and_lag_count_from_the_origin():
    series = numbered(sinusoid(10, 2, 1) + sinusoid(7, 3, -2))
    table = run(series).tables["harmonics"]
    assert table["period"] == pytest.approx([7, 10])
    assert table["amplitude"] == pytest.approx([3, 2])
    assert table["phase"] == pytest.approx([-2, 1])
    moved = run(series, origin=1)
    assert moved.tables["harmonics"]["lag"] == pytest.approx(table["lag"] - 1)
    assert moved.value.origin == 1
    assert "with no noise" in moved.findings[0]


def test_known_periods_are_fitted_and_passed_on_even_if_absent():
    series = monthly(NOISE + sinusoid(12, 5) + sinusoid(4, 1) + sinusoid(41, 2))
    output = run(series, known=["1 year", 7])
    table = output.tables["harmonics"]
    assert table["period"] == pytest.approx([12, 41, 4, 7], rel=0.02)
    assert table["known"].tolist() == [True, False, False, True]
    assert np.isnan(table["period_se"][0])
    assert table["false_alarm"][0] < 1e-20 < 0.05 < table["false_alarm"][3]
    assert output.value.periods[[0, 3]].tolist() == [12, 7]
    assert (output.results["n_harmonics"], output.results["n_found"]) == (4, 2)
    assert output.findings[0].startswith("Beside the known, a steady cycle of 3.4")
    assert (output.value.fundamentals, output.results["n_cycles"]) == ((0, 1, 0, 3), 1)
    assert any("12 months is no pure sinusoid. It has 1 harmonic, of 4" in n for n in output.notes)


def test_a_trend_is_fitted_and_passed_on():
    output = run(numbered(0.5 * T - 60 + sinusoid(9)), trend=True)
    assert output.results["periods"] == pytest.approx([9])
    assert output.value.trend
    assert any("The trend rises by 0.5 " in note for note in output.notes)


def test_a_straight_line_leaves_nothing_to_search():
    output = run(numbered(3 * T), trend=True)
    assert "nothing of value is left beside the trend" in output.findings[0]
    assert output.results["noise"] == "none"


def test_max_harmonics_keeps_the_largest_and_says_so():
    output = run(
        numbered(NOISE + sinusoid(5, 2) + sinusoid(23, 4) + sinusoid(9, 3)), max_harmonics=1
    )
    assert output.results["periods"] == pytest.approx([23], rel=0.01)
    assert "Raise max_harmonics" in output.warnings[0]


def test_the_band_bounds_the_search_and_a_cycle_at_its_end_is_flagged():
    series = numbered(0.3 * NOISE + sinusoid(5, 2) + sinusoid(20.2, 2))
    output = run(series, min_period=10, max_period=20)
    assert output.results["period"] == pytest.approx(20)
    assert all(10 <= period <= 20.001 for period in output.results["periods"])
    assert any("end of the band" in each and "Raise max_period" in each for each in output.warnings)


def test_white_noise_assumed_of_a_random_walk_gives_cycles_and_a_caveat():
    series = numbered(np.cumsum(NOISE))
    assert run(series).results["n_harmonics"] == 0
    output = run(series, noise="white")
    assert output.results["n_harmonics"] > 0
    assert "The noise was taken to be white" in output.warnings[0]
    assert run(series, noise=3).results["noise"] == "AR(3)"


def test_ringing_is_a_drifting_cycle_with_rough_dates():
    y = lfilter([1], [1, -1.5, 0.8], NOISE)
    output = run(numbered(y, time_unit="years"))
    assert output.findings[0].startswith("A drifting cycle of about 11 years stands out")
    assert "Single cycles mostly last 8.6 to 14 years" in output.findings[0]
    assert "and should next peak around 249." in output.findings[0]
    assert (output.results["last_peak"], output.results["next_peak"]) == pytest.approx(
        (238, 249), abs=0.5
    )
    assert (output.value.kind(0), output.value.quality(0)) == ("drifting", pytest.approx(4, abs=2))
    assert output.warnings == []
    assert [figure.name for figure in output.figures] == ["spectrum", "fit"]
    released = run(numbered(y, time_unit="years"), drifting=False)
    assert (released.results["n_cycles"], released.value.kinds) == (0, ())


def test_without_a_cycle_the_band_of_the_swings_is_said():
    noise = np.random.default_rng(0).normal(size=900)
    output = run(monthly(lfilter([1], [1, -1.5, 0.58], noise)))
    band = output.results["band_shortest"], output.results["band_longest"]
    y = lfilter([1], [1, -1.5, 0.58], noise)
    shares = np.cumsum(np.abs(np.fft.rfft(y)[1:]) ** 2)
    assert band == tuple(900 / (1 + np.searchsorted(shares / shares[-1], [0.75, 0.25])))
    low, high = output.results["irregular_periods"]
    said = f"swings irregularly, most strongly over {low / 12:.1f} to {high / 12:.2g} years"
    assert said in output.findings[0]
    walk = run(monthly(np.cumsum(noise)))
    assert walk.results["band_longest"] is None
    assert "mostly rises and falls over decades" in walk.findings[0]


def test_a_period_of_the_calendar_is_called_that():
    output = run(monthly(NOISE + sinusoid(12, 3) + sinusoid(6, 1)))
    assert output.findings[0].startswith("An annual cycle stands out")
    assert output.results["periods"] == [12, 6]
    assert output.results["r2"] == pytest.approx(5 / 6, abs=0.03)
    assert output.results["noise_sd"] == pytest.approx(1, abs=0.06)


def test_a_season_that_is_partly_observed_gets_a_caveat():
    output = run(monthly(np.where(T % 12 < 5, NOISE + sinusoid(12, 8), np.nan)))
    assert output.results["period"] == 12
    assert output.warnings[0].startswith("Part of the year is seldom or never observed")


def test_working_days_have_a_weekly_cycle_of_a_sound_size():
    days = np.busday_offset("2015-01-05", np.arange(240))
    t = (days - days[0]).astype(float)
    table = run(make_series(days, sinusoid(29.5, 2, t=t) + (t % 7 == 0) + 0.3 * NOISE)).tables[
        "cycles"
    ]
    assert table["period"] == pytest.approx([29.5, 7], rel=0.005)
    assert table["share"] == pytest.approx([2 / 2.25, 0.16 / 2.25], abs=0.03)


def test_an_outlier_is_set_aside_listed_and_said():
    y = 50 + NOISE + sinusoid(8.6)
    y[91] *= 10
    series = numbered(y)
    output = run(series)
    assert (output.results["period"], output.results["n_outliers"]) == (
        pytest.approx(8.6, abs=0.1),
        1,
    )
    assert (output.tables["outliers"]["time"], output.tables["outliers"]["value"]) == (
        [92],
        [y[91]],
    )
    assert output.warnings[0].startswith(f"The search set aside 1 gross outlier: {y[91]:.6g} at 92")
    cleaned = output.sides["cleaned"]
    assert (np.flatnonzero(~cleaned.present), cleaned.parent) == ([91], series)
    kept = run(series, outliers="keep")
    assert (kept.results["n_cycles"], kept.sides["cleaned"].n) == (0, 240)
    assert "kept 1 gross outlier" in kept.warnings[0]
    uneven = run(make_series(T + 0.2 * np.sin(T), y)).sides["cleaned"]
    assert (len(uneven), uneven.n) == (239, 239)


def test_a_forecast_from_the_cleaned_series_is_not_thrown(tmp_path):
    y = 50 + 0.1 * NOISE + sinusoid(8)
    y[-3] += 6
    fit = {"use": "harmonic_fit", "series": "detect_cycles.cleaned"}
    source = write_csv(tmp_path / "typo.csv", y)
    bundle = run_stages(tmp_path, source, detect_cycles={}, fit=fit, forecast={})
    assert bundle.results["forecast"]["next"] == pytest.approx(50 + sinusoid(8)[0], abs=0.1)


def test_aliases_are_named():
    t = T + 0.004 * NOISE[::-1]
    output = run(make_series(t, 0.3 * NOISE + sinusoid(1.087, t=t), time_unit="days"))
    assert "may be an alias: at these sampling times, 1.0869 days" in output.warnings[0]


def test_ages_have_no_next_peak():
    series = numbered(NOISE + sinusoid(41, 3), time_unit="kyr")
    output = run(replace(series, axis=replace(series.axis, ages=True)))
    assert output.results["next_peak"] is None
    assert "peak" not in output.findings[0]


def test_a_peak_that_a_filter_made_gets_a_caveat():
    series = numbered(lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=900)))
    output = run(Detrend(method="loess", span=0.025).run(series).value)
    assert (output.results["kind"], output.results["calibrated"]) == ("drifting", False)
    assert "this cycle may be the filter's" in output.warnings[0]
    assert not any("about 5% of series" in note for note in output.notes)
    assert "about 5% of series of pure noise" in run(series).notes[0]


def test_a_smoothed_series_gets_a_caveat_in_place_of_the_level():
    output = run(numbered(gaussian_filter1d(NOISE, 3)))
    assert not output.results["calibrated"]
    assert "seem to be smoothed" in output.notes[0]


def test_twelve_values_get_a_caveat():
    output = run(numbered(NOISE[:12]))
    assert output.results["n_harmonics"] == 0
    assert "With only 12 values" in output.warnings[0]


def test_unusable_measurement_errors_are_reported():
    errors = np.linspace(0, 1, len(T))
    assert (
        "1 of them is missing or not above zero" in run(numbered(NOISE, errors=errors)).warnings[0]
    )
    output = run(numbered(NOISE * (errors + 0.1), errors=errors + 0.1))
    assert any("errors set the relative weights" in note for note in output.notes)


def test_months_counted_in_days_give_the_calendar_year():
    series = monthly(0.1 * NOISE + sinusoid(12), time_unit="days")
    assert run(series).results["periods"] == pytest.approx([365.25], rel=1e-3)


def test_seconds_near_two_billion_with_gaps_and_tiny_values():
    kept = NOISE[::-1] < 1
    series = make_series(2e9 + 60 * T[kept], 1e-12 * (NOISE + sinusoid(9, 2))[kept])
    table = run(series).tables["harmonics"]
    assert table["period"] == pytest.approx([540], rel=0.005)
    assert table["amplitude"] == pytest.approx([2e-12], rel=0.15, abs=0)


def test_a_refit_gives_the_same_cycles_and_nothing_else():
    series = numbered(NOISE + sinusoid(9, 2))
    fit = DetectCycles().fit(series, Context(refitting=True))
    assert fit.value.periods.tolist() == run(series).results["periods"]
    assert (fit.search.spectrum, fit.search.rejected) == (None, ())


def test_a_long_scan_is_thinned_with_its_peak_kept():
    t = np.arange(1.0, 12_001)
    y = np.random.default_rng(0).normal(size=len(t)) + sinusoid(2.7, t=t)
    table = run(numbered(y), noise="white").tables["spectrum"]
    assert len(table) < 8000
    assert table["period"][np.argmax(table["strength"])] == pytest.approx(2.7, rel=1e-4)


@pytest.mark.parametrize(
    ("values", "keys", "message"),
    [
        (NOISE, {"max_period": 300}, "longer than the record.*Use a shorter period"),
        (NOISE, {"known": 300}, "A known period is 300.*longer than the record"),
        (NOISE, {"min_period": 1.5}, "below twice the sampling step.*Use at least 2"),
        (NOISE, {"min_period": 30, "max_period": 20}, "is empty.*Lower min_period"),
        (NOISE, {"known": [12, 12]}, "known lists 12 time units twice"),
        (NOISE[:12], {"known": [3, 4, 6]}, "more terms than data.*fewer known periods"),
        (NOISE[:5], {}, "too short.*at least 8 values"),
        (np.ones(50), {}, "constant"),
    ],
)
def test_refusals_name_the_remedy(values, keys, message):
    with pytest.raises(AnalysisError, match=message):
        run(numbered(values), **keys)


def test_an_order_of_noise_is_refused_on_uneven_times():
    with pytest.raises(AnalysisError, match=r"needs equal steps\. Write noise: red"):
        run(make_series(T + 0.1 * NOISE, NOISE), noise=2)


@pytest.mark.parametrize("noise", ["pink", -1, True, 1.5])
def test_an_unknown_noise_is_refused(noise):
    with pytest.raises(ValidationError, match="Expected auto, white, red, or the order"):
        DetectCycles(noise=noise)


def test_the_simulated_series_leads_with_its_largest_sinusoid(tmp_path):
    source = SUNSPOTS.with_name("simulated.csv")
    table = run_stages(tmp_path, source, detect_cycles={}).table("detect_cycles", "cycles")
    assert list(table["period"][:3]) == pytest.approx([25, 10, 16], rel=0.01)
    assert not table["overtones"].any()


def test_weeks_that_restart_each_year_have_no_cycle_below_two_weeks():
    days = np.r_[np.arange(7, 365, 7), 365]
    t = (365.0 * np.arange(10)[:, None] + days).ravel()
    values = 10 + sinusoid(365, 3, 5, t) + 0.5 * np.random.default_rng(0).normal(size=len(t))
    values[52::53] /= 7  # The last week has one day, and its total is that day's.
    output = run(make_series(t, values, time_unit="days"), outliers="keep")
    assert output.results["period"] == pytest.approx(365, abs=2)
    assert min(output.results["periods"]) >= 14
    assert not any("alias" in each for each in output.warnings)


def test_a_peak_is_dated_where_times_crowd_into_part_of_a_cycle_but_cover_all():
    rng = np.random.default_rng(0)
    t = np.sort(rng.uniform(0, 3000, 500))
    t = t[rng.uniform(size=500) < np.where(sinusoid(300, 1, 0, t) < 0, 1, 0.25)]
    values = sinusoid(300, 3, 0, t) + sinusoid(150, 1, 0, t) + 0.3 * rng.normal(size=len(t))
    results = run(make_series(t, values, time_unit="days")).results
    assert results["next_peak"] == pytest.approx(3000, abs=10)
