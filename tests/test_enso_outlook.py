"""The shipped ENSO pipeline, on invented feeds."""

import numpy as np
import pytest
from support import ROOT, write_csv

import epicycle
from epicycle.spec.document import read_document

MONTHS = np.arange("1980-01", "2020-07", dtype="datetime64[M]")


@pytest.fixture
def run(tmp_path):
    """Heat recharges while the ocean is cool, and warms it later."""
    z = np.random.default_rng(0).normal(size=(len(MONTHS), 3)) * [0.15, 0.2, 1]
    for t in range(1, len(z)):
        z[t] += [[0.93, 0.15, -0.05], [-0.15, 0.95, 0], [0, 0, 0.3]] @ z[t - 1]
    pipeline = read_document(ROOT / "pipelines/enso.yaml").data
    del pipeline["stages"]["report"]

    def run(**months):
        keys = {"backtest.every": 40}
        for name, column in {"roni": 0, "oni": 0, "nino34": 0, "heat": 1, "wind": 2}.items():
            keys[f"{name}.source"] = path = tmp_path / f"{name}.csv"
            if n := months.get(name, len(z)):
                write_csv(path, z[:n, column], MONTHS[:n], f"month,{name}")
            else:
                path.unlink(missing_ok=True)
        return epicycle.run(pipeline, set=keys, output=tmp_path / "outputs", engine="local")

    return run


def test_the_outlook_comes_from_what_there_is_and_says_so(run):
    whole, late, dead = run(), run(heat=len(MONTHS) - 3), run(heat=0, wind=0)
    for bundle in (whole, late, dead):
        results = bundle.results["outlook"]
        assert results["focus_time"] == "2021-01"
        assert sum(results[f"focus_{k}"] for k in ("below", "between", "above")) == pytest.approx(1)
        assert bundle.findings["outlook"][0].startswith("The chances in December 2020 to February")
    assert whole.results["backtest"]["best"] in ("blend", "coupled")
    assert not whole.manifest["stages"]["coupled"]["warnings"]
    assert (
        "heat ends at 2020-03, 3 months before" in late.manifest["stages"]["coupled"]["warnings"][0]
    )
    assert "from its own past alone" in dead.findings["coupled"][0]
    assert "heat could not be read" in str(dead.manifest)
