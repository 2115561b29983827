"""What became of a stage, and how that is reported while it runs."""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from epicycle.cache.store import ArtifactRef

Status = Literal["run", "maybe", "running", "crashed", "ran", "cached", "failed", "skipped"]
"""A plan says run, maybe or cached; a finished run says ran, cached, failed or skipped."""
HEARTBEAT_SECONDS = 1.0
LOG_SECONDS = 10


@dataclass(frozen=True, slots=True)
class Outcome:
    """A stage's status, in a plan, a run or a sweep."""

    stage: str
    status: Status
    reason: str = ""
    key: str = ""
    """The cache key of its fit."""
    fit: ArtifactRef | None = None
    description: ArtifactRef | None = None
    summary: Any = None
    """What the job's `summaries` took from the fit."""
    seconds: float = 0.0
    progress: tuple[int, int] | None = None
    trace: str = field(default="", repr=False)
    """The traceback of a failure, for --debug."""

    @property
    def ok(self) -> bool:
        return self.status in ("ran", "cached")

    @property
    def described(self) -> ArtifactRef:
        """The description of a stage that is known to have one."""
        assert self.description is not None
        return self.description

    @property
    def files_read(self) -> dict[str, str]:
        """The checksum of each file that a plug-in read for it."""
        return {k: v for ref in (self.fit, self.description) if ref for k, v in ref.reads.items()}

    @property
    def progress_text(self) -> str:
        done = f"{self.progress[0]:,} of {self.progress[1]:,}, " if self.progress else ""
        return f"{done}{self.seconds:.0f} s"


Listener = Callable[[Outcome], None]


class ProgressLog:
    """Thins the reports of running stages to one in `LOG_SECONDS`, after the first so many."""

    def __init__(self) -> None:
        self._last: dict[tuple[str, str], float] = {}

    def is_due(self, running: Outcome) -> bool:
        due = running.seconds >= self._last.get((running.stage, running.key), 0.0) + LOG_SECONDS
        if due:
            self._last[running.stage, running.key] = running.seconds
        return due


@contextlib.contextmanager
def every_second(function: Callable[[], None]) -> Iterator[None]:
    """Call a function from another thread for as long as the block lasts."""
    ended = threading.Event()

    def beat() -> None:
        while not ended.wait(HEARTBEAT_SECONDS):
            function()

    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


@contextlib.contextmanager
def with_heartbeat(listen: Listener) -> Iterator[Listener]:
    """Wrap a listener, so that it also hears every second of each stage that is still running."""
    running: dict[str, tuple[Outcome, float]] = {}
    lock = threading.Lock()

    def relay(outcome: Outcome) -> None:
        with lock:
            running.pop(outcome.stage, None)
            if outcome.status == "running":
                running[outcome.stage] = outcome, time.monotonic() - outcome.seconds
            listen(outcome)

    def repeat() -> None:
        with lock:
            for outcome, started in running.values():
                listen(replace(outcome, seconds=time.monotonic() - started))

    with every_second(repeat):
        yield relay
