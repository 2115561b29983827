"""Errors, typed by the phase in which they arise.

A message names the place, says what is wrong and gives the remedy.
"""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable


class EpicycleError(Exception):
    """Anything that Epicycle refuses or cannot do."""

    exit_code = 1
    traces: tuple[str, ...] = ()
    """The tracebacks of the stages that failed, which may have run in other processes."""


class ConfigError(EpicycleError):
    """A wrong call, pipeline, sweep or monitor, found before any work."""

    exit_code = 2


class SourceError(EpicycleError):
    """A file or download that cannot be fetched, or cannot be read as a series."""


class AnalysisError(EpicycleError):
    """A series or a setting that a method cannot use."""


class StorageError(EpicycleError):
    """A cache, bundle or history that cannot be written or read."""


def suggest(name: str, choices: Iterable[str]) -> str:
    """Suggest the nearest valid name for an unknown one, or else list them all."""
    known = list(choices)
    by_lower = {choice.lower(): choice for choice in known}
    if near := difflib.get_close_matches(name.lower(), by_lower, n=1):
        return f"Did you mean {by_lower[near[0]]}?"
    return f"Choose from {', '.join(known)}." if known else "There is none to choose from."


def gist(error: BaseException) -> str:
    """Quote a library's error: its first line, without the login of any address in it."""
    return without_logins(str(error).partition("\n")[0].rstrip(".")) or type(error).__name__


def without_logins(text: str) -> str:
    return re.sub(r"(?<=://)[^/\s]*@", "", text)
