"""Prefect's settings, which must be in the environment before it is imported."""

from __future__ import annotations

import contextlib
import os
import re
from functools import cache
from importlib import metadata
from pathlib import Path

from epicycle.engine.executors.worker import Worker
from epicycle.errors import ConfigError, gist, without_logins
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
_NEVER_NEEDED = {
    "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
}
EMBEDDED = _NEVER_NEEDED | {
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": "false",
    "PREFECT_SERVER_EVENTS_STREAM_OUT_ENABLED": "false",
    "PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED": "false",
    "PREFECT_CLIENT_CSRF_SUPPORT_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "500",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
}
SERVED = _NEVER_NEEDED | {"PREFECT_SERVER_UI_API_URL": "/api"}  # The page works through a tunnel.
_SERVER_HINTS: dict[str | Path, str] = {
    ".env": "prefect_(api_url|profile|home)",
    "prefect.toml": "url|profiles_path",
    "pyproject.toml": r"tool\W+prefect.*(url|profiles_path)",
}
"""Prefect's files in the working folder, with what each must hold to lead to a server."""


def own_home() -> Path:
    """Return the home of Epicycle's own server: apart from the user's, and shared between runs."""
    return home_folder() / f"prefect-{metadata.version('prefect')}"


def client_environment() -> dict[str, str]:
    """Return the environment for Prefect's process, which need not look for the server again."""
    return {**_quiet_environment(), "PREFECT_API_URL": users_server() or ""}


def own_server_environment(home: Path, port: int, password: str) -> dict[str, str]:
    """Return the environment for our own server and its clients, free of the user's settings."""
    ours = {*NO_CALLS_OUT, *_QUIET}
    kept = {
        k: v
        for k, v in _quiet_environment().items()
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
    """Return the address of the user's server, with no import of Prefect in this process.

    The environment comes first, as it does for Prefect. Prefect is asked about its files, but only
    if one of them may name a server: the answer takes longer than a cached run.
    """
    if "PREFECT_API_URL" in os.environ:
        return os.environ["PREFECT_API_URL"] or None
    home = Path(os.environ.get("PREFECT_HOME") or "~/.prefect")
    profiles = os.environ.get("PREFECT_PROFILES_PATH") or home / "profiles.toml"
    texts = []
    for path, hint in {**_SERVER_HINTS, profiles: "prefect_api_url"}.items():
        with contextlib.suppress(OSError, RuntimeError):  # The latter if there is no home folder.
            text = Path(path).expanduser().read_text(encoding="utf-8", errors="replace")
            if re.search(hint, text, re.IGNORECASE | re.DOTALL):
                texts.append(text)
    return _ask_prefect(Path.cwd(), tuple(_quiet_environment().items()), *texts) if texts else None


def users_page() -> str:
    """Return the address of the page of the user's server, without any login in it."""
    with Worker(client_environment()) as worker:
        return without_logins(worker.call(_current_addresses)[1] or "")


@cache
def _ask_prefect(folder: Path, environment: tuple[tuple[str, str], ...], *texts: str) -> str | None:
    """Ask in a process of its own. The files' `texts` renew the answer when they change."""
    with Worker(dict(environment), folder) as worker:
        return worker.call(_current_addresses)[0]


def _current_addresses() -> tuple[str | None, str | None]:
    """Return the addresses of the server and of its page, as Prefect reads them here."""
    try:
        from prefect.settings import get_current_settings

        current = get_current_settings()
        return current.api.url or None, current.ui_url
    except Exception as error:
        raise ConfigError(
            f"Prefect cannot read your settings ({gist(error)}). Correct your "
            "profile, .env, prefect.toml or pyproject.toml, or run without Prefect: --engine local."
        ) from None


def _quiet_environment() -> dict[str, str]:
    """Return this process's environment, with Prefect kept quiet and from calling out."""
    direct = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
    direct = direct if direct == "*" else f"{direct},127.0.0.1,localhost".lstrip(",")
    return {**_QUIET, **os.environ, **NO_CALLS_OUT, "no_proxy": direct, "NO_PROXY": direct}
