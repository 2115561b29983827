"""Epicycle finds, tests and forecasts the cycles in time series."""

from typing import TYPE_CHECKING

from epicycle.errors import EpicycleError
from epicycle.version import __version__ as __version__

if TYPE_CHECKING:
    from epicycle.api import Bundle, analyze, open_bundle, run

__all__ = ["Bundle", "EpicycleError", "analyze", "open_bundle", "run"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Import the interface on first use, so that the command's help needs no numerics."""
        if name not in __all__:
            raise AttributeError(f"module 'epicycle' has no attribute {name!r}")
        import importlib

        return getattr(importlib.import_module("epicycle.api"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
