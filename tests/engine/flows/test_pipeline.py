import asyncio
import os
import sqlite3
import subprocess
import sys

import httpx
import psutil
import pytest
from support import ROOT, SUNSPOTS, cli, free_port, start, wait_until
from support.sweeps import Bench

import epicycle
from epicycle.engine.flows import settings

DEMO = ROOT / "pipelines" / "sunspots.yaml"
MEET = """
import pathlib, time
from epicycle.stage import Output, Series, Stage

class Meet(Stage):
    me: str
    others: list[str]
    def run(self, series: Series) -> Output:
        pathlib.Path(self.me).touch()
        while not all(pathlib.Path(each).exists() for each in self.others):
            time.sleep(0.05)
        return Output()
"""


@pytest.fixture
def unconfigured(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PREFECT_PROFILES_PATH")
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path))


@pytest.mark.slow
def test_prefect_finds_the_users_server_in_its_own_order(unconfigured, tmp_path, monkeypatch):
    (tmp_path / "profiles.toml").write_text(
        'active = "a"\n[profiles.a]\n[profiles.b]\nPREFECT_API_URL = "B"'
    )
    assert settings.users_server() is None
    monkeypatch.setenv("PREFECT_PROFILE", "b")
    assert settings.users_server() == "B"
    (tmp_path / "profiles.toml").unlink()  # Each file must be noticed on its own.
    monkeypatch.delenv("PREFECT_PROFILE")
    for name, text in {
        "pyproject.toml": '[tool.prefect.api]\nurl = "pyproject.toml"',
        "prefect.toml": 'api.url = "prefect.toml"',
        ".env": "PREFECT_API_URL=old\nexport PREFECT_API_URL='.env' # ours",
    }.items():
        (tmp_path / name).write_text(text)
        assert settings.client_environment()["PREFECT_API_URL"] == name
        (tmp_path / name).unlink()
    (tmp_path / "prefect.toml").write_text('api.url = "T"\nlogging.level = "no such level"')
    with pytest.raises(epicycle.EpicycleError, match=r"cannot read your settings.*--engine local"):
        settings.users_server()
    monkeypatch.setenv("PREFECT_API_URL", "E")
    assert settings.users_server() == "E"


def test_prefect_is_not_asked_about_files_that_name_no_server(unconfigured, tmp_path, monkeypatch):
    (tmp_path / ".env").write_text("DATABASE_URL=x\nPREFECT_LOGGING_LEVEL=DEBUG")
    (tmp_path / "pyproject.toml").write_text('[project]\ndependencies = ["prefect"]\nurls = {}')
    (tmp_path / "profiles.toml").write_text('active = "ephemeral"')
    monkeypatch.delattr(settings, "Worker")
    assert settings.users_server() is None


def test_a_cached_run_starts_no_server_and_imports_no_heavy_library(tmp_path):
    epicycle.run(DEMO, output=tmp_path, engine="local")
    script = (
        "import sys; from epicycle.cli import invoke;"
        f"code = invoke(['run', r'{DEMO}', '--output', r'{tmp_path}']);"
        "heavy = {'prefect', 'pandas', 'matplotlib', 'pyarrow', 'scipy.linalg', 'statsmodels'};"
        "print(code, sorted(heavy & set(sys.modules)))"
    )
    env = {**os.environ, "EPICYCLE_HOME": str(tmp_path / "home")}
    done = subprocess.run([sys.executable, "-c", script], env=env, capture_output=True, text=True)
    assert done.stdout.splitlines()[-1] == "0 []"
    assert not (tmp_path / "home").exists()


@pytest.mark.slow
def test_the_embedded_server_is_private_records_every_task_and_runs_stages_side_by_side(tmp_path):
    (tmp_path / "own.py").write_text(MEET)
    (tmp_path / "p.yaml").write_text(
        f"plugins: [own.py]\nstages:\n  load: {{source: {SUNSPOTS}}}\n"
        "  a: {use: meet, me: a, others: [b, go]}\n  b: {use: meet, me: b, others: [a, go]}\n"
    )
    unused = f"http://127.0.0.1:{free_port()}"
    env = {"EPICYCLE_HOME": str(tmp_path / "home"), "HTTP_PROXY": unused, "HTTPS_PROXY": unused}
    env["ALL_PROXY"] = unused.replace("http", "socks5")
    # The user's settings are for the user's own server.
    (tmp_path / ".env").write_text("PREFECT_API_KEY=k\nPREFECT_SERVER_API_BASE_PATH=/elsewhere\n")
    (tmp_path / "prefect.toml").write_text("[server]\ncsrf_protection_enabled = true\n")
    (tmp_path / "pyproject.toml").write_text("[tool.prefect]\nlogging.level = 'no such level'\n")
    process = start("run", "p.yaml", cwd=tmp_path, env=env)
    try:
        wait_until(lambda: (tmp_path / "a").exists() and (tmp_path / "b").exists())
        children = psutil.Process(process.pid).children(recursive=True)
        sockets = [each for child in children for each in child.net_connections()]
        assert {end.ip for each in sockets for end in (each.laddr, each.raddr) if end} == {
            "127.0.0.1"
        }
        (port,) = {each.laddr.port for each in sockets if each.status == "LISTEN"}
        asked = httpx.post(
            f"http://127.0.0.1:{port}/api/flow_runs/filter", trust_env=False, timeout=60
        )
        assert asked.status_code == 401
    finally:
        (tmp_path / "go").touch()
        _, err = process.communicate(timeout=120)
    assert process.returncode == 0
    assert [line.split()[1] for line in err.splitlines() if "running" not in line] == ["ran"] * 3
    assert not any(child.is_running() for child in children)
    (path,) = tmp_path.glob("home/*/prefect.db")
    recorded = sqlite3.connect(path).execute("SELECT name, state_name FROM task_run").fetchall()
    assert dict(recorded) == dict.fromkeys(["load", "a", "b"], "Completed")


@pytest.mark.slow
def test_run_works_inside_a_running_event_loop_and_leaves_the_caller_as_it_was(tmp_path):
    async def cell():
        stages = {"load": {"source": SUNSPOTS}, "periodogram": None}
        return epicycle.run({"stages": stages}, output=tmp_path)

    before, children = dict(os.environ), psutil.Process().children()
    assert asyncio.run(cell()).results["load"]["n"] == 312
    assert (dict(os.environ), psutil.Process().children()) == (before, children)


@pytest.mark.slow
@pytest.mark.parametrize("command", ["run", "sweep"])
def test_a_server_that_is_down_is_named_with_the_remedy(tmp_path, monkeypatch, command):
    path = DEMO if command == "run" else Bench(tmp_path).write("grid: {score.times: [1, 2]}")
    port = free_port()
    monkeypatch.setenv("PREFECT_API_URL", f"http://me:secret@127.0.0.1:{port}/api")
    code, _, err = cli(command, path, "--output", tmp_path)
    assert code == 1
    assert f"server at http://127.0.0.1:{port}/api cannot be used" in err
    assert "--engine local" in err
    assert "secret" not in err
