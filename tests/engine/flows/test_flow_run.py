"""Runs and sweeps against a real Prefect server, which these tests share."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys

import psutil
import pytest
from support import SUNSPOTS, free_port, start, wait_until
from support.prefect_server import Proxy, Server
from support.sweeps import Bench

import epicycle

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="POSIX signals")]

PLUGIN = """
import pathlib, time
from epicycle.stage import AnalysisError, Output, Series, Stage

class Hold(Stage):
    passes = "series"
    refuse: bool = False
    def run(self, series: Series) -> Output:
        with open("holding", "a") as file:
            file.write("x")
        while pathlib.Path("hold").exists():
            time.sleep(0.05)
        if self.refuse:
            raise AnalysisError("Hopeless.")
        return Output(series, findings=["It held."], warnings=["Mind the gap."])

class Last(Stage):
    def run(self, series: Series) -> Output:
        return Output()
"""
PARENT = """
import os, sys
from prefect import flow, tags, task
from prefect.settings import PREFECT_API_URL, temporary_settings
import epicycle

@task
def step():
    source = "http://me:hunter2@127.0.0.1:1/x.csv?pw=hunter2"
    keys = {"spare.source": source, "spare.optional": True, "spare.use": "load"}
    return str(epicycle.run("p.yaml", set=keys, offline=True).path)

@flow(name=sys.argv[1])
def parent():
    with tags("lab"):
        return step()

with temporary_settings({PREFECT_API_URL: sys.argv[2]}):
    print(parent())
"""
NESTED = """
import sys
from prefect import flow
import epicycle

@flow
def middle():
    epicycle.run("p.yaml")

flow(lambda: middle(), name=sys.argv[1])()
"""
DEPLOY = """
import sys
from prefect import get_client
from prefect.client.schemas.actions import WorkPoolCreate
from prefect.workers.process import ProcessWorker
from epicycle.flows import pipeline

template = ProcessWorker.get_default_base_job_template()
with get_client(sync_client=True) as client:
    client.create_work_pool(WorkPoolCreate(name="lab", type="process", base_job_template=template))
