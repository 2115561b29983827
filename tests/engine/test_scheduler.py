"""Timeouts, heartbeats, pipelines that grow, and optional sources."""

import json
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import SUNSPOTS, cli
from support.sweeps import Bench, table_of

import epicycle
from epicycle.cache.backends import LocalFolder
from epicycle.cache.store import Store
from epicycle.engine import outcome, scheduler
from epicycle.engine.run import Options, Session, run_pipeline
from epicycle.spec.build import open_pipeline

PLUGIN = """
import pathlib, re, time
from epicycle.stage import AnalysisError, Output, Series, Stage

class Wait(Stage):
    until: str
    def run(self, series: Series) -> Output:
        while not pathlib.Path(self.until).exists():
            time.sleep(0.01)
        return Output()

class Stuck(Stage):
    def run(self, series: Series) -> Output:
        re.match("(a+)+b", "a" * 99)  # It holds the GIL.

class Alone(Stage):
    name: str
    def run(self, series: Series) -> Output:
        with open("busy", "x"):
            time.sleep(3)
        pathlib.Path("busy").unlink()
        return Output()

class Level(Stage):
    results = {"mean": "the mean"}
    refuse: bool = False
    def run(self, series: Series) -> Output:
        if self.refuse:
            raise AnalysisError("No.")
        return Output(results={"mean": float(series.values.mean())})
"""


@pytest.fixture
def pipeline(tmp_path):
    (tmp_path / "own.py").write_text(PLUGIN)
    head = {"name": "p", "plugins": [str(tmp_path / "own.py")]}
    return lambda **stages: {**head, "stages": {"load": {"source": str(SUNSPOTS)}, **stages}}


def test_a_stage_that_reports_nothing_is_still_heard_of(pipeline, tmp_path, monkeypatch):
    monkeypatch.setattr(outcome, "HEARTBEAT_SECONDS", 0.01)
    beats = []

    def listen(outcome):
        if (outcome.stage, outcome.status) == ("wait", "running"):
            beats.append(outcome.seconds)
            if len(beats) == 4:
                (tmp_path / "go").touch()

    checked = open_pipeline(pipeline(wait={"until": str(tmp_path / "go")}))
    assert run_pipeline(checked, Options(tmp_path, "local"), listen).bundle
    assert 0 == beats[0] < beats[1] < beats[2] < beats[3]


def test_a_log_hears_of_a_running_stage_every_ten_seconds():
    log = outcome.ProgressLog()
    beats = [outcome.Outcome("a", "running", seconds=k, progress=(3, 1200)) for k in range(25)]
    texts = [each.progress_text for each in beats if log.is_due(each)]
    assert texts == ["3 of 1,200, 10 s", "3 of 1,200, 20 s"]


@pytest.mark.parametrize("engine", ["local", pytest.param("prefect", marks=pytest.mark.slow)])
def test_the_timeout_fails_a_hung_stage_and_keeps_the_finished(pipeline, tmp_path, engine):
    epicycle.run(pipeline(), output=tmp_path, engine="local")
    hung = open_pipeline({**pipeline(wait={"until": "never"}), "timeout": "1 s"})
    run = run_pipeline(hung, Options(tmp_path, engine))
    assert [each.status for each in run.outcomes.values()] == ["cached", "failed"]
    assert "the timeout of 1 s had passed" in run.failed[0].reason


def test_the_timeout_is_the_whole_runs_and_stops_a_stage_that_holds_the_gil(pipeline, tmp_path):
    epicycle.run(pipeline(), output=tmp_path, engine="local")
    hung = open_pipeline({**pipeline(stuck=None, level=None), "timeout": "1 s"})
    run = run_pipeline(hung, Options(tmp_path, "local"))
    assert [each.stage for each in run.failed] == ["stuck", "level"]
    assert all("the timeout of 1 s had passed" in each.reason for each in run.failed)


