"""Worker processes that never outlive their parent.

The standard library's pools are unsuitable: a spawned one runs the caller's script again, a forked
one hangs beside Prefect's threads, and both leave orphans after `kill -9`. These workers are fresh
interpreters that talk over pipes and stop when the pipe closes.
"""

from __future__ import annotations

import contextlib
import json
import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, TypeVar, cast

from epicycle.errors import EpicycleError

Result = TypeVar("Result")
Listen = Callable[[Any], None]

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
"""Sums come out the same to the last bit only with the same number of threads."""
_ARROW = {"ARROW_DEFAULT_MEMORY_POOL": "system"}
"""Arrow's own allocator would keep the memory that a stage has finished with."""
GRACE = 4.0
"""The seconds that an interrupted worker has to tidy up."""
_START = "import json, sys; sys.path[:] = json.loads(sys.argv[1]); import {0}; {0}.serve()"

_alive: weakref.WeakSet[Worker] = weakref.WeakSet()
_replies: IO[bytes] | None = None
_reply_lock = threading.Lock()
_stopping = threading.Event()
_inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()


class WorkerDied(EpicycleError):
    """A worker process ended in the middle of a call."""

    messages: Sequence[Any] = ()
    """What the call had passed to `emit`, if nobody was listening."""
    timed_out = False
    """Whether it was ended for passing its `time_limit`."""


class Worker:
    """A process that runs module-level functions, one call at a time.

    A `tied` one gets no time to tidy up if this process dies. That is for stages, which may be
    stuck in compiled code, where they cannot notice that the pipe has closed.
    """

    def __init__(
        self,
        environment: Mapping[str, str] | None = None,
        cwd: Path | None = None,
        *,
        tied: bool = False,
    ) -> None:
        path = json.dumps([str(Path(cwd or "", each).absolute()) for each in sys.path])
        lifeline = os.pipe() if tied and sys.platform == "linux" else ()
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START.format(__name__), path],
            cwd=cwd,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**_ARROW, **(os.environ if environment is None else environment), **ONE_THREAD},
            # Ctrl-C goes to the parent alone, which then stops its workers in order.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            pass_fds=lifeline[:1],
        )
        if lifeline:
            _kill_on_closing(lifeline[0], self.process.pid)
            weakref.finalize(self, os.close, lifeline[1])
        self._requests = cast(IO[bytes], self.process.stdin)
        self._replies = cast(IO[bytes], self.process.stdout)
        self._timer: threading.Timer | None = None
        self._deadline = math.inf
        _alive.add(self)

    def call(
        self, function: Callable[..., Result], *arguments: Any, listen: Listen | None = None
    ) -> Result:
        """Run a function in the worker. `listen` gets whatever it passes to `emit`."""
        self.post((function, arguments))
        return self.reply(listen)

    def post(self, message: Any) -> None:
        """Send a function with its arguments, or a message for the running call to `receive`."""
        request = pickle.dumps(message)
        with self._crash_check(()):
            pickle.dump(request, self._requests)
            self._requests.flush()

    def reply(self, listen: Listen | None = None) -> Any:
        """Wait until the running call ends."""
        unheard: list[Any] = []
        while True:
            with self._crash_check(unheard):
                reply = pickle.load(self._replies)
            kind, content = pickle.loads(reply)
            if kind == "result":
                return content
            if kind == "error":
                raise content
            if kind == "limit":
                self._set_limit(content)
            else:
                (listen or unheard.append)(content)

    def _set_limit(self, seconds: float | None) -> None:
        """The timer runs here, since a stage that holds the GIL would stop one in the worker."""
        if self._timer:
            self._timer.cancel()
        self._deadline = time.monotonic() + (seconds or math.inf)
        if seconds:
            self._timer = threading.Timer(seconds, self.process.kill)
            self._timer.daemon = True
            self._timer.start()

    @contextlib.contextmanager
    def _crash_check(self, messages: Sequence[Any]) -> Iterator[None]:
        try:
            yield
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self.close()
            error = WorkerDied(
                f"Its process ended suddenly (code {self.process.returncode}), perhaps for lack "
                "of memory. Try a shorter series or a narrower search."
            )
            error.messages, error.timed_out = messages, time.monotonic() >= self._deadline
            raise error from None

    def release(self) -> None:
        """Tell the worker to stop."""
        with contextlib.suppress(OSError, ValueError):
            self._requests.close()

    def close(self) -> None:
        self.release()
        try:
            self.process.wait(GRACE + 1)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()

    def __enter__(self) -> Worker:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
        self._replies.close()


def _kill_on_closing(reading_end: int, leader: int) -> None:
    """Have Linux kill the process group that holds this end of a pipe when the other closes."""
    import fcntl

    fcntl.fcntl(reading_end, fcntl.F_SETOWN, -leader)
    fcntl.fcntl(reading_end, fcntl.F_SETSIG, signal.SIGKILL)
    fcntl.fcntl(reading_end, fcntl.F_SETFL, os.O_ASYNC)
    os.close(reading_end)


def emit(message: Any) -> None:
    """In a worker, send a message to whoever listens to the call. Elsewhere, do nothing."""
    _reply("message", message)


@contextlib.contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """In a worker, have the parent end this process if the block takes longer."""
    _reply("limit", seconds)
    try:
        yield
    finally:
        _reply("limit", None)


def receive() -> Any:
    """In a worker, wait for the caller's next message."""
    return pickle.loads(_inbox.get())


def is_stopping() -> bool:
    """Whether this worker's parent has gone, or has told it to stop."""
    return _stopping.is_set()


def serve() -> None:
    """The worker's main loop: answer calls until the pipe closes."""
    global _replies
    requests, _replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # Whatever a stage prints must stay out of the pipe.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    busy = threading.Event()
    try:  # The thread may interrupt this one at once.
        threading.Thread(target=_read_requests, args=(requests, busy), daemon=True).start()
        while not _stopping.is_set():
            kind, content = _answer(_inbox.get())
            busy.clear()
            _reply(kind, content)
    finally:
        _exit()


def _answer(request: bytes) -> tuple[str, Any]:
    try:
        function, arguments = pickle.loads(request)
        return "result", function(*arguments)
    except EpicycleError as error:
        return "error", error
    except Exception as error:
        failure = RuntimeError(f"{type(error).__name__}: {error}")
        failure.add_note(traceback.format_exc())
        return "error", failure


def _reply(kind: str, content: Any) -> None:
    if _replies is not None:
        with _reply_lock, contextlib.suppress(OSError):
            pickle.dump(pickle.dumps((kind, content)), _replies)
            _replies.flush()


def _read_requests(requests: IO[bytes], busy: threading.Event) -> None:
    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            request = pickle.load(requests)
            busy.set()
            _inbox.put(request)
    _stopping.set()
    for worker in list(_alive):
        worker.release()
    if busy.is_set():
        if hasattr(signal, "pthread_kill"):  # This also wakes a sleeping call.
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
        else:
            signal.raise_signal(signal.SIGINT)
        time.sleep(GRACE)
    _exit()


def _exit() -> None:
    try:
        for worker in list(_alive):
            worker.close()
        sys.stdout.flush()
    finally:
        os._exit(0)
