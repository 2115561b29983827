"""Sweeps on real workers, some of which die."""

import sqlite3
from contextlib import closing

import psutil
import pytest
from support import SUNSPOTS, start, wait_until
from support.sweeps import Bench, make_load_fatal, table_of

from epicycle.engine.flows.settings import own_home
from epicycle.sweeps import run

pytestmark = pytest.mark.slow


def test_prefect_runs_each_stage_once_and_outlives_dying_workers(tmp_path):
    bench = Bench(tmp_path)
    name = f"dying-{tmp_path.parent.name}"
    path = bench.write(f"name: {name}\ngrid: {{score.times: [1, 99, 2, 98], shift.by: [1, 1.5]}}")
    said = bench.sweep(path, "--workers", 2, code=1)
    table = table_of(said).set_index("score.times")
    assert table["score.mean"].dropna().tolist() == [3, 3, 6, 6, 294, 294]
    assert all("score: Its process ended suddenly (code 7)" in each for each in table["error"][99])
    runs = bench.runs()
    assert [runs.count(f"score 1 {times}") for times in (1, 2, 99)] == [1, 1, 3]
    assert runs.count("shift 1") == runs.count("shift 1.5") == 1
    with closing(sqlite3.connect(own_home() / "prefect.db", timeout=60)) as database:
        states = database.execute(
            "SELECT r.state_name, t.state_name FROM task_run t JOIN flow_run r ON "
            "t.flow_run_id = r.id JOIN flow f ON r.flow_id = f.id WHERE f.name = ?",
            (name,),
        ).fetchall()
    assert {("Failed", "Completed"), ("Failed", "Interrupted")} <= set(states)


def test_the_death_of_prefects_process_stops_the_sweep_and_its_workers(tmp_path):
    bench = Bench(tmp_path)
    path = bench.write("grid: {score.times: 1:3}\ncases: [{score.hold: 2}]")
    (bench.log / "closed").touch()
    with start("sweep", path, "--workers", 1, cwd=tmp_path) as process:
        try:
            (held,) = wait_until(lambda: list(bench.log.glob("held-*")))
            children = psutil.Process(process.pid).children()
            (prefect,) = [each for each in children if not held.name.endswith(f"-{each.pid}")]
            prefect.kill()
            _, err = process.communicate(timeout=120)
        finally:
            process.kill()
    assert process.returncode == 1
    assert err.splitlines()[-1].startswith("Prefect stopped.")
    assert not any(map(_alive, children))


def test_a_crash_among_quick_built_in_stages_fails_its_own_variant_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(run, "preload", make_load_fatal)
    bench = Bench(tmp_path)
    (bench.home / "probe.yaml").write_text(f"stages:\n  load: {{source: {SUNSPOTS}}}\n")
    path = bench.write("grid: {load.start: 1700:1719}", collect="load.n")
    said = bench.sweep(path, "--engine", "local", "--workers", 1, code=1)
    table = table_of(said).set_index("load.start")
    assert table["error"].dropna().index.tolist() == [1705]
    assert "ended suddenly (code 7)" in table["error"][1705]
    assert said["stages"]["load"]["counts"] == {"ran": 19, "failed": 1}
    assert bench.sweep(path)["stages"]["load"]["counts"] == {"ran": 1, "cached": 19}


def test_a_stage_that_passes_the_timeout_is_a_failed_row_and_is_not_tried_again(tmp_path):
    bench = Bench(tmp_path)
    pipeline = bench.home / "probe.yaml"
    pipeline.write_text(f"timeout: 8 seconds\n{pipeline.read_text()}")
    (bench.log / "closed").touch()
    path = bench.write("grid: {score.times: 1:4}\ncases: [{score.hold: 2}]")
    table = table_of(bench.sweep(path, "--engine", "local", "--workers", 1, code=1))
    assert table["status"].tolist() == ["ok", "failed", "ok", "ok"]
    assert "the timeout of 8 s had passed" in table["error"][1]
    assert bench.runs() == [*(f"score 0 {k}" for k in range(1, 5)), "shift 0"]


@pytest.mark.parametrize(("engine", "stop"), [("local", "kill"), ("prefect", "terminate")])
def test_a_stopped_sweep_leaves_no_worker_and_goes_on_from_there(tmp_path, engine, stop):
    bench = Bench(tmp_path)
    path = bench.write("grid: {score.times: 1:6}\ncases: [{score.hold_run: 4}]")
    (bench.log / "closed").touch()
    options = ("--engine", engine, "--workers", 1)
    with start("sweep", path, *options, "--output", bench.output, cwd=tmp_path) as process:
        try:
            wait_until(lambda: list(bench.log.glob("held-*")) or process.poll() is not None)
            workers = psutil.Process(process.pid).children(recursive=True)
            getattr(process, stop)()
            assert "Traceback" not in process.communicate(timeout=120)[1]
        finally:
            process.kill()
    wait_until(lambda: not any(_alive(each) for each in workers))
    assert not (bench.output / "trial").exists()
    before = (bench.log / "runs").read_text().splitlines()[:-1]  # Batches come in no fixed order.
    (bench.log / "runs").unlink()
    (bench.log / "closed").unlink()
    said = bench.sweep(path)
    assert len(before) == 3
    assert sorted([*before, *bench.runs()]) == [*(f"score 0 {k}" for k in range(1, 7)), "shift 0"]
    assert table_of(said)["score.mean"].tolist() == [2, 4, 6, 8, 10, 12]


def _alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
