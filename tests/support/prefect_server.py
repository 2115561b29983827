"""A real `prefect server start` on loopback, and ways to ask what it has recorded."""

import os
import signal
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

from support import free_port, wait_until


class Retrying(httpx.HTTPTransport):
    """The server answers 503 while its database is locked, and expects clients to ask again."""

    def handle_request(self, request):
        def attempt():
            response = httpx.HTTPTransport.handle_request(self, request)
            response.read()
            return response.status_code != 503 and response

        return wait_until(attempt, 60)


class Server:
    def __init__(self, home):
        self.url = f"http://127.0.0.1:{free_port()}/api"
        self.home, self.process = home, None
        self.env = {"PREFECT_API_URL": self.url, "PREFECT_HOME": str(home / "client")}
        self.client = httpx.Client(
            base_url=self.url, trust_env=False, timeout=60, transport=Retrying()
        )

    def start(self):
        """Start it, unless it is running."""
        if self.process is None or self.process.poll() is not None:
            port = str(httpx.URL(self.url).port)
            command = ["server", "start", "--host", "127.0.0.1", "--port", port, "--no-ui"]
            env = {
                "PREFECT_HOME": str(self.home),
                "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(self.home / "ui"),
                "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
            }
            self.process = subprocess.Popen(
                [sys.executable, "-m", "prefect", *command],
                env={**os.environ, **self.env, **env},
                start_new_session=True,
            )
            wait_until(self._is_healthy)
        return self

    def signal(self, number):
        os.killpg(self.process.pid, number)

    def kill(self):
        if self.process is not None and self.process.poll() is None:
            self.signal(signal.SIGKILL)
            self.process.wait()

    def find(self, what, **body):
        return self.client.post(f"/{what}/filter", json=body).raise_for_status().json()

    def runs_of(self, flow):
        """Newest first."""
        return self.find("flow_runs", flows={"name": {"any_": [flow]}}, sort="START_TIME_DESC")

    def state(self, run):
        return self.client.get(f"/flow_runs/{run['id']}").json()["state_type"]

    def of_run(self, what, run):
        if what == "logs":
            return self.find(what, logs={"flow_run_id": {"any_": [run["id"]]}})
        return self.find(what, flow_runs={"id": {"any_": [run["id"]]}})

    def task_states(self, run):
        return sorted((each["name"], each["state_name"]) for each in self.of_run("task_runs", run))

    def wait_for_tasks(self, run, **states):
        """Task runs are recorded a moment after they end."""
        try:
            wait_until(lambda: self.task_states(run) == sorted(states.items()), 60)
        finally:
            assert self.task_states(run) == sorted(states.items())

    def cancel(self, run):
        """Do what the page's button does."""
        body = {"state": {"type": "CANCELLING"}}
        self.client.post(f"/flow_runs/{run['id']}/set_state", json=body).raise_for_status()

    def _is_healthy(self):
        try:
            return self.client.get("/health").is_success
        except httpx.TransportError:
            assert self.process.poll() is None
            return False


class Proxy:
    """Stands before a server as some do: it passes no WebSocket, is busy at first, and refuses
    what servers before 3.9.5 do not know."""

    def __init__(self, server):
        self.busy, self.asked = 2, []
        proxy = self

        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"

            def relay(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                path, status, content = self.path.removeprefix("/api"), 404, b"{}"
                proxy.asked.append(path)
                if self.command == "POST" and proxy.busy:
                    proxy.busy, status = proxy.busy - 1, 429
                elif path == "/deployments/filter" and b'"lt_"' in body:
                    status = 422
                elif "Upgrade" not in self.headers:
                    kind = {"Content-Type": "application/json"}
                    answer = server.client.request(self.command, path, content=body, headers=kind)
                    status, content = answer.status_code, answer.content
                self.send_response(status)
                self.send_header("Retry-After", "1")
                self.send_header("Content-Length", str(len(content)))
                self.end_headers()
                self.wfile.write(content)

            do_GET = do_POST = do_PATCH = do_PUT = do_DELETE = relay

            def log_message(self, *arguments):
                pass

        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.env = {
            **server.env,
            "PREFECT_API_URL": f"http://127.0.0.1:{self.server.server_port}/api",
        }
        threading.Thread(target=self.server.serve_forever, daemon=True).start()

    def close(self):
        self.server.shutdown()
        self.server.server_close()