print(pipeline.to_deployment(
    "nightly", work_pool_name="lab", job_variables={"working_dir": sys.argv[1]},
    parameters={"path": "p.yaml"},
).apply())
"""


@pytest.fixture(scope="module")
def shared_server(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("server"))
    yield server
    server.kill()


@pytest.fixture
def server(shared_server):
    return shared_server.start()


@pytest.fixture
def name(tmp_path):
    """Write a pipeline whose stage waits while the file `hold` exists, and return its name."""
    (tmp_path / "own.py").write_text(PLUGIN)
    (tmp_path / "p.yaml").write_text(
        f"name: {tmp_path.name}\nplugins: [own.py]\n"
        f"stages:\n  load: {{source: {SUNSPOTS}}}\n  hold:\n  last:\n"
    )
    return tmp_path.name


@contextlib.contextmanager
def running(process, condition):
    """Wait for `condition`, and see that in the end no child process is left."""
    with process:
        try:
            wait_until(lambda: condition() or process.poll() is not None)
            assert process.poll() is None, process.communicate()
            children = psutil.Process(process.pid).children(recursive=True)
            yield process
        finally:
            process.kill()
    wait_until(lambda: not psutil.wait_procs(children, 0)[1] or all(map(is_gone, children)), 30)


def is_gone(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def python(script, *arguments, cwd, env):
    (cwd / "script.py").write_text(script)
    command = [sys.executable, "script.py", *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, cwd=cwd, env={**os.environ, **env}, **pipes)


def statuses_of_next_run(folder):
    (folder / "hold").unlink()
    out, _ = start("run", "p.yaml", "--json", "--engine", "local", cwd=folder).communicate()
    return [each["status"] for each in json.loads(out)["stages"].values()]


def test_the_server_shows_true_states_findings_and_warnings(tmp_path, name, server):
    (tmp_path / "prefect.toml").write_text("tasks.default_retries = 2\nflows.default_retries = 2")
    env = {**server.env, "ALL_PROXY": f"socks5://127.0.0.1:{free_port()}"}
    for more, flow_state, states in [
        ([], "COMPLETED", ("Completed", "Completed", "Completed")),
        ([], "COMPLETED", ("Cached", "Cached", "Cached")),
        (["--set", "hold.refuse=true"], "FAILED", ("Cached", "Failed", "Skipped")),
    ]:
        _, err = start("run", "p.yaml", "--json", *more, cwd=tmp_path, env=env).communicate()
        run = server.runs_of(name)[0]
        assert run["state_type"] == flow_state, err
        server.wait_for_tasks(run, **dict(zip(("load", "hold", "last"), states, strict=True)))
        (artifact,) = server.of_run("artifacts", run)
        assert "312 values" in artifact["data"]
        logs = {(each["level"], each["message"]) for each in server.of_run("logs", run)}
        assert more or {(20, "It held."), (30, "Mind the gap.")} <= logs
    assert len(server.runs_of(name)) == 3
    assert (tmp_path / "holding").read_text() == "xx"  # The hopeless stage ran once.
    local, _ = start(
        *("run", "p.yaml", "--json", "--engine", "local", "--output", "local"), cwd=tmp_path
    ).communicate()
    ours = epicycle.open_bundle(json.loads(local)["bundle"]).manifest
    theirs = epicycle.open_bundle(tmp_path / "outputs" / name).manifest
    assert (ours["id"], ours["stages"]) == (theirs["id"], theirs["stages"])


def test_a_busy_server_is_waited_for_and_a_lack_of_websockets_is_told(tmp_path, name, server):
    with contextlib.closing(Proxy(server)) as proxy:
        process = start("run", "p.yaml", "--json", cwd=tmp_path, env=proxy.env)
        _, err = process.communicate()
    assert (process.returncode, proxy.busy) == (0, 0)
    assert "No WebSocket reaches Prefect's server" in err
    (run,) = server.runs_of(name)
    assert (run["state_type"], len(server.of_run("artifacts", run))) == ("COMPLETED", 1)


def test_a_monitor_is_served_on_an_older_server_behind_such_a_proxy(tmp_path, name, server):
    (tmp_path / "m.yaml").write_text("pipeline: p.yaml\nschedule: {every: 1 day}\n")
    with contextlib.closing(Proxy(server)) as proxy:

        def checked():
            states = [each["state_type"] for each in server.runs_of("epicycle-monitor")]
            return "COMPLETED" in states and proxy.asked.count("/deployments/filter") > 1

        process = start("monitor", "m.yaml", "--engine", "local", cwd=tmp_path, env=proxy.env)
        with running(process, checked):
            process.terminate()
            out, err = process.communicate()
    assert "Values: 312 new." in out
    assert "Warning" not in err


def test_a_run_inside_a_flow_is_its_subflow(tmp_path, name, server):
    with (tmp_path / "p.yaml").open("a") as file:
        file.write("  spare: {use: load, source: p.yaml}\n")
    env = {"PREFECT_HOME": server.env["PREFECT_HOME"]}  # The server is set in the script alone.
    out, err = python(PARENT, f"{name}-parent", server.url, cwd=tmp_path, env=env).communicate()
    assert list(epicycle.open_bundle(out.strip()).results) == ["load", "hold", "last"], err
    (parent,), (child,) = server.runs_of(f"{name}-parent"), server.runs_of(name)
    link = server.client.get(f"/task_runs/{child['parent_task_run_id']}").json()
    assert (link["flow_run_id"], link["state_type"]) == (parent["id"], "COMPLETED")
    caller = link["task_inputs"]["__parents__"][0]["id"]
    wait_until(lambda: caller in [each["id"] for each in server.of_run("task_runs", parent)], 60)
    assert (child["state_type"], child["tags"]) == ("COMPLETED", ["lab"])
    assert child["parameters"]["path"] == "p.yaml"
    assert child["parameters"]["set"]["spare.source"] == "http://127.0.0.1:1/x.csv?pw=***"
    done = dict.fromkeys(("load", "hold", "last"), "Completed")
    server.wait_for_tasks(child, **done, spare="Failed")
    assert all(each["tags"] == ["lab"] for each in server.of_run("task_runs", child))
    assert "hunter2" not in json.dumps([server.of_run(k, child) for k in ("logs", "task_runs")])


def test_cancelling_stops_a_run_and_keeps_what_had_finished(tmp_path, name, server):
    (tmp_path / "hold").touch()
    process = start("run", "p.yaml", cwd=tmp_path, env=server.env)
    with running(process, (tmp_path / "holding").exists):
        (run,) = server.runs_of(name)
        server.cancel(run)
        _, err = process.communicate(timeout=60)
    assert (process.returncode, server.state(run)) == (130, "CANCELLED")
    assert err.splitlines()[-1].startswith("The run was cancelled in Prefect.")
    server.wait_for_tasks(run, load="Completed", hold="Cancelled")
    assert statuses_of_next_run(tmp_path) == ["cached", "ran", "ran"]


def test_cancelling_a_flow_two_levels_up_stops_a_run(tmp_path, name, server):
    (tmp_path / "hold").touch()
    process = python(NESTED, f"{name}-top", cwd=tmp_path, env=server.env)
    with running(process, (tmp_path / "holding").exists):
        server.cancel(*server.runs_of(f"{name}-top"))
        _, err = process.communicate(timeout=60)
    assert "The run was cancelled in Prefect." in err
    assert server.state(*server.runs_of(name)) == "CANCELLED"


def test_cancelling_stops_a_sweep_and_keeps_what_had_finished(tmp_path, server):
    bench = Bench(tmp_path)
    path = bench.write("name: stopped\ngrid: {score.times: 1:6}\ncases: [{score.hold_run: 4}]")
    (bench.log / "closed").touch()
    process = start("sweep", path, "--workers", 1, cwd=tmp_path, env=server.env)
    with running(process, lambda: list(bench.log.glob("held-*"))):
        (run,) = server.runs_of("stopped")
        server.cancel(run)
        _, err = process.communicate(timeout=60)
    assert (process.returncode, server.state(run)) == (130, "CANCELLED"), err
    assert err.splitlines()[-1].startswith("The run was cancelled in Prefect.")
    wait_until(
        lambda: {state for _, state in server.task_states(run)} == {"Completed", "Cancelled"}
    )
    (bench.log / "closed").unlink()
    assert bench.sweep(path)["stages"]["score"]["counts"] == {"ran": 4, "cached": 2}


def test_a_worker_runs_the_deployed_flow_and_can_cancel_it(tmp_path, name, server):
    out, err = python(DEPLOY, tmp_path, cwd=tmp_path, env=server.env).communicate()
    assert out, err

    def request(**parameters):
        address = f"/deployments/{out.split()[-1]}/create_flow_run"
        return (
            server.client.post(address, json={"parameters": parameters}).raise_for_status().json()
        )

    (tmp_path / "hold").touch()
    first = request()
    command = [sys.executable, "-m", "prefect", "worker", "start", "--pool", "lab"]
    env = {**os.environ, **server.env, "PREFECT_WORKER_QUERY_SECONDS": "1"}
    with subprocess.Popen(command, cwd=tmp_path, env=env, start_new_session=True) as worker:
        try:
            wait_until(lambda: (tmp_path / "holding").exists() or server.state(first) == "CRASHED")
            server.cancel(first)
            wait_until(lambda: server.state(first) == "CANCELLED", 60)
            (tmp_path / "hold").unlink()
            again = request(output="outputs", set={"hold.refuse": False})
            wait_until(lambda: server.state(again) in ("COMPLETED", "FAILED", "CRASHED"))
        finally:
            os.killpg(worker.pid, signal.SIGKILL)
    assert server.state(again) == "COMPLETED"
    server.wait_for_tasks(again, load="Cached", hold="Completed", last="Completed")
    assert epicycle.open_bundle(tmp_path / "outputs" / name).findings["hold"] == ["It held."]


def test_analyze_is_one_flow_run_with_true_states(tmp_path, server):
    (tmp_path / "short.csv").write_text("\n".join(SUNSPOTS.read_text().splitlines()[:46]))
    out, err = start("analyze", "short.csv", "--json", cwd=tmp_path, env=server.env).communicate()
    stages = json.loads(out)["stages"]
    assert {each["status"] for each in stages.values()} == {"ran"}, err
    (run,) = server.runs_of("short")
    assert run["state_type"] == "COMPLETED"
    wait_until(lambda: {(each, "Completed") for each in stages} <= {*server.task_states(run)}, 60)


@pytest.mark.parametrize("blow", ["SIGSTOP", "SIGKILL"])
def test_a_lost_server_costs_only_the_record(tmp_path, name, server, blow):
    (tmp_path / "hold").touch()
    script = "import epicycle, prefect\nwith prefect.tags('x'): print(epicycle.run('p.yaml').path)"
    process = python(script, cwd=tmp_path, env=server.env)  # A tagged task must ask to start.
    with running(process, (tmp_path / "holding").exists):
        server.signal(getattr(signal, blow))
        try:
            (tmp_path / "hold").unlink()
            out, err = process.communicate(timeout=120)
        finally:
            server.signal(signal.SIGCONT) if blow == "SIGSTOP" else server.kill()
    assert list(epicycle.open_bundle(out.strip()).results) == ["load", "hold", "last"], err
    (warning,) = err.splitlines()
    assert f"server at {server.url} failed in mid-run (it stopped answering)" in warning


def test_a_sweep_outlasts_a_lost_server(tmp_path, server):
    bench = Bench(tmp_path)
    path = bench.write("grid: {shift.by: 1:3, score.times: 1:2}\ncases: [{score.hold: 1}]")
    (bench.log / "closed").touch()
    process = start("sweep", path, "--json", cwd=tmp_path, env=server.env)
    with running(process, lambda: list(bench.log.glob("held-*"))):
        server.kill()
        (bench.log / "closed").unlink()
        out, err = process.communicate(timeout=120)
    table = epicycle.open_bundle(tmp_path / json.loads(out)["bundle"]).table("sweep", "variants")
    assert table["score.mean"].tolist() == [3, 6, 4, 8, 5, 10]
    assert f"server at {server.url} failed in mid-run" in " ".join(err.split())


@pytest.mark.parametrize(("ending", "state"), [("error", "FAILED"), ("interrupt", "CRASHED")])
def test_a_sweep_that_stops_early_is_recorded_so(tmp_path, server, ending, state):
    bench = Bench(tmp_path)
    path = bench.write(f"name: {ending}\ngrid: {{score.times: 1:3}}\ncases: [{{score.hold: 2}}]")
    (bench.log / "closed").touch()
    process = start("sweep", path, "--workers", 1, cwd=tmp_path, env=server.env)
    with running(process, lambda: list(bench.log.glob("held-*"))):
        if ending == "interrupt":
            process.terminate()
        else:
            artifacts = bench.output / ".cache" / "artifacts"
            shutil.rmtree(artifacts)
            artifacts.write_text("in the way")
            (bench.log / "closed").unlink()
        _, err = process.communicate(timeout=60)
    assert err.splitlines()[-1].startswith("Cannot write" if ending == "error" else "Interrupted")
    (run,) = server.runs_of(ending)
    assert server.state(run) == state
