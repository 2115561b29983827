import itertools
import json
from typing import get_args

import matplotlib as mpl
import matplotlib.style
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure as Canvas
from matplotlib.text import Text
from support import ROOT, SUNSPOTS, cli, run_stages

from epicycle.bundle.plots import read_plots
from epicycle.report.answer import Answer
from epicycle.report.draw import draw, laid_out
from epicycle.report.notebook import plot
from epicycle.report.page import Section
from epicycle.report.render import with_font_caveat
from epicycle.report.style import fallback_fonts
from epicycle.stage import Bars, Figure, Heat, Labels, Line, Output, Panel
from epicycle.stage.figures import Layer, Map, TimePeriodMap
from epicycle.stage.needs import PAGE_WIDE, FigureSize

COLUMN = FigureSize(85 / 25.4, 7, 300)
SIZES = [PAGE_WIDE, COLUMN]
X = np.arange(1.0, 41)
LONG = "Landings of the Pacific sardine in the Gulf of California (thousands of tonnes)"
HOURS = np.datetime64("2020-01-01", "us") + X.astype(int) * np.timedelta64(1, "h")
LINES = [Line(X, 1e5 * k * X, LONG[: 12 * k], "each") for k in range(1, 7)]
CROWDED = Panel(LONG, LONG, [*LINES, Labels(X, 1e5 * X, [f"{x} years" for x in X])], LONG)
NAMED = Panel("x", "y", [Bars([f"{k} {LONG}" for k in range(14)], X[:14])])
HEAT = Panel("x", "y", [Heat(["a", "b"], [LONG[:25], "d"], 1e5 * np.eye(2), LONG)])
GRID = np.outer(X, X)
MAP = TimePeriodMap(X, X, GRID, "Power (tonnes squared)", (1, 1600), GRID < 9, GRID > 900)


