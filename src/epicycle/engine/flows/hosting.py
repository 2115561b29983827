"""Prefect's server in a thread of this process, on loopback."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import os
import socket
import sqlite3
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path

from epicycle.engine.flows import settings
from epicycle.errors import gist

START_SECONDS = 120


def listen_on(port: int) -> socket.socket:
    """Take a port of the loopback address; 0 is any that is free."""
    listener = socket.create_server(("127.0.0.1", port))
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def prepare(home: Path, listener: socket.socket, password: str, more: Mapping[str, str]) -> None:
    """Replace this process's settings before Prefect is imported, and make the database."""
    environment = settings.own_server_environment(home, listener.getsockname()[1], password)
    os.environ.clear()
    os.environ.update({**environment, **settings.NO_PROXY, **more})
    home.mkdir(parents=True, exist_ok=True)
    with without_users_files():
        _migrate_once(home)


def without_users_files() -> contextlib.AbstractContextManager[None]:
    """Leave the working folder, whose .env and prefect.toml are not meant for our own server.

    Prefect reads them when it is imported, and whenever settings are overridden.
    """
    return contextlib.chdir(os.environ["PREFECT_HOME"])


def start(listener: socket.socket, **kind: bool) -> Callable[[], None]:
    """Serve until the returned function is called.

    An `ephemeral` server has no scheduler and no page, and a `webserver_only` one no scheduler.
    """
    with without_users_files():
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

    return stop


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
