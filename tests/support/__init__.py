"""What many tests share."""

import io
import os
import socket
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
import pytest

import epicycle
from epicycle.series import make_series

ROOT = Path(__file__).resolve().parents[2]
SUNSPOTS = ROOT / "data" / "sunspots_yearly.csv"
REFERENCE = ROOT.parent / "shared" / "reference" / "data"
needs_reference = pytest.mark.skipif(not REFERENCE.is_dir(), reason="no reference data here")


def numbered(values, **keys):
    """A series at times 1, 2, ..."""
    return make_series(np.arange(1.0, len(values) + 1), np.asarray(values, float), **keys)


def monthly(values, start="2000-01", **keys):
    times = np.datetime64(start) + np.arange(len(values))
    return make_series(times, np.asarray(values, float), **keys)


def write_csv(path, values, times=None, header="t,y"):
    times = range(1, len(values) + 1) if times is None else times
    cells = ("" if np.isnan(value) else repr(float(value)) for value in values)
    path.write_text("\n".join([header, *(f"{t},{v}" for t, v in zip(times, cells, strict=True))]))
    return path


def run_stages(folder, source, **stages):
    """Load `source` (a path, or the keys of load), run the stages locally, return the bundle."""
    load = source if isinstance(source, dict) else {"source": str(source)}
    pipeline = {"name": "test", "stages": {"load": load, **stages}}
    return epicycle.run(pipeline, output=folder / "outputs", engine="local")


def cli(*arguments):
    """Run the command in this process, and return its exit code, output and error output."""
    from epicycle.cli import invoke

    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        code = invoke([str(each) for each in arguments])
    return code, out.getvalue(), err.getvalue()


def start(*arguments, cwd, env=(), **options):
    """Start the command as a real process."""
    return subprocess.Popen(
        [sys.executable, "-m", "epicycle", *map(str, arguments)],
        cwd=cwd,
        env={**os.environ, **dict(env)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never came to hold"
        time.sleep(0.02)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]
