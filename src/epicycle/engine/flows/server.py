"""A Prefect server of our own, on loopback: embedded in a run, or with a page."""

from __future__ import annotations

import asyncio
import contextlib
import gc
import logging
import os
import secrets
import socket
import sqlite3
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from epicycle.engine.executors.worker import Worker, WorkerDied
from epicycle.engine.flows import settings
from epicycle.errors import ConfigError, EpicycleError, gist

START_SECONDS = 120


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
    """Run a server with a page in a worker, which ends with this process however that ends.

    Args:
        name: Each has a database of its own, since two schedulers must not share one. None is the
            embedded server's database, which is shown with no scheduler and no other service.
        port: 0 is any that is free.
    """
    home = settings.own_home() / ("" if name is None else f"served-{name}")
    with Worker(settings.client_environment()) as worker:
        try:
            home.mkdir(mode=0o700, parents=True, exist_ok=True)
            port, environment = worker.call(_host_page, home, port, name is None)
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


def _host_page(home: Path, port: int, page_only: bool) -> tuple[int, dict[str, str]]:
    """Leave the server running in this worker. Return its port and its clients' environment."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError) as error:
        reason = os.strerror(error.errno) if isinstance(error, OSError) and error.errno else error
        raise ConfigError(f"--port {port}: {reason}. Choose another, or leave it out.") from None
    with quiet_imports():
        environment, _ = host(home, listener, settings.SERVED, webserver_only=page_only)
    return listener.getsockname()[1], environment


@contextlib.contextmanager
def quiet_imports() -> Iterator[None]:
    """Import Prefect without its warnings, and without collecting garbage, which costs seconds."""
    warnings.simplefilter("ignore")
    gc.disable()
    yield
    gc.freeze()
    gc.enable()


def host(
    home: Path, listener: socket.socket, more: Mapping[str, str], **kind: bool
) -> tuple[dict[str, str], Callable[[], None]]:
    """Serve in a thread. Return the clients' environment, and a function that stops the server.

    This replaces the process's settings, so Prefect must not be imported yet. An `ephemeral` server
    has no scheduler and no page, and a `webserver_only` one no scheduler.
    """
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    port, password = listener.getsockname()[1], secrets.token_hex(24)
    environment = settings.own_server_environment(home, port, password)
    os.environ.clear()
    os.environ.update({**environment, **settings.NO_PROXY, **more})
    home.mkdir(parents=True, exist_ok=True)
    os.chdir(home)  # Prefect would read the user's .env and prefect.toml in the working folder.
    _migrate_once(home)
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(None, **kind)
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, timeout_graceful_shutdown=2))
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    deadline = time.monotonic() + START_SECONDS
    while not server.started:
        if not thread.is_alive() or time.monotonic() > deadline:
            raise RuntimeError("it did not start")
        time.sleep(0.005)

    def stop() -> None:
        logging.disable(logging.CRITICAL)  # Shutting down logs harmless cancellations.
        server.should_exit = True
        thread.join(10)

    return environment, stop


def _migrate_once(home: Path) -> None:
    """Make the database, under a lock. One that was left half made, or damaged, is made anew."""
    from filelock import FileLock

    with FileLock(home / "migration.lock"):
        done = home / "migrated"
        if done.exists() and has_runs(home) is not None:
            return
        done.unlink(missing_ok=True)
        for leftover in home.glob("prefect.db*"):
            leftover.unlink()
        from prefect.server.database import provide_database_interface

        try:
            asyncio.run(provide_database_interface().create_db())
        except Exception as error:
            raise OSError(None, gist(error)) from error
        done.touch()


def has_runs(home: Path) -> bool | None:
    """Whether a server's database holds a flow run. None if it is missing or damaged."""
    address = f"{(home / 'prefect.db').as_uri()}?mode=rw"
    try:
        with contextlib.closing(sqlite3.connect(address, timeout=30, uri=True)) as database:
            return bool(database.execute("SELECT id FROM flow_run LIMIT 1").fetchall())
    except sqlite3.DatabaseError as error:
        return "locked" in str(error) or None
