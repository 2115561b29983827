"""The drivers that an analysis is given: the source of each, its season, and its stages' names."""

from __future__ import annotations

import contextlib
import os
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from epicycle.errors import ConfigError
from epicycle.stages.common.calendar import parse_months


@dataclass(frozen=True, eq=False)
class Driver:
    source: Any
    season: str | None = None
    number: int = 1

    def stage(self, name: str = "driver") -> str:
        """Name one of its stages: `relation` for the first driver, then `relation_2`."""
        return name if self.number == 1 else f"{name}_{self.number}"


def read_drivers(given: Any) -> list[Driver]:
    """Take none, one source, or a list of sources. A list of numbers is one."""
    if given is None:
        return []
    several = isinstance(given, list | tuple) and not any(isinstance(x, Real) for x in given)
    return [Driver(*_split(each), k) for k, each in enumerate(given if several else [given], 1)]


def _split(source: Any) -> tuple[Any, str | None]:
    """Part SOURCE@DJF, unless the @ belongs to the path or the address."""
    text = os.fspath(source) if isinstance(source, os.PathLike) else source
    if not isinstance(text, str) or "@" not in text:
        return source, None
    with contextlib.suppress(OSError, RuntimeError):  # An address may be too long for a path.
        if Path(text).expanduser().exists():
            return source, None
    location, _, season = text.rpartition("@")
    if "://" in text and not season[:1].isalpha():  # A version, as in data@2.
        return source, None
    try:
        parse_months(season)
    except ValueError as error:
        if "://" in text or Path(season).suffix:
            return source, None
        raise ConfigError(f"--driver: {error}") from None
    return location, season
