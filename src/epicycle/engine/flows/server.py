"""A full Prefect server of our own, with scheduler and page, for as long as monitors are served."""

from __future__ import annotations

import contextlib
import gc
import os
import secrets
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from epicycle.engine.executors.processes import Worker, WorkerDied, emit
from epicycle.engine.flows import hosting, settings
from epicycle.errors import ConfigError, EpicycleError


@dataclass(frozen=True)
class Server:
    login: Path
    """A file that its owner alone can read, with the name and password for the page."""
    environment: dict[str, str] = field(repr=False)
    """What a client needs."""


@contextlib.contextmanager
def own_server(
    name: str, port: int, meanwhile: Callable[[Server], None] = lambda server: None
) -> Iterator[Server]:
    """Run a server on loopback, in a worker, which ends with this process however that ends.

    Each `name` has a database of its own, since two schedulers must not share one. `meanwhile`
    is called as soon as the address is known, for work that can be done while the server starts.
    """
    home, password = settings.own_home() / f"served-{name}", secrets.token_hex(24)
    login = home / "login"

    def at(port: int) -> Server:
        return Server(login, settings.own_server_environment(home, port, password))

    with Worker(settings.client_environment()) as worker:
        try:
            home.mkdir(mode=0o700, parents=True, exist_ok=True)
            port = worker.call(_start, home, port, password, listen=lambda p: meanwhile(at(p)))
            server = at(port)
            login.unlink(missing_ok=True)
            login.touch(mode=0o600)
            login.write_text(server.environment["PREFECT_API_AUTH_STRING"] + "\n", encoding="utf-8")
        except (OSError, RuntimeError, WorkerDied) as error:
            raise EpicycleError(
                f"Prefect's server did not start in {home} ({error}). Check for free space there, "
                "delete that folder (it holds only records of runs), or set EPICYCLE_HOME."
            ) from error
        try:
            yield server
        finally:
            login.unlink(missing_ok=True)


def _start(home: Path, port: int, password: str) -> int:
    """Leave the server running in a thread of this worker, and return its port."""
    try:
        listener = hosting.listen_on(port)
    except (OSError, OverflowError) as error:
        reason = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else error
        raise ConfigError(f"--port {port}: {reason}. Choose another, or leave it out.") from None
    emit(listener.getsockname()[1])
    warnings.simplefilter("ignore")
    gc.disable()  # Collecting during the imports costs seconds.
    hosting.prepare(home, listener, password, settings.SERVED)
    hosting.start(listener, ephemeral=False)
    gc.freeze()
    gc.enable()
    return listener.getsockname()[1]
