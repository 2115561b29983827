import shutil

import pandas as pd
import pytest
from support import write_csv
from support.bundles import VALUES, command, edit_text, make_bundle, reseal

import epicycle

PIPELINE = """
stages:
  load: {source: north.csv}
  fit: {use: harmonic_fit, periods: [8]}
  spare: {use: load, source: spare.csv}
"""
SWEEP = """
pipeline: catch.yaml
grid: {load.source: [north.csv, south.csv], fit.periods: [[8], [%s]]}
cases: [{load.end: 60}, {load.end: 2}]
collect: [fit.r2, fit.periods]
"""


def make_sweep(folder, period=9, south=VALUES[::-1]):
    """Half of its variants fail, as too short."""
    for name, values in (("north", VALUES), ("south", south), ("spare", VALUES + 1)):
        write_csv(folder / f"{name}.csv", values)
    (folder / "catch.yaml").write_text(PIPELINE)
    (folder / "sweep.yaml").write_text(SWEEP % period)
    options = ("--engine", "local", "--workers", "0", "--output", folder / "outputs", "--json")
    said = command("sweep", folder / "sweep.yaml", *options)
    assert said.out, said.err
    return epicycle.open_bundle(said.json["bundle"]).path


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    bundle = shutil.copytree(make_sweep(folder), tmp_path_factory.mktemp("kept") / "bundle")
    shutil.rmtree(folder)
    return bundle


@pytest.mark.slow
def test_a_sweep_is_exported_verified_and_reproduced_with_its_failures(original, tmp_path):
    assert command("export", original, tmp_path / "a.zip").code == 0
    assert command("verify", tmp_path / "a.zip").code == 0
    table = epicycle.open_bundle(tmp_path / "a.zip").table("sweep", "variants")
    assert list(table["status"]) == ["ok"] * 4 + ["failed"] * 4
    said = command("reproduce", tmp_path / "a.zip", "--json")
    assert (said.code, said.json["verdict"]) == (0, "identical"), said.err
    assert "sweep.variants" in said.json["tables"]


@pytest.mark.slow
def test_a_row_that_differs_is_numbered_as_the_sweep_numbers_it(bundle):
    table = pd.read_parquet(bundle / "sweep.parquet")
    table.loc[2, "fit.r2"] /= 2
    table.to_parquet(bundle / "sweep.parquet")
    reseal(bundle)
    said = command("reproduce", bundle, "--json")
    assert said.code == 1
    assert said.json["tables"]["sweep.variants"]["largest"]["place"].startswith("fit.r2, row 2 ")


def test_two_sweeps_differ_in_their_grid_and_in_one_of_their_sources(original, tmp_path):
    other = make_sweep(tmp_path, 10, VALUES * 2)
    found = command("diff", original, other, "--json").json
    assert list(found["data"]) == ["load.south.csv"]
    assert found["parameters"] == {
        "fit.periods": {"a": {"grid": [[8], [9]]}, "b": {"grid": [[8], [10]]}}
    }
    assert found["stages"] == {"load": ["data"], "fit": ["parameters"]}
    assert found["tables"]["sweep.variants"]["verdict"] == "different"
    assert "{grid: [[8], [9]]} -> {grid: [[8], [10]]}" in command("diff", original, other).out
    assert command("diff", original, original, "--json").json["same"]


def test_a_sweep_is_not_compared_with_a_run(original, tmp_path):
    said = command("diff", original, make_bundle(tmp_path, stages={}))
    assert said.code == 2
    assert "Name two of one kind" in said.err


def test_a_variant_cannot_read_outside_the_bundle(bundle):
    write_csv(bundle.parent / "south.csv", VALUES)
    edit_text(bundle, "sweep.yaml", "inputs/south.csv", f"{bundle.parent}/*.csv")
    said = command("reproduce", bundle)
    assert said.code == 1
    assert "is not one of the files under the bundle's inputs/" in said.err


@pytest.mark.parametrize("target", ["plugins", "stages.plugins"])
def test_a_variant_cannot_bring_in_a_plugin(bundle, tmp_path, target):
    (tmp_path / "code.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    edit_text(bundle, "pipeline.yaml", "  spare:", "  plugins:")
    edit_text(bundle, "sweep.yaml", "grid:\n", f"grid:\n  {target}: [{tmp_path / 'code.py'}]\n")
    assert "sweep.yaml is missing or damaged" in command("reproduce", bundle).err
    assert not (tmp_path / "ran").exists()
