"""Each kind of layer, by what matplotlib's artists hold."""

import numpy as np
import pytest
from matplotlib.colors import LogNorm, to_hex
from matplotlib.contour import ContourSet
from matplotlib.dates import date2num
from matplotlib.quiver import Quiver
from numpy.testing import assert_allclose, assert_array_equal

from epicycle.report.notebook import to_matplotlib
from epicycle.stage import Band, Bars, Figure, Heat, Labels, Line, Panel, Points, Rule
from epicycle.stage.figures import TimePeriodMap

X = np.arange(1.0, 6)
Y = np.array([3.0, 1, 4, 2, 5])
TIMES, PERIODS = np.arange(40.0), 2.0 ** np.arange(1, 9)
POWER = 1 + np.outer(PERIODS, TIMES)
CONE = PERIODS[:, None] > 8 * np.minimum(TIMES, TIMES[::-1]) + 4
PATCH = np.outer((PERIODS >= 8) & (PERIODS <= 32), (TIMES >= 14) & (TIMES <= 24))


def painted(*layers, **keys):
    return to_matplotlib(Figure("f", "", [Panel("across", "up", layers, **keys)])).axes[0]


def corners(path):
    return set(map(tuple, path.vertices.tolist()))


def mapped(**keys):
    layer = TimePeriodMap(TIMES, PERIODS, POWER, "Power", (2, 4096), CONE, PATCH, **keys)
    return painted(layer, y_log=True)


def enclosed(axes, filled):
    """Return which cells of the map lie inside its filled contour, or inside its outline."""
    (contour,) = [c for c in axes.collections if isinstance(c, ContourSet) and c.filled == filled]
    # The outermost cells are on the contour's edge, so they are moved a little inwards.
    x, y = np.meshgrid(np.clip(TIMES, 0.01, 38.99), np.clip(PERIODS, 2.01, 255.9))
    inside = contour.get_paths()[0].contains_points(np.c_[x.ravel(), y.ravel()])
    return contour, inside.reshape(x.shape)


def test_a_panel_has_its_labels_its_scales_and_each_layer_once_in_its_legend():
    layers = Line(X, Y, "_one"), Points(X, Y), Rule(y=2, label="two"), Rule(y=3, label="two")
    axes = painted(*layers, title="above", x_log=True)
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("across", "up")
    assert axes.get_title("left") == "above"
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "linear")
    texts = [each.get_text().strip("\u200b") for each in axes.get_legend().get_texts()]
    assert texts == ["_one", "two"]


def test_a_line_holds_its_values_and_one_between_gaps_gets_a_dot():
    y = np.array([3, 1, np.nan, 2, np.nan])
    dot, line, dashed = painted(Line(X, y), Line(X, Y, dashed=True)).lines
    assert_array_equal(line.get_xydata(), np.c_[X, y])
    assert_array_equal(dot.get_xydata(), [[4, 2]])
    assert (line.get_linestyle(), dashed.get_linestyle()) == ("-", "--")


def test_points_are_not_joined():
    (dots,) = painted(Points(X, Y)).lines
    assert_array_equal(dots.get_xydata(), np.c_[X, Y])
    assert (dots.get_linestyle(), dots.get_marker()) == ("None", "o")


def test_roles_differ_in_colour_and_layers_of_each_take_turns():
    roles = ["data", "model", "forecast", "muted", "each", "each", "each"]
    lines = painted(*(Line(X, Y, role=role) for role in roles)).lines
    colours = [to_hex(line.get_color()) for line in lines]
    assert (len(set(colours[:4])), len(set(colours[4:]))) == (4, 3)


def test_a_band_reaches_from_its_lower_to_its_upper_edge():
    axes = painted(Band(X, Y - 1, Y + 2))
    (outline,) = axes.collections[0].get_paths()
    assert corners(outline) == {*zip(X, Y - 1, strict=True), *zip(X, Y + 2, strict=True)}
    assert axes.get_ylim()[0] < 0 < 7 < axes.get_ylim()[1]


def test_a_band_is_broken_where_it_is_not_finite():
    pieces = painted(Band(X, Y, np.where(X == 3, np.inf, 9))).collections[0].get_paths()
    assert [{x for x, _ in corners(each)} for each in pieces] == [{1, 2}, {4, 5}]


@pytest.mark.parametrize(("n", "apart"), [(5, True), (1, False)])
def test_a_band_of_places_apart_is_a_stroke_at_each(n, apart):
    x, y = X[:n], Y[:n]
    (strokes,) = painted(Band(x, y - 1, y + 2, apart=apart)).collections
    assert_array_equal(strokes.get_segments(), np.c_[x, y - 1, x, y + 2].reshape(n, 2, 2))


def test_the_vast_start_of_a_band_is_cut_off():
    reach = np.r_[1000, np.ones(39)]
    axes = painted(Band(TIMES, -reach, reach), Line(TIMES, np.full(40, 3)))
    assert_allclose(axes.get_ylim(), [-1.2, 3.2])


