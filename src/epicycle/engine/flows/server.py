"""A Prefect server of our own with a page: for served monitors, or for the dashboard."""

from __future__ import annotations

import contextlib
import gc
import os
import secrets
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from epicycle.engine.executors.processes import Worker, WorkerDied
from epicycle.engine.flows import hosting, settings
from epicycle.errors import ConfigError, EpicycleError


@dataclass(frozen=True)
class Server:
    page: str
    login: Path
    """A file that its owner alone can read, with the name and password for the page."""
    environment: dict[str, str] = field(repr=False)
    """What a client needs."""
    wait: Callable[[], object] = field(repr=False)
    """Returns if the server's process ends."""


@contextlib.contextmanager
def own_server(name: str | None, port: int) -> Iterator[Server]:
    """Run a server on loopback, in a worker, which ends with this process however that ends.

    Args:
        name: Each has a database of its own, since two schedulers must not share one. None is the
            embedded server's database, which is shown with no scheduler and no other service.
        port: 0 is any that is free.
    """
    home = settings.own_home() / ("" if name is None else f"served-{name}")
    password = secrets.token_hex(24)
    with Worker(settings.client_environment()) as worker:
        try:
            home.mkdir(mode=0o700, parents=True, exist_ok=True)
            port = worker.call(_start, home, port, password, name is None)
            environment = settings.own_server_environment(home, port, password)
            login = home / (f"login-{port}" if name is None else "login")
            login.unlink(missing_ok=True)
            login.touch(mode=0o600)
            login.write_text(environment["PREFECT_API_AUTH_STRING"] + "\n", encoding="utf-8")
        except (OSError, RuntimeError, WorkerDied) as error:
            raise EpicycleError(
                f"Prefect's server did not start in {home} ({error}). Check for free space there, "
                "delete that folder (it holds only records of runs), or set EPICYCLE_HOME."
            ) from error
        try:
            yield Server(f"http://127.0.0.1:{port}", login, environment, worker.process.wait)
        finally:
            login.unlink(missing_ok=True)


def _start(home: Path, port: int, password: str, page_only: bool) -> int:
    """Leave the server running in a thread of this worker, and return its port."""
    try:
        listener = hosting.listen_on(port)
    except (OSError, OverflowError) as error:
        reason = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else error
        raise ConfigError(f"--port {port}: {reason}. Choose another, or leave it out.") from None
    warnings.simplefilter("ignore")
    gc.disable()  # Collecting during the imports costs seconds.
    hosting.prepare(home, listener, password, settings.SERVED)
    hosting.start(listener, webserver_only=page_only)
    gc.freeze()
    gc.enable()
    return listener.getsockname()[1]
