"""A process in which flows can run: on the user's server, or on an embedded one.

Prefect reads its settings once, at import. A process of its own leaves the caller's settings, event
loop and signal handlers as they were.
"""

from __future__ import annotations

import asyncio
import contextlib
import gc
import logging
import os
import re
import socket
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

from epicycle.engine.flows import settings
from epicycle.engine.flows.server import host, quiet_imports
from epicycle.errors import EpicycleError, gist, without_logins

Answer = TypeVar("Answer")
CONNECT_SECONDS = 30
BUSY_SECONDS = 120
"""How long a server may ask a run to wait at its start. Prefect Cloud counts by the minute."""
_WITHOUT = "or run without Prefect: --engine local."


@contextlib.contextmanager
def session() -> Iterator[None]:
    """Import Prefect and reach a server. On leaving, send it what it still lacks."""
    gc.set_threshold(200_000, 50, 100)
    logging.raiseExceptions = False  # Or Prefect prints each log that it could not send.
    with contextlib.ExitStack() as stack:
        with quiet_imports():
            if address := settings.users_server():
                _check_server(address)
            else:
                stack.callback(_start_embedded_server())
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        stack.callback(APILogWorker.drain_all, timeout=30)
        stack.callback(EventsWorker.drain_all, timeout=30)  # The states of the task runs.
        yield


@contextlib.contextmanager
def quick_client(seconds: float) -> Iterator[Any]:
    """Open a client that tries each request once, and waits at most `seconds` for it."""
    from prefect import get_client
    from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

    with (
        temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}),
        get_client({"timeout": seconds}, sync_client=True) as client,
    ):
        yield client


def pause_asked(error: Exception) -> float | None:
    """Return the seconds for which a server that is up, but busy, has asked to be left alone."""
    response: Any = getattr(error, "response", None)
    if response is None:
        return None
    wait = response.headers.get("Retry-After", "").strip()
    if response.status_code == 429 or (wait and response.status_code == 503):
        return max(float(wait), 1.0) if wait.isdecimal() else 5.0
    return None


def patiently(request: Callable[[], Answer], seconds: float) -> Answer:
    """Ask again while the server asks for a pause, but fail at once where there is no server."""
    while True:
        try:
            return request()
        except Exception as error:
            if (pause := pause_asked(error)) is None or (seconds := seconds - pause) < 0:
                raise
            time.sleep(pause)


def takes_events() -> bool:
    """Whether the WebSocket on which task runs travel can be opened. Some proxies pass none."""
    from prefect.events.clients import get_events_client

    async def connect() -> None:
        async with get_events_client(reconnection_attempts=0):
            pass

    try:
        asyncio.run(connect())
    except Exception as error:
        return pause_asked(error) is not None
    return True


def prefect_name(name: str) -> str:
    """Replace the characters that Prefect refuses in the name of a flow or a deployment."""
    return re.sub(r"[/%&><]", "_", name)


def _check_server(address: str) -> None:
    if (home := Path(os.environ.get("PREFECT_HOME", ""))).is_relative_to(settings.own_home()):
        os.chdir(home)  # It is a monitor's server, for which the user's .env is not meant.
    try:
        if urlsplit(address).hostname in ("127.0.0.1", "localhost", "::1"):
            os.environ.update(settings.NO_PROXY)
        with quick_client(CONNECT_SECONDS) as client:
            patiently(lambda: client.read_flow_runs(limit=1), BUSY_SECONDS)
    except Exception as error:
        message = (
            f"The Prefect server at {address} cannot be used ({gist(error)}). "
            f"Start it, correct PREFECT_API_URL, its password or your Prefect profile, {_WITHOUT}"
        )
        raise EpicycleError(without_logins(message)) from None


def _start_embedded_server() -> Callable[[], None]:
    home = settings.own_home()
    try:
        listener = socket.create_server(("127.0.0.1", 0))
        return host(home, listener, settings.EMBEDDED, ephemeral=True)[1]
    except Exception as error:
        reason = getattr(error, "strerror", None) or gist(error)
        remedy = "Report this"
        if isinstance(error, OSError):
            remedy = f"Check that {home} has space and can be written, set EPICYCLE_HOME elsewhere"
        raise EpicycleError(
            f"Prefect's embedded server did not start ({reason}). {remedy}, {_WITHOUT}"
        ) from error
