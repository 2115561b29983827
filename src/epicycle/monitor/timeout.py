"""A call in a process of its own, which cannot run past its time, whoever dies first."""

from __future__ import annotations

import contextlib
import faulthandler
import gc
import os
import signal
import sys
import threading
from collections.abc import Callable
from typing import TypeVar

from epicycle.engine.executors.worker import Worker, WorkerDied
from epicycle.errors import EpicycleError, gist
from epicycle.spec.durations import seconds

Result = TypeVar("Result")


class Stopped(EpicycleError):
    """The call timed out, or its process died."""


def call_with_timeout(function: Callable[[], Result], timeout: str) -> Result:
    """Call a function in a worker. It may `emit` what it is doing, as "in the stage model".

    Raises:
        Stopped: With the last thing that it was doing.
    """
    doing, expired = ["while reading the pipeline"], threading.Event()

    def expire() -> None:
        expired.set()
        _kill(worker.process.pid)

    limit = min(seconds(timeout), 1e6)  # The system's timers have a limit of their own.
    timer = threading.Timer(limit, expire)
    timer.daemon = True
    with Worker() as worker:
        timer.start()
        try:
            return worker.call(_watched, function, limit, listen=doing.append)
        except WorkerDied:
            if expired.is_set():
                raise Stopped(
                    f"It timed out after {timeout}, {doing[-1]}. If it needs longer, raise timeout "
                    "in the monitor's file."
                ) from None
            raise Stopped(
                f"Its process ended suddenly {doing[-1]} (code {worker.process.returncode}), "
                "perhaps for lack of memory."
            ) from None
        except RuntimeError as error:
            raise Stopped(f"Epicycle failed {doing[-1]} with {gist(error)}.") from error
        finally:
            timer.cancel()
            _kill(worker.process.pid)  # Also on Ctrl-C or Cancel. What had finished is cached.


def _watched(function: Callable[[], Result], limit: float) -> Result:
    # A worker gets SIGINT when its parent dies. But a stage in compiled code may hold the
    # interpreter, and then only faulthandler's thread can end it.
    signal.signal(signal.SIGINT, lambda *_: _kill(os.getpid()))
    faulthandler.dump_traceback_later(limit, exit=True, file=os.open(os.devnull, os.O_WRONLY))
    gc.set_threshold(200_000, 50, 100)  # As in the command's own process.
    try:
        return function()
    finally:
        sys.stdout.flush()  # What a stage has printed, before this process is killed.


def _kill(worker: int) -> None:
    """End a worker with the programs that its stages have started: it leads their group."""
    with contextlib.suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(worker, signal.SIGKILL)
        else:
            os.kill(worker, signal.SIGTERM)
