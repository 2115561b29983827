import numpy as np

from epicycle.stage import Band, Line
from epicycle.stage.figures import thin


def test_thinning_keeps_the_ends_and_the_extremes_of_each_stretch():
    y = np.array([1.0, 5, 0, 2, 3, 9, -4, 1])
    assert thin(y, 4).tolist() == [0, 1, 2, 5, 6, 7]
    assert thin(y, 8).tolist() == list(range(8))


def test_long_layers_are_thinned_with_their_peaks_kept():
    x, y = np.arange(50_000), np.random.default_rng(0).normal(size=50_000)
    line, band = Line(x, y), Band(x, y - 1, y + 1)
    assert len(line.x) <= 4004
    assert (line.x[np.argmax(line.y)], line.y.min()) == (np.argmax(y), y.min())
    assert (band.lower.min(), band.upper.max()) == (y.min() - 1, y.max() + 1)
