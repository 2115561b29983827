"""A process in which flows can run: on the user's server, or on an embedded one.

Prefect reads its settings once, at import. A process of its own leaves the caller's settings, event
loop and signal handlers as they were.
"""

from __future__ import annotations

import contextlib
import gc
import logging
import os
import re
import socket
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from epicycle.engine.flows import settings
from epicycle.engine.flows.server import host, quiet_imports
from epicycle.errors import EpicycleError, gist, without_logins

CONNECT_SECONDS = 30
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
            client.read_flow_runs(limit=1)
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
