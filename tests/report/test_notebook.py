import subprocess
import sys

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from matplotlib.colors import to_hex
from matplotlib.dates import date2num
from matplotlib.figure import Figure as Canvas
from numpy.testing import assert_allclose, assert_array_equal

from epicycle.errors import ConfigError
from epicycle.report.notebook import plot, to_matplotlib
from epicycle.stage import Figure, Labels, Line, Panel, Points
from epicycle.stage.figures import TimePeriodMap

YEARS = np.arange("1700", "1740", dtype="datetime64[Y]").astype("datetime64[us]")
Y = np.arange(1.0, 41)
LAYERS = [Line(YEARS, Y, "Observed"), Line(YEARS, Y + 1, "Fitted", "model")]
FIT = Figure("fit", "", [Panel("Date", "Catch", LAYERS), Panel("Date", "Rest", [Points(YEARS, Y)])])
GRID = np.outer(Y, Y)
MAP = TimePeriodMap(YEARS, Y, GRID, "Power", (1, 1600), GRID < 9, GRID > 900)
WAVELET = Figure("map", "", [FIT.panels[0], Panel("Date", "Period", [MAP], y_log=True)])


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def legend(axes):
    return [each.get_text() for each in axes.get_legend().get_texts()]


def test_one_axes_gets_the_main_panel_and_nothing_else_changes():
    canvas = Canvas((8, 3))
    left, right = canvas.subplots(1, 2)
    before = dict.copy(mpl.rcParams), right.get_position().bounds, len(right.get_children())
    assert plot(FIT, left) is left
    assert (left.get_xlabel(), left.get_ylabel()) == ("Date", "Catch")
    assert legend(left) == ["Observed", "Fitted"]
    assert_array_equal([line.get_ydata() for line in left.lines], [Y, Y + 1])
    assert (
        dict.copy(mpl.rcParams),
        right.get_position().bounds,
        len(right.get_children()),
    ) == before
    assert (canvas.axes, canvas.get_layout_engine()) == ([left, right], None)
    assert_array_equal(canvas.get_size_inches(), [8, 3])
    assert plt.get_fignums() == []


def test_the_legend_hides_no_data_and_keeps_the_callers_entries():
    axes = Canvas((3.3, 2.5)).add_subplot()
    axes.axhline(5, label="Mine")
    plot(FIT, axes)
    assert legend(axes) == ["Mine", "Observed", "Fitted"]
    box = axes.get_legend().get_window_extent()
    assert axes.transData.transform((0, 41))[1] < box.y0 < box.y1 < axes.bbox.y1
    fixed = Canvas().add_subplot(ylim=(0, 30))
    assert plot(FIT, fixed).get_ylim() == (0, 30)


def test_a_map_is_the_main_panel_and_its_colour_bar_takes_room_from_its_own_axes():
    canvas = Canvas((8, 3))
    left, right = canvas.subplots(1, 2)
    own, other = left.get_position(), right.get_position().bounds
    plot(WAVELET, left)
    bar = left.collections[0].colorbar.ax
    assert (left.get_ylabel(), bar.get_ylabel()) == ("Period", "Power")
    assert left.get_position().x1 < bar.get_position().x0 < own.x1
    assert bar.get_position().x1 == pytest.approx(own.x1)
    assert right.get_position().bounds == other


def test_several_axes_take_the_first_panels():
    axes = Canvas().subplots(2, 1, squeeze=False)
    assert plot(FIT, axes) is axes
    assert [each.get_ylabel() for each in axes.flat] == ["Catch", "Rest"]
    assert plot(WAVELET, [Canvas().add_subplot()])[0].get_ylabel() == "Catch"
    with pytest.raises(ConfigError, match=r"at most 2: one for each panel"):
        plot(FIT, Canvas().subplots(3))
    for wrong in (Canvas(), [], "fit", plt.subplots(2)):
        with pytest.raises(ConfigError, match=r"plt\.subplots"):
            plot(FIT, wrong)


def test_without_axes_all_panels_are_in_a_figure_of_pyplot():
    axes = plot(WAVELET)
    assert axes.figure is plt.gcf()
    assert axes is plt.gca()
    assert [each.get_ylabel() for each in axes.figure.axes] == ["Catch", "Period", "Power"]


def test_pyplot_is_not_imported_for_the_callers_axes():
    script = (
        "import sys; from matplotlib.figure import Figure as Canvas\n"
        "from epicycle.report.notebook import plot, to_matplotlib\n"
        "from epicycle.stage import Figure, Line, Panel\n"
        "figure = Figure('f', '', [Panel('x', 'y', [Line([0, 1], [0, 1], 'line')])])\n"
        "plot(figure, Canvas().add_subplot()); to_matplotlib(figure)._repr_png_()\n"
        "sys.exit('matplotlib.pyplot' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_caller_can_go_on_in_dates_and_formulas():
    axes = plot(FIT)
    assert_array_equal(axes.lines[0].get_xdata(), date2num(YEARS))
    axes.axvline(pd.Timestamp("1710-06-01"))
    axes.set_xlim(pd.Timestamp("1710-01-01"), np.datetime64("1710-12-31"))
    axes.set_ylabel("$x^2$")
    axes.figure.canvas.draw()
    assert_allclose(axes.get_xlim(), date2num(np.array(["1710-01-01", "1710-12-31"], "M8[D]")))
    assert "Jul" in [each.get_text() for each in axes.get_xticklabels()]
    assert axes.yaxis.label.get_parse_math()


@pytest.mark.parametrize("show", [plot, lambda figure: to_matplotlib(figure).axes[0]])
def test_figures_follow_the_users_settings_and_ours_fill_in_the_rest(show):
    plain = show(FIT)
    assert [to_hex(line.get_color()) for line in plain.lines] == ["#333333", "#0072b2"]
    assert plain.figure.get_figwidth() == 7.2
    settings = {
        "font.family": "serif",
        "font.size": 13,
        "legend.fontsize": 6,
        "lines.linewidth": 3,
        "axes.prop_cycle": mpl.cycler(color=["#ff0000", "#00ff00"]),
        "figure.figsize": (5, 6),
    }
    with mpl.rc_context(settings):
        axes = show(FIT)
    axes.figure.canvas.draw()
    texts = axes.yaxis.label, axes.get_xticklabels()[-1], axes.get_legend().get_texts()[0]
    assert [each.get_size() for each in texts] == [13, 13, 6]
    assert {each.get_fontname() for each in texts} == {"DejaVu Serif"}
    assert [line.get_linewidth() for line in axes.lines] == [3, 3]
    assert to_hex(axes.lines[1].get_color()) == "#ff0000"
    assert_array_equal(axes.figure.get_size_inches(), [5, 6])
    assert not axes.spines["top"].get_visible()


def test_the_data_and_their_labels_show_in_a_dark_style():
    layers = [*LAYERS, Labels(YEARS[20:21], Y[20:21], ["peak"])]
    with plt.style.context("dark_background"):
        axes = plot(Figure("f", "", [Panel("x", "y", layers)]))
    assert (to_hex(axes.get_facecolor()), to_hex(axes.lines[0].get_color())) == (
        "#000000",
        "#ffffff",
    )
    assert to_hex(axes.texts[0].get_bbox_patch().get_facecolor()) == "#000000"
