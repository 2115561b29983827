"""Where a map puts each cell."""

import numpy as np
import pytest

from epicycle.report import maps
from epicycle.report.draw import laid_out
from epicycle.stage.figures import Figure, Map, Panel


def shown_at(layer, north, east):
    x, y, cells = maps._raster(layer)
    cell = cells[np.searchsorted(y, north) - 1, np.searchsorted(x, (east - x[0]) % 360 + x[0]) - 1]
    return None if cell < 0 else layer.values.flat[cell]


@pytest.mark.parametrize("east", [np.arange(-175.0, 180, 10), np.arange(5.0, 360, 10)])
@pytest.mark.parametrize("kind", ["rows", "columns", "curved", "list"])
def test_north_is_up_and_the_pacific_whole_on_any_grid(east, kind):
    north, east = np.arange(65.0, -70, -10)[:, None], east[None, :]
    arrays = north, east, 1000 * north + east % 360
    if kind == "columns":
        arrays = [each.T for each in arrays]
    elif kind != "rows":
        arrays = [x.ravel() if kind == "list" else x for x in np.broadcast_arrays(*arrays)]
    layer = Map(*arrays)
    x, y, _ = maps._raster(layer)
    assert x[0] < 100 < 300 < x[-1]
    assert y[0] < y[-1]
    assert [shown_at(layer, 45, 185), shown_at(layer, -5, 5)] == [45_185, -4995]


@pytest.mark.parametrize(("east", "width"), [([-10.0, 0, 10], 30), ([170.0, -180, -170], 30)])
def test_a_region_across_a_seam_is_in_one_piece(east, width):
    x, _, cells = maps._raster(Map(np.c_[[0.0, 5]], np.array([east]), np.zeros((2, 3))))
    assert np.ptp(x) == pytest.approx(width)
    assert cells[0].tolist() == [0, 1, 2]


@pytest.mark.parametrize("scale", ["diverging", "months", "log", "sequential"])
@pytest.mark.parametrize(
    "values", [[[1, 2], [9, np.nan]], [[0.5, 0.5], [0.5, 0.5]], np.full((2, 2), np.nan)]
)
def test_any_values_are_drawn_and_stipples_lie_on_their_cells(scale, values):
    stippled = np.array([[False, True], [False, False]])
    layer = Map(
        np.c_[[10.0, 0]], np.array([[0.0, 10]]), np.array(values), "K", scale, None, stippled
    )
    with laid_out(Figure("map", "", [Panel("", "", [layer])])) as canvas:
        _, mesh, dots, *_ = canvas.axes[0].collections
    assert (dots.get_offsets() % 360).tolist() == [[10, 10]]
    assert scale != "diverging" or mesh.norm.vmin == pytest.approx(-mesh.norm.vmax)
