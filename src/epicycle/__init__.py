"""Epicycle finds, tests and forecasts the cycles in time series.

Each stage is a function on a pandas Series, a DataArray or an array, and returns a `Result`.
`run`, `analyze` and `sweep` also leave a `Bundle` on disk, with a report.
"""

from epicycle.errors import EpicycleError
from epicycle.stages import BUILT_IN
from epicycle.version import __version__ as __version__

_FUNCTIONS = [name for name in BUILT_IN if name != "report"]
_MODULES = {
    **dict.fromkeys(("Bundle", "analyze", "open_bundle", "run", "sweep"), "epicycle.api"),
    "Result": "epicycle.library.result",
}
__all__ = ["EpicycleError", *_MODULES, *_FUNCTIONS]


def __getattr__(name: str) -> object:
    """Import the interface on first use, so that the command's help needs no numerics."""
    from importlib import import_module

    if name in _FUNCTIONS:
        return import_module("epicycle.library.functions").stage_function(name)
    if name in _MODULES:
        return getattr(import_module(_MODULES[name]), name)
    raise AttributeError(f"module 'epicycle' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
