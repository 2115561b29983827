"""What the monitors' tests share: a provider and a webhook on loopback, and a small workspace."""

import contextlib
import datetime
import json
import sqlite3
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import psutil
import pytest

from epicycle.engine.run import Options
from epicycle.monitor import snapshot
from epicycle.monitor.check import check
from epicycle.monitor.history import open_history
from epicycle.monitor.status import read_status
from epicycle.sources.fetch import download
from epicycle.spec.monitor import read_monitor
from support import wait_until

CALM = [0.1, -0.2, 0.3, 0.0, -0.3, 0.2, -0.1, 0.4, -0.4, 0.1] * 6
"""Five years from 2020-01, all neutral."""
HOT = [*CALM, 0.8, 0.9]
FORECAST = (
    "  model: {use: smoothing, method: ses, alpha: 0.1}\n  ahead: {use: forecast, horizon: 3}\n"
)
CHANCES = (
    "  model: {use: smoothing, series: load, method: ses, alpha: 0.9}\n"
    "  outlook: {use: forecast, horizon: 12, thresholds: [-0.5, 0.5], window: 3, focus_month: 6,\n"
    "    categories: [La Niña, neutral, El Niño]}\n"
)
WARM = "alerts: [{name: warm, value: episodes.state, equals: warm}]\n"
EPISODES = "  episodes: {min_length: 2}\n"
STUCK = """
import os, pathlib, re, time
from epicycle.stage import Output, Series, Stage

class Stuck(Stage):
    "Hang."

    def run(self, series: Series) -> Output:
        pathlib.Path({!r}).write_text(str(os.getpid()))
        {}
"""


def alive(process):
    with contextlib.suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE


def table(values, start="2020-01"):
    months = np.datetime64(start) + np.arange(len(values))
    rows = (f"{month},{'' if v is None else v}\n" for month, v in zip(months, values, strict=True))
    return ("month,index\n" + "".join(rows)).encode()


class Site:
    """Serves `body` with `status`, and keeps what is posted to it while that is 200."""

    def __init__(self):
        self.body, self.status, self.posts, self.requests = b"", 200, [], []
        self.judge = lambda title, text: self.status
        """Gives the status with which to answer a post."""
        self.moved = {}
        """By path, the status and the location of a redirect of posts."""
        site = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                site.requests.append((self.path, self.headers.get("Authorization")))
                body = site.body
                body = body.get(self.path) if isinstance(body, dict) else body
                self.answer(body or b"", 404 if body is None else None)

            def do_POST(self):
                posted = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                notice = posted["title"], posted["message"]
                if self.path in site.moved:
                    self.answer(b"", *site.moved[self.path])
                    return
                if (status := site.judge(*notice)) == 200:
                    site.posts.append(notice)
                with contextlib.suppress(OSError):
                    self.answer(b"", status)

            def answer(self, body, status=None, location=None):
                self.send_response(status or site.status)
                if location:
                    self.send_header("Location", location)
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *arguments):
                pass

        self.server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.host = f"127.0.0.1:{self.server.server_port}"
        threading.Thread(target=self.server.serve_forever, args=(0.01,), daemon=True).start()

    @property
    def titles(self):
        return [title for title, _ in self.posts]

    def close(self):
        self.server.shutdown()
        self.server.server_close()


class Watch:
    """A monitor of one local file, whose clock moves on a day with each check."""

    def __init__(self, folder):
        self.folder, self.output = folder, folder / "outputs"
        self.path, self.home = folder / "index.yaml", self.output / "monitors" / "index"
        self.now = datetime.datetime(2025, 1, 9, 9, tzinfo=datetime.UTC)
        self.pipeline()
        self.monitor(WARM)
        self.publish(CALM)

    def pipeline(self, stages=EPISODES, load="source: index.csv"):
        (self.folder / "pipe.yaml").write_text(f"stages:\n  load: {{{load}}}\n{stages}", "utf-8")

    def monitor(self, text):
        self.path.write_text(f"pipeline: pipe.yaml\n{text}", encoding="utf-8")

    def publish(self, values, name="index.csv", **keys):
        (self.folder / name).write_bytes(table(values, **keys))

    def check(self, values=None, days=1, engine="local", **keys):
        if values is not None:
            self.publish(values)
        self.now += datetime.timedelta(days)
        options = Options(self.output, engine)
        return check(read_monitor(self.path), options, clock=lambda: self.now, **keys)

    def status(self):
        """Return the summary and the banner, by this monitor's clock."""
        with open_history(self.home) as history:
            found = read_status(history, self.now)
        return found.summary, found.banner

    def hang(self, how="time.sleep(600)"):
        """Add a stage that does this once it has written its process ID to the file `pid`."""
        (self.folder / "stuck.py").write_text(STUCK.format(str(self.folder / "pid"), how))
        text = "plugins: [stuck.py]\nstages:\n  load: {source: index.csv}\n  stuck:\n"
        (self.folder / "pipe.yaml").write_text(text)

    def hung_process(self):
        """Wait for that stage, and return its process."""
        file = self.folder / "pid"
        process = psutil.Process(int(wait_until(lambda: file.exists() and file.read_text())))
        file.unlink()
        return process

    def alerts(self, *arguments, **keys):
        """Check, and return the names and events of the alerts."""
        return [(each.name, each.event) for each in self.check(*arguments, **keys).alerts]

    def rows(self, query):
        with (
            contextlib.closing(sqlite3.connect(self.home / "history.sqlite")) as database,
            database,
        ):
            return database.execute(query).fetchall()

    @property
    def bulletin(self):
        return (self.home / "bulletin.md").read_text(encoding="utf-8")

    @property
    def page(self):
        return (self.home / "status.html").read_text(encoding="utf-8")


def counts(done):
    return done.changed, done.new, done.revised, done.withdrawn


@pytest.fixture
def watch(tmp_path, monkeypatch, request):
    """Drawing and a new process take most of a check's time, so a test must ask for them."""
    if "isolated" not in request.fixturenames:
        monkeypatch.setattr("epicycle.monitor.check.call_with_timeout", lambda work, *_: work())
    if "drawn" not in request.fixturenames:
        monkeypatch.setattr(snapshot, "_render", lambda figure: (figure.caption, bytes(24)))
    monkeypatch.setattr(download, "FIRST_WAIT", 0.0)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return Watch(tmp_path)


@pytest.fixture
def drawn():
    pass


@pytest.fixture
def isolated():
    pass


@pytest.fixture
def provider():
    site = Site()
    yield site
    site.close()


@pytest.fixture
def receiver():
    site = Site()
    yield site
    site.close()
