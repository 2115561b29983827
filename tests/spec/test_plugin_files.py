"""A cached result does not outlive an edit to a file that its plug-in reads."""

from pathlib import Path

import pandas as pd
import pytest
from support import SUNSPOTS
from support.monitors import Watch

import epicycle
from epicycle.engine.run import Options, plan_pipeline, run_pipeline
from epicycle.monitor import snapshot
from epicycle.spec.build import open_pipeline

PLUGIN = """
import functools, glob, pathlib
import numpy as np, pyarrow.parquet as pq
from epicycle.stage import Output, Series, Stage

PLACE = {place!r}
{top}

class Mine(Stage):
    passes = "series"
    results = {{"answer": "the answer"}}
    def run(self, series: Series) -> Output:
        with open("calls.log", "a") as log:
            log.write("x")
        pathlib.Path("calls.log").read_text()
        return Output(series, results={{"answer": float({answer})}})
"""
PIPELINE = {"plugins": ["mine.py"], "stages": {"load": {"source": str(SUNSPOTS)}, "mine": None}}
OPTIONS = Options(Path("outputs"), "local")


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("cal").mkdir()
    calibrate(1)


def plug_in(answer="np.loadtxt('factor.txt')", top=""):
    Path("mine.py").write_text(PLUGIN.format(place=str(Path.cwd()), top=top, answer=answer))


def calibrate(factor):
    Path("factor.txt").write_text(str(factor))
    Path("cal", str(factor)).touch()
    pd.DataFrame({"x": [factor]}).to_parquet("factor.parquet")


@pytest.mark.parametrize(
    ("answer", "top", "file"),
    [
        ("np.loadtxt('fac' + 'tor.txt')", "", "factor.txt"),
        ("FACTOR", "FACTOR = pathlib.Path('factor.txt').read_text()", "factor.txt"),
        ("len(glob.glob('cal/*'))", "", "cal"),
        (
            "pq.ParquetFile('factor.parquet').read(use_threads=False)[0][0].as_py()",
            "",
            "factor.parquet",
        ),
    ],
    ids=["by a library", "on import", "a folder", "in compiled code"],
)
def test_an_edit_runs_the_stage_again_and_nothing_else_does(answer, top, file):
    plug_in(answer, top)
    for status in ("ran", "cached"):
        run = run_pipeline(open_pipeline(PIPELINE), OPTIONS)
        assert (run.outcomes["mine"].status, run.bundle.results["mine"]["answer"]) == (status, 1)
    calibrate(2)
    assert plan_pipeline(open_pipeline(PIPELINE), OPTIONS).outcomes["mine"].status == "run"
    run = run_pipeline(open_pipeline(PIPELINE), OPTIONS)
    assert run.outcomes["mine"].reason == f"file changed ({file})"
    assert (run.bundle.results["mine"]["answer"], run.warnings) == (2, ())
    assert plan_pipeline(open_pipeline(PIPELINE), OPTIONS).outcomes["mine"].status == "cached"


def test_every_variant_depends_on_a_file_that_only_the_first_one_opened():
    plug_in("factor()", "factor = functools.cache(lambda: np.loadtxt('factor.txt'))")
    keys = {"pipeline": PIPELINE, "grid": {"load.end": [1900, 2000]}, "collect": ["mine.answer"]}
    for factor in (1, 2):
        calibrate(factor)
        bundle = epicycle.sweep(keys, engine="local", workers=0)
        assert bundle.table("sweep", "variants")["mine.answer"].tolist() == [factor] * 2


def test_a_monitor_sees_the_edit_though_its_source_is_the_same(tmp_path, monkeypatch):
    monkeypatch.setattr("epicycle.monitor.check.call_with_timeout", lambda work, *_: work())
    monkeypatch.setattr(snapshot, "_render", lambda figure: (figure.caption, bytes(24)))
    plug_in()
    watch = Watch(tmp_path)
    watch.pipeline("  mine:\nplugins: [mine.py]\n")
    watch.monitor("alerts: [{name: high, value: mine.answer, above: 1}]")
    assert watch.alerts() == []
    calibrate(2)
    assert watch.alerts() == [("high", "began")]
