import pytest
from matplotlib.figure import Figure

from epicycle.report.ticks import name_ticks


@pytest.mark.parametrize(
    ("names", "shown", "slant"),
    [
        ([str(year) for year in range(1700, 1800)], slice(None, None, 10), 0),
        ([f"ST{number}" for number in range(60)], slice(None, None, 2), 40),
        ([str(year) for year in range(1700, 1730)], slice(None), 40),
    ],
)
def test_many_numbers_are_thinned_to_lie_level_and_other_names_slant(names, shown, slant):
    axes = Figure().add_subplot()
    name_ticks(axes, names)
    labels = axes.get_xticklabels()
    assert [each.get_text() for each in labels] == names[shown]
    assert labels[0].get_rotation() == slant