def test_bars_stand_side_by_side_under_their_names():
    names = np.array(["b", "a"])
    axes = painted(Bars(names, [1, 2]), Bars(names, [3, -4]))
    boxes = [bar.get_bbox().bounds for bar in axes.patches]
    expected = [[-0.35, 0, 0.35, 1], [0.65, 0, 0.35, 2], [0, 0, 0.35, 3], [1, 0, 0.35, -4]]
    assert_allclose(boxes, expected, atol=1e-12)
    assert [each.get_text() for each in axes.get_xticklabels()] == ["b", "a"]


def test_bars_with_a_bottom_are_stacked():
    x, half = np.array(["a", "b"]), np.full(2, 0.5)
    bars = painted(Bars(x, half), Bars(x, half, bottom=half)).patches
    assert_allclose(
        [bar.get_xy() for bar in bars], [[-0.35, 0], [0.65, 0], [-0.35, 0.5], [0.65, 0.5]]
    )
    assert_allclose([bar.get_height() for bar in bars], 0.5)


def test_many_bars_are_strokes():
    x = np.arange(50.0)
    (strokes,) = painted(Bars(x, -x)).collections
    assert_array_equal(strokes.get_segments(), np.c_[x, 0 * x, x, -x].reshape(50, 2, 2))


def test_rules_cross_the_panel():
    days = np.datetime64("2020-01-01") + np.arange(5)
    _, level, upright = painted(Line(days, Y), Rule(y=2.5), Rule(x=days[1])).lines
    assert_array_equal(level.get_xydata(), [[0, 2.5], [1, 2.5]])
    assert_array_equal(upright.get_xydata(), [[date2num(days[1]), 0], [date2num(days[1]), 1]])


def test_labels_stand_at_their_points_and_of_a_crowd_the_first_are_shown():
    axes = painted(Line(X, Y), Labels(X[1:3], Y[1:3], ["low", "high"]))
    assert [(note.get_text(), note.xy) for note in axes.texts] == [
        ("low", (2, 1)),
        ("high", (3, 4)),
    ]
    assert_array_equal(axes.lines[1].get_xydata(), [[2, 1], [3, 4]])
    crowd = painted(Line(X, Y), Labels(np.full(5, 3.0), np.full(5, 4.0), list("abcde")))
    assert 1 <= len(crowd.texts) < 5
    assert crowd.texts[0].get_text() == "a"


@pytest.mark.parametrize(("diverging", "limits"), [(False, (-1, 4)), (True, (-4, 4))])
def test_a_heat_map_has_each_value_in_its_row_and_column(diverging, limits):
    values = np.array([[-1, 0.5, np.nan], [2, 3, 4]])
    axes = painted(Heat(["a", "b", "c"], ["top", "foot"], values, "Skill", diverging))
    (image,) = axes.images
    assert_array_equal(image.get_array().filled(np.nan), values)
    assert image.get_clim() == limits
    assert image.colorbar.ax.get_ylabel() == "Skill"
    assert [each.get_text() for each in axes.get_xticklabels()] == ["a", "b", "c"]
    assert [each.get_text() for each in axes.get_yticklabels()] == ["top", "foot"]
    assert axes.yaxis_inverted()
    cells = {each.get_position(): each.get_text() for each in axes.texts}
    assert cells == {(0, 0): "-1", (1, 0): "0.50", (0, 1): "2", (1, 1): "3", (2, 1): "4"}


def test_a_wavelet_map_has_its_values_with_long_periods_at_the_bottom():
    axes = mapped()
    mesh = axes.collections[0]
    assert_array_equal(mesh.get_array(), np.clip(POWER, 2, 4096))
    assert isinstance(mesh.norm, LogNorm)
    assert mesh.get_clim() == (2, 4096)
    assert (axes.get_xlim(), axes.get_ylim()) == ((0, 39), (256, 2))
    assert mesh.colorbar.ax.get_ylabel() == "Power"


def test_the_cone_of_influence_is_hatched():
    veil, inside = enclosed(mapped(), filled=True)
    assert_array_equal(inside, CONE)
    assert veil.hatches == ["xx"]
    assert 0.2 < veil.get_facecolor()[0, 3] < 0.8


def test_what_is_significant_is_outlined_and_has_the_arrows():
    axes = mapped(angles=np.full(POWER.shape, np.pi / 6))
    assert_array_equal(enclosed(axes, filled=False)[1], PATCH)
    (arrows,) = [each for each in axes.collections if isinstance(each, Quiver)]
    assert set(arrows.Y) == {8, 16, 32}
    assert (arrows.X.min(), arrows.X.max()) == (14, 24)
    assert_allclose(np.c_[arrows.U, arrows.V], [[np.sqrt(0.75), 0.5]] * arrows.N)
