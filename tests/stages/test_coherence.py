import numpy as np
import pytest
from scipy import signal
from support import monthly

from epicycle.errors import AnalysisError
from epicycle.stages.coherence import Coherence

T = np.arange(480)
A, B, C = np.random.default_rng(0).standard_normal((3, 480))
BAND = signal.lfilter(*signal.butter(2, [1 / 10, 1 / 6], "band", fs=1), C)


def run(y, x, **keys):
    return Coherence(**keys).run(monthly(y, name="catch"), monthly(x, name="index"))


@pytest.mark.parametrize("n", [100, 101])
def test_the_table_is_the_daniell_estimate(n):
    y, x = (np.fft.fft(signal.detrend(v[:n])) for v in (A + np.roll(B, 1), B))
    table = run((A + np.roll(B, 1))[:n], B[:n], window=7).tables["coherence"]
    assert table["frequency"] == pytest.approx(np.arange(1, 51) / n)
    for k in (4, 20, 49):
        near = slice(k - 3, k + 4)
        cross = np.vdot(y[near], x[near]) / np.linalg.norm(y[near]) / np.linalg.norm(x[near])
        row = [table[name][k - 1] for name in ("coherence", "phase", "lag")]
        phase = np.angle(cross)
        assert row == pytest.approx([abs(cross) ** 2, phase, phase * n / k / (2 * np.pi)], abs=1e-9)


def test_a_shared_band_gives_its_period_and_the_lead():
    output = run(A + 5 * np.roll(BAND, 1), np.cumsum(B) / 9 + 5 * BAND + B)
    table = output.tables["coherence"]
    assert 6 < output.results["period"] < 10
    assert output.results["false_alarm"] < 1e-6
    assert np.median(table["lag"][table["whitened"] > table["level"]]) == pytest.approx(1, abs=0.2)
    assert "days after index" in output.findings[0]


def test_a_shared_season_is_coherent_but_no_relation():
    season = 5 * np.cos(2 * np.pi * T / 12)
    output = run(A + season, B + season)
    table = output.tables["coherence"]
    assert table["coherence"][39] > 0.9
    assert not (table["whitened"] > table["level"]).any()
    assert output.results["false_alarm"] > 0.05


def test_a_weak_relation_at_all_periods_is_found():
    output = run(A + 0.25 * np.roll(B, 9), B, window=5)
    assert output.results["false_alarm"] < 0.01
    assert "High index goes with high catch 9 months later" in output.findings[0]


def test_the_window_must_be_odd_and_fit():
    assert "Use 9" in next(Coherence(window=8).check())[1]
    assert run(A[:40], B[:40], window=19).results["false_alarm"] > 0.05
    with pytest.raises(AnalysisError, match="Use 19 or less"):
        run(A[:40], B[:40], window=21)


@pytest.mark.parametrize("delay", [1, 3, 5, 8, 17])
def test_a_delayed_copy_is_coherent_and_not_opposite(delay):
    output = run(np.roll(B, delay) + A / 2, B)
    assert f"High index goes with high catch {delay} month" in output.findings[0]
    assert np.median(output.tables["coherence"]["whitened"]) == pytest.approx(0.8, abs=0.1)
