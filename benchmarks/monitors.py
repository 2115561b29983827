"""Checks that are killed lose nothing and leave no process, and a long history slows no check.

python benchmarks/monitors.py [--only kills|orphans|growth] [--kills N] [--vintages N]
"""

import argparse
import collections
import contextlib
import gc
import itertools
import json
import multiprocessing
import os
import random
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from unittest import mock

import numpy as np
import psutil
from measure import finish, hold

from epicycle.engine.run import Options
from epicycle.files import sha256
from epicycle.monitor import snapshot
from epicycle.monitor.channels import open_channels
from epicycle.monitor.check import check
from epicycle.sources.fetch import download
from epicycle.spec.monitor import read_monitor

PIPELINE = """
stages:
  load: {{source: "{}"}}
  episodes: {{min_length: 1}}
  model: {{use: smoothing, method: ses, alpha: 0.5}}
  forecast: {{horizon: 12}}
"""
MONITOR = """
pipeline: pipe.yaml
revision_above: 0.1
alerts: [{name: warm, value: episodes.state, equals: warm}]
"""
STUCK = """
import pathlib, re
from epicycle.stage import Output, Series, Stage

class Stuck(Stage):
    "Never return, and never let another thread run."

    def run(self, series: Series) -> Output:
        pathlib.Path("hung").touch()
        re.match("(a+)+b", "a" * 99)
"""
STEPS = (
    "before the download",
    "during it",
    "before it reached the disk",
    "before it was read",
    "in the analysis",
    "after it",
)
CUTS = ("short of its length", "with no length", "at a row's end")
FIRST_MONTHS, TIMEOUT = 60, 90
VALUES = np.random.default_rng(7).normal(0.4, 0.6, 20_000).round(1)
# A fork has its imports done, so a kill is cheap and falls within the check's own work.
PROCESSES = multiprocessing.get_context("fork")
VERSION, CUT, STEP = (PROCESSES.RawValue("i") for _ in range(3))
"""What the provider serves, how it cuts that short (from 1), and how far the download has come."""


