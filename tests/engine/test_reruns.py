"""What runs again after each change, in real processes on a copy of the package."""

# ruff: noqa: E501 (a row of the table reads best on one line)

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import SUNSPOTS

import epicycle

PIPELINE = """
name: study
plugins: [own.py]
stages:
  load: {source: data.csv}
  scaled: {use: transform, method: standardize}
  periodogram:
  cycles: {use: cyclic_descent, harmonics: 2}
  fit: {use: harmonic_fit}
  forecast: {horizon: 3}
  size:
"""
PLUGIN = """
from epicycle.stage import Output, Series, Stage

class Size(Stage):
    def run(self, series: Series) -> Output:
        import beside
        return Output(results={"size": len(series) + beside.EXTRA})
"""
PLAN_THEN_RUN = """
from epicycle.cli import invoke
invoke(["plan", "p.yaml", "--json"])
invoke(["run", "p.yaml", "--json", "--engine", "local"])
"""
ALL = {"load", "scaled", "periodogram", "cycles", "fit", "forecast", "size"}


def plan_and_run(workspace):
    done = subprocess.run(
        [sys.executable, "-c", PLAN_THEN_RUN],
        cwd=workspace,
        env={**os.environ, "PYTHONPATH": str(workspace / "src")},
        capture_output=True,
        text=True,
        check=True,
    )
    return map(json.loads, done.stdout.splitlines())


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    workspace = tmp_path_factory.mktemp("original")
    shutil.copytree(Path(epicycle.__file__).parent, workspace / "src" / "epicycle")
    shutil.copy(SUNSPOTS, workspace / "data.csv")
    (workspace / "p.yaml").write_text(PIPELINE)
    (workspace / "own.py").write_text(PLUGIN)
    (workspace / "beside.py").write_text("EXTRA = 0\n")
    _, run = plan_and_run(workspace)
    return workspace, Path(run["bundle"])


def edit(pattern, old, new):
    def change(workspace, keys):
        path = min(path for path in workspace.glob(pattern) if path.is_file())
        text = path.read_text()
        assert old in text
        path.write_text(text.replace(old, new, 1) if old else text + new)

    return change


def touch(workspace, keys):
    for path in workspace.rglob("*"):
        os.utime(path, (1e9, 1e9))


def artifact(stage, damage):
    def change(workspace, keys):
        (path,) = workspace.glob(f"outputs/.cache/artifacts/*/{keys[stage]}.json")
        damage(path)

    return change


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


def doubled(workspace, keys):
    """Standardising gives the same values to the last bit, by another scale."""
    header, *rows = (workspace / "data.csv").read_text().split()
    rows = [f"{row.split(',')[0]},{2 * float(row.split(',')[1])}" for row in rows]
    (workspace / "data.csv").write_text("\n".join([header, *rows]))


FORECAST = "src/epicycle/stages/forecast/stage.py"
CHANGES = {
    "moving the workspace": (lambda *_: None, set(), ""),
    "touching every file": (touch, set(), ""),
    "a comment in the pipeline": (edit("p.yaml", "", "# a note\n"), set(), ""),
    "a comment in a stage": (edit(FORECAST, "", "# a note\n"), set(), ""),
    "a docstring in a stage": (edit(FORECAST, '"""', '"""More. '), set(), ""),
    "a comment in a plug-in": (edit("own.py", "", "# a note\n"), set(), ""),
    "a default spelt out": (edit("p.yaml", "cs: 2", "cs: 2, alpha: 5e-2, series: scaled"), set(), ""),
    "code that no stage imports": (edit("src/epicycle/cli/app.py", "", "X = 1\n"), set(), ""),
    "the data's bytes": (edit("data.csv", "1700,5", "1700,6"), ALL, "data changed"),
    "the data's bytes, not its values": (edit("data.csv", "1700,5", "1700,5.0"), {"load"}, "data changed"),
    "a parameter": (edit("p.yaml", "cs: 2", "cs: 3"), {"cycles", "fit", "forecast"}, "keys changed (harmonics)"),
    "a last stage's parameter": (edit("p.yaml", "n: 3", "n: 4"), {"forecast"}, "keys changed (horizon)"),
    "a stage's code": (edit(FORECAST, "", "X = 1\n"), {"forecast"}, "code changed (stages/forecast/stage.py)"),
    "a module that stages import": (edit("src/epicycle/stage/words.py", "", "X = 1\n"), ALL, "code changed (stage/words.py)"),
    "a plug-in": (edit("own.py", "len(series)", "series.n"), {"size"}, "code changed (own.py)"),
    "a plug-in's lazy import": (edit("beside.py", "0", "1"), {"size"}, "code changed (beside.py)"),
    "the same values, another history": (doubled, ALL, "data changed"),
    "a deleted artifact": (artifact("cycles", Path.unlink), {"cycles"}, "artifact missing"),
    "a damaged artifact": (artifact("scaled", flip), {"scaled"}, "artifact damaged"),
    "an emptied artifact": (artifact("load", lambda path: path.write_bytes(b"")), {"load"}, "artifact damaged"),
}  # fmt: skip


@pytest.mark.parametrize("name", CHANGES)
def test_what_runs_again(original, tmp_path, name):
    change, expected, reason = CHANGES[name]
    workspace = shutil.copytree(original[0], tmp_path / "moved", symlinks=True)
    before = epicycle.open_bundle(original[1])
    change(workspace, before.manifest["keys"])
    plan, run = plan_and_run(workspace)

    ran = [stage for stage, each in run["stages"].items() if each["status"] == "ran"]
    assert set(ran) == expected
    assert [run["stages"][stage]["reason"] for stage in ran[:1]] == [reason][: len(ran)]
    for stage, planned in plan["stages"].items():
        if planned["status"] == "maybe":  # Only while an input is still to be computed.
            assert expected & set(before.manifest["stages"][stage]["reads"]) or len(ran) == 1
        else:
            assert planned["status"].replace("run", "ran") == run["stages"][stage]["status"]
            assert planned["reason"] == run["stages"][stage]["reason"]
    after = epicycle.open_bundle(run["bundle"])
    if not expected or reason.startswith("artifact"):
        assert all(each["status"] != "maybe" for each in plan["stages"].values())
        assert after.path.name == before.path.name
    if change is doubled:
        assert after.table("scaled", "series").equals(before.table("scaled", "series"))
        assert after.results["forecast"]["next"] == 2 * before.results["forecast"]["next"]
