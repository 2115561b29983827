import json
import re
import signal
import socket
import sys
from pathlib import Path

import httpx
import psutil
import pytest
from support import SUNSPOTS, cli, start, wait_until
from support.prefect_server import Retrying

WAITING = """
import pathlib, time
from epicycle.stage import Output, Series, Stage

class Waiting(Stage):
    def run(self, series: Series) -> Output:
        pathlib.Path("begun").touch()
        while not pathlib.Path("go").exists():
            time.sleep(0.05)
        return Output(findings=["It has waited."])
"""


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("EPICYCLE_HOME", str(tmp_path / "home"))
    return tmp_path / "home"


def test_with_nothing_recorded_it_says_so_and_makes_nothing(home):
    code, out, _ = cli("dashboard")
    assert (code, out.startswith("No run has been recorded"), home.exists()) == (0, True, False)


def test_with_a_server_of_the_users_it_names_that_page_without_its_login(home, monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", "http://me:secret@127.0.0.1:4299/api")
    code, out, _ = cli("dashboard")
    assert (code, out.split()[-1], home.exists()) == (0, "http://127.0.0.1:4299", False)


@pytest.mark.slow
def test_it_shows_a_run_under_way_to_its_owner_alone_cancels_one_and_stops(home, tmp_path):
    Path("own.py").write_text(WAITING)
    stages = {"load": {"source": str(SUNSPOTS)}, "waiting": None}
    Path("p.yaml").write_text(json.dumps({"plugins": ["own.py"], "stages": stages}))
    Path("browser.py").write_text("import sys; open('opened', 'w').write(sys.argv[1])")
    run = start("run", "p.yaml", cwd=tmp_path)
    processes = [run]
    try:
        wait_until(Path("begun").exists)
        with socket.create_server(("127.0.0.1", 0)) as taken:
            port = taken.getsockname()[1]
            code, _, err = cli("dashboard", "--port", port, "--no-browser")
        assert (code, err.startswith(f"--port {port}: ")) == (2, True)

        browser = {"BROWSER": f"{sys.executable} browser.py %s"}
        processes.append(dashboard := start("dashboard", "--port", port, cwd=tmp_path, env=browser))
        page = wait_until(lambda: Path("opened").exists() and Path("opened").read_text())
        assert page == f"http://127.0.0.1:{port}/runs" == dashboard.stdout.readline().split()[-1]
        login = Path(re.search("line in (.*)", dashboard.stdout.readline())[1])
        assert login.stat().st_mode & 0o077 == 0
        children = psutil.Process(dashboard.pid).children()
        sockets = [each for child in children for each in child.net_connections()]
        assert {end.ip for s in sockets for end in (s.laddr, s.raddr) if end} == {"127.0.0.1"}

        client = httpx.Client(
            transport=Retrying(), base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60
        )
        html = client.get(page, headers={"Accept": "text/html"}, follow_redirects=True)
        assert (html.status_code, "<script" in html.text) == (200, True)
        assert list(home.glob("*/ui/**/index.html"))
        assert client.post("/api/task_runs/filter").status_code == 401
        client.auth = tuple(login.read_text().strip().split(":"))
        assert client.get("/api/admin/settings").json()["server"]["analytics_enabled"] is False

        def states():
            found = client.post("/api/task_runs/filter").raise_for_status().json()
            return {each["name"]: each["state_name"] for each in found}

        wait_until(lambda: states() == {"load": "Completed", "waiting": "Running"}, 60)
        Path("go").touch()
        assert run.wait(120) == 0
        assert states() == {"load": "Completed", "waiting": "Completed"}
        assert "It has waited." in [
            log["message"] for log in client.post("/api/logs/filter").json()
        ]

        Path("go").unlink()
        Path("begun").unlink()
        processes.append(run := start("run", "p.yaml", "--force", cwd=tmp_path))
        wait_until(Path("begun").exists)
        runs = client.post("/api/flow_runs/filter").json()
        (open_run,) = [f"/api/flow_runs/{x['id']}" for x in runs if x["state_type"] == "RUNNING"]
        cancel = {"state": {"type": "CANCELLING"}}
        client.post(f"{open_run}/set_state", json=cancel).raise_for_status()
        assert "The run was cancelled in Prefect." in run.communicate(timeout=60)[1]
        assert (run.returncode, client.get(open_run).json()["state_type"]) == (130, "CANCELLED")

        dashboard.send_signal(signal.SIGINT)
        assert (dashboard.communicate(timeout=60)[1], dashboard.returncode) == ("Stopped.\n", 0)
        assert not login.exists()
        assert not any(child.is_running() for child in children)
    finally:
        for process in processes:
            process.kill()
