import itertools

import numpy as np
import pytest
from matplotlib.text import Text

from epicycle.report.draw import draw, laid_out
from epicycle.report.fonts import fallback_fonts, font_warning
from epicycle.stage import Bars, Figure, Heat, Labels, Line, Panel
from epicycle.stage.figures import TimePeriodMap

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


@pytest.mark.parametrize(
    ("panels", "columns"),
    [
        ([CROWDED, NAMED, HEAT], 1),
        ([Panel("x", "y", LINES, wide=True), CROWDED, NAMED, HEAT], 2),
        ([Panel("x", "y", [Line(x, 1e-9 * X)]) for x in (HOURS, 1e6 + X, 2.45e6 + X / 99)], 2),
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
def test_no_label_lies_on_another_or_off_the_figure(panels, columns):
    with laid_out(Figure("f", "", panels, columns)) as canvas:
        drawn = boxes(canvas)
    assert len(drawn) > 15
    edge = canvas.bbox.padded(1)
    assert [t for t, box in drawn if not (edge.contains(*box.p0) and edge.contains(*box.p1))] == []
    # The boxes of slanted labels overlap, though the labels do not.
    pairs = [(a, b) for a, b in itertools.combinations(drawn, 2) if a[0].get_rotation() % 90 == 0]
    assert [(a[0], b[0]) for a, b in pairs if a[1].padded(-1).overlaps(b[1])] == []


def labelled(text):
    return Figure("f", "", [Panel("x", "y", [Bars(np.array([text]), [1.0])])])


def test_a_character_that_the_usual_font_lacks_is_taken_from_another():
    figure = labelled("\N{MATHEMATICAL BOLD FRAKTUR CAPITAL A}")
    assert len(fallback_fonts(figure)) == 1
    assert font_warning([figure]) == ""
    assert draw(figure) != draw(labelled("\N{MATHEMATICAL BOLD FRAKTUR CAPITAL B}"))
    assert fallback_fonts(labelled("Niño, Ωμέγα, улов")) == ()


def test_a_character_that_no_font_has_gets_a_plain_warning(monkeypatch, recwarn):
    monkeypatch.setattr("matplotlib.font_manager.findSystemFonts", list)
    figure = labelled("漁獲")
    assert font_warning([figure]).startswith("The figures show a box for 漁 獲, which no font on")
    draw(figure)
    assert not recwarn
