"""Masked and big-endian arrays, as netCDF4 and FITS give them, from a plug-in to its bundle."""

import numpy as np
import pytest
from support.bundles import command, make_bundle

import epicycle

PLUGIN = """
import numpy as np
from epicycle.stage import Output, Series, Stage, Table
from epicycle.stage.figures import Band, Figure, Line, Panel

class Mine(Stage):
    def run(self, series: Series) -> Output:
        cells = np.ma.masked_equal(np.array([1, -999, 3] * 30, "{0}"), -999)
        plain = np.array([1, 2, 3] * 30, "{0}")
        band = Band(np.arange(90.0), cells, plain)
        return Output(
            results={{"few": cells[:3], "many": cells, "one": cells[1], "plain": plain}},
            tables={{"t": Table("Cells.", {{"cells": cells, "plain": plain}})}},
            figures=[Figure("f", "A band.", [Panel("x", "y", [band, Line(band.x, cells)])])],
        )
"""


@pytest.mark.parametrize("dtype", ["<f8", ">f4", ">i2"])
def test_a_masked_cell_is_a_gap_and_the_order_of_bytes_is_no_matter(tmp_path, dtype):
    (tmp_path / "mine.py").write_text(PLUGIN.format(dtype))
    path = make_bundle(tmp_path, stages={"mine": None}, plugins=[str(tmp_path / "mine.py")])
    bundle, cells = epicycle.open_bundle(path), [1, None, 3]
    assert bundle.results["mine"] == {
        "few": cells,
        "many": cells * 30,
        "one": None,
        "plain": [1, 2, 3] * 30,
    }
    np.testing.assert_equal(bundle.table("mine", "t")[:3].to_numpy(), [[1, 1], [np.nan, 2], [3, 3]])
    assert bundle.read("tables/mine/t.csv").startswith(b"cells,plain\n1,1\n,2\n3,3\n")
    assert bundle.figure("mine").axes[0].get_ylim()[0] > 0
    assert command("reproduce", path, "--trust").code == 0
