import contextlib
import datetime
import os
import queue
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
from support.monitors import CALM, WARM, Watch, alive
from support.prefect_server import Retrying

from epicycle.engine.flows.monitor import Heartbeat, skip_missed
from epicycle.engine.flows.server import own_server
from epicycle.engine.run import Options
from epicycle.monitor.serve import Standby
from epicycle.spec.monitor import read_monitor


@pytest.mark.slow
def test_missed_runs_are_skipped_but_not_one_that_was_asked_for():
    due, states = [SimpleNamespace(id=k, auto_scheduled=k != 1) for k in range(4)], {}
    client = SimpleNamespace(
        get_scheduled_flow_runs_for_deployments=lambda *_, **__: due,
        set_flow_run_state=lambda key, state, force: states.update({key: state.name}),
    )
    skip_missed(client, "deployment")
    assert states == {0: "Skipped", 2: "Skipped", 3: "Skipped"}


@pytest.mark.parametrize(
    ("server", "warning"),
    [
        (Heartbeat("refused"), "The Prefect server does not answer (refused)"),
        (Heartbeat(), "index: Prefect has not made a check that was due"),
        (Heartbeat(paused=frozenset({"index"})), None),
    ],
)
def test_a_check_that_prefect_does_not_make_is_made_without_it(watch, server, warning):
    events, monitors = queue.SimpleQueue(), [read_monitor(watch.path)]
    watch.home.mkdir(parents=True)
    standby = Standby(monitors, Options(watch.output), events.put, lambda: watch.now)
    standby.listen(Heartbeat())
    assert events.empty()
    watch.now += datetime.timedelta(minutes=3)
    for _ in range(2):
        standby.listen(server)
    if warning:
        assert events.get(timeout=120).startswith(warning)
        assert events.get(timeout=120).message == "Values: 60 new."
    assert events.empty()


class Served:
    def __init__(self, watch, others, env):
        arguments = ("monitor", watch.path, *others, "--engine=local", "--output", watch.output)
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

        wait_until(lambda: not any(map(alive, self.family)), 30)
        return code, self.process.stderr.read()


@pytest.fixture
def serve(watch, monkeypatch):
    monkeypatch.setenv("EPICYCLE_HOME", str(watch.folder / "home"))
    started = []

    def begin(*others, **env):
        started.append(Served(watch, others, env))
        return started[-1]

    yield begin
    for each in started:
        each.process.kill()


def post(api, login, path, **body):
    auth = tuple(login.strip().split(":"))
    with httpx.Client(transport=Retrying(), auth=auth, trust_env=False, timeout=60) as client:
        return client.post(f"{api}/{path}", json=body).raise_for_status().json()


def ask(api, login, what, **filters):
    return post(api, login, f"{what}/filter", **filters)


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "killpg"), reason="sends POSIX signals")
def test_a_schedule_fires_beside_a_hung_check_and_no_process_outlives_the_monitor(
    watch, serve, receiver
):
    watch.monitor(f'{WARM}schedule: {{every: 2 seconds}}\nnotify: "${{HOOK}}"')
    (watch.folder / "other").mkdir()
    stuck = Watch(watch.folder / "other")
    stuck.hang()
    stuck.monitor("name: stuck")
    (watch.folder / ".env").write_text("PREFECT_CLIENT_MAX_RETRIES=many")  # Not for our server.
    hook = f"json://{receiver.host}/s3cret"
    served = serve(stuck.path, HOOK=hook)
    page = served.wait_for(r"Prefect's page  (http://127\.0\.0\.1:\d+)")
    file = Path(served.wait_for(r"paste the line in (.*)"))
    login = file.read_text()
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    served.wait_for(r"index: a check now, and the next at \d{4}.*, .*, .* UTC")
    served.wait_for("Values: 60 new.")
    stage = stuck.hung_process()
    watch.publish([*CALM, 0.8, 0.9])
    served.wait_for("Values: 2 new.")
    served.wait_for(r"index: (Values|Nothing)", 4)
    assert receiver.titles == ["index: warm"]

    begun = {"state": {"type": {"any_": ["COMPLETED", "RUNNING"]}}}
    runs = ask(f"{page}/api", login, "flow_runs", flow_runs=begun)
    assert sum(run["auto_scheduled"] and run["state_name"] == "Completed" for run in runs) >= 2
    assert "s3cret" not in str(runs) + str(ask(f"{page}/api", login, "deployments"))
    assert httpx.post(f"{page}/api/flow_runs/filter", trust_env=False).status_code == 401
    assert httpx.get(page, trust_env=False, follow_redirects=True).status_code == 200

    # Cancel, as Prefect's page asks for it, and then a run that somebody asks for there.
    api, deployments = f"{page}/api", ask(f"{page}/api", login, "deployments")
    (key,) = (each["id"] for each in deployments if each["name"] == "stuck")
    (run,) = (r["id"] for r in runs if r["deployment_id"] == key and r["state_name"] == "Running")
    post(api, login, f"flow_runs/{run}/set_state", state={"type": "CANCELLING"})
    wait_until(lambda: not alive(stage), 60)
    ids = {"id": {"any_": [run]}}
    wait_until(lambda: ask(api, login, "flow_runs", flow_runs=ids)[0]["state_name"] == "Cancelled")
    post(api, login, f"deployments/{key}/create_flow_run")
    served.family.add(stuck.hung_process())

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
        runs = ask(f"{page}/api", file.read_text(), "flow_runs", flow_runs=begun)
        times = [(run, run["start_time"] or run["expected_start_time"]) for run in runs]
        now = datetime.datetime.now(datetime.UTC)
        return [
            r["state_name"] for r, t in times if killed < datetime.datetime.fromisoformat(t) < now
        ]

    assert wait_until(lambda: since().count("Completed")) == 1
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
        code, err = served.end(signal.SIGTERM)
        assert (code, "does not answer" in err, "Traceback" in err) == (0, False, False)
        (deployment,) = ask(api, login, "deployments")
        assert (deployment["name"], deployment["paused"]) == ("index", True)
        assert deployment["parameters"] == {}


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "killpg"), reason="sends POSIX signals")
def test_the_loss_of_the_users_server_stops_no_check(watch, serve):
    watch.monitor("schedule: {every: 3 seconds}")
    with own_server("theirs", 0) as server:
        names = ("PREFECT_API_URL", "PREFECT_API_AUTH_STRING")
        settings = {name: server.environment[name] for name in names}
        served = serve(**settings, PREFECT_HOME=str(watch.folder / "prefect"))
        served.wait_for("Values: 60 new.")
    watch.publish([*CALM, 0.1])
    served.wait_for("Values: 1 new.")
    watch.publish([*CALM, 0.1, 0.2, 0.3])
    served.wait_for("Values: 2 new.")
    code, err = served.end(signal.SIGINT)
    assert (code, err.count("The Prefect server does not answer")) == (0, 1)
    assert "Traceback" not in err