@pytest.mark.slow
def test_stages_with_a_large_input_take_turns(pipeline, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(scheduler, "LARGE_BYTES", 100)
    stages = {name: {"use": "alone", "name": name} for name in "ab"}
    assert run_pipeline(open_pipeline(pipeline(**stages)), Options(tmp_path)).failed == []


@pytest.mark.slow
@pytest.mark.parametrize("workers", [0, 1])
def test_in_a_sweep_the_timeout_fails_only_the_hung_variant(tmp_path, workers):
    bench = Bench(tmp_path)
    path = bench.write("grid: {score.times: 1:3}\ncases: [{score.hold: 2}]")
    bench.sweep(path)
    bench.runs()
    (bench.log / "closed").touch()
    store = Store(LocalFolder(bench.output / ".cache"))
    for artifact in bench.output.glob(".cache/artifacts/*/*.json"):
        if store.load(artifact.stem).results().get("pair") == (2, 1):  # The one that hangs.
            artifact.unlink()
    said = bench.sweep(
        path, "--engine", "local", "--workers", workers, "--set", "timeout=1 s", code=1
    )
    assert table_of(said)["status"].tolist() == ["ok", "failed", "ok"]
    assert "the timeout of 1 s had passed" in table_of(said)["error"][1]
    assert bench.runs() == ["score 0 2"]


@pytest.mark.parametrize("engine", ["local", pytest.param("prefect", marks=pytest.mark.slow)])
def test_a_growing_pipeline_runs_each_stage_once_and_keeps_its_status(pipeline, tmp_path, engine):
    def grow(advance):
        assert len(advance(open_pipeline(pipeline())).value("load")) == 312
        tried = open_pipeline(pipeline(level=None, bad={"use": "level", "refuse": True}))
        assert [each.stage for each in advance(tried).failed] == ["bad"]
        mean = advance(tried).output("level").results["mean"]
        return advance(open_pipeline(pipeline(level=None))), mean

    for force, status in ((False, "ran"), (False, "cached"), (True, "ran")):
        heard = []
        with Session("p", Options(tmp_path, engine, force), heard.append) as session:
            run, mean = grow(session.advance)
            run = session.finish(run)
        assert [each.status for each in run.outcomes.values()] == [status] * 2
        ended = sorted((each.stage, each.status) for each in heard if each.status != "running")
        assert ended == [("bad", "failed"), ("level", status), ("load", status)]
        assert run.bundle.results["level"]["mean"] == mean
        engine = "local"


@pytest.mark.parametrize("fault", ["unreachable", "unreadable"])
def test_a_run_goes_on_without_a_dead_optional_source(pipeline, tmp_path, fault):
    (tmp_path / "torn.csv").write_text("<html>Service unavailable</html>")
    source = "torn.csv" if fault == "unreadable" else "http://127.0.0.1:1/heat.csv"
    stages = {
        "level": None,
        "heat": {"use": "load", "source": source, "optional": True},
        "warmth": {"use": "level", "series": "heat"},
        "report": None,
    }
    (tmp_path / "p.yaml").write_text(json.dumps(pipeline(**stages)))
    where = (tmp_path / "p.yaml", "--output", tmp_path / "o", "--offline")
    assert cli("plan", *where)[0] == 0
    code, _, err = cli("run", *where, "--engine", "local")
    warning = "heat could not be read, so the run goes on without it, and without warmth."
    assert (code, warning in " ".join(err.split()), "failed" in err) == (0, True, False)
    bundle = epicycle.open_bundle(tmp_path / "o/p")
    assert list(bundle.results) == ["load", "level", "report"]
    assert bundle.manifest["warnings"][0].startswith(warning)
    assert b"This analysis lacks heat" in bundle.read("report.html")
    assert cli("reproduce", bundle.path, "--trust")[0] == 0


def test_the_timeout_covers_a_download(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("EPICYCLE_TIMEOUT", "3600")
    where = {"output": tmp_path, "engine": "local"}
    with socket.create_server(("127.0.0.1", 0)) as silent:
        load = {"source": f"http://127.0.0.1:{silent.getsockname()[1]}/a.csv"}
        pipeline = {"timeout": "1 second", "stages": {"load": load}}
        sweep = {"pipeline": pipeline, "grid": {"load.end": [1]}, "collect": ["load.n"]}
        for call, keys in ((epicycle.run, pipeline), (epicycle.sweep, sweep)):
            with pytest.raises(epicycle.EpicycleError, match="not finish within its time limit"):
                call(keys, **where)


def test_an_executor_that_can_grow_is_shown_the_work_that_waits(tmp_path):
    class Elastic(ThreadPoolExecutor):
        max_workers, queue_depth, waiting = 0, 8, 0

        def submit(self, fn, *arguments):
            self.waiting += 1
            if self.waiting == self.queue_depth:
                grown.set()
            return super().submit(lambda: grown.wait(60) and fn(*arguments))

    grown, session = threading.Event(), Session("p", Options(tmp_path, "local"), print)
    loads = ({"source": str(SUNSPOTS), "end": 1900 + n} for n in range(12))
    jobs = [session.prepare(open_pipeline({"stages": {"load": each}}), {}) for each in loads]
    with Elastic(1) as executor:
        done = list(scheduler.Scheduler(session.planner, executor, lambda _: None).run(jobs))
    assert grown.is_set()
    assert [each.outcomes["load"].status for each in done] == ["ran"] * 12
