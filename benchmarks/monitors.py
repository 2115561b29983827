"""Checks that are killed at random moments lose nothing, and a long history does not slow a check.

python benchmarks/monitors.py [KILLS [VINTAGES]]
"""

import collections
import contextlib
import itertools
import json
import multiprocessing
import random
import sqlite3
import statistics
import sys
import tempfile
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from unittest import mock

import numpy as np
from measure import finish, hold

from epicycle.engine.run import Options
from epicycle.files import sha256
from epicycle.monitor import snapshot
from epicycle.monitor.check import check
from epicycle.spec.monitor import read_monitor

PIPELINE = """
stages:
  load: {source: index.csv}
  episodes: {min_length: 1}
  model: {use: smoothing, method: ses, alpha: 0.5}
  forecast: {horizon: 12}
"""
MONITOR = """
pipeline: pipe.yaml
revision_above: 0.1
alerts: [{name: warm, value: episodes.state, equals: warm}]
"""
STEPS = ("before the file was kept", "before it was read", "in the analysis", "after it")
FIRST_MONTHS = 60
VALUES = np.random.default_rng(7).normal(0.4, 0.6, 20_000).round(1)
# A fork has its imports done, so that the kills fall within the check's own work.
PROCESSES = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        with contextlib.suppress(OSError, ValueError):  # The sender may be killed meanwhile.
            posted = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            with self.server.log.open("a") as log:
                print(json.dumps([posted["title"], posted["message"]]), file=log)
            self.send_response(200)
            self.end_headers()

    def log_message(self, *arguments):
        pass


def receive(log, port):
    server = HTTPServer(("127.0.0.1", 0), Receiver)
    server.log = log
    port.send(server.server_port)
    server.serve_forever()


def version(k):
    """The provider's file: a month longer each time, and its first value revised every third."""
    values = [k // 3 % 2, *VALUES[1 : FIRST_MONTHS + k]]
    rows = (f"{np.datetime64('1900-01') + row},{value}\n" for row, value in enumerate(values))
    return ("month,index\n" + "".join(rows)).encode()


def workspace(folder, more=""):
    folder.mkdir()
    (folder / "pipe.yaml").write_text(PIPELINE)
    (folder / "index.yaml").write_text(MONITOR + more)
    return folder


def run(folder, k=None, started=None):
    if k is not None:
        (folder / "index.csv").write_bytes(version(k))
    if started is not None:
        started.send(True)
    done = check(read_monitor(folder / "index.yaml"), Options(folder / "outputs", "local"))
    assert not done.error, done.error


def rows(folder, query):
    path = folder / "outputs" / "monitors" / "index" / "history.sqlite"
    with contextlib.closing(sqlite3.connect(path)) as database:
        return database.execute(query).fetchall()


def in_a_process(folder, k, kill_after=None):
    """Return how long the check took, or None if it was killed first."""
    waiting, started = PROCESSES.Pipe(duplex=False)
    process = PROCESSES.Process(target=run, args=(folder, k, started))
    process.start()
    waiting.recv()
    began = time.perf_counter()
    process.join(kill_after)
    process.kill()
    process.join()
    assert process.exitcode != 1, "a check failed"
    return time.perf_counter() - began if process.exitcode == 0 else None


def kills(folder, wanted):
    """After half of the kills the provider moves on, so that only the dead check saw its file."""
    chance, fell = random.Random(7), collections.Counter()
    run(folder, 0)
    lengths, k, seen = [in_a_process(folder, 1)], 2, {0, 1}
    while fell.total() < wanted:
        # The writes crowd at both ends of a check, so half of the kills aim there.
        share = chance.uniform(*chance.choice(((0, 0.1), (0.85, 1.05), (0, 1), (0, 1))))
        took = in_a_process(folder, k, share * statistics.median(lengths[-5:]))
        reached = progress(folder, k)
        fell[reached] += took is None
        if reached != STEPS[0]:
            seen.add(k)
        if chance.random() < 0.5:
            in_a_process(folder, k)
            lengths.append(in_a_process(folder, k + 1))
            seen |= {k, k + 1}
            k += 1
        k += 1
    in_a_process(folder, k)
    print("Killed", ", ".join(f"{fell[step]} {step}" for step in STEPS))
    return sorted({*seen, k})


def progress(folder, k):
    """Say how far the check of a version came."""
    checksum = sha256(version(k))
    if rows(folder, f"SELECT 1 FROM arrivals WHERE sha256 = '{checksum}'"):
        return STEPS[1]
    if not rows(folder, f"SELECT 1 FROM vintages WHERE sha256 = '{checksum}'"):
        return STEPS[0]
    origin = np.datetime64("1900-01") + FIRST_MONTHS + k - 1
    return STEPS[3 if rows(folder, f"SELECT 1 FROM issues WHERE origin = '{origin}'") else 2]


def judge(folder, seen, log):
    """Hold the history and the notices to what the versions that were read call for."""
    home = folder / "outputs" / "monitors" / "index"
    kept = [
        (home / f).read_bytes() for (f,) in rows(folder, "SELECT file FROM vintages ORDER BY id")
    ]
    warm = {k: VALUES[FIRST_MONTHS + k - 1] >= 0.5 for k in seen}
    due = ["index: warm"] if warm[0] else []
    for before, k in itertools.pairwise(seen):
        due += ["index: revision of load"] * (before // 3 % 2 != k // 3 % 2)
        due += ["index: warm" + " has ended" * (not warm[k])] * bool(warm[before] != warm[k])
    posts = [tuple(json.loads(line)) for line in log.read_text().splitlines()]
    distinct = [title for title, _ in dict.fromkeys(posts)]  # A repeat has the same ID and text.
    print(f"{len(seen)} vintages, {len(due)} alerts, {len(posts) - len(distinct)} repeated notices")

    def faults(found, expected):
        return sum(a != b for a, b in itertools.zip_longest(found, expected))

    hold("vintages lost or doubled", faults(kept, map(version, seen)), at_most=0)
    hold("alerts lost or doubled", faults(distinct, due), at_most=0)
    issues = rows(folder, "SELECT count(*) FROM issues")[0][0]
    hold("forecasts lost or doubled", abs(issues - len(seen)), at_most=0)


def growth(root, many):
    """Both histories end with the same file, so that only their length differs."""
    folders = {count: workspace(root / f"after-{count}") for count in (10, many)}
    with mock.patch.object(
        snapshot, "_render", return_value=("", bytes(24))
    ):  # To get there sooner.
        for count, folder in folders.items():
            for k in range(many - count, many):
                run(folder, k)
    times = {(count, kind): [] for count in folders for kind in ("new month", "no change")}
    for k in range(many, many + 10):
        for (count, _), taken in times.items():
            began = time.perf_counter()
            run(folders[count], k)
            taken.append(time.perf_counter() - began)
    for kind in ("new month", "no change"):
        long, short = (statistics.median(times[count, kind][1:]) for count in (many, 10))
        hold(f"a check with {kind}, after {many:,} vintages over ten", long / short, at_most=1.5)


def main(wanted=200, many=1000):
    with tempfile.TemporaryDirectory() as scratch:
        log, (port, told) = Path(scratch, "notices"), PROCESSES.Pipe(duplex=False)
        PROCESSES.Process(target=receive, args=(log, told), daemon=True).start()
        folder = workspace(Path(scratch, "killed"), f'notify: "json://127.0.0.1:{port.recv()}"')
        judge(folder, kills(folder, wanted), log)
        growth(Path(scratch), many)
    finish()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