class Site(BaseHTTPRequestHandler):
    """The provider and the webhook. Their client may be killed at any moment."""

    def do_GET(self):
        body = version(VERSION.value)
        last_row = body.index(b"\n%b" % str(month(VERSION.value - 2)).encode()) + 1
        sent = body[: (None, len(body) // 2, -4, last_row)[CUT.value]]
        self.send_response(200)
        if CUT.value != 2:
            self.send_header("Content-Length", str(len(body if CUT.value == 1 else sent)))
        self.end_headers()
        self.wfile.write(sent[: len(sent) // 2])
        time.sleep(0.005)
        self.wfile.write(sent[len(sent) // 2 :])

    def do_POST(self):
        posted = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        with self.server.log.open("a") as log:
            print(json.dumps([posted["title"], posted["message"]]), file=log)
        self.send_response(200)
        self.end_headers()

    def log_message(self, *arguments):
        pass


def month(k):
    return np.datetime64("1900-01") + FIRST_MONTHS + k - 1


def version(k):
    """The provider's file: a month longer each time, and its first value revised every third."""
    values = [k // 3 % 2, *VALUES[1 : FIRST_MONTHS + k].tolist()]
    rows = (f"{1900 + row // 12}-{row % 12 + 1:02},{value}\n" for row, value in enumerate(values))
    return ("month,index\n" + "".join(rows)).encode()


def workspace(folder, source="index.csv", more=""):
    folder.mkdir()
    (folder / "pipe.yaml").write_text(PIPELINE.format(source))
    (folder / "index.yaml").write_text(MONITOR + more)
    return folder


@contextlib.contextmanager
def in_one_process():
    """Have a check start no process and draw nothing, so that a kill ends all of it at once."""

    def noting(*arguments, real=download.download):
        STEP.value = 1
        found = real(*arguments)
        STEP.value = 2
        return found

    with (
        mock.patch("epicycle.monitor.check.call_with_timeout", lambda work, *_: work()),
        mock.patch.object(snapshot, "_render", return_value=("", bytes(24))),
        mock.patch.multiple(download, FIRST_WAIT=0, download=noting),
    ):
        yield


def run(folder):
    monitor = read_monitor(folder / "index.yaml", pipeline=False)
    done = check(monitor, Options(folder / "outputs", "local"))
    assert bool(done.error) == bool(CUT.value), done.error or "a cut download was taken"


def rows(folder, query):
    path = folder / "outputs" / "monitors" / "index" / "history.sqlite"
    with contextlib.closing(sqlite3.connect(path)) as database:
        return database.execute(query).fetchall()


class Trial:
    """Checks of one monitor, each in a process that may be killed."""

    def __init__(self, folder):
        self.folder, self.started, self.downloading = folder, 0, 0

    def check(self, k, kill_after=None, cut=0):
        """Return how long the check took, or None if it was killed first."""
        VERSION.value, CUT.value, STEP.value = k, cut, 0
        process = PROCESSES.Process(target=run, args=(self.folder,))
        process.start()
        began = time.perf_counter()
        process.join(kill_after)
        process.kill()
        process.join()
        assert process.exitcode != 1, "a check failed"
        self.started, self.downloading = self.started + 1, self.downloading + bool(STEP.value)
        return time.perf_counter() - began if process.exitcode == 0 else None

    def progress(self, k):
        """Return the index in STEPS of how far the last check of a version came."""
        checksum = sha256(version(k))
        if rows(self.folder, f"SELECT 1 FROM arrivals WHERE sha256 = '{checksum}'"):
            return 3
        if not rows(self.folder, f"SELECT 1 FROM vintages WHERE sha256 = '{checksum}'"):
            return STEP.value
        return 5 if rows(self.folder, f"SELECT 1 FROM issues WHERE origin = '{month(k)}'") else 4


def kills(root, wanted):
    """A version stays until a check has it on disk. Then the provider moves on, mostly at once.

    So most versions are seen by a killed check alone. One whose download was cut short, by the
    kill or by the provider, counts as lost unless a later check gets it.
    """
    server = HTTPServer(("127.0.0.1", 0), Site)
    server.log, server.handle_error = root / "notices", lambda *_: None
    PROCESSES.Process(target=server.serve_forever, daemon=True).start()
    host = f"127.0.0.1:{server.server_port}"
    folder = workspace(root / "killed", f"http://{host}/index.csv", f'notify: "json://{host}"')
    chance, fell, cuts, trial = random.Random(7), collections.Counter(), 0, Trial(folder)
    # Do the imports, for the forks to inherit. Send nothing, since Apprise's threads do not fork.
    run(workspace(root / "imports", f"http://{host}/index.csv"))
    open_channels(read_monitor(folder / "index.yaml"))
    gc.freeze()
    lengths, k = [trial.check(k) for k in range(3)], 3
    while fell.total() < wanted:
        # The writes crowd at both ends of a check, so half of the kills aim there.
        share = chance.uniform(*chance.choice(((0, 0.3), (0.8, 1.1), (0, 1), (0, 1))))
        took = trial.check(k, share * statistics.median(lengths[-5:]))
        reached = trial.progress(k)
        fell[STEPS[reached]] += took is None
        k += reached >= 3
        if chance.random() < 0.15:  # Or the work that waits would outgrow every check's life.
            trial.check(k)
            lengths.append(trial.check(k + 1))
            k += 2
            if chance.random() < 0.3:
                trial.check(k, cut=1 + cuts % len(CUTS))
                cuts += 1
    trial.check(k)
    print("Killed", ", ".join(f"{fell[step]} {step}" for step in STEPS))
    print(f"The provider cut {cuts} downloads:", ", ".join(CUTS))
    judge(folder, range(k + 1), server.log)
    recorded = rows(folder, "SELECT count(*) FROM checks")[0][0]
    hold("killed checks not counted", max(trial.downloading - recorded, 0), at_most=0)
    hold("checks counted twice", max(recorded - trial.started, 0), at_most=0)


def judge(folder, versions, log):
    """Hold the history and the notices to what the provider's versions call for."""
    home = folder / "outputs" / "monitors" / "index"
    files = rows(folder, "SELECT file FROM vintages ORDER BY id")
    warm = {k: VALUES[FIRST_MONTHS + k - 1] >= 0.5 for k in versions}
    due = ["index: warm"] if warm[0] else []
    for before, k in itertools.pairwise(versions):
        due += ["index: revision of load"] * (before // 3 % 2 != k // 3 % 2)
        due += ["index: warm" + " has ended" * (not warm[k])] * bool(warm[before] != warm[k])
    posts = [tuple(json.loads(line)) for line in log.read_text().splitlines()]
    distinct = [title for title, _ in dict.fromkeys(posts)]  # A repeat has the same ID and text.
    of_data = [title for title in distinct if "repeated failure" not in title]
    print(
        f"{len(versions)} vintages, {len(due)} alerts on them, {len(distinct) - len(of_data)} on "
        f"repeated failure, {len(posts) - len(distinct)} repeated notices"
    )

    def faults(found, expected):
        return sum(a != b for a, b in itertools.zip_longest(found, expected))

    kept = ((home / file).read_bytes() for (file,) in files)
    hold("vintages lost, cut or doubled", faults(kept, map(version, versions)), at_most=0)
    unsent = abs(len(rows(folder, "SELECT 1 FROM alerts")) - len(distinct))
    hold("alerts lost or doubled", faults(of_data, due) + unsent, at_most=0)
    issues = rows(folder, "SELECT count(*) FROM issues")[0][0]
    hold("forecasts lost or doubled", abs(issues - len(versions)), at_most=0)


def orphans(root):
    """Kill the real command while a stage hangs in compiled code, and wait for its processes."""
    for name, flags in (("one check", ["--once"]), ("a served monitor", ["--engine=local"])):
        folder = workspace(root / name, more=f"timeout: {TIMEOUT}")
        (folder / "index.csv").write_bytes(version(0))
        (folder / "stuck.py").write_text(STUCK)
        with (folder / "pipe.yaml").open("a") as file:
            file.write("  stuck: {series: load}\nplugins: [stuck.py]\n")
        command = [sys.executable, "-m", "epicycle", "monitor", "index.yaml", *flags]
        with psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
            while not (folder / "hung").exists():
                assert process.poll() is None, "the stage was never reached"
                time.sleep(0.1)
            family = process.children(recursive=True)
            process.kill()
        killed = time.monotonic()
        while any(map(alive, family)) and time.monotonic() < killed + 2 * TIMEOUT:
            time.sleep(0.1)
        lasted = (time.monotonic() - killed) / TIMEOUT
        print(f"The {len(family)} processes of {name} were gone in {lasted * TIMEOUT:.1f} s")
        hold(f"that, over the timeout of {TIMEOUT} s", lasted, at_most=1)
        for each in filter(alive, family):
            each.kill()


def alive(process):
    with contextlib.suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE


def growth(root, many):
    """Both histories end with the same file, so that only their length differs."""

    def timed(folder, k):
        (folder / "index.csv").write_bytes(version(k))
        began = time.perf_counter()
        run(folder)
        return time.perf_counter() - began

    folders = {count: workspace(root / f"after-{count}") for count in (10, many)}
    for count, folder in folders.items():
        for k in range(many - count, many):
            timed(folder, k)
    times = {(count, kind): [] for count in folders for kind in ("new month", "no change")}
    for k in range(many, many + 10):
        for (count, _), taken in times.items():
            taken.append(timed(folders[count], k))
    for kind in ("new month", "no change"):
        long, short = (statistics.median(times[count, kind][1:]) for count in (many, 10))
        hold(f"a check with {kind}, after {many:,} vintages over ten", long / short, at_most=1.5)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("kills", "orphans", "growth"))
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--vintages", type=int, default=1000)
    given = parser.parse_args()
    os.environ["no_proxy"] = "127.0.0.1"
    with tempfile.TemporaryDirectory() as scratch, in_one_process():
        os.environ["EPICYCLE_HOME"] = scratch
        if given.only in (None, "kills"):
            kills(Path(scratch), given.kills)
        if given.only in (None, "orphans"):
            orphans(Path(scratch))
        if given.only in (None, "growth"):
            growth(Path(scratch), given.vintages)
    finish()


if __name__ == "__main__":
    main()
