"""The joint answer of the tests for steady and for drifting cycles."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from support import REFERENCE, SUNSPOTS, needs_reference

from epicycle.methods.detect import Settings, detect, refine
from epicycle.methods.detect.harmonics import calendar_harmonic, tolerance
from epicycle.methods.detect.laws import PEAK_LAW
from epicycle.methods.detect.noise import Family, fit_noise
from epicycle.methods.detect.peaks import best_peak, find_peaks, in_band
from epicycle.methods.detect.results import Sinusoid
from epicycle.methods.detect.whittle import Periodogram, bins_of, fit_background

T = np.arange(300.0)
HOURS = (24, 168, 8766)
TIDES = {12.4206: 1, 12: 0.35, 12.6583: 0.2, 23.9345: 0.15, 25.8193: 0.1}


def noise(n=300, seed=0):
    return np.random.default_rng(seed).normal(size=n)


def sinusoid(t, period, amplitude=1.0, phase=1.0):
    return amplitude * np.cos(2 * np.pi * t / period - phase)


def turns(t, period, spread, seed=3):
    """The phase, in radians, of a cycle whose single lengths scatter."""
    count = int(1.5 * t[-1] / period) + 5
    starts = np.cumsum(period * (1 + spread * noise(count, seed))) - 2 * period
    return 2 * np.pi * np.interp(t, starts, np.arange(count))


def cycles(t, y, **keys):
    return detect(t, y, None, Settings(**keys)).cycles


def summary(found):
    return [(cycle.kind, cycle.period, len(cycle.sinusoids) - 1) for cycle in found]


def near(period, rel=0.05):
    return pytest.approx(period, rel=rel)


@pytest.mark.parametrize("sampling", ["regular", "gaps", "uneven"])
def test_a_drifting_and_a_steady_cycle_are_each_reported_once(sampling):
    t = (
        np.sort(np.random.default_rng(1).uniform(0, 400, 400))
        if sampling == "uneven"
        else np.arange(400.0)
    )
    y = 2 * np.cos(turns(t, 20, 0.15)) + sinusoid(t, 6.3) + 0.5 * noise(400)
    if sampling == "gaps":
        y[1:-1][noise(398, 5) > 0.84] = np.nan
    drifting, steady = found = cycles(t, y)
    assert summary(found) == [("drifting", near(20), 0), ("steady", near(6.3, 0.003), 0)]
    assert 15 < drifting.lengths[0] < 19 < 21 < drifting.lengths[1] < 25
    assert abs(drifting.period - 20) < 2 * drifting.period_se
    assert (drifting.amplitude, steady.amplitude) == pytest.approx((2, 1), rel=0.15)
    assert 3 < drifting.quality < 40 < steady.quality


WEAK = {
    "steady": noise(seed=2) + sinusoid(T, 7.3, 0.5),
    "drifting": lfilter([1], [1, -1.45, 0.75], noise(seed=2)),
}


@pytest.mark.parametrize("kind", WEAK)
def test_a_cycle_is_reported_just_when_its_probability_is_below_alpha(kind):
    (cycle,) = cycles(T, WEAK[kind])
    assert cycle.kind == kind
    assert len(cycles(T, WEAK[kind], alpha=1.2 * cycle.false_alarm)) == 1
    assert cycles(T, WEAK[kind], alpha=0.8 * cycle.false_alarm) == ()


def test_two_tests_double_the_probabilities_of_one():
    y = noise(seed=1) + sinusoid(T, 7.3, 0.5)
    both, alone = (
        detect(T, y, None, Settings(alpha=0.01, drifting=flag, explain=True))
        for flag in (True, False)
    )
    assert both.cycles[0].false_alarm == pytest.approx(2 * alone.cycles[0].false_alarm, 0.01, 0)
    assert both.sinusoids[0].false_alarm == both.cycles[0].false_alarm
    assert both.rejected[0].false_alarm == near(2 * alone.rejected[0].false_alarm, 0.01)


def test_a_peak_beside_another_cycle_has_four_times_the_probability():
    y = WEAK["drifting"] + sinusoid(T, 3, 2)
    free, explained = (cycles(T, y, calendar=calendar) for calendar in ((), (3,)))
    assert [cycle.kind for cycle in free] == ["drifting", "steady"]
    assert free[0].false_alarm / explained[0].false_alarm == near(4, 0.1)


@pytest.mark.parametrize("sd", [0, 0.02, 0.5])
def test_a_cycle_that_slows_is_one_drifting_cycle(sd):
    (cycle,) = cycles(T, np.cos(2 * np.pi * np.cumsum(1 / np.linspace(8, 14, 300))) + sd * noise())
    assert (cycle.kind, cycle.period) == ("drifting", near(10.7, 0.02))
    assert cycle.lengths == pytest.approx((8.5, 13.2), rel=0.05)


def test_a_burst_is_one_cycle_and_a_beat_is_two():
    assert summary(cycles(T, (abs(T - 150) < 50) * sinusoid(T, 11, 2) + noise())) == [
        ("drifting", near(11), 0)
    ]
    beat = cycles(T, sinusoid(T, 10, 1.2) + sinusoid(T, 10.8) + 0.3 * noise())
    assert summary(beat) == [("steady", near(10, 0.003), 0), ("steady", near(10.8, 0.003), 0)]


def test_steady_harmonics_are_exact_fractions_of_their_cycle():
    y = (
        sinusoid(T, 17.3, 3)
        + sinusoid(T, 17.3 / 2, 1.2, 2)
        + sinusoid(T, 17.3 / 3, 0.8, 0)
        + 0.5 * noise()
    )
    (cycle,) = cycles(T, y)
    assert cycle.period == near(17.3, 0.002)
    assert [cycle.period / each.period for each in cycle.sinusoids] == pytest.approx([1, 2, 3])
    assert np.std(y - sum(each.at(T) for each in cycle.sinusoids)) == near(0.5, 0.08)
    assert cycle.variance == near((9 + 1.44 + 0.64) / 2)


def test_a_drifting_harmonic_is_tied_only_if_it_keeps_in_phase():
    t = np.arange(900.0)
    phase, rest = turns(t, 20, 0.12), 0.4 * noise(900)
    locked = cycles(t, 2 * np.cos(phase) + np.cos(2 * phase + 1) + rest)
    assert summary(locked) == [("drifting", near(20), 1)]
    free = cycles(t, 2 * np.cos(phase) + np.cos(turns(t, 10, 0.12, seed=4)) + rest)
    assert summary(free) == [("drifting", near(20), 0), ("drifting", near(10), 0)]


def test_a_season_that_grows_and_shifts_is_one_calendar_cycle():
    t = np.arange(144.0)
    y = (1 + t / 100) * (
        sinusoid(t, 12.03, 3) + sinusoid(t, 5.98, 1.5) + sinusoid(t, 3.01, 0.6)
    ) + 0.2 * noise(144)
    (cycle,) = cycles(t, y, calendar=(12,))
    assert (cycle.kind, cycle.calendar, cycle.modulated) == ("steady", (12, 1), True)
    assert {12, 6, 3} <= {each.period for each in cycle.sinusoids}


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_five_months_a_year_show_a_cycle_of_twelve(seed):
    t = T[T % 12 < 5]
    (cycle,) = cycles(t, sinusoid(t, 12, 8, 1.1) + noise(len(t), seed), calendar=(12,))
    assert (cycle.period, cycle.amplitude) == (12, near(8, 0.15))


@pytest.mark.parametrize("n", [720, 6700])
def test_five_tidal_lines_stay_five_steady_cycles(n):
    t = np.arange(float(n))
    y = sum(sinusoid(t, period, size) for period, size in TIDES.items()) + 0.05 * noise(n)
    y[5::11] = np.nan
    found = cycles(t, y, calendar=HOURS)
    assert summary(found) == [("steady", near(period, 0.002), 0) for period in TIDES]
    assert [cycle.amplitude for cycle in found] == pytest.approx(list(TIDES.values()), abs=0.01)
    assert [cycle.calendar for cycle in found] == [None, (24, 2), None, None, None]


def test_a_long_series_fitted_in_blocks_gives_the_same_sinusoids(monkeypatch):
    t = np.arange(4000.0)
    y = (
        sum(sinusoid(t, period, size) for period, size in TIDES.items())
        + 0.05 * noise(4000)
        + t / 1000
    )
    whole = detect(t, y, None, Settings(trend=True))
    monkeypatch.setattr(refine, "MAX_CELLS", 1)
    parts = detect(t, y, None, Settings(trend=True))
    assert parts.steady.periods == pytest.approx(whole.steady.periods, rel=5e-5)
    assert parts.steady.slope == near(0.001, 0.01)


def test_the_weekly_pattern_of_hours_is_two_cycles():
    t = np.arange(24 * 7 * 20.0)
    y = sinusoid(t, 24, 5) + sinusoid(t, 12, 2) - 4.0 * (t % 168 >= 120) + noise(len(t))
    assert [cycle.calendar for cycle in cycles(t, y, calendar=HOURS)] == [(24, 1), (168, 1)]


@pytest.mark.parametrize("seed", range(2))
def test_smoothed_noise_has_no_cycle(seed):
    y = gaussian_filter1d(noise(160, seed), 3)[30:130]
    found = detect(T[:100], y, None, Settings(explain=True))
    assert (found.cycles, found.smooth) == ((), True)
    means = np.convolve(noise(304, seed), np.ones(5), "valid")
    means[3::5] = np.nan
    assert cycles(T, means) == ()


def test_the_middle_half_of_the_variance_is_given_only_if_the_record_shows_it():
    t, settings = np.arange(4000.0), Settings(explain=True)
    # A quarter of the variance of an AR(1) lies below f, where tan(pi f) = tan(pi/8) * 0.3 / 1.7.
    ends = np.pi / np.arctan(np.tan(np.pi * np.array([3, 1]) / 8) * 0.3 / 1.7)
    red = detect(t, lfilter([1], [1, -0.7], noise(4000)), None, settings)
    assert (red.cycles, red.middle_half) == ((), pytest.approx(ends, rel=0.15))
    assert detect(t, np.cumsum(noise(4000)), None, settings).middle_half is None


def test_a_peak_outside_the_band_is_not_reported():
    y = 2 * np.cos(turns(T, 11, 0.15)) + noise()
    assert cycles(T, y, min_period=14, max_period=40) == ()


def test_without_drifting_every_sinusoid_is_a_cycle():
    y = sinusoid(T, 17.3, 3) + sinusoid(T, 8.65, 1) + 0.5 * noise()
    assert summary(cycles(T, y, drifting=False)) == [
        ("steady", near(17.3), 0),
        ("steady", near(8.65), 0),
    ]


def test_without_drifting_the_sinusoids_are_those_of_the_same_search():
    t = np.arange(4000.0)
    y = sinusoid(t, 17.3, 0.5) + noise(4000)
    both, alone = (detect(t, y, None, Settings(drifting=flag)) for flag in (True, False))
    assert alone.steady.local
    assert alone.cycles[0].period == both.cycles[0].period == near(17.3, 0.002)


def test_no_band_is_so_narrow_that_any_peak_passes():
    _, grid = in_band(bins_of(40), 2, 5)
    assert PEAK_LAW.false_alarm(0.0, PEAK_LAW.trials(*grid)) > 0.025


def test_a_narrow_band_counts_more_trials_than_its_own():
    y = lfilter([1], [1, -1.45, 0.75], noise(seed=2))
    background = fit_background(Periodogram.of(y))
    allowed, grid = in_band(background.periodogram.bins, 20, 35)
    own = PEAK_LAW.false_alarm(best_peak(background, allowed)[0], PEAK_LAW.trials(*grid))
    narrow, whole = (find_peaks(background, 0.5, *band).peaks[0] for band in ((20, 35), ()))
    assert own < narrow.false_alarm < whole.false_alarm


def leading_periods(spots, step):
    for start in range(0, len(spots) - 149, step):
        for end in range(start + 150, len(spots) + 1, 3 * step):
            for y in (spots[start:end], np.sqrt(spots[start:end])):
                yield cycles(np.arange(len(y)), y)[0].period


def test_the_solar_cycle_leads_in_cuts_of_the_yearly_numbers():
    periods = list(leading_periods(np.loadtxt(SUNSPOTS, delimiter=",", skiprows=1)[:, 1], 55))
    assert periods == pytest.approx([11.1] * len(periods), abs=0.6)


@pytest.mark.slow
@needs_reference
def test_the_solar_cycle_leads_in_cuts_of_todays_numbers():
    spots = np.loadtxt(REFERENCE / "silso" / "SN_y_tot_V2.0.csv", delimiter=";")[:, 1]
    periods = list(leading_periods(spots, 10))
    assert periods == pytest.approx([11.1] * len(periods), abs=0.6)


def test_a_large_sinusoid_is_no_harmonic_of_a_weak_long_one():
    found = cycles(T, sinusoid(T, 25, 8) + sinusoid(T, 74, 0.7) + noise())
    assert summary(found) == [("steady", near(25, 0.005), 0), ("steady", near(74), 0)]


@pytest.mark.parametrize(("width", "n", "gaps"), [(5, 3000, 0.2), (3, 20_000, 0)])
def test_the_side_lobes_of_a_long_running_mean_are_no_cycles(width, n, gaps):
    y = np.convolve(noise(n + width - 1), np.ones(width), "valid")
    y[1:-1][np.random.default_rng(1).random(n - 2) < gaps] = np.nan
    assert cycles(np.arange(float(n)), y) == ()


def test_a_noise_model_that_cannot_be_built_drops_out():
    def build(parameters):
        raise np.linalg.LinAlgError

    family = Family("running_mean", build, [[0.0]], [-1.0], [1.0])
    assert fit_noise(family, np.full((1, 300), 300**-0.5), noise(), None).deviance == np.inf


@pytest.mark.parametrize(("error", "tied"), [(0.002, (12, 4)), (0.0002, None)])
def test_a_faint_sinusoid_may_lie_further_from_the_seasons_harmonic_than_a_sharp_one(error, tied):
    sinusoid = Sinusoid(3.01, error, 1.0, 0.0, 0.01)
    assert calendar_harmonic(1 / 3.01, tolerance(sinusoid, 1 / 500), [12]) == tied
