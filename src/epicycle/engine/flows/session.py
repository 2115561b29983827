"""A process in which flows can run: on the user's server, or on an embedded one."""

from __future__ import annotations

import contextlib
import gc
import re
import secrets
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from epicycle.engine.executors.processes import Result, Worker, WorkerDied
from epicycle.engine.flows import hosting, settings
from epicycle.errors import EpicycleError, gist, without_logins

_WITHOUT = "or run without Prefect: --engine local."


def run_in_subprocess(
    function: Callable[..., Result], *arguments: Any, listen: Callable[[Any], None] | None = None
) -> Result:
    """Call a function that opens a `session` in a fresh process.

    Prefect reads its settings once, at import, and wants the main thread. A process of its own
    leaves the caller's settings, event loop and signal handlers as they were.
    """
    with Worker(settings.client_environment()) as worker:
        try:
            return worker.call(function, *arguments, listen=listen)
        except WorkerDied as error:
            raise EpicycleError(f"Prefect stopped. {error}") from error


@contextlib.contextmanager
def session() -> Iterator[None]:
    """Import Prefect and reach a server. On leaving, every task run has been recorded."""
    gc.set_threshold(200_000, 50, 100)  # Collecting during these imports costs about a second.
    warnings.simplefilter("ignore")
    address = settings.users_server()
    with _users_server(address) if address else _embedded_server():
        try:
            yield
        finally:
            from prefect.events.worker import EventsWorker
            from prefect.logging.handlers import APILogWorker

            EventsWorker.drain_all(timeout=30)
            APILogWorker.drain_all(timeout=30)


@contextlib.contextmanager
def _users_server(address: str) -> Iterator[None]:
    from prefect import get_client
    from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

    try:
        with (
            temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 1}),
            get_client(sync_client=True) as client,
        ):
            client.read_flow_runs(limit=1)
    except Exception as error:
        message = (
            f"The Prefect server at {address} cannot be used ({gist(error)}). "
            f"Start it, correct PREFECT_API_URL, its password or your Prefect profile, {_WITHOUT}"
        )
        raise EpicycleError(without_logins(message)) from None
    yield


@contextlib.contextmanager
def _embedded_server() -> Iterator[None]:
    home, listener = settings.own_home(), hosting.listen_on(0)
    try:
        hosting.prepare(home, listener, secrets.token_hex(24), settings.EMBEDDED)
    except OSError as error:
        raise EpicycleError(
            f"Prefect's server cannot use {home}: {error.strerror}. Free some space there, set "
            f"EPICYCLE_HOME to another folder, {_WITHOUT}"
        ) from error
    try:
        with contextlib.ExitStack() as stack:
            stack.callback(hosting.start(listener, ephemeral=True))
            yield
    except EpicycleError:
        raise
    except Exception as error:
        raise EpicycleError(
            f"Prefect's embedded server failed ({gist(error)}). Check for free "
            f"space in {home}, delete that folder (it holds only records of runs), {_WITHOUT}"
        ) from error


def prefect_name(name: str) -> str:
    """Replace the characters that Prefect refuses in the name of a flow or a deployment."""
    return re.sub(r"[/%&><]", "_", name)
