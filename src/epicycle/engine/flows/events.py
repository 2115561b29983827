"""How the states of task runs reach the user's server. Importing this imports Prefect.

They travel as events on a WebSocket, which some proxies do not pass. The server takes the same
events by plain HTTP.
"""

from __future__ import annotations

import asyncio
from typing import Any

from prefect import get_client
from prefect.events import Event
from prefect.events.clients import EventsClient, get_events_client
from prefect.events.worker import EventsWorker

from epicycle.errors import gist

failures: list[str] = []
"""Why an event could not be sent in either way."""


def choose_transport() -> None:
    async def connect() -> None:
        async with get_events_client(reconnection_attempts=0):
            pass

    try:
        asyncio.run(connect())
    except Exception:
        EventsWorker.set_client_override(_ByHttp)


class _ByHttp(EventsClient):
    async def __aenter__(self) -> _ByHttp:
        self._api = await get_client().__aenter__()
        return await super().__aenter__()

    async def __aexit__(self, kind: Any, error: Any, trace: Any) -> None:
        await self._api.__aexit__(kind, error, trace)
        await super().__aexit__(kind, error, trace)

    async def _emit(self, event: Event) -> None:
        try:
            await self._api.request("POST", "/events", json=[event.model_dump(mode="json")])
        except Exception as error:
            failures.append(gist(error))
