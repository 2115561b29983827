"""Finds the user's own modules that a plug-in imports from PYTHONPATH or an editable install.

They have no version that changes with their code, so their files go into cache keys.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from pkgutil import iter_modules
from types import CodeType
from typing import Any


def user_files(name: str) -> Iterator[tuple[str, Path]]:
    """Yield each module of the user's that importing `name` would run, without running any."""
    top, *rest = name.split(".")
    if not top or top == "epicycle" or top in sys.stdlib_module_names:
        return
    specs = (
        finder.find_spec(top, None) for finder in sys.meta_path if hasattr(finder, "find_spec")
    )
    spec, name = next(filter(None, specs), None), top
    while spec is not None:
        if spec.has_location and spec.origin:
            if not Path(spec.origin).is_file() or _is_installed(name, Path(spec.origin)):
                return
            yield name, Path(spec.origin)
        if not rest or not spec.submodule_search_locations:
            return
        if rest == ["*"]:  # Its `__all__` may name any of its modules.
            for each in iter_modules(spec.submodule_search_locations):
                yield from user_files(f"{name}.{each.name}")
        name = f"{name}.{rest[0]}"
        spec = _find_in(rest.pop(0), list(spec.submodule_search_locations))


def is_stale(name: str, source: bytes) -> bool:
    """Whether this process has imported the module, and perhaps not from this source."""
    loader = getattr(sys.modules.get(name), "__loader__", None)
    return name in sys.modules and not (isinstance(loader, FromSource) and loader.source == source)


class FromSource(SourceFileLoader):
    """Ignores bytecode, which Python trusts while a file keeps its size and its second."""

    source: bytes | None = None

    def get_code(self, fullname: str) -> CodeType:
        self.source = self.get_data(self.path)
        return compile(self.source, self.path, "exec", dont_inherit=True)


class SourceFinder(MetaPathFinder):
    """Has the user's modules imported from their source, so that what runs is what was hashed."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name.partition(".")[0] in ("epicycle", *sys.stdlib_module_names):
            return None
        others = (each for each in sys.meta_path if each is not self and hasattr(each, "find_spec"))
        spec = next(filter(None, (each.find_spec(name, path, target) for each in others)), None)
        if spec and spec.origin and type(spec.loader) is SourceFileLoader:
            file = Path(spec.origin)
            if not (in_library(file) or _is_installed(name, file)):
                spec.loader = FromSource(name, spec.origin)
        return spec


def in_library(path: Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


def _find_in(name: str, folders: list[str]) -> ModuleSpec | None:
    if spec := PathFinder.find_spec(name, folders):
        # A namespace package would look for its folders from the top again.
        spec.submodule_search_locations = [str(Path(each, name)) for each in folders]
    return spec


def _is_installed(name: str, path: Path) -> bool:
    """Whether an installer put the file there, so that its distribution's version stands for it."""
    root = path.parents[name.count(".") + (path.stem == "__init__")]
    top = name.partition(".")[0]
    if any(root.glob(f"{top}-*.dist-info")):
        return True
    is_library = in_library(root) or any(root.glob("*.dist-info"))
    return is_library and top in distributions()


@cache
def distributions() -> dict[str, list[str]]:
    """Map each importable name to the distributions that provide it. This takes a second."""
    return dict(metadata.packages_distributions())
