"""run.zip and sweep.zip in released/ were written by commit 9deb245. Never write them again.

Both analyse the first 120 years of data/sunspots_yearly.csv.
"""

import zipfile
from pathlib import Path

import pandas as pd
import pytest
from support.bundles import command

import epicycle
from epicycle.audit.outputs import compare_outputs

RUN, SWEEP = (Path(__file__).with_name("released") / name for name in ("run.zip", "sweep.zip"))
FINGERPRINTS = {
    "run": "e87a6d6558a529d3ad735e349e8b23b5cdeadc4d4e4bf3b63f1fb67c1abfe53a",
    "sweep": "e24e4f145ccfbf9f964b0b3389d823eeb06b47e5b35aaf29cbf14ee1757c93c1",
    "run-e868f0f": "3dceba639eb74514eb7046ce4c833b4143d05ce2abb3888e1bd297aee27ba3cf",
    "sweep-e868f0f": "aaec16eb43d712ed22f4b6946f58aa1f967b4d7cddc31a3f3d9a9e56f65c04fd",
}
CORRECTED = {"search.rejected", "cycles.harmonics", "cycles.steps", "cycles.n_supported"}
"""The false-alarm probabilities were calibrated anew, and the 11-year period is now supported."""


def test_the_run_opens_with_its_results_and_tables():
    bundle = epicycle.open_bundle(RUN)
    forecast = bundle.table("forecast", "forecast")
    assert list(forecast["time"]) == list(range(1820, 1831))
    assert forecast["forecast"].iloc[0] == pytest.approx(19.3, abs=0.05)
    assert bundle.results["load"]["n"] == 120


def test_a_bundle_with_images_alone_names_the_way_to_its_figures():
    with pytest.raises(epicycle.EpicycleError, match=r"no figures as data.*epicycle reproduce"):
        epicycle.open_bundle(RUN).figure("forecast")


def test_the_sweep_opens_with_every_variant():
    bundle = epicycle.open_bundle(SWEEP)
    assert bundle.results["sweep"]["n_ok"] == 4
    assert list(bundle.table("sweep", "variants")["load.end"]) == [1800, 1800, 1819, 1819]
    assert bundle.report.is_file()


@pytest.mark.parametrize("name", FINGERPRINTS)
def test_it_verifies_and_exports_to_the_same_bytes(name, tmp_path):
    archive = RUN.with_stem(name)
    found = command("verify", archive, "--json").json
    assert (found["ok"], found["fingerprint"]) == (True, FINGERPRINTS[name])
    assert command("export", archive, tmp_path / "again.zip").code == 0
    assert (tmp_path / "again.zip").read_bytes() == archive.read_bytes()


@pytest.mark.parametrize("archive", [RUN, SWEEP], ids=["run", "sweep"])
def test_diff_against_a_new_run_reports_the_code_that_only_one_side_has(archive, tmp_path):
    new = tmp_path / "new"
    reproduced = command("reproduce", archive, "--keep", new, "--tolerance", 1e-3, "--json").json
    outputs = reproduced["tables"] | reproduced["results"]
    different = {name for name, each in outputs.items() if each["verdict"] == "different"}
    assert outputs
    assert set(reproduced["causes"]) == {name.partition(".")[0] for name in different}
    assert different >= CORRECTED if archive == RUN else not different
    assert archive != RUN or "today's default for drifting" in reproduced["causes"]["search"]
    found = command("diff", archive, new, "--json").json
    assert found["data"] == {}
    if found["code"] is not None:  # As it is under another minor version of Python.
        assert {"series/history.py", "series/inverse.py"} <= set(found["code"])
    assert "series/history.py" in found["code_only"]["a"]
    assert "series/inverse.py" in found["code_only"]["b"]
    assert "(only in A)" in command("diff", archive, new).out


def test_with_the_defaults_of_its_time_the_run_differs_only_where_it_was_corrected(tmp_path):
    former = {"search.drifting": False, "search.outliers": "keep", "forecast.calibrate": False}
    pipeline = epicycle.open_bundle(RUN).path / "pipeline.yaml"
    again = epicycle.run(pipeline, set=former, output=tmp_path, engine="local")
    found = compare_outputs(epicycle.open_bundle(RUN), again, 1e-3, additions=False)
    different = {f"{o.stage}.{o.name}" for o, each in found.items() if each.verdict == "different"}
    # The backtest and the fit's own test have other methods now, and no key for the former ones.
    assert {x for x in different if not x.startswith(("backtest.", "fit.p_value"))} == CORRECTED


def test_a_row_of_the_sweep_still_becomes_a_bundle(tmp_path):
    said = command("variant", SWEEP, 3, "--engine", "local", "--output", tmp_path, "--json")
    with zipfile.ZipFile(SWEEP) as archive:
        (name,) = (each for each in archive.namelist() if each.endswith("sweep.parquet"))
        stored = pd.read_parquet(archive.extract(name, tmp_path / "stored"))
    r2 = epicycle.open_bundle(said.json["bundle"]).results["fit"]["r2"]
    assert r2 == pytest.approx(stored["fit.r2"][3])
