"""Real processes that are interrupted, killed, starved of space or run at the same time."""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest
from support import SUNSPOTS, start, wait_until

import epicycle
from epicycle.bundle.checksums import is_whole
from epicycle.cache.backends import LocalFolder
from epicycle.cache.store import Store

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="POSIX signals")]

PLUGIN = """
import os, pathlib, time
import numpy as np
from epicycle.stage import Output, Series, Stage, Table

class Hold(Stage):
    def run(self, series: Series) -> Output:
        pathlib.Path("holding").touch()
        while pathlib.Path("hold").exists():
            time.sleep(0.05)
        if pathlib.Path("crash").exists():
            os._exit(9)
        return Output()

class Bulk(Stage):
    seed: int = 0
    def run(self, series: Series) -> Output:
        print("noise on standard output")
        draws = np.random.default_rng(self.seed).random((20, 2500))
        return Output(tables={f"t{k}": Table("", {"x": x}) for k, x in enumerate(draws)})
"""


@pytest.fixture
def workspace(tmp_path):
    (tmp_path / "own.py").write_text(PLUGIN)
    (tmp_path / "p.yaml").write_text(
        f"plugins: [own.py]\nstages:\n  load: {{source: {SUNSPOTS}}}\n  hold:\n  bulk:\n"
    )
    return tmp_path


def run(workspace, *more, engine="local", **options):
    return start("run", "p.yaml", "--json", "--engine", engine, *more, cwd=workspace, **options)


def finish(process):
    out, err = process.communicate(timeout=300)
    assert process.returncode == 0, err
    return json.loads(out)


def assert_nothing_is_half(outputs):
    for record in outputs.glob(".cache/artifacts/*/*.json"):
        Store(LocalFolder(outputs / ".cache")).find(record.stem)
    for bundle in outputs.glob("p/*"):
        assert bundle.name.startswith(".") or is_whole(bundle), bundle


def gone(processes):
    def alive(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return not any(map(alive, processes))


@pytest.mark.parametrize("engine", ["local", "prefect"])
@pytest.mark.parametrize("blow", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_stopped_run_leaves_no_process_and_the_next_goes_on(workspace, engine, blow):
    (workspace / "hold").touch()
    process = run(
        workspace, engine=engine, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    wait_until((workspace / "holding").exists)
    children = psutil.Process(process.pid).children(recursive=True)
    assert bool(children) == (engine == "prefect")
    process.send_signal(getattr(signal, blow))
    _, err = process.communicate(timeout=60)
    if blow != "SIGKILL":
        assert (process.returncode, gone(children)) == (130, True)
        assert "Interrupted" in err
    assert "Traceback" not in err
    wait_until(lambda: gone(children), 30)
    assert_nothing_is_half(workspace / "outputs")
    assert not (workspace / "outputs/p/latest").exists()

    (workspace / "hold").unlink()
    stages = finish(run(workspace, engine=engine if blow == "SIGKILL" else "local"))["stages"]
    assert (stages["load"]["status"], stages["hold"]["status"]) == ("cached", "ran")


def test_kills_while_files_are_written_leave_nothing_half(workspace):
    outputs, chance = workspace / "outputs", random.Random(1)
    for seed in range(10):
        (workspace / "holding").unlink(missing_ok=True)
        process = run(workspace, "--force", "--set", f"bulk.seed={seed}")
        wait_until((workspace / "holding").exists)
        if seed % 2:  # Aim at the bundle's own writing.
            drafts = set(outputs.glob(".cache/staging/*.partial"))
            while (
                process.poll() is None and set(outputs.glob(".cache/staging/*.partial")) <= drafts
            ):
                pass
        else:
            time.sleep(chance.uniform(0, 0.1))
        process.kill()
        process.communicate()
        assert_nothing_is_half(outputs)
    assert is_whole(epicycle.open_bundle(finish(run(workspace))["bundle"]).path)


def test_a_stage_that_takes_its_process_down_fails_alone(workspace):
    (workspace / "crash").touch()
    process = run(workspace, engine="prefect")
    out, err = process.communicate(timeout=300)
    statuses = [each["status"] for each in json.loads(out)["stages"].values()]
    assert (process.returncode, statuses) == (1, ["ran", "failed", "ran"])
    assert "hold: Its process ended suddenly (code 9)" in err


def assert_refused_for_space(process, outputs):
    _, err = process.communicate(timeout=120)
    assert process.returncode == 1
    assert "Free some space" in err
    assert "Traceback" not in err
    assert_nothing_is_half(outputs)
    assert not list(outputs.rglob("*.partial"))


def test_a_write_that_is_cut_short_leaves_nothing_half(workspace):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))

    assert_refused_for_space(run(workspace, preexec_fn=limit), workspace / "outputs")
    shutil.rmtree(finish(run(workspace))["bundle"])
    (workspace / "outputs/p/latest").unlink()
    assert_refused_for_space(run(workspace, preexec_fn=limit), workspace / "outputs")
    assert finish(run(workspace))["stages"]["bulk"]["status"] == "cached"


@pytest.mark.parametrize("size", ["200k", "1m"])
def test_a_full_disk_leaves_nothing_half(workspace, size):
    outputs = workspace / "outputs"
    outputs.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", f"size={size}", "tmpfs", outputs]
    if sys.platform != "linux" or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("cannot mount a small disk here")
    try:
        assert_refused_for_space(run(workspace), outputs)
        subprocess.run(["mount", "-o", "remount,size=50m", outputs], check=True)
        assert finish(run(workspace))["bundle"]
    finally:
        subprocess.run(["umount", outputs], check=True)


@pytest.mark.parametrize(("engine", "runs"), [("local", 4), ("prefect", 2)])
def test_runs_at_the_same_time_share_one_whole_bundle(workspace, engine, runs):
    (workspace / "hold").touch()
    home = {"EPICYCLE_HOME": str(workspace / "home")}  # So that both also race to migrate.
    processes = [run(workspace, engine=engine, env=home) for _ in range(runs)]
    wait_until((workspace / "holding").exists)
    time.sleep(1)
    (workspace / "hold").unlink()
    assert len({finish(process)["bundle"] for process in processes}) == 1
    assert_nothing_is_half(workspace / "outputs")
    assert len(list((workspace / "outputs/p").iterdir())) == 2