def boxes(canvas):
    """Return the text and the box of each label that is drawn."""
    drawn, plain = [], Text.draw

    def record(text, renderer):
        if text.get_visible() and text.get_text():
            drawn.append((text, text.get_window_extent(renderer)))
        plain(text, renderer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", record)
        canvas.canvas.draw()
    return drawn


def collide(first, second):
    (a, box), (b, other) = first, second
    if a.get_rotation() == b.get_rotation() and a.get_rotation() % 90 and box.overlaps(other):
        # The boxes of slanted labels overlap, so their lines are compared.
        apart = abs(box.x1 - other.x1) * np.sin(np.radians(a.get_rotation()))
        return apart * 72 / a.figure.dpi < a.get_size()
    return box.padded(-0.5).overlaps(other)


def faults(canvas):
    """Return the texts that are clipped or lie on another, and the plots that are squeezed flat."""
    drawn, edge = boxes(canvas), canvas.bbox
    assert len(drawn) > 4
    clipped = [t for t, box in drawn if not (edge.contains(*box.p0) and edge.contains(*box.p1))]
    crossed = [(a[0], b[0]) for a, b in itertools.combinations(drawn, 2) if collide(a, b)]
    plots = [axes for axes in canvas.axes if axes.lines or axes.images or axes.patches]
    return clipped + crossed + [axes for axes in plots if min(axes.bbox.size) < 0.3 * canvas.dpi]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize(
    ("panels", "columns"),
    [
        ([CROWDED, NAMED, HEAT], 1),
        ([Panel("x", "y", LINES, wide=True), CROWDED, NAMED, HEAT], 2),
        ([Panel("x", "y", [Line(x, 1e-9 * X)]) for x in (HOURS, 1e6 + X, 2.45e6 + X / 99)], 2),
        ([Panel("Date", "y", [Line(HOURS, X)], f"Period {k} years") for k in range(10)], 2),
        (
            [
                Panel("t", LONG, LINES[:2]),
                Panel("t", "period", [MAP], y_log=True),
                Panel("Mean power", "period", [Line(1e4 * X, X)], y_log=True, beside=True),
            ],
            1,
        ),
    ],
)
def test_no_long_label_lies_on_another_or_off_the_figure(panels, columns, size):
    with laid_out(Figure("f", "", panels, columns), size) as canvas:
        assert faults(canvas) == []


@pytest.fixture(scope="module")
def real_figures(tmp_path_factory):
    folder = tmp_path_factory.mktemp("figures")
    yearly = run_stages(
        folder,
        SUNSPOTS,
        periodogram={},
        wavelet={},
        change_points={},
        cyclic_descent={},
        harmonic_fit={},
        forecast={},
    )
    monthly = run_stages(
        folder,
        ROOT / "data" / "airline.csv",
        decompose={},
        periodic_ar={"series": "load"},
        arima={"series": "load", "order": [0, 1, 1]},
        forecast={"thresholds": [400, 500]},
        backtest={"horizon": 12, "thresholds": [400, 500]},
    )
    pipeline = {"stages": {"load": {"source": str(SUNSPOTS)}, "cycles": {"use": "cyclic_descent"}}}
    grid = {"cycles.step": [1, 0.5], "load.end": [1900, 1950, 2000]}
    sweep = {"pipeline": "p.yaml", "grid": grid, "collect": ["cycles.r2", "cycles.periods"]}
    (folder / "p.yaml").write_text(json.dumps(pipeline))
    (folder / "sweep.yaml").write_text(json.dumps(sweep))
    code, _, errors = cli("sweep", folder / "sweep.yaml", "--output", folder, "--engine", "local")
    assert code == 0, errors
    folders = yearly.path, monthly.path, folder / "sweep" / "latest"
    files = [path for each in folders for path in sorted(each.glob("plots/*.json"))]
    figures = [figure for path in files for figure in read_plots(path.read_bytes())]
    return list({(each.name, len(each.panels)): each for each in figures}.values())


@pytest.mark.parametrize("size", SIZES)
def test_the_stages_figures_are_legible(real_figures, size):
    layers = {type(each) for f in real_figures for panel in f.panels for each in panel.layers}
    assert layers == set(get_args(Layer)) - {Map}  # test_maps.py draws those.
    for figure in real_figures:
        with laid_out(figure, size) as canvas:
            assert faults(canvas) == [], figure.name


def test_the_stages_figures_are_legible_on_the_callers_axes(real_figures):
    for figure in real_figures:
        with mpl.rc_context({"font.size": 7}):
            canvas = Canvas((COLUMN.inches, 2.4), layout="constrained")
            FigureCanvasAgg(canvas)
            plot(figure, canvas.add_subplot())
            assert faults(canvas) == [], figure.name


def test_a_bundles_figure_ignores_the_users_settings():
    figure = Figure("f", "", [CROWDED, HEAT, Panel("t", "y", [Line(HOURS, X, "$")])], 2)
    settings = {"font.size": 20, "timezone": "Asia/Tokyo", "savefig.bbox": "tight"}
    plain = draw(figure, ["png", "svg", "pdf"])
    with mpl.style.context("dark_background"), mpl.rc_context(settings):
        assert draw(figure, ["png", "svg", "pdf"]) == plain
        assert mpl.rcParams["font.size"] == 20


def labelled(text):
    return Figure("f", "", [Panel("x", "y", [Bars(np.array([text]), [1.0])])])


def caveats(figure):
    sections = [Section("s", Output(figures=[figure]), "Why?")]
    return [each.text for each in with_font_caveat(Answer([], []), sections).caveats]


def test_a_character_that_the_usual_font_lacks_is_taken_from_another():
    figure = labelled("\N{MATHEMATICAL BOLD FRAKTUR CAPITAL A}")
    assert len(fallback_fonts([figure])[0]) == 1
    assert caveats(figure) == []
    assert draw(figure) != draw(labelled("\N{MATHEMATICAL BOLD FRAKTUR CAPITAL B}"))
    assert fallback_fonts([labelled("Niño, Ωμέγα, улов")]) == ((), "")


def test_a_character_that_no_font_has_gets_a_plain_warning(monkeypatch, recwarn):
    monkeypatch.setattr("matplotlib.font_manager.findSystemFonts", list)
    figure = labelled("漁獲")
    assert " 漁 獲, which no font on" in caveats(figure)[0]
    draw(figure)
    assert not recwarn
