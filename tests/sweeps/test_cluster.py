"""A real Dask scheduler, two workers with folders of their own, and an S3 server, on loopback."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from support import free_port, start, wait_until
from support.sweeps import Bench, all_bytes

from epicycle.cache.backends import LocalFolder, open_folder
from epicycle.engine.executors.dask import DaskExecutor, WorkerRequirements
from epicycle.engine.flows.settings import own_home
from epicycle.errors import StorageError

KEY, SECRET = "dummy-key-in-the-address", "dummy/secret-in-the-address"
ENVIRONMENT = {
    "AWS_ACCESS_KEY_ID": "dummy-key-in-the-environment",
    "AWS_SECRET_ACCESS_KEY": "dummy-secret-in-the-environment",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
    "no_proxy": "127.0.0.1",
}
# The command line's scheduler and workers would open an HTTP port on every interface.
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    boto3, distributed = pytest.importorskip("boto3"), pytest.importorskip("distributed")
    s3, scheduler = free_port(), free_port()
    endpoint, address = f"http://127.0.0.1:{s3}", f"tcp://127.0.0.1:{scheduler}"
    for name, value in {**ENVIRONMENT, "AWS_ENDPOINT_URL": endpoint}.items():
        monkeypatch.setenv(name, value)
    with contextlib.ExitStack() as stack:

        def serve(name, *command):
            folder = tmp_path / "machines" / name
            folder.mkdir(parents=True)
            log = stack.enter_context((folder / "log").open("w"))
            process = stack.enter_context(
                subprocess.Popen(
                    [sys.executable, "-m", *map(str, command)],
                    cwd=folder,
                    env={**os.environ, "DASK_TEMPORARY_DIRECTORY": str(folder)},
                    stdout=log,
                    stderr=log,
                )
            )
            stack.callback(process.kill)
            return process

        serve("s3", "moto.server", "--host", "127.0.0.1", "--port", s3)
        head = serve("scheduler", "distributed.cli.dask_scheduler", "--port", scheduler, *LOOPBACK)
        worker = ("distributed.cli.dask_worker", address, "--nthreads", 1, "--no-nanny", *LOOPBACK)
        workers = [serve(name, *worker) for name in ("first", "second")]
        wait_until(lambda: listens(s3) and listens(scheduler))
        store = boto3.client("s3", endpoint_url=endpoint)
        store.create_bucket(Bucket="cycles")
        with distributed.Client(address, timeout=240, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=240)
        cache = f"s3://{KEY}:{SECRET}@cycles/cache?endpoint_url={endpoint}"
        yield SimpleNamespace(
            address=address, scheduler=head, cache=cache, workers=workers, store=store
        )


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_table(tmp_path, cluster):
    bench = Bench(tmp_path)
    path = bench.write(
        "grid: {score.times: 1:13, shift.by: [0, 1, 1.5]}\ncases: [{score.hold: 5}]",
        "score.mean, score.word, load.n",
    )
    local = Path(bench.sweep(path, code=1)["bundle"])
    once = bench.runs()
    (bench.log / "closed").touch()
    options = ("--dask", cluster.address, "--cache", cluster.cache, "--json", "--debug")
    with start("sweep", path, *options, "--output", "far", cwd=tmp_path) as process:
        try:
            wait_until(lambda: list(bench.log.glob("held-*")) or process.poll() is not None)
            assert process.poll() is None, process.stderr.read()
            shutil.rmtree(bench.home)  # So whoever goes on cannot be reading the submitter's files.
            holder = int(next(bench.log.glob("held-*")).name.split("-")[1])
            (victim,) = [each for each in cluster.workers if each.pid == holder]
            victim.kill()
            victim.wait()
            (bench.log / "closed").unlink()
            out, err = process.communicate(timeout=300)
        finally:
            process.kill()
    assert process.returncode == 1, err
    assert "3 of 39 variants failed" in err
    far = Path(json.loads(out)["bundle"])
    assert (far / "sweep.parquet").read_bytes() == (local / "sweep.parquet").read_bytes()
    assert far.name == local.name

    # Only what the dead worker was in the middle of is done twice.
    runs = bench.runs()
    assert set(runs) == set(once)
    assert all(each.endswith((" 5", " 13")) for each in runs if runs.count(each) > 1)
    stored = cluster.store.list_objects_v2(Bucket="cycles", Prefix="cache/artifacts/")
    assert sum(each["Key"].endswith(".json") for each in stored["Contents"]) == 1 + 3 + 2 * 12
    assert not (tmp_path / "far/.cache/artifacts").exists()
    logs = [all_bytes(tmp_path / "machines"), all_bytes(tmp_path / "far"), (out + err).encode()]
    logs += [each.read_bytes() for each in own_home().glob("prefect.db*")]
    lost = cluster.cache.replace("@cycles", "@absent")
    with pytest.raises(StorageError, match="Cannot write to the cache at s3://absent/cache") as no:
        open_folder(lost).write("x", b"")
    logs.append(str(no.value).encode())
    assert not any(b"-in-the-address" in each or b"-in-the-environment" in each for each in logs)


@pytest.mark.slow
def test_cancelling_ends_the_call_on_the_worker(tmp_path, cluster):
    mark = tmp_path / "pid"
    hang = f"import os, time; open({str(mark)!r}, 'w').write(str(os.getpid())); time.sleep(999)"
    executor = DaskExecutor(cluster.address, WorkerRequirements(LocalFolder(tmp_path), (), ()))
    future = executor.submit(exec, hang)
    pid = int(wait_until(lambda: mark.exists() and mark.read_text()))
    executor.shutdown(cancel_futures=True)
    assert future.exception(60) is not None
    wait_until(lambda: not psutil.pid_exists(pid), 60)


@pytest.mark.slow
def test_a_lost_scheduler_stops_the_sweep_with_a_message(tmp_path, cluster):
    bench = Bench(tmp_path)
    path = bench.write("grid: {score.times: 1:3}\ncases: [{score.hold: 2}]")
    (bench.log / "closed").touch()
    with start("sweep", path, "--dask", cluster.address, cwd=tmp_path) as process:
        try:
            wait_until(lambda: list(bench.log.glob("held-*")) or process.poll() is not None)
            cluster.scheduler.kill()
            _, err = process.communicate(timeout=240)
        finally:
            process.kill()
    assert process.returncode == 1
    assert err.splitlines()[-1].startswith(f"The Dask cluster at {cluster.address} failed")
    assert "Traceback" not in err
    assert not (bench.output / "trial").exists()
