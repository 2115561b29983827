import io

import numpy as np
import pytest
from matplotlib.image import imread
from support import monthly, numbered

from epicycle.errors import AnalysisError
from epicycle.methods.wavelet import power
from epicycle.report.draw import draw
from epicycle.series import make_series
from epicycle.stages.wavelet import Wavelet

T = np.arange(1.0, 601)
A, B, C = np.random.default_rng(0).standard_normal((3, 600))
BURST = 2 * np.cos(2 * np.pi * T / 14) * (np.abs(T - 300) < 100)


def run(y, **keys):
    return Wavelet(**keys).run(numbered(y))


def test_the_power_is_that_of_the_direct_sum():
    output = run(A + 5, per_octave=2, min_period=8, max_period=17)
    table, scales = output.tables["power"], np.array([8, 8 * 2**0.5, 16])
    assert output.tables["spectrum"]["period"] == pytest.approx(1.03304 * scales, rel=1e-5)
    maps = {name: cells.reshape(600, 3) for name, cells in table.columns.items()}
    for time in (1, 300):
        eta = (T - time) / scales[:, None]
        sums = np.exp(-6j * eta - eta**2 / 2) @ (A - A.mean()) / np.sqrt(scales * np.pi**0.5)
        assert maps["power"][time - 1] == pytest.approx(np.abs(sums) ** 2, rel=1e-5)
    assert output.tables["spectrum"]["power"] == pytest.approx(maps["power"].mean(axis=0))
    assert maps["time"][~maps["edge_affected"][:, 0], 0][[0, -1]].tolist() == [13, 588]


def test_the_cone_of_influence_is_marked_hatched_and_left_untested():
    output = run(A + 3 * np.cos(2 * np.pi * T / 20), per_octave=7)
    table, drawn = output.tables["power"], output.figures[0].panels[1].layers[0]

    def in_cone(time, period):
        """Torrence and Compo's e-folding time is sqrt(2) scales."""
        return np.minimum(time - 1, 600 - time) < 2**0.5 * period / 1.033044

    assert (table["edge_affected"] == in_cone(table["time"], table["period"])).all()
    assert (drawn.hatched == in_cone(drawn.x, drawn.periods[:, None])).all()
    assert drawn.outlined.any()
    patches = output.tables["patches"]
    assert [*patches["start"], *patches["end"]] == pytest.approx([24, 577], abs=3)


def test_the_ridge_follows_a_cycle_that_slows_down_and_grows():
    period, amplitude = 8 + T / 100, 1 + T / 300
    ridge = run(amplitude * np.cos(np.cumsum(2 * np.pi / period))).tables["ridge"]
    assert ridge["period"][50:-50] == pytest.approx(period[50:-50], rel=0.01)
    assert ridge["amplitude"][50:-50] == pytest.approx(amplitude[50:-50], rel=0.01)
    assert ridge["edge_affected"][[0, 300, -1]].tolist() == [True, False, True]


@pytest.mark.parametrize(
    "noise", [A, A + np.cumsum(B) / 3, A + T / 10, np.where(T % 9 == 4, np.nan, A)]
)
def test_a_burst_is_one_patch_and_its_noise_has_none(noise):
    assert run(noise).results["n_patches"] == 0
    output = run(noise + BURST)
    patches = output.tables["patches"]
    assert output.results == {"period": pytest.approx(14, rel=0.05), "n_patches": 1, "change": None}
    assert [*patches["start"], *patches["end"]] == pytest.approx([200, 400], abs=25)
    assert patches["period"] == pytest.approx([14], rel=0.05)
    assert patches["false_alarm"] < 0.001


def test_a_long_gap_is_marked_and_parts_a_patch():
    output = run(np.where(np.abs(T - 300) < 40, np.nan, A + 3 * np.cos(2 * np.pi * T / 10)))
    patches, table = output.tables["patches"], output.tables["power"]
    assert sorted([*patches["start"], *patches["end"]])[1:3] == pytest.approx([260, 340], abs=3)
    assert table["edge_affected"][(table["time"] == 300) & (table["period"] < 70)].all()


def test_a_very_long_map_is_thinned_but_keeps_its_values(monkeypatch):
    whole = run(A + BURST)
    monkeypatch.setattr(power, "MAX_CELLS", 10_000)
    thinned = run(A + BURST)
    assert len(thinned.tables["power"]) <= 10_000
    assert len(thinned.tables["ridge"]) == 600
    assert thinned.results == whole.results
    spectrum = whole.tables["spectrum"]["power"]
    assert thinned.tables["spectrum"]["power"] == pytest.approx(spectrum, rel=0.01)


@pytest.mark.parametrize("ages", [False, True])
def test_coherence_finds_when_and_by_how_much_the_driver_leads(ages):
    shared = np.convolve(C, np.cos(2 * np.pi * np.arange(30) / 16), "same") * (T > 300)
    y, x = (
        make_series(T, v[:: -1 if ages else 1], name=name, ages=ages)
        for name, v in (("y", A + np.roll(shared, 3)), ("x", B + shared))
    )
    output = Wavelet().run(y, x)
    patch = {name: cells[0] for name, cells in output.tables["patches"].columns.items()}
    assert (patch["end"] if ages else patch["start"]) == pytest.approx(300, abs=70)
    assert [patch["period"], patch["lag"]] == pytest.approx([16, 3], rel=0.2)
    assert "time units after x" in output.findings[0]
    table = output.tables["coherence"]
    near = (table["time"] == (150 if ages else 450)) & (np.abs(table["period"] - 16.5) < 0.1)
    assert table["coherence"][near] > 0.8
    assert table["phase"][near] == pytest.approx([2 * np.pi * 3 / 16], abs=0.3)


def test_a_shared_season_is_no_patch_of_coherence():
    season = 5 * np.cos(2 * np.pi * T / 12)
    assert Wavelet().run(monthly(A + season), monthly(B + season)).results["n_patches"] == 0
    rain = (monthly(np.exp(season / 3 + each)) for each in (A, B))
    assert Wavelet().run(*rain).results["n_patches"] == 0
    unknown = Wavelet().run(numbered(A + season), numbered(B + season))
    assert "Both series repeat every 12" in unknown.warnings[0]


@pytest.mark.parametrize("driver", [None, monthly(B[:100] + A[:100] * 3)])
def test_the_figure_has_the_map_below_the_series(driver):
    figure = Wavelet().run(monthly(A[:100] + 2 * np.cos(T[:100])), driver).figures[0]
    pixels = imread(io.BytesIO(draw(figure)["png"]))[..., :3]
    hatched = figure.panels[1].layers[0].hatched
    assert (hatched[0, [0, 50, -1]].tolist(), hatched[-1].all()) == ([True, False, True], True)
    coloured = np.ptp(pixels, axis=2) > 0.1
    assert coloured[350:600, 200:700].mean() > 0.6 > 0.3 > coloured[50:150, 200:700].mean()


@pytest.mark.parametrize(
    ("series", "keys", "message"),
    [
        (numbered(np.where(np.abs(T - 300) < 150, np.nan, A)), {}, "50% of the steps.*at most 40%"),
        (numbered(A[:19]), {}, "too short"),
        (numbered(0 * A), {}, "constant"),
        (numbered(A), {"min_period": 10, "max_period": 10.2}, "Widen min_period"),
        (numbered(A), {"max_period": 700}, "longer than the record"),
    ],
)
def test_refusals(series, keys, message):
    with pytest.raises(AnalysisError, match=message):
        Wavelet(**keys).run(series)
