"""Secrets: `${NAME}` is filled in from the environment at the last moment, and is kept nowhere."""

from __future__ import annotations

import os
from urllib.parse import quote

from epicycle.errors import without_logins
from epicycle.sources.fetch import addresses
from epicycle.spec.monitor import VARIABLE, Monitor, source_stages
from epicycle.stage import words


def substitute(written: str) -> str:
    return VARIABLE.sub(lambda found: os.environ.get(found[1], "").strip(), written)


def missing_variables(monitor: Monitor) -> list[str]:
    """Return an error message for each URL that uses an unset variable."""
    faults = []
    for place, url in _urls(monitor):
        if missing := [found[1] for found in VARIABLE.finditer(url) if not substitute(found[0])]:
            faults.append(
                f"{place}: There is no environment variable {words.listing(missing, 'or')}, or it "
                "is empty. Set it where the monitor runs."
            )
    return faults


def redact(text: str, monitor: Monitor) -> str:
    """Remove the monitor's secrets from a message before it is stored or shown."""
    for _, url in _urls(monitor):
        if "://" in url:
            text = addresses.redact(text, url)
        for found in VARIABLE.finditer(url):
            secret = substitute(found[0])
            if len(secret) >= addresses.MIN_SECRET:
                text = text.replace(secret, found[0]).replace(quote(secret, safe=""), found[0])
    return without_logins(text)


def _urls(monitor: Monitor) -> list[tuple[str, str]]:
    """Return the place and the text of each channel's URL and each source's."""
    pairs = zip(monitor.places, monitor.keys.notify, strict=True)
    urls = [(f"{place}: notify", url) for place, url in pairs]
    if pipeline := monitor.pipeline:
        for stage in source_stages(pipeline):
            if "://" in (url := pipeline.stage(stage).request().location):
                urls.append((f"{pipeline.nodes[stage].where}: {stage}", url))
    return urls
