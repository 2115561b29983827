"""What a flow run takes over from the process that asks for it, which may itself be in a flow."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any
from uuid import UUID

from epicycle.engine.flows import settings
from epicycle.sources.fetch import addresses


@dataclass(frozen=True)
class FlowRequest:
    name: str
    parameters: dict[str, Any]
    """As Prefect's page shows them: JSON without data or credentials."""
    server: str | None
    """The address of the user's server."""
    settings: dict[str, str] = field(default_factory=dict, repr=False)
    """The caller's Prefect settings, as environment variables."""
    tags: tuple[str, ...] = ()
    parent_flow_run: UUID | None = None
    parent_task_run: UUID | None = None
    subflow: bool = True
    """If false, there is no new flow run, and the task runs are the parent's."""

    @classmethod
    def of(cls, name: str, parameters: Mapping[str, Any], *, subflow: bool = True) -> FlowRequest:
        request = cls(name, _public(parameters), settings.users_server())
        if "prefect.context" not in sys.modules:  # Then there is no context to take over.
            return request
        from prefect.context import FlowRunContext, TagsContext, TaskRunContext
        from prefect.settings import get_current_settings

        flow, task, current = FlowRunContext.get(), TaskRunContext.get(), get_current_settings()
        # A flow with no server configured has started a temporary one, which only its client knows.
        server = current.api.url or (str(flow.client.api_url).rstrip("/") if flow else None)
        if server is None:
            return request
        parent = flow.flow_run.id if flow and flow.flow_run else None
        return replace(
            request,
            server=server,
            settings={
                **current.to_environment_variables(exclude_unset=True),
                "PREFECT_API_URL": server,
            },
            tags=tuple(sorted(TagsContext.get().current_tags)),
            parent_flow_run=parent,
            parent_task_run=task.task_run.id if task else None,
            subflow=subflow or parent is None,
        )

    @property
    def environment(self) -> dict[str, str]:
        """For the flow's process. A runner's private variables are for its own child alone."""
        inherited = settings.client_environment().items()
        kept = {name: value for name, value in inherited if not name.startswith("PREFECT__")}
        return {**kept, **self.settings, **settings.NO_CALLS_OUT}


def _public(value: Any, name: str = "") -> Any:
    if isinstance(value, Mapping):
        return {str(name): _public(each, str(name)) for name, each in value.items()}
    data = name.endswith(("source", "driver"))
    if isinstance(value, list | tuple) and (not data or all(isinstance(x, str) for x in value)):
        return [_public(each) for each in value]
    if isinstance(value, str):
        if addresses.mistyped(value):
            return "<address>"
        return addresses.public(value) if addresses.scheme(value) else value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if value is None or isinstance(value, int) or (isinstance(value, float) and value - value == 0):
        return value
    return f"<{type(value).__name__}>"
