import numpy as np
import pytest
from matplotlib.figure import Figure

from epicycle.report.ticks import Scale, x_ticks

YEARS = [str(year) for year in range(1700, 1800)]
STATIONS = [f"ST{number}" for number in range(60)]


@pytest.mark.parametrize(
    ("names", "shown", "slant"),
    [
        (YEARS, YEARS[::9], 0),
        (STATIONS, STATIONS[::2], 90),
        (STATIONS[:20], STATIONS[:20], 40),
        (["Seasonal naive method", *"abcd"], ["Seasonal naive\nmethod", *"abcd"], 0),
    ],
)
def test_many_numbers_are_thinned_to_lie_level_and_other_names_break_or_slant(names, shown, slant):
    axes = Figure().add_subplot()
    x_ticks(axes.xaxis, Scale("names", tuple(names)), 480)
    labels = axes.get_xticklabels()
    assert [each.get_text() for each in labels] == shown
    assert labels[0].get_rotation() == slant


@pytest.mark.parametrize("width", [70, 160, 450])
def test_dates_of_any_span_get_at_least_one_tick_and_no_warning(width, recwarn):
    axes, start = Figure().add_subplot(), np.datetime64("1001-03-04T05:06:07")
    for seconds in np.geomspace(10, 2e11, 40).astype(int):
        axes.set_xlim(start, start + seconds)
        x_ticks(axes.xaxis, Scale("dates"), width)
        (low, high), places = axes.get_xlim(), axes.get_xticks()
        assert 1 + (width > 200) <= np.sum((low <= places) & (places <= high)) <= width / 20
    assert not recwarn
