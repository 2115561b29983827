"""Prefect's settings, which must be in the environment before it is imported."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from epicycle.files import home_folder

NO_CALLS_OUT = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}
NO_PROXY = {"no_proxy": "*", "NO_PROXY": "*"}
"""For a process that talks to loopback alone. With a list of hosts, httpx still sets up each
proxy, and fails on a SOCKS one."""
_QUIET = {
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
}
_NEVER_NEEDED = (
    "SERVER_DATABASE_MIGRATE_ON_START",
    "SERVER_REGISTER_BLOCKS_ON_START",
    "SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION",
)
_NOT_NEEDED_EMBEDDED = (
    *_NEVER_NEEDED,
    "LOGGING_TO_API_ENABLED",
    "SERVER_SERVICES_TRIGGERS_ENABLED",
    "SERVER_SERVICES_EVENT_PERSISTER_ENABLED",
    "SERVER_EVENTS_STREAM_OUT_ENABLED",
    "CLIENT_SERVER_VERSION_CHECK_ENABLED",
    "CLIENT_CSRF_SUPPORT_ENABLED",
)
EMBEDDED = {
    **{f"PREFECT_{name}": "false" for name in _NOT_NEEDED_EMBEDDED},
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "500",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "30",  # And when it stops.
}
SERVED = {
    **{f"PREFECT_{name}": "false" for name in _NEVER_NEEDED},
    "PREFECT_SERVER_UI_API_URL": "/api",  # So that the page works through a tunnel.
}


def own_home() -> Path:
    """Return the home of Epicycle's own server: apart from the user's, and shared between runs."""
    return home_folder() / f"prefect-{metadata.version('prefect')}"


def client_environment() -> dict[str, str]:
    """Return this process's environment, with Prefect kept quiet and from calling out."""
    direct = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
    direct = direct if direct == "*" else f"{direct},127.0.0.1,localhost".lstrip(",")
    return {
        **_QUIET,
        **os.environ,
        **NO_CALLS_OUT,
        "no_proxy": direct,
        "NO_PROXY": direct,
    }


def own_server_environment(home: Path, port: int, password: str) -> dict[str, str]:
    """Return the environment for our own server and its clients, free of the user's settings."""
    ours = {*NO_CALLS_OUT, *_QUIET}
    kept = {
        k: v
        for k, v in client_environment().items()
        if k in ours or not k.upper().startswith("PREFECT_")
    }
    return kept | {
        "PREFECT_HOME": str(home),
        "PREFECT_PROFILES_PATH": str(home / "profiles.toml"),
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{home / 'prefect.db'}",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
        "PREFECT_API_URL": f"http://127.0.0.1:{port}/api",
        "PREFECT_SERVER_API_AUTH_STRING": f"epicycle:{password}",
        "PREFECT_API_AUTH_STRING": f"epicycle:{password}",
    }


def users_server() -> str | None:
    """Look up the user's server, in Prefect's order but without importing it."""
    return _setting("PREFECT_API_URL", "api", "url") or _from_profile() or None


def _setting(variable: str, *place: str) -> str | None:
    """Read a setting by its variable's name, or by its place in a TOML file."""
    return (
        os.environ.get(variable)
        or _from_dotenv(variable)
        or _dig(_toml(Path("prefect.toml")), *place)
        or _dig(_toml(Path("pyproject.toml")), "tool", "prefect", *place)
    )


def _from_dotenv(variable: str) -> str | None:
    try:
        text = Path(".env").read_text(encoding="utf-8", errors="replace")
    except OSError:
        return None
    pattern = rf"""^\s*(?:export\s+)?{variable}[ \t]*=[ \t]*["']?([^\s"'#]*)"""
    return ["", *re.findall(pattern, text, re.M | re.I)][-1]


def _from_profile() -> str | None:
    home = Path(os.environ.get("PREFECT_HOME") or "~/.prefect")
    path = Path(_setting("PREFECT_PROFILES_PATH", "profiles_path") or home / "profiles.toml")
    profiles = _toml(Path(os.path.expanduser(path)))  # noqa: PTH111 (works without a home)
    active = os.environ.get("PREFECT_PROFILE") or profiles.get("active")
    return _dig(profiles, "profiles", str(active), "PREFECT_API_URL")


def _toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}


def _dig(data: Any, *names: str) -> Any:
    for name in names:
        data = data.get(name) if isinstance(data, Mapping) else None
    return data
