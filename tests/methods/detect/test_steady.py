import subprocess
import sys

import numpy as np
import pytest

from epicycle.errors import AnalysisError
from epicycle.methods.detect.steady import Settings, default_band, find_sinusoids

KINDS = ["regular", "gaps", "uneven"]


def detect(t, y, errors=None, **keys):
    return find_sinusoids(t, y, errors, Settings(**{"drifting": False, **keys}))


def sample(kind, n=240, seed=1):
    """Return times and unit white noise."""
    rng = np.random.default_rng(seed)
    t = np.sort(rng.uniform(0, n, n)) if kind == "uneven" else np.arange(float(n))
    if kind == "gaps":
        t = np.sort(rng.choice(t, n - n // 5, replace=False))
    return t, rng.normal(size=len(t))


def sinusoid(t, period, amplitude=1.0, phase=1.0):
    return amplitude * np.cos(2 * np.pi * t / period - phase)


def reddened(t, noise, root):
    x = noise.copy()
    for i, kept in enumerate(root ** np.diff(t), 1):
        x[i] = kept * x[i - 1] + np.sqrt(1 - kept**2) * noise[i]
    return x


@pytest.mark.parametrize("kind", KINDS)
def test_cycles_in_red_noise_are_found_within_their_errors(kind):
    t, noise = sample(kind)
    found = detect(t, reddened(t, noise, 0.7) + sinusoid(t, 17.3, 3) + sinusoid(t, 4.6, 1))
    assert len(found.sinusoids) == 2
    for cycle, period, amplitude in zip(found.sinusoids, (17.3, 4.6), (3, 1), strict=True):
        assert abs(cycle.period - period) < 3 * cycle.period_se < 0.02 * period
        assert cycle.amplitude == pytest.approx(amplitude, rel=0.2)
        assert cycle.false_alarm < 1e-6
    assert found.noise.kind == ("red" if kind == "uneven" else "ar")


def test_the_standard_error_in_white_noise_is_the_textbook_one():
    t, noise = sample("regular", 600)
    (cycle,) = detect(t, noise + sinusoid(t, 10, 2)).sinusoids
    assert cycle.period_se == pytest.approx(np.sqrt(24 / 600**3) / 2 * 100 / (2 * np.pi), rel=0.1)


@pytest.mark.parametrize("kind", KINDS)
def test_a_random_walk_has_no_cycle_but_candidates(kind):
    t, noise = sample(kind)
    found = detect(t, np.cumsum(noise * np.sqrt(np.diff(t, prepend=-1))), explain=True)
    assert found.sinusoids == ()
    probabilities = [each.false_alarm for each in found.rejected]
    assert probabilities == sorted(probabilities)
    assert probabilities[0] > 0.05


@pytest.mark.parametrize("kind", KINDS)
def test_a_series_without_noise_gives_its_sinusoids_and_no_others(kind):
    t, _ = sample(kind)
    found = detect(
        t, 5 + sinusoid(t, 11, 2, 0.3) + sinusoid(t, 5.3, 1, -2) + sinusoid(t, 3.1, 0.01)
    )
    assert found.periods == pytest.approx([11, 5.3, 3.1], rel=1e-8)
    first = found.sinusoids[0]
    assert (first.cos, first.sin) == pytest.approx((2 * np.cos(0.3), 2 * np.sin(0.3)), abs=1e-6)
    assert found.noise.kind is None
    assert first.false_alarm == 0


def test_rounding_errors_are_no_cycles():
    t = np.arange(240.0)
    assert detect(t, np.round(sinusoid(t, 12, 10), 2)).periods == pytest.approx([12], rel=1e-5)


@pytest.mark.parametrize("kind", ["regular", "gaps"])
@pytest.mark.parametrize("sd", [0, 1])
def test_a_period_of_exactly_two_steps(kind, sd):
    t, noise = sample(kind)
    (cycle,) = detect(t, sd * noise + sinusoid(t, 2, 1.5, 0)).sinusoids
    assert cycle.period == 2
    assert (cycle.cos, cycle.sin) == pytest.approx((1.5, 0), abs=0.2 * sd + 1e-9)
    assert np.isnan(cycle.period_se)


def test_a_period_just_above_two_steps_is_not_rounded_to_it():
    t = np.arange(120.0)
    assert detect(t, sinusoid(t, 2.002)).periods == pytest.approx([2.002], rel=1e-8)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("shift", "stretch", "offset", "scale"),
    [(2e9, 60, 0, 1e-12), (-500, 1 / 12, 0, -1e12), (0, 1, 1e9, 1)],
)
def test_units_and_origins_change_no_finding(kind, shift, stretch, offset, scale):
    t, noise = sample(kind, 120)
    y = reddened(t, noise, 0.5) + sinusoid(t, 9.3, 1.5)
    (plain,) = detect(t, y).sinusoids
    (other,) = detect(shift + stretch * t, offset + scale * y).sinusoids
    assert other.period == pytest.approx(stretch * plain.period, rel=1e-6)
    assert other.period_se == pytest.approx(stretch * plain.period_se, rel=1e-3)
    assert other.amplitude == pytest.approx(abs(scale) * plain.amplitude, rel=1e-4)
    assert np.log(other.false_alarm) == pytest.approx(np.log(plain.false_alarm), abs=0.01)


def test_strong_harmonics_in_a_short_series_do_not_hide_each_other():
    t, noise = sample("regular", 48)
    y = noise + sum(sinusoid(t, 12 / k, size, k) for k, size in enumerate((10, 7, 5, 3), 1))
    assert detect(t, y).periods == pytest.approx([12, 6, 4, 3], rel=0.02)


def test_a_steep_trend_that_is_left_in_hides_no_cycle():
    t, noise = sample("regular", 800)
    y = (t / 80) ** 2 + 0.1 * np.cumsum(noise) + sinusoid(t, 12, 3) + sinusoid(t, 6, 0.8)
    assert detect(t, y).periods == pytest.approx([12, 6], rel=1e-3)


def test_a_running_mean_of_noise_is_known_for_what_it_is():
    t, noise = sample("regular", 300, seed=2)
    found = detect(t[:-11], np.convolve(noise, np.ones(12), "valid"))
    assert (found.sinusoids, found.noise.kind, round(found.noise.width)) == ((), "running_mean", 12)


def test_measurement_errors_reveal_a_cycle_that_bad_values_drown():
    t, noise = sample("uneven")
    errors = np.where(np.arange(len(t)) % 2, 0.3, 6.0)
    y = errors * noise + sinusoid(t, 7.7, 0.4)
    assert detect(t, y).sinusoids == ()
    found = detect(t, y, errors=errors)
    assert found.periods == pytest.approx([7.7], rel=0.01)
    assert found.noise.weighted


def test_measurement_errors_that_do_not_describe_the_scatter_are_set_aside():
    t, noise = sample("uneven")
    found = detect(t, noise, errors=np.where(np.arange(len(t)) % 2, 0.01, 1.0))
    assert (found.sinusoids, found.noise.weighted) == ((), False)


def test_a_period_far_below_the_spacing_of_uneven_times():
    t, noise = sample("uneven", 150)
    found = detect(t, noise + sinusoid(t, 0.0731, 2), min_period=0.05, explain=True)
    assert found.periods == pytest.approx([0.0731], rel=1e-4)
    assert found.sinusoids[0].aliases == ()


def test_an_alias_is_named():
    t, noise = sample("regular", 100)
    t = t + 0.002 * noise[::-1]
    (cycle,) = detect(t, noise + sinusoid(t, 5, 2), min_period=1.1, explain=True).sinusoids
    assert sorted([cycle.period, cycle.aliases[0]]) == pytest.approx([1.25, 5], rel=0.01)


@pytest.mark.parametrize("period", [1.087, 0.52, 12.5])
def test_of_nightly_values_the_best_alias_is_reported_also_below_the_band(period):
    rng = np.random.default_rng(0)
    t = np.sort(rng.choice(400, 150, replace=False)) + 0.04 * rng.normal(size=150)
    y = sinusoid(t, period) + 0.2 * rng.normal(size=150)
    (found,) = detect(t, y, explain=True).sinusoids
    assert (found.period, found.aliases) == (pytest.approx(period, rel=0.005), ())
    if period < 2:
        (inside,) = detect(t, y, min_period=2, explain=True).sinusoids
        assert inside.period > 2
        assert inside.better_alias == pytest.approx(period, rel=0.005)


def test_times_in_whole_days_have_no_alias_below_two_days():
    rng = np.random.default_rng(0)
    t = np.rint(30.44 * np.arange(140) + rng.uniform(-3, 3, 140))
    (found,) = detect(t, sinusoid(t, 14.765, 3) + rng.normal(size=140), explain=True).sinusoids
    assert (found.period, found.aliases) == (pytest.approx(14.765, abs=0.01), ())


def test_explaining_changes_no_result():
    t, noise = sample("gaps")
    y = noise + sinusoid(t, 9)
    plain, explained = (detect(t, y, explain=flag).sinusoids for flag in (False, True))
    assert plain == explained
    assert len(plain) == 1


def test_bursts_do_not_set_the_default_band():
    t = (np.arange(10.0)[:, None] * 100 + np.arange(10) * 1e-6).ravel()
    assert default_band(t) == pytest.approx((2 * 900 / 99 / 10, 450), rel=0.01)
    assert default_band(np.arange(100.0)) == (2, 50)


@pytest.mark.parametrize(
    ("n", "keys", "message"),
    [
        (6, {}, "more terms than data.*at least 7 values.*Use a longer record"),
        (10, {"known": (3, 4)}, "more terms than data.*fewer known periods"),
        (12, {"noise": 4}, "more terms than data.*a lower noise order"),
        (50, {"min_period": 9, "max_period": 5}, "no period to search.*Lower min_period"),
        (50, {"min_period": 1e-6}, "turns .* times in the record.*Raise min_period"),
    ],
)
def test_refusals(n, keys, message):
    with pytest.raises(AnalysisError, match=message):
        detect(*sample("uneven", n), **keys)


def test_a_small_regular_series_needs_no_slow_import():
    code = (
        "import sys, numpy as np; from epicycle.methods.detect import detect\n"
        "t = np.arange(300.); y = np.cos(t) + np.random.default_rng(0).normal(size=300)\n"
        "assert detect(t, y).cycles; print(*sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    slow = {"finufft", "celerite2", "statsmodels", "scipy.stats", "scipy.signal"}
    assert not slow & set(done.stdout.split())
