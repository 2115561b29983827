"""`epicycle.sweep`, on a file or a dict."""

import numpy as np
import pandas as pd
import pytest
from support import cli
from support.sweeps import Bench

import epicycle
from epicycle.api import sweep

HERE = {"engine": "local", "workers": 0}
FRAME = pd.DataFrame(
    {"a": np.arange(30.0) % 4, "b": np.arange(30.0) % 7},
    pd.date_range("2001-01", periods=30, freq="MS"),
)


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def variants(keys, **options):
    return sweep(keys, **HERE, **options).table("sweep", "variants")


def test_a_file_and_its_dict_give_the_commands_bundle(tmp_path):
    bench = Bench(tmp_path)
    path = bench.write("grid: {score.times: [1, 2, 3]}")
    keys = {"name": "trial", "pipeline": bench.home / "probe.yaml", "collect": ("score.mean",)}
    expected = epicycle.open_bundle(bench.sweep(path)["bundle"]).path.name
    assert sweep(path, **HERE).path.name == expected
    for values in (range(1, 4), np.arange(1, 4), pd.Series([1, 2, 3]), [*np.arange(1, 4)]):
        assert sweep({**keys, "grid": {"score.times": values}}, **HERE).path.name == expected


def test_sources_from_python_are_stored_so_that_the_sweep_reproduces():
    stages = {"load": {"source": FRAME}, "other": {"use": "load", "source": np.arange(9.0)}}
    grid = {"load.value": {"columns": "all"}, "load.end": [pd.Timestamp("2001-12-01"), "2002-06"]}
    keys = {"pipeline": {"stages": stages}, "grid": grid, "collect": ["load.n", "other.n"]}
    table = variants(keys)
    assert table["load.value"].tolist() == ["a", "a", "b", "b"]
    assert table[["load.n", "other.n"]].values.tolist() == [[12, 9], [18, 9]] * 2
    assert variants(keys, set={"other.source": FRAME["b"][:5]})["other.n"].tolist() == [5] * 4
    code, out, _ = cli("reproduce", "outputs/sweep/latest")
    assert (code, "identical" in out) == (0, True)


def test_data_cannot_be_the_values_of_a_grid():
    keys = {"pipeline": {"stages": {"load": {"source": FRAME["a"]}}}}
    with pytest.raises(epicycle.EpicycleError, match=r"vary load\.value"):
        variants({**keys, "grid": {"load.source": [FRAME["a"], FRAME["b"]]}})


def test_a_failed_variant_is_a_row_and_a_warning_unless_all_fail(tmp_path, caplog):
    bench = Bench(tmp_path)
    table = variants(bench.write("grid: {score.times: [13, 2]}"))
    assert table["status"].tolist() == ["failed", "ok"]
    assert caplog.messages == ["1 of 2 variants failed."]
    with pytest.raises(epicycle.EpicycleError, match="13 is unlucky"):
        variants(bench.write("grid: {score.times: [13]}"))
