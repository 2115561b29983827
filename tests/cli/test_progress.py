import os
import select
import subprocess
import sys

import pytest
from support import SUNSPOTS, wait_until

WAIT = """
import pathlib, time
from epicycle.stage import Context, Output, Series, Stage

class Wait(Stage):
    def run(self, series: Series, context: Context) -> Output:
        while not pathlib.Path("go").exists():
            context.progress(3, 7)
            time.sleep(0.02)
        return Output()
"""


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_live_progress(tmp_path):
    import pty

    (tmp_path / "own.py").write_text(WAIT)
    (tmp_path / "p.yaml").write_text(
        f"plugins: [own.py]\nstages:\n  '[red]x': {{use: load, source: {SUNSPOTS}}}\n  wait:"
    )
    ours, theirs = pty.openpty()
    screen = bytearray()

    def shows(text):
        while select.select([ours], [], [], 0)[0]:
            screen.extend(os.read(ours, 1 << 16))
        return text.encode() in screen

    command = [sys.executable, "-m", "epicycle", "run", "p.yaml", "--engine", "local"]
    env = {**os.environ, "TERM": "xterm"}
    with subprocess.Popen(command, cwd=tmp_path, env=env, stdout=theirs, stderr=theirs) as process:
        try:  # The stage waits until its progress has been drawn.
            wait_until(lambda: shows("3 of 7") or process.poll() is not None)
        finally:
            (tmp_path / "go").touch()
        wait_until(lambda: shows("Bundle") or process.poll() is not None)
    assert process.returncode == 0
    assert all(map(shows, ("\x1b[", "3 of 7", "✓", "[red]x", "312 values")))
