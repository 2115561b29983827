"""The Dask worker's side. tests/sweeps/test_cluster.py runs a real cluster."""

import pickle

import pytest
from support import wait_until

from epicycle.cache.backends import LocalFolder
from epicycle.engine.executors import dask
from epicycle.errors import EpicycleError
from epicycle.spec.plugins import read_plugin


@pytest.fixture
def requirements(tmp_path):
    return dask.WorkerRequirements(LocalFolder(tmp_path), ("epicycle.arrays",), ())


def test_a_worker_must_see_the_cache_and_its_idle_processes_close(requirements, monkeypatch):
    monkeypatch.setattr(dask, "IDLE_SECONDS", 0.01)
    requirements.marker = "absent"
    payload = dask.Payload(pickle.dumps((requirements, dict)))
    assert "does not see the cache" in str(dask.run_payload(payload))
    wait_until(lambda: not dask._pools)


def test_a_worker_must_have_the_same_libraries(requirements):
    requirements.versions["numpy"] = "0.1"
    with pytest.raises(EpicycleError, match="has another version of numpy"):
        requirements.check()


def test_a_worker_must_have_the_modules_that_a_plug_in_imports(tmp_path, monkeypatch):
    (tmp_path / "lib").mkdir()
    monkeypatch.syspath_prepend(tmp_path / "lib")
    (tmp_path / "lib/lab_tools.py").write_text("FACTOR = 1\n")
    (tmp_path / "own.py").write_text("def later():\n    import lab_tools\n")
    plugins = (read_plugin(tmp_path / "own.py"),)
    required = dask.WorkerRequirements(LocalFolder(tmp_path), (), plugins)
    (tmp_path / "lib/lab_tools.py").write_text("FACTOR = 2\n")
    with pytest.raises(EpicycleError, match=r"has another version of lab_tools\.py"):
        required.check()
