"""A stage is fitted once, and described only when somebody wants that."""

import json
import shutil
from pathlib import Path

import pytest
from support import SUNSPOTS, start

import epicycle
from epicycle.api import sweep
from epicycle.engine.run import Options, plan_pipeline, run_pipeline
from epicycle.spec.build import open_pipeline

PLUGIN = """
import random
from dataclasses import dataclass
from epicycle.stage import Fitted, Output, Series, Stage, Table

def note(text):
    with open("log", "a") as file:
        file.write(text + " ")

@dataclass(frozen=True, eq=False)
class Mean(Fitted):
    mean: float
    def results(self):
        return {"mean": self.mean}

class Level(Stage):
    results = {"mean": "the mean"}
    tables = {"level": "the mean"}
    times: float = 1
    def fit(self, series: Series) -> Mean:
        note("fit")
        return Mean((self.times or random.random()) * len(series))
    def describe(self, fitted: Mean) -> Output:
        note("describe")
        table = Table("", {"mean": [fitted.mean]})
        return Output(tables={"level": table}, findings=[f"It is {fitted.mean:g}."])
"""
HERE = {"engine": "local", "workers": 0}


@pytest.fixture
def pipeline(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("own.py").write_text(PLUGIN)
    return {"plugins": ["own.py"], "stages": {"load": {"source": SUNSPOTS}, "level": {}}}


def calls():
    found = Path("log").read_text().split()
    Path("log").write_text("")
    return found


def test_a_sweep_only_fits_and_a_later_run_only_describes(pipeline):
    keys = {"pipeline": pipeline, "grid": {"level.times": [1, 2]}, "collect": ["level.mean"]}
    table = sweep(keys, **HERE).table("sweep", "variants")
    assert (table["level.mean"].tolist(), calls()) == ([312, 624], ["fit", "fit"])

    checked, options = open_pipeline(pipeline), Options(engine="local")
    assert plan_pipeline(checked, options).outcomes["level"].reason == "description only: new"
    bundle = run_pipeline(checked, options).bundle
    assert (bundle.findings["level"], bundle.results["level"]) == (["It is 312."], {"mean": 312})
    assert calls() == ["describe"]

    stacked = sweep({**keys, "collect": ["level.level"]}, **HERE).table("level", "level")
    assert (stacked["mean"].tolist(), calls()) == ([312, 624], ["describe"])


def test_a_fit_that_was_forced_and_came_out_otherwise_is_described_anew(pipeline):
    unseeded = {"level.times": 0}
    first = epicycle.run(pipeline, set=unseeded, engine="local").results["level"]["mean"]
    keys = {"pipeline": pipeline, "cases": [unseeded], "collect": ["level.mean"]}
    forced = sweep(keys, force=True, **HERE).table("sweep", "variants")["level.mean"][0]
    assert epicycle.run(pipeline, set=unseeded, engine="local").results["level"]["mean"] == forced
    assert forced != first


def test_a_reworded_sentence_refits_nothing_and_gives_another_bundle(tmp_path):
    source = shutil.copytree(Path(epicycle.__file__).parent, tmp_path / "src/epicycle")
    (tmp_path / "own.py").write_text(
        "from epicycle.stage import Output, Series, Stage\n"
        "from epicycle.stages.baseline import Baseline\n"
        "class Quote(Stage):\n"
        "    def run(self, series: Series) -> Output:\n"
        "        return Output(findings=Baseline().run(series).findings)\n"
    )
    (tmp_path / "p.yaml").write_text(
        f"plugins: [own.py]\nstages:\n  load: {{source: {SUNSPOTS}}}\n  quote:\n  baseline:\n"
        "  forecast: {horizon: 2}\n  backtest: {horizon: 2, start: 2005}\n  report:\n"
    )

    def command(*arguments):
        env = {"PYTHONPATH": str(source.parent)}
        out, err = start(*arguments, "p.yaml", "--json", cwd=tmp_path, env=env).communicate()
        assert out, err
        return json.loads(out)

    def due(printed):
        stages = printed["stages"].items()
        return {k: (v["status"], v["reason"]) for k, v in stages if v["status"] != "cached"}

    before = epicycle.open_bundle(tmp_path / command("run", "--engine", "local")["bundle"])
    with (source / "stages/baseline/describe.py").open("a") as file:
        file.write("describe = lambda stage, fit: Output(findings=['Reworded.'])\n")
    changed = "code changed (stages/baseline/describe.py)"
    planned = due(command("plan"))
    assert planned.pop("report")[0] == "maybe"
    assert planned == {
        "quote": ("run", changed),
        "baseline": ("run", f"description only: {changed}"),
    }
    printed = command("run", "--engine", "local")
    after = epicycle.open_bundle(tmp_path / printed["bundle"])
    assert list(due(printed)) == ["quote", "baseline", "report"]
    assert after.findings["baseline"] == after.findings["quote"] == ["Reworded."]
    assert after.path != before.path
    for stage in ("baseline", "forecast", "backtest"):
        assert after.manifest["keys"][stage] == before.manifest["keys"][stage]
