import contextlib
import datetime
import os
import re
import signal
import stat
import threading
from pathlib import Path
from types import SimpleNamespace

import httpx
import psutil
import pytest
from support import cli, start, wait_until
from support.monitors import CALM, WARM

from epicycle.engine.flows.monitor import latest_only
from epicycle.engine.flows.server import own_server


def test_of_the_runs_that_were_missed_only_the_last_is_made():
    due = [SimpleNamespace(id=k, deployment_id=name) for k, name in enumerate("aabaaaaa")]
    dropped = []
    assert [run.id for run in latest_only(due, dropped.append)] == [7, 2]
    assert dropped == [0, 1, 3, 4, 5, 6]


class Served:
    def __init__(self, watch, env):
        arguments = ("monitor", watch.path, "--engine=local", "--output", watch.output)
        self.process = start(*arguments, cwd=watch.folder, env=env, start_new_session=True)
        self.lines, self.family = [], set()
        threading.Thread(target=lambda: self.lines.extend(self.process.stdout), daemon=True).start()

    def wait_for(self, pattern, times=1):
        def found():
            assert self.process.poll() is None, self.process.stderr.read()
            with contextlib.suppress(psutil.Error):
                self.family |= set(psutil.Process(self.process.pid).children(recursive=True))
            matches = re.findall(pattern, "".join(self.lines))
            return len(matches) >= times and matches

        return wait_until(found)[0]

    def end(self, how):
        """Signal the process group, as a terminal does, and wait until all its family is gone."""
        os.killpg(self.process.pid, how)
        code = self.process.wait(60)
        assert self.family

        def alive(process):
            with contextlib.suppress(psutil.Error):
                return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

        wait_until(lambda: not any(map(alive, self.family)), 30)
        return code, self.process.stderr.read()


@pytest.fixture
def serve(watch, monkeypatch):
    monkeypatch.setenv("EPICYCLE_HOME", str(watch.folder / "home"))
    started = []

    def begin(**env):
        started.append(Served(watch, env))
        return started[-1]

    yield begin
    for each in started:
        each.process.kill()


def ask(api, login, what):
    auth = tuple(login.strip().split(":"))
    return httpx.post(f"{api}/{what}/filter", auth=auth, trust_env=False, timeout=60).json()


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "killpg"), reason="sends POSIX signals")
def test_a_schedule_fires_and_no_process_outlives_the_monitor(watch, serve, receiver):
    watch.monitor(f'{WARM}schedule: {{every: 2 seconds}}\nnotify: "${{HOOK}}"')
    hook = f"json://{receiver.host}/s3cret"
    served = serve(HOOK=hook)
    page = served.wait_for(r"Prefect's page  (http://127\.0\.0\.1:\d+)")
    file = Path(served.wait_for(r"paste the line in (.*)"))
    login = file.read_text()
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    served.wait_for(r"index: a check now, and the next at \d{4}.*, .*, .* UTC")
    served.wait_for("Values: 60 new.")
    watch.publish([*CALM, 0.8, 0.9])
    served.wait_for(r"index: (Values|Nothing)", 4)
    assert receiver.titles == ["index: warm"]

    runs = ask(f"{page}/api", login, "flow_runs")
    assert sum(run["auto_scheduled"] and run["state_name"] == "Completed" for run in runs) >= 2
    assert "s3cret" not in str(runs) + str(ask(f"{page}/api", login, "deployments"))
    assert httpx.post(f"{page}/api/flow_runs/filter", trust_env=False).status_code == 401
    assert httpx.get(page, trust_env=False, follow_redirects=True).status_code == 200
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HOOK", hook)
        code, _, err = cli("monitor", watch.path, "--output", watch.output)
    assert (code, "already being served" in err) == (2, True)
    assert served.end(signal.SIGKILL)[0] == -signal.SIGKILL

    # The kill left runs in the schedule, and by the next start they are overdue.
    killed = datetime.datetime.now(datetime.UTC)
    watch.monitor(f'{WARM}schedule: {{cron: "0 0 29 2 *"}}')
    again = serve()
    page = again.wait_for(r"Prefect's page  (\S+)")
    again.wait_for("Nothing has changed.")

    def since():
        runs = ask(f"{page}/api", file.read_text(), "flow_runs")
        times = [(run, run["start_time"] or run["expected_start_time"]) for run in runs]
        now = datetime.datetime.now(datetime.UTC)
        return [
            r["state_name"] for r, t in times if killed < datetime.datetime.fromisoformat(t) < now
        ]

    assert wait_until(lambda: "Completed" in since() and since()) == ["Completed"]
    assert again.end(signal.SIGINT) == (0, "Stopped.\n")
    assert login.strip().partition(":")[2] not in "".join(served.lines)
    assert not file.exists()


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "killpg"), reason="sends POSIX signals")
def test_on_the_users_server_a_bad_edit_alerts_and_the_end_pauses(watch, serve, receiver):
    watch.monitor(f'schedule: {{every: 2 seconds}}\nfailures: 1\nnotify: "json://{receiver.host}"')
    with own_server("theirs", 0) as server:
        api, login = (server.environment[f"PREFECT_API_{name}"] for name in ("URL", "AUTH_STRING"))
        served = serve(
            PREFECT_API_URL=api,
            PREFECT_API_AUTH_STRING=login,
            PREFECT_HOME=str(watch.folder / "prefect"),
        )
        served.wait_for("Values: 60 new.")
        assert f"Prefect's page  {api.removesuffix('/api')}\n" in served.lines
        watch.monitor("alerts: 3")
        served.wait_for("repeated failure")
        assert "index.yaml:2: alerts: Expected a list" in receiver.posts[0][1]
        assert served.end(signal.SIGTERM)[0] == 0
        (deployment,) = ask(api, login, "deployments")
        assert (deployment["name"], deployment["paused"]) == ("index", True)
        assert deployment["parameters"] == {}
